"""The tree of libraries, and the shelving locations in them."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from shelfwire.config.lending import time_zone
from shelfwire.store import rows
from shelfwire.store.tables import libraries, locations


class Libraries:
    """A snapshot of the whole table, which is small."""

    def __init__(self, db: sa.Connection, default_zone: str = "") -> None:
        self.by_id = {row.id: row for row in db.execute(libraries.select().order_by(libraries.c.id))}
        self._ids = {row.code.casefold(): row.id for row in self.by_id.values()}
        self._default_zone = default_zone

    def id(self, code: str) -> int | None:
        """Codes match in any case."""
        return self._ids.get(code.strip().casefold())

    def code(self, id: int | None) -> str:
        return "" if id is None else str(self.by_id[id].code)

    def lineage(self, id: int | None) -> Iterator[int]:
        """The library, its parent, and so on up."""
        while id is not None:
            yield id
            id = self.by_id[id].parent_id

    def zone(self, id: int | None) -> ZoneInfo | None:
        names = (self.by_id[one].timezone for one in self.lineage(id))
        return time_zone(next(filter(None, names), self._default_zone))

    def local(self, id: int | None, moment: datetime) -> datetime:
        """The moment on this library's clock. One with no zone is taken to be on that clock already."""
        zone = self.zone(id)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(zone)

    def end_of(self, id: int | None, day: date) -> datetime:
        return self.local(id, datetime.combine(day, time(23, 59, 59)))


def location_ids(db: sa.Connection, wanted: Iterable[tuple[int, str]]) -> dict[tuple[int, str], int]:
    """The id for each (library id, name), made if it is new. Names match in any case."""
    known = {(row.library_id, row.name.casefold()): row.id for row in db.execute(locations.select())}
    found = {}
    for library, name in dict.fromkeys(wanted):
        key = (library, name.casefold())
        if key not in known:
            known[key] = rows.add(db, locations, library_id=library, name=name)
        found[library, name] = known[key]
    return found
