"""What the loaders of all tables share."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from shelfwire.loading.entries import Entry, Faults
from shelfwire.store import Connection, Row, rows, tables
from shelfwire.store.libraries import Libraries


class Counts(NamedTuple):
    added: int = 0
    updated: int = 0
    unchanged: int = 0


class Job:
    """A loader checks every row, also one already known to be bad, and stores those that stay good."""

    def __init__(
        self, db: Connection, default_zone: str, faults: Faults | None = None, *, is_dry_run: bool = False
    ) -> None:
        """One job takes all the batches of a table. A trial finds the same faults, and writes nothing."""
        self.db, self.is_dry_run = db, is_dry_run
        self.now = datetime.now(UTC)
        self.libraries = Libraries(rows.everything(db, tables.libraries), default_zone)
        self.faults = Faults() if faults is None else faults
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
        """A row that exists already may leave these columns out, but not empty them."""
        for column in columns:
            if column not in entry.values:
                if is_new:
                    self.reject(entry, column, "it is missing, and a new row needs it")
            elif entry.values[column] in ("", None):
                self.reject(entry, column, "it is empty")

    def distinct(self, entries: Iterable[Entry], key: str, *, any_case: bool = False) -> Iterator[Entry]:
        """Drops exact repeats, and rejects a row that contradicts an earlier one."""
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
        """A table holds only the day, so a stored moment on that day is kept."""
        if stored and self.libraries.local(library, stored).date() == day:
            return stored
        return self.libraries.end_of(library, day) if day else None

    def by_barcode(self, table: Any, entries: Iterable[Entry], column: str) -> dict[str, Row]:
        barcodes = (entry.values.get(column, "") for entry in entries)
        return {row.barcode: row for row in rows.having(self.db, table.c.barcode, barcodes)}

    def linked(self, entry: Entry, column: str, found: dict[str, Row]) -> Row | None:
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
