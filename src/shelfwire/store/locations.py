"""Shelving locations. One that belongs to a library also serves those below it."""

from collections.abc import Iterable

import sqlalchemy as sa

from shelfwire.store import rows
from shelfwire.store.libraries import Libraries
from shelfwire.store.tables import locations

Place = tuple[int, str]  # a library's id and a location's name


def ids(
    db: sa.Connection, tree: Libraries, wanted: Iterable[Place], *, make: bool = True
) -> dict[Place, int]:
    """Return the id of the nearest location with each name, in any case, at the library or above it.

    If there is none, the library gets a new one. Without `make`, its id is 0.
    """
    wanted = list(dict.fromkeys(wanted))
    owners = {owner for library, _ in wanted for owner in tree.lineage(library)}
    stored = rows.having(db, locations.c.library_id, owners)
    known = {(row.library_id, row.name.casefold()): row.id for row in stored}
    found = {}
    for library, name in wanted:
        keys = [(owner, name.casefold()) for owner in tree.lineage(library)]
        key = next((key for key in keys if key in known), keys[0])
        if key not in known:
            known[key] = rows.add(db, locations, library_id=library, name=name) if make else 0
        found[library, name] = known[key]
    return found
