"""Recognise a table's header, and find the sheets that have one."""

import copy
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, NamedTuple

from shelfwire._support import suggestions
from shelfwire.errors import LoadError
from shelfwire.loading import cells, dates
from shelfwire.loading.lines import Cell, Line, Sheet
from shelfwire.loading.sheets import TableFile

STAT = "stat:"
_HEADER_WITHIN = 200  # rows that hold anything


class Column(NamedTuple):
    """How to read a column's cells, and what else its header may call it."""

    read: Callable[[Cell], Any] | dates.Kind = cells.text
    also: str = ""  # other names that it goes by
    failing_those: str = ""  # names that count only if the header has no better one, the best first


class Layout:
    """The columns of one kind of table. With `header_is_optional`, a file may give them in their order.

    `adapt` may change each row's values as it is read, and yields remarks on it.
    """

    def __init__(
        self,
        name: str,
        columns: Mapping[str, Column],
        keys: list[str],
        *,
        header_is_optional: bool = False,
        adapt: Callable[[dict[str, Any]], Iterable[str]] | None = None,
    ) -> None:
        self.name, self.columns, self.keys = name, columns, keys
        self.header_is_optional = header_is_optional
        self.adapt = adapt
        self.renamed: dict[str, str] = {}  # the headers that the user has mapped, as the user wrote them
        self._chosen: dict[str, str | None] = {}
        self._fallbacks = {
            other: (rank, name)
            for name, column in columns.items()
            for rank, other in enumerate(column.failing_those.split(), 1)
        }
        self._known = {other: name for name, column in columns.items() for other in column.also.split()}
        self._known |= {cells.squeezed(name): name for name in columns if name != STAT}

    def with_names(self, names: Iterable[tuple[str, str]]) -> "Layout":
        """Return a layout in which each of a file's headers names the column given with it, or none."""
        layout = copy.copy(self)
        layout.renamed, layout._chosen = {}, {}
        for theirs, ours in names:
            name = self._ranked(ours)[1]
            if ours and not name:
                hint = suggestions.did_you_mean(ours.lower(), self.columns, 0.75)
                raise LoadError(f"--column {theirs}={ours}: {self.name} have no column {ours}{hint}")
            if layout._chosen.setdefault(header_key(theirs), name) != name:
                raise LoadError(f"--column gives {theirs} two meanings")
            layout.renamed[header_key(theirs)] = theirs
        return layout

    def names(self, row: Sequence[Cell]) -> list[str | None]:
        """Return the column that each cell names, if it does and no other cell names it better."""
        ranked = [self._ranked(cell) if cell and isinstance(cell, str) else (0, None) for cell in row]
        best = {name: rank for rank, name in sorted(ranked, key=lambda pair: -pair[0])}
        return [name if best[name] == rank else None for rank, name in ranked]

    def _ranked(self, cell: str) -> tuple[int, str | None]:
        """Return how well the cell names a column, where less is better, and the column."""
        if (key := header_key(cell)) in self._chosen:
            return -1, self._chosen[key]
        return (0, name) if (name := self._name(cell)) else self._fallbacks.get(key, (0, None))

    def _name(self, cell: str) -> str | None:
        prefix, colon, stat = cell.partition(":")
        if colon and STAT in self.columns and _squeezed(prefix[:200]) == "stat" and stat.strip():
            return STAT + stat.strip()
        return self._known.get(_squeezed(cell[:200]))

    def count(self, row: Sequence[Cell]) -> int:
        """Return how many columns the row names."""
        return len(set(self.names(row)) - {None})

    def missing_keys(self, row: Sequence[Cell]) -> list[str]:
        """Return the required columns that the row does not name."""
        names = self.names(row)
        return [key for key in self.keys if key not in names]

    def is_header(self, row: Sequence[Cell]) -> bool:
        """Return whether the row names so many columns that it can be neither data nor a title."""
        if (count := self.count(row)) < 2:
            return False
        filled = sum(not cells.is_empty(cell) for cell in row)
        if self.missing_keys(row):
            return count > 2 and 2 * count > filled
        return count > 2 or 2 * count >= filled

    def is_like_header(self, row: Sequence[Cell], header: Sequence[Cell]) -> bool:
        """Return whether the row has the required columns, and mostly the same cells as a known header."""
        shared = set(row).intersection(header) - {""}
        return len(shared) > 1 and 2 * len(shared) > len(set(row) - {""}) and not self.missing_keys(row)


_squeezed = lru_cache(4096)(cells.squeezed)


def header_key(header: str) -> str:
    """Return the form in which headers are compared. One such as `#` has nothing but its punctuation."""
    return _squeezed(header[:200]) or header[:200].strip()


class Start(NamedTuple):
    """Where the table starts in one sheet."""

    sheet: Sheet
    header: Line
    named: int = 0  # how many columns the header names
    is_sure: bool = False


def find(file: TableFile, layout: Layout, others: Sequence[Layout]) -> tuple[list[Start], list[str]]:
    """Return the start of the table in each sheet that has it, and a remark on each sheet that has not.

    `others` are the other kinds of table, since one workbook may hold patrons and items.
    """
    headed = [start for sheet in file.sheets if (start := _first_header(sheet, layout))]
    starts = []
    if layout.header_is_optional and all(start.named < 2 for start in headed):
        starts = _without_header(file, layout)
    if not starts and not headed:
        columns = ", ".join(layout.columns)
        raise LoadError(f"no header row was found; the columns of {layout.name} are {columns}")
    if not file.is_workbook:
        earliest = min((start.header.number for start in headed if start.is_sure), default=None)
        return starts or [max(headed, key=lambda start: (start.header.number == earliest, start.named))], []

    reasons = {start.sheet: _reason_to_skip(start, layout, others) for start in headed}
    if not starts:
        best = max(headed, key=lambda start: (not reasons[start.sheet], start.named))
        names = set(layout.names(best.header.cells))
        starts = [
            start
            for start in headed
            if start is best
            or not reasons[start.sheet]
            or (set(layout.names(start.header.cells)) == names and not _named_for(start.sheet, others))
        ]
    loaded = {start.sheet.name for start in starts}
    remarks = [
        f"the sheet {sheet.name!r} is left out: {reasons.get(sheet) or f'it has no header of {layout.name}'}"
        for sheet in file.sheets
        if sheet.name not in loaded
    ]
    if len(starts) > 1 or starts[0].sheet.is_hidden:
        listed = ", ".join(repr(start.sheet.name) + " (hidden)" * start.sheet.is_hidden for start in starts)
        remarks.insert(0, f"these sheets are read: {listed}")
    return starts, remarks


def _first_header(sheet: Sheet, layout: Layout) -> Start | None:
    """Return the sheet's first sure header. Failing one, it is the row that names the most columns."""
    best = None
    for line in islice(sheet.lines(), _HEADER_WITHIN):
        count = layout.count(line.cells)
        if count > 1 and layout.is_header(line.cells) and not layout.missing_keys(line.cells):
            if best and layout.is_like_header(best.header.cells, line.cells):
                return best._replace(is_sure=True)
            return Start(sheet, line, count, is_sure=True)
        if count > (best.named if best else 0):
            best = Start(sheet, line, count)
    return best


def _named_for(sheet: Sheet, layouts: Sequence[Layout]) -> str:
    return next((layout.name for layout in layouts if cells.squeezed(sheet.name) == layout.name), "")


def _reason_to_skip(start: Start, layout: Layout, others: Sequence[Layout]) -> str:
    """Return why the sheet does not seem to hold this table, or nothing if it does."""
    row = start.header.cells
    if missing := layout.missing_keys(row):
        return f"it has no column {' and no column '.join(missing)}"
    if (count := layout.count(row)) < 2:
        return f"it has no header of {layout.name}"
    if _named_for(start.sheet, [layout]):
        return ""
    rivals = [other for other in others if not other.missing_keys(row)]
    closer = (other.name for other in rivals if other.count(row) > count)
    rival = _named_for(start.sheet, rivals) or next(closer, "")
    return f"it seems to hold {rival}" if rival else ""


def _without_header(file: TableFile, layout: Layout) -> list[Start]:
    """Give the layout's own header to the reading that fits it best, and to sheets of the same shape."""
    fitting = []
    for sheet in file.sheets:
        top = islice(sheet.lines(), _HEADER_WITHIN)
        filled = [line for line in top if sum(not cells.is_empty(cell) for cell in line.cells) > 1]
        if not filled:
            continue
        names: list[Cell] = list(layout.columns)
        for at in range(len(layout.columns) // 2 + 1):  # the later columns may well be empty
            if all(cells.is_empty(line.cells[at]) for line in filled if at < len(line.cells)):
                names.insert(at, "")
        header = Line(0, names)
        headed = sheet._replace(lines=partial(_below, header, sheet, filled[0].number))
        fit = sum(min(len(line.cells), len(layout.columns)) ** 2 for line in filled)
        has_links = any(re.match("https?://", str(cell)) for line in filled for cell in line.cells)
        fitting.append((fit, has_links and file.is_workbook, Start(headed, header)))
    best = max(fitting, key=lambda sheet: sheet[0], default=None)
    return [sheet[2] for sheet in fitting if sheet is best or sheet[1]]


def _below(header: Line, sheet: Sheet, first_row: int) -> Iterator[Line]:
    return chain([header], (line for line in sheet.lines() if line.number >= first_row or line.fault))
