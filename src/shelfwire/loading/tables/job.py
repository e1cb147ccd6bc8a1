"""What the loaders of all tables share."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from shelfwire.loading.entries import Entry, Faults
from shelfwire.store import Connection, Row, rows, tables
from shelfwire.store.libraries import Libraries


class Counts(NamedTuple):
    """How many rows were added, updated and left as they were."""

    added: int = 0
    updated: int = 0
    unchanged: int = 0


class Job:
    """The state of one table's load. A loader checks every row, even a bad one, and stores the good."""

    def __init__(
        self, db: Connection, default_zone: str, faults: Faults | None = None, *, is_dry_run: bool = False
    ) -> None:
        """Start a job for all of a table's batches. A dry run finds the same faults, and writes nothing."""
        self.db, self.is_dry_run = db, is_dry_run
        self.now = datetime.now(UTC)
        self.libraries = Libraries(rows.everything(db, tables.libraries), default_zone)
        self.faults = Faults() if faults is None else faults
        self.remarks: list[str] = []
        self.first_new_record = rows.next_id(db, tables.records)
        self.holds_seen: dict[object, tuple[str, int | None]] = {}  # each hold's first row, and its pickup
        self._added = self._updated = self._unchanged = 0

    @property
    def counts(self) -> Counts:
        return Counts(self._added, self._updated, self._unchanged)

    def reject(self, entry: Entry, column: str, message: str) -> None:
        self.faults.add(entry, column, message)

    def is_good(self, entry: Entry) -> bool:
        return entry not in self.faults

    def require(self, entry: Entry, *columns: str, is_new: bool = True) -> None:
        """Reject a row that lacks these columns. One that exists may leave them out, but not empty them."""
        for column in columns:
            if column not in entry.values:
                if is_new:
                    self.reject(entry, column, "it is missing, and a new row needs it")
            elif entry.values[column] in ("", None):
                self.reject(entry, column, "it is empty")

    def distinct(self, entries: Iterable[Entry], key: str, *, any_case: bool = False) -> Iterator[Entry]:
        """Yield the entries without exact repeats, and reject a row that contradicts an earlier one."""
        seen: dict[str, Entry] = {}
        for entry in entries:
            self.require(entry, key)
            value = entry.values.get(key, "")
            first = seen.setdefault(value.casefold() if any_case else value, entry)
            if first is entry or not value:
                yield entry
            elif first.values != entry.values:
                self.reject(entry, key, f"{value} is also in {first.place}, with other values")
            elif not self.is_good(first) and self.is_good(entry):
                self.reject(entry, key, f"it repeats {first.place}, which is bad")

    def library_id(self, entry: Entry, column: str) -> int | None:
        code = entry.values.get(column)
        id = self.libraries.id(code) if code else None
        if code and id is None:
            self.reject(entry, column, f"there is no library {code}; import libraries first")
        return id

    def end_of(
        self, library: int | None, day: date | None, stored: datetime | None = None
    ) -> datetime | None:
        """Return the end of the day. A table holds only days, so a stored moment on that day is kept."""
        if stored and self.libraries.local(library, stored).date() == day:
            return stored
        return self.libraries.end_of(library, day) if day else None

    def by_barcode(self, table: Any, entries: Iterable[Entry], column: str) -> dict[str, Row]:
        barcodes = (entry.values.get(column, "") for entry in entries)
        return {row.barcode: row for row in rows.having(self.db, table.c.barcode, barcodes)}

    def linked(self, entry: Entry, column: str, found: dict[str, Row]) -> Row | None:
        """Return the patron or item that the column names, and reject the row if there is none."""
        barcode, noun = entry.values.get(column), "patron" if column == "patron" else "item"
        if barcode and barcode not in found:
            self.reject(entry, column, f"there is no {noun} {barcode}; import {noun}s first")
        return found.get(barcode or "")

    def store(self, table: Any, wanted: Iterable[tuple[Row | None, dict[str, Any]]]) -> None:
        """Add the values that have no row yet, and change the rows that differ from theirs."""
        new, changes = [], []
        for row, values in wanted:
            if row is None:
                new.append(values)
            elif any(getattr(row, name) != value for name, value in values.items()):
                changes.append((row.id, values))
            else:
                self._unchanged += 1
        if not self.is_dry_run:
            rows.add_many(self.db, table, new)
            rows.change_many(self.db, table, changes)
        self._added += len(new)
        self._updated += len(changes)


def picked(entry: Entry, names: str) -> dict[str, Any]:
    return {name: entry.values[name] for name in names.split() if name in entry.values}
