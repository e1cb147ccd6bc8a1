"""Read the rows under a table's headers into values."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from shelfwire._support import suggestions
from shelfwire.errors import LoadError
from shelfwire.loading import cells, dates, headers
from shelfwire.loading.entries import Entry, Faults
from shelfwire.loading.headers import Column, Layout, Start
from shelfwire.loading.lines import Cell, Line
from shelfwire.loading.sheets import TableFile

_MOST_REMARKS = 1200
_MOST_HEADERS = 1000
# What psql, mysql and Excel put around the rows.
_DECORATION = re.compile(r"(?=.*[-=]{3})[-+=|: ]+|\(\d+ rows?\)|\d+ rows? (?:in set|selected).*|sep=.?")
_MAY_BE_CALLED_NULL = ("last_name", "title")
_SECRET = ("pin", "pin_argon2")
_NUMBERED = re.compile("[0-9]{3}")
_LIKE_A_BARCODE = re.compile(r"[A-Za-z]*-?[0-9]+[A-Za-z]?")


class _Header(NamedTuple):
    """A header row, and how to read the rows under it."""

    line: Line
    readers: list[tuple[int, str, Callable[[Cell], Any]]]  # each loaded column's position, name and reader
    unnamed: list[int]
    key_position: int


class TableReader:
    """Reads one file. Iterate `entries`, and then pass each through `with_settled_dates` if it is needed."""

    def __init__(
        self, layout: Layout, others: Sequence[Layout], date_order: dates.Order | None, faults: Faults
    ) -> None:
        self._layout, self._others, self._faults = layout, others, faults
        self._dates = dates.DateColumns(date_order)
        self._remarks: dict[str, None] = {}
        self._counted: Counter[str] = Counter()  # remarks on rows
        self._first_places: dict[str, str] = {}
        self._headers_seen: set[str] = set()
        self._header_count = 0
        self._is_workbook = False
        self._guessed_encoding, self._telling_words, self._example = "", list[str](), ""

    @property
    def remarks(self) -> list[str]:
        """Return what has been assumed or left out so far."""
        assumed = (
            f"the file is not UTF-8, so {self._guessed_encoding} was assumed{self._example}; "
            "if that is wrong, give --encoding, such as cp1252, cp1250, cp1254, mac-roman or cp850"
        )
        counted = [
            f"{self._first_places[text]}{f' and {number - 1:,} more' * (number > 1)}: {text}"
            for text, number in self._counted.items()
        ]
        return [assumed] * bool(self._guessed_encoding) + [*self._remarks, *counted, *self._dates.remarks]

    @property
    def has_unsettled_dates(self) -> bool:
        return self._dates.has_unsettled

    def entries(self, file: TableFile) -> Iterator[Entry]:
        """Yield each row, a bad one too, less its bad cells."""
        self._is_workbook = file.is_workbook
        if file.guess:
            self._guessed_encoding, self._telling_words = file.guess.name, file.guess.words
        starts, remarks = headers.find(file, self._layout, self._others)
        self._remarks |= dict.fromkeys(remarks)
        for start in starts:
            yield from self._sheet_entries(start, start.sheet.name if len(starts) > 1 else "")
        for key, theirs in self._layout.renamed.items():
            if key not in self._headers_seen:
                raise LoadError(f"--column names {theirs!r}, which is not in the header")

    def with_settled_dates(self, entry: Entry) -> Entry:
        """Return the entry with each date read in its column's order, which only the whole file can tell."""
        for column, value in list(entry.values.items()):
            if isinstance(value, dates.Unsettled):
                try:
                    entry.values[column] = self._dates.settle(value)
                except ValueError as error:
                    del entry.values[column]
                    self._faults.add(entry, column, str(error))
        return entry

    def _remark(self, text: str) -> None:
        if len(self._remarks) < _MOST_REMARKS:
            self._remarks[text] = None

    def _sheet_entries(self, start: Start, sheet: str) -> Iterator[Entry]:
        header = self._header(start.header, sheet)
        titles = []
        for line in start.sheet.lines():
            row = line.cells
            key = row[header.key_position] if header.key_position < len(row) else ""
            if line.number <= start.header.number:
                if line.number < start.header.number and not _is_decoration(line):
                    titles.append(row)
                    self._report_title(line, header, sheet)
                continue
            if line.fault:
                self._faults.add(Entry(line.number, {}, sheet), "", line.fault)
                continue
            if len(row) < 2 or (isinstance(key, str) and not _NUMBERED.search(key)):  # else surely data
                # A title and a header come again where files were pasted together.
                if row == header.line.cells or _is_decoration(line):
                    continue
                if self._layout.is_header(row) or self._layout.is_like_header(row, header.line.cells):
                    header = self._header(line, sheet)
                    continue
            if row not in titles and (entry := self._entry(line, header, sheet)):
                yield entry

    def _report_title(self, line: Line, header: _Header, sheet: str) -> None:
        """Report a row above the header: in a remark if it is a title, and as a fault if it is data."""
        entry = Entry(line.number, {}, sheet)
        filled = sum(not cells.is_empty(cell) for cell in line.cells)
        is_wide = filled >= max(2, len(header.readers) // 2 + 1) and header.key_position < len(line.cells)
        if is_wide and _LIKE_A_BARCODE.fullmatch(str(line.cells[header.key_position]).strip()):
            self._faults.add(entry, "", f"it stands above the header, which is row {header.line.number}")
        else:
            self._remark(f"{entry.place} is above the header, and is not loaded")

    def _header(self, line: Line, sheet: str) -> _Header:
        layout, place = self._layout, Entry(line.number, {}, sheet).place
        self._header_count += 1
        if self._header_count > _MOST_HEADERS:
            raise LoadError(f"{place}: the header changes more than {_MOST_HEADERS:,} times")
        if missing := layout.missing_keys(line.cells):
            raise LoadError(f"{place}: the header has no column {' and no column '.join(missing)}")
        written = [str(cell).strip()[:200] for cell in line.cells]
        self._headers_seen.update(map(headers.header_key, written))
        positions: dict[str, int] = {}
        for at, name in enumerate(layout.names(line.cells)):
            if name and positions.setdefault(name, at) != at:
                raise LoadError(
                    f"{place}: {written[positions[name]]!r} and {written[at]!r} both name the column {name}"
                )
            if not name and written[at] and len(self._remarks) < _MOST_REMARKS:
                self._remark_on_unused(written[at])
        readers = []
        for name, at in positions.items():
            read = layout.columns.get(name, Column()).read
            reader = self._dates.reader(sheet, name, read) if isinstance(read, str) else read
            readers.append((at, name, reader))
        unnamed = [at for at, text in enumerate(written) if not text]
        return _Header(line, readers, unnamed, positions[layout.keys[0]])

    def _remark_on_unused(self, written: str) -> None:
        if name := self._layout.names([written])[0]:
            self._remark(f"the column {written!r} is not loaded, since another gives {name}")
        elif headers.header_key(written) not in self._layout.renamed:
            hint = suggestions.did_you_mean(written.lower(), self._layout.columns, 0.75)
            self._remark(f"the column {written!r} is not one that is loaded{hint}")

    def _entry(self, line: Line, header: _Header, sheet: str) -> Entry | None:
        entry, row, width = Entry(line.number, {}, sheet), line.cells, len(header.line.cells)
        if len(row) > width and not all(map(cells.is_empty, row[width:])):
            quote_it = "put quotation marks around text that holds the delimiter"
            advice = "name its column" if self._is_workbook else quote_it
            self._faults.add(entry, "", f"it has more cells than the header; {advice}")
            return None
        if self._is_workbook:  # which stores nothing for the empty cells at a row's end
            row = row + [""] * (width - len(row))
        for at in [at for at in header.unnamed if at < len(row) and row[at]]:
            if not cells.is_empty(row[at]):
                header.unnamed.remove(at)
                self._remark(f"column {at + 1} has no name in the header, and is not loaded")
        for at, column, read in header.readers:
            if at >= len(row):
                break
            word = cell.strip() if isinstance(cell := row[at], str) else ""
            if word in cells.NULLS and (word != "NULL" or column not in _MAY_BE_CALLED_NULL):
                self._remark(f"{word} is read as an empty cell")
                cell = ""
            try:
                entry.values[column] = read(cell)
            except ValueError as error:
                self._faults.add(entry, column, str(error))
        for text in self._layout.adapt(entry.values) if self._layout.adapt else ():
            if text in self._counted or len(self._counted) < _MOST_REMARKS:
                self._first_places.setdefault(text, entry.place)
                self._counted[text] += 1
        if self._telling_words:
            self._look_for_example(entry)
        return entry

    def _look_for_example(self, entry: Entry) -> None:
        """Keep the value that best shows the effect of the guessed encoding. It is never a PIN."""
        for column, value in entry.values.items():
            if not isinstance(value, str) or value.isascii() or column in _SECRET:
                continue
            rank = next((at for at, word in enumerate(self._telling_words) if word in value), None)
            if rank is not None or not self._example:
                self._example = f", in which {entry.place}, column {column} is {value[:80]!r}"
                self._telling_words = self._telling_words[:rank]


def _is_decoration(line: Line) -> bool:
    """Return whether the row is empty, a ruled line, or a count of rows."""
    filled = [str(cell).strip() for cell in line.cells if not cells.is_empty(cell)]
    return not line.fault and all(_DECORATION.fullmatch(text) for text in filled)
