"""The tree of libraries, with their closed days and their shelving locations."""

import time
from collections.abc import Callable, Iterable
from datetime import date, datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from shelfwire._support import days
from shelfwire.config.lending import time_zone
from shelfwire.store import rows
from shelfwire.store.closed_days import Calendar
from shelfwire.store.tables import closures, items

_NUMBER_STEP = 1_000_000
_CALENDARS_FRESH_FOR = 1.0  # seconds; an import beside the server shows after this


class Libraries:
    """Holds a snapshot of the whole table, which is small. `reload` reads it again when an id is new."""

    def __init__(
        self, found: Iterable[rows.Row], default_zone: str, reload: Callable[[], Iterable[rows.Row]] = tuple
    ) -> None:
        self.by_id = {row.id: row for row in found}
        self._ids = {row.code.casefold(): row.id for row in self.by_id.values()}
        self._default_zone = default_zone
        self._reload = reload
        self._lineages: dict[int | None, tuple[int, ...]] = {}
        self._zones: dict[int | None, ZoneInfo | None] = {}
        self._calendars: dict[int, tuple[float, Calendar]] = {}  # each with the time of its reading

    def matches(self, found: list[rows.Row]) -> bool:
        """Say whether the snapshot still has these rows, so that what it has worked out can be kept."""
        return found == list(self.by_id.values())

    def _row(self, id: int) -> rows.Row:
        if id not in self.by_id:
            self.by_id = self.by_id | {row.id: row for row in self._reload()}
        return self.by_id[id]

    def id(self, code: str) -> int | None:
        """Return the id of the library with this code, in any case."""
        return self._ids.get(code.strip().casefold())

    def named(self, name: str) -> list[int]:
        """Return the ids of the libraries that have this name, in any case, or this `number`."""
        key = name.casefold().split()
        by_name = [id for id, row in self.by_id.items() if key == row.name.casefold().split()]
        return by_name or [id for id in self.by_id if key == [str(self.number(id))]]

    def number(self, id: int) -> int:
        """Return a number above 0 that stands for the library, and is not another library's code."""
        number = id
        while number < 1 or self.id(str(number)) not in (None, id):
            number += _NUMBER_STEP
        return number

    def code(self, id: int | None) -> str:
        return "" if id is None else (self.by_id.get(id) or self._row(id)).code

    def lineage(self, id: int | None) -> tuple[int, ...]:
        """Return the library, its parent, and so on up."""
        if id not in self._lineages:
            found, above = [], id
            while above is not None:
                found.append(above)
                above = self._row(above).parent_id
            self._lineages[id] = tuple(found)
        return self._lineages[id]

    def codes(self, id: int) -> list[str]:
        """Return the library's code, its parent's, and so on up."""
        return [self.code(above) for above in self.lineage(id)]

    def calendar(self, db: sa.Connection, id: int) -> Calendar:
        """Return the library's closed days, with those of the libraries above it."""
        known = self._calendars.get(id)
        if known is None or time.monotonic() - known[0] > _CALENDARS_FRESH_FOR:
            found = rows.having(db, closures.c.library_id, self.lineage(id))
            known = self._calendars[id] = time.monotonic(), Calendar(found)
        return known[1]

    def covers(self, id: int | None, other: int | None) -> bool:
        """Say whether `other` is the library, or below it."""
        return id is not None and id in self.lineage(other)

    def descendants(self, id: int) -> frozenset[int]:
        """Return the library and all below it."""
        return frozenset(other for other in self.by_id if id in self.lineage(other))

    def branches(self) -> frozenset[int]:
        """Return the libraries that have none below them."""
        return frozenset(self.by_id.keys() - {row.parent_id for row in self.by_id.values()})

    def zone(self, id: int | None) -> ZoneInfo | None:
        if id not in self._zones:
            names = (self._row(other).timezone for other in self.lineage(id))
            self._zones[id] = time_zone(next(filter(None, names), self._default_zone))
        return self._zones[id]

    def local(self, id: int | None, moment: datetime) -> datetime:
        """Return the moment on this library's clock. One with no zone is taken to be on it already."""
        zone = self.zone(id)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(zone)

    def end_of(self, id: int | None, day: date) -> datetime:
        return self.local(id, days.end_of(day))


def has_items(db: sa.Connection, library_id: int) -> bool:
    return bool(db.scalar(sa.select(sa.exists().where(items.c.library_id == library_id))))
