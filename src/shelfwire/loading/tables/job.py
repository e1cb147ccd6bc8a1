"""What the loaders of all tables share."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from shelfwire.loading import row_names
from shelfwire.loading.entries import Entry, Faults
from shelfwire.loading.withdrawal import Sync
from shelfwire.store import Connection, Row, rows, tables
from shelfwire.store.libraries import Libraries

NEW = -(2**62)  # in a dry run, the id of a record or a library that would be added
_BOOKKEEPING = re.compile("source|imported_.*|.*_key")  # columns whose change is none to a user
_INNER_WORDS = re.compile("^patron_(?=group)|_(?:id|at|hash)$")


class Counts(NamedTuple):
    """How many rows were added, updated and left as they were."""

    added: int = 0
    updated: int = 0
    unchanged: int = 0


class Job:
    """The state of one table's load. A loader checks every row, even a bad one, and stores the good."""

    def __init__(
        self,
        db: Connection,
        default_zone: str,
        faults: Faults | None = None,
        *,
        is_dry_run: bool = False,
        source: str = "",
        sync: Sync | None = None,
        barcodes: frozenset[str] = frozenset(),
    ) -> None:
        """Start a job for all of a table's batches. A dry run finds the same faults, and writes nothing."""
        self.db, self.is_dry_run, self.source, self.sync = db, is_dry_run, source, sync
        self.barcodes = barcodes  # in a sync of patrons, those of the whole file
        self.named: set[int] = set()  # in a sync, the stored rows that the file has
        self.kept: list[str] = []  # says why a sync has left a row of the file unused
        self.new_libraries: set[str] = set()  # those that a real run would have added by now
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
        if code in self.new_libraries:
            return NEW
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
        """Return the rows that the column names. A card that was replaced here still names its patron."""
        barcodes = {entry.values.get(column, "") for entry in entries}
        found = {row.barcode: row for row in rows.having(self.db, table.c.barcode, barcodes)}
        if table is tables.patrons:
            replaced = rows.having(self.db, table.c.imported_barcode, barcodes - found.keys())
            found |= {row.imported_barcode: row for row in replaced}
        return found

    def linked(self, entry: Entry, column: str, found: dict[str, Row]) -> Row | None:
        """Return the patron or item that the column names, and reject the row if there is none."""
        barcode, noun = entry.values.get(column), "patron" if column == "patron" else "item"
        if barcode and barcode not in found:
            self.reject(entry, column, f"there is no {noun} {barcode}; import {noun}s first")
        return found.get(barcode or "")

    def withdrawal(self, entry: Entry, row: Row | None) -> dict[str, Any]:
        """Return the column for whether an item or a patron is withdrawn. One in an export is back."""
        if entry.values.get("withdrawn"):
            return {"withdrawn_at": (row and row.withdrawn_at) or self.now}
        is_back = self.sync or not entry.values.keys().isdisjoint(("withdrawn", "library"))
        return {"withdrawn_at": None} if is_back else {}

    def keep(self, table: Any, row: Row, why: str) -> None:
        """Note that a sync leaves a stored row as it is, whatever the file says."""
        self.named.add(row.id)
        self.kept.append(f"kept {row_names.name(self.db, table.name, row._asdict())} as it is here: {why}")

    def leaves_alone(self, table: Any, row: Row | None) -> bool:
        """Say whether a sync must keep the row as it is, since it is not of the source that is named."""
        if not (row and self.sync and self.source) or row.source == self.source:
            return False
        if is_anothers := bool(row.source or _is_made_here(table, row)):
            self.keep(table, row, f"it came from {row.source}" if row.source else "it was made here")
        return is_anothers

    def store(self, table: Any, wanted: Iterable[tuple[Row | None, dict[str, Any]]]) -> None:
        """Add the values that have no row yet, and change the rows that differ from theirs."""
        new, changes = self.count(table, wanted)
        if not self.is_dry_run:
            rows.add_many(self.db, table, new)
            rows.change_many(self.db, table, changes)

    def count(
        self, table: Any, wanted: Iterable[tuple[Row | None, dict[str, Any]]]
    ) -> tuple[list[dict[str, Any]], list[tuple[int, dict[str, Any]]]]:
        """Count the rows as `store` does, and return the new ones and the changes without writing them."""
        new, changes = [], []
        for row, values in wanted:
            if row is None:
                new.append(values | {"source": self.source})
                self._list("add {}", table, values)
            elif not self.leaves_alone(table, row) and (changed := self._changed(table, row, values)):
                changes.append((row.id, changed))
        self._added += len(new)
        return new, changes

    def _changed(self, table: Any, row: Row, values: dict[str, Any]) -> dict[str, Any]:
        """Count a stored row, and return the columns to write to it, if any."""
        if self.sync:
            self.named.add(row.id)
        if (self.source or row.source is None) and not _is_made_here(table, row):
            values = values | {"source": self.source}
        differing = [name for name, value in values.items() if getattr(row, name) != value]
        if shown := [_INNER_WORDS.sub("", name) for name in differing if not _BOOKKEEPING.fullmatch(name)]:
            self._list("update {}: " + ", ".join(shown), table, row._asdict())
        self._updated += bool(shown)
        self._unchanged += not shown
        return values if shown or (differing and (self.sync or self.source)) else {}

    def _list(self, change: str, table: Any, columns: dict[str, Any]) -> None:
        if self.sync and self.is_dry_run:
            self.sync.list_change(change.format(row_names.name(self.db, table.name, columns)))


def _is_made_here(table: Any, row: Row) -> bool:
    if table in (tables.loans, tables.holds, tables.fees):
        return row.source is None
    return bool(getattr(row, "created_by", ""))


def picked(entry: Entry, names: str) -> dict[str, Any]:
    return {name: entry.values[name] for name in names.split() if name in entry.values}
