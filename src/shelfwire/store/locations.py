"""Shelving locations. One that belongs to a library also serves those below it."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from shelfwire.store import rows
from shelfwire.store.libraries import Libraries
from shelfwire.store.tables import items, locations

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


def replace_all(db: sa.Connection, tree: Libraries, wanted: list[dict[str, Any]]) -> None:
    """Make these the only locations, and give each item the nearest one with the name of its present one.

    Any id may pass from one location to another. It needs a bulk transaction.
    """
    stored = {row.id: row._asdict() for row in rows.everything(db, locations)}
    by_id = {values["id"]: values for values in wanted}
    if stored == by_id:
        return
    changed = {id for id, values in stored.items() if by_id.get(id) != values}
    # Two rows never share a name meanwhile, since no name that is loaded has a control character.
    rows.change_many(db, locations, ((id, {"name": f"\1{id}"}) for id in changed))
    rows.change_many(db, locations, ((id, by_id[id]) for id in changed if id in by_id))
    rows.add_many(db, locations, (values for values in wanted if values["id"] not in stored))

    known = {(values["library_id"], values["name"].casefold()): values["id"] for values in wanted}
    in_use = sa.select(items.c.library_id, items.c.location_id).where(items.c.location_id.is_not(None))
    moves = {}
    for library, old in db.execute(in_use.distinct()).all():
        owners = (*tree.lineage(library), *tree.lineage(stored[old]["library_id"]))
        keys = ((owner, stored[old]["name"].casefold()) for owner in owners)
        new = next(known[key] for key in keys if key in known)
        # Even an item that stays is written, so that the triggers tell the search index and harvesters.
        if new != old or old in changed:
            moves[library, old] = new
    found = rows.having(db, items.c.location_id, (old for _, old in moves), "id", "library_id", "location_id")
    changes = [(item.id, moves.get((item.library_id, item.location_id))) for item in found]
    rows.change_many(db, items, ((id, {"location_id": new}) for id, new in changes if new))

    for id in stored.keys() - by_id.keys():
        rows.remove(db, locations, id)
    if rows.is_shared(db) and by_id:  # SQLite's count follows the highest id by itself
        sequence = sa.func.pg_get_serial_sequence(locations.name, "id")
        db.execute(
            sa.select(sa.func.setval(sequence, sa.func.greatest(max(by_id), sa.func.nextval(sequence))))
        )
