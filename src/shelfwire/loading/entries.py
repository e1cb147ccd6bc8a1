"""A table's rows once they are read, and what is wrong with them."""

import pickle
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from shelfwire.errors import LoadError

BATCH = 2000  # rows
MOST_BAD_ROWS = 1000
MOST_SKIPPED_ROWS = 100_000


class Entry(NamedTuple):
    """One row. A column that the file lacks has no key, and an empty cell is None or ''."""

    row: int
    values: dict[str, Any]
    sheet: str = ""  # only where several are loaded

    @property
    def place(self) -> str:
        return f"sheet {self.sheet!r}, row {self.row}" if self.sheet else f"row {self.row}"


class Fault(NamedTuple):
    """What is wrong with a cell, or with a whole row if `column` is empty."""

    row: int
    column: str
    message: str
    sheet: str = ""

    def __str__(self) -> str:
        place = Entry(self.row, {}, self.sheet).place
        return f"{place}{f', column {self.column}' if self.column else ''}: {self.message}"


class TooManyBadRowsError(LoadError):
    """The load has stopped at the limit of bad rows, with these faults and remarks so far."""

    def __init__(self, faults: list[Fault], limit: int) -> None:
        advice = f"; --skip-bad skips up to {MOST_SKIPPED_ROWS:,}" if limit < MOST_SKIPPED_ROWS else ""
        super().__init__(f"stopped after {limit:,} bad rows, so nothing was loaded{advice}")
        self.faults = faults
        self.remarks: list[str] = []


class Faults:
    """The first fault of each bad cell. A bad row beyond the limit raises TooManyBadRowsError."""

    def __init__(self, most_rows: int = MOST_SKIPPED_ROWS) -> None:
        self.most_rows = most_rows
        self._rows: dict[tuple[str, int], dict[str, str]] = {}

    def add(self, entry: Entry, column: str, message: str) -> None:
        if len(self._rows) >= self.most_rows and entry not in self:
            raise TooManyBadRowsError(list(self), self.most_rows)
        if len(message) > 400:  # it quotes a long cell
            message = f"{message[:100]}...{message[-200:]}"
        self._rows.setdefault((entry.sheet, entry.row), {}).setdefault(column, message)

    def of(self, entry: Entry) -> dict[str, str]:
        """Return the entry's faults by column."""
        return self._rows.get((entry.sheet, entry.row), {})

    def __contains__(self, entry: Entry) -> bool:
        return (entry.sheet, entry.row) in self._rows

    def __len__(self) -> int:
        """Return the number of bad rows."""
        return len(self._rows)

    def __iter__(self) -> Iterator[Fault]:
        for (sheet, row), messages in sorted(self._rows.items()):
            yield from (Fault(row, column, message, sheet) for column, message in messages.items())


def batched(entries: Iterable[Entry], size: int = BATCH) -> Iterator[list[Entry]]:
    """Yield the entries in lists of at most `size`."""
    entries = iter(entries)
    while batch := list(islice(entries, size)):
        yield batch


class PackedEntries:
    """A list of entries that is kept compressed, at some 30 bytes a row. Iterating yields copies."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._batches: list[bytes] = []
        self._count = 0
        for batch in batched(entries):
            self.extend(batch)

    def extend(self, batch: list[Entry]) -> None:
        self._batches.append(zlib.compress(pickle.dumps(list(map(tuple, batch))), 1))
        self._count += len(batch)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        for batch in self._batches:
            yield from map(Entry._make, pickle.loads(zlib.decompress(batch)))


def grouped(entries: PackedEntries, column: str, size: int) -> Iterator[list[Entry]]:
    """Yield batches of about `size`, such that rows with the same value in the column share a batch."""
    batch_of, rows_before = {}, 0
    for value, count in Counter(entry.values.get(column) for entry in entries).items():
        batch_of[value] = rows_before // size
        rows_before += count
    batches: list[list[bytes]] = [[] for _ in range(rows_before // size + 1)]
    for entry in entries:
        batches[batch_of[entry.values.get(column)]].append(pickle.dumps(tuple(entry)))
    for batch in filter(None, batches):
        yield [Entry._make(pickle.loads(packed)) for packed in batch]


def without_repeats(entries: PackedEntries, key: str, faults: Faults) -> PackedEntries:
    """Return the entries with one row for each key. A row that contradicts an earlier one is a fault.

    A row that agrees with the earlier one may add columns to it, as a second export of the same patrons does.
    """
    seen: set[int] = set()  # hashes take half the room of the keys
    repeated: set[int] = set()
    for entry in entries:
        if value := entry.values.get(key):
            (repeated if hash(value) in seen else seen).add(hash(value))
    del seen
    if not repeated:
        return entries
    firsts: dict[str, bytes] = {}
    for entry in entries:
        if not (value := entry.values.get(key)) or hash(value) not in repeated:
            continue
        if value not in firsts:
            firsts[value] = pickle.dumps(tuple(entry))
        elif (first := Entry._make(pickle.loads(firsts[value]))).values != entry.values:
            merged = first.values | entry.values
            if merged != entry.values | first.values or first in faults or entry in faults:
                faults.add(entry, key, f"{value} is also in {first.place}, with other values")
            else:
                firsts[value] = pickle.dumps((first.row, merged, first.sheet))

    def kept() -> Iterator[Entry]:
        for entry in entries:
            if not (value := entry.values.get(key)) or hash(value) not in repeated:
                yield entry
            elif value in firsts:
                yield Entry._make(pickle.loads(firsts.pop(value)))

    return PackedEntries(kept())
