"""Recognise a table's header, and find the sheets that have one."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, NamedTuple

from shelfwire.errors import LoadError
from shelfwire.loading import cells, dates
from shelfwire.loading.lines import Cell, Line, Sheet
from shelfwire.loading.sheets import TableFile

STAT = "stat:"
_HEADER_WITHIN = 200  # rows that hold anything


class Column(NamedTuple):
    read: Callable[[Cell], Any] | dates.Kind = cells.text
    also: str = ""  # other names that it goes by


class Layout:
    """The columns of one kind of table. With `header_is_optional`, a file may give them in their order."""

    def __init__(
        self, name: str, columns: Mapping[str, Column], keys: list[str], *, header_is_optional: bool = False
    ) -> None:
        self.name, self.columns, self.keys = name, columns, keys
        self.header_is_optional = header_is_optional
        self._known = {other: name for name, column in columns.items() for other in column.also.split()}
        self._known |= {cells.squeezed(name): name for name in columns if name != STAT}

    def names(self, row: Sequence[Cell]) -> list[str | None]:
        """Return the column that each cell names, if any."""
        return [self._name(cell) if cell and isinstance(cell, str) else None for cell in row]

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


_squeezed = lru_cache(4096)(cells.squeezed)


class Start(NamedTuple):
    """Where the table starts in one sheet."""

    sheet: Sheet
    header: Line


def find(file: TableFile, layout: Layout, others: Sequence[Layout]) -> tuple[list[Start], list[str]]:
    """Return the start of the table in each sheet that has it, and a remark on each sheet that has not.

    `others` are the other kinds of table, since one workbook may hold patrons and items.
    """
    found = [(sheet, *_first_header(sheet, layout)) for sheet in file.sheets]
    starts = []
    if layout.header_is_optional and all(score[0] < 2 for _, _, score in found):
        starts = _without_header(file, layout)
    headed = [(Start(sheet, header), score) for sheet, header, score in found if header]
    if not starts and not headed:
        raise LoadError(
            f"no header row was found; the columns of {layout.name} are {', '.join(layout.columns)}"
        )
    if not file.is_workbook:
        return starts or [max(headed, key=lambda pair: pair[1])[0]], []

    reasons = {start.sheet: _objection(start, layout, others) for start, _ in headed}
    if not starts:
        best = max(headed, key=lambda pair: (not reasons[pair[0].sheet], pair[1]))[0]
        names = set(layout.names(best.header.cells))
        starts = [
            start
            for start, _ in headed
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


def _first_header(sheet: Sheet, layout: Layout) -> tuple[Line | None, tuple[int, int]]:
    """Return the sheet's first header, and a score of how well the sheet reads as this table.

    A title may name a column or two, so failing a sure header it is the row that names the most.
    """
    first, best, score, cells_above = None, None, (0, 0), 0
    for line in islice(sheet.lines(), _HEADER_WITHIN):
        if (count := layout.count(line.cells)) > score[0]:
            best, score = line, (count, cells_above)
        if not first and count > 1 and layout.is_header(line.cells) and not layout.missing_keys(line.cells):
            first = line
        cells_above += len(line.cells)
    return first or best, score


def _named_for(sheet: Sheet, layouts: Sequence[Layout]) -> str:
    return next((layout.name for layout in layouts if cells.squeezed(sheet.name) == layout.name), "")


def _objection(start: Start, layout: Layout, others: Sequence[Layout]) -> str:
    """Return why the sheet does not seem to hold this table, or nothing if it does."""
    row = start.header.cells
    if missing := layout.missing_keys(row):
        return f"it has no column {' and no column '.join(missing)}"
    if (count := layout.count(row)) < 2:
        return f"it has no header of {layout.name}"
    if _named_for(start.sheet, [layout]):
        return ""
    rivals = [other for other in others if not other.missing_keys(row)]
    rival = _named_for(start.sheet, rivals) or next(
        (other.name for other in rivals if other.count(row) > count), ""
    )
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
