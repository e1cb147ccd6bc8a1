"""Find a table's header, and read the rows under it into values."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

from shelfwire import hints
from shelfwire.errors import LoadError
from shelfwire.loading import cells, dates
from shelfwire.loading.sheets import Cell, Line, Sheet

STAT = "stat:"
_HEADER_WITHIN = 200  # rows


class Column(NamedTuple):
    read: Callable[[Cell], Any] | Literal["date", "past date"] = cells.text
    also: str = ""  # other names that it goes by


class Entry(NamedTuple):
    """One row. A column that the file lacks has no key, and an empty cell is None or ''."""

    row: int
    values: dict[str, Any]


class Fault(NamedTuple):
    row: int
    column: str
    message: str

    def __str__(self) -> str:
        return f"row {self.row}{f', column {self.column}' if self.column else ''}: {self.message}"


@dataclass
class Table:
    entries: list[Entry] = field(default_factory=list)  # bad rows too, less their bad cells
    faults: list[Fault] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


class _Header(NamedTuple):
    sheet: Sheet
    line: Line
    names: list[str | None]
    below: Iterator[Line]


def read(
    sheets: list[Sheet], name: str, columns: Mapping[str, Column], keys: list[str], order: dates.Order | None
) -> Table:
    header = _header(sheets, name, columns)
    table = Table()
    _check_header(header, columns, keys, table)
    lines = [line for line in header.below if _holds_data(line, header.line)]
    dated = [
        n
        for n, one in enumerate(header.names)
        if one and one in columns and isinstance(columns[one].read, str)
    ]
    if order is None:
        order = dates.evident_order(line.cells[n] for line in lines for n in dated if n < len(line.cells))
        if order:
            table.remarks.append(
                f"dates are read {'day' if order == 'dmy' else 'month'} first, as some must be"
            )
    readers = [_reader(columns.get(one or "", Column()), order) for one in header.names]
    for line in lines:
        if line.fault or not all(map(cells.is_empty, line.cells[len(readers) :])):
            too_many = (
                "it has more cells than the header; put quotation marks around text that holds the delimiter"
            )
            table.faults.append(Fault(line.number, "", line.fault or too_many))
            continue
        values = {}
        for column, reader, cell in zip(header.names, readers, line.cells, strict=False):
            try:
                if column:
                    values[column] = reader(cell)
            except ValueError as error:
                table.faults.append(Fault(line.number, column or "", str(error)))
        table.entries.append(Entry(line.number, values))
    return table


def _holds_data(line: Line, header: Line) -> bool:
    """A header comes again where files were pasted together."""
    return bool(line.fault) or not (line.cells == header.cells or all(map(cells.is_empty, line.cells)))


def _reader(column: Column, order: dates.Order | None) -> Callable[[Cell], Any]:
    if isinstance(column.read, str):
        return lambda cell: dates.read(cell, order, past=column.read == "past date")
    return column.read


def _known_names(columns: Mapping[str, Column]) -> dict[str, str]:
    known = {other: name for name, column in columns.items() for other in column.also.split()}
    return known | {cells.squeezed(name): name for name in columns}


def with_header(sheets: list[Sheet], columns: Mapping[str, Column]) -> list[Sheet]:
    """For a list whose columns have a set order. If it has no header, the reading that fits best gets one."""
    known = _known_names(columns)
    tops = [list(islice(sheet.lines, _HEADER_WITHIN)) for sheet in sheets]
    whole = [Sheet(sheet.name, chain(top, sheet.lines)) for sheet, top in zip(sheets, tops, strict=True)]
    named = ({known.get(cells.squeezed(str(cell)[:200])) for cell in line.cells} for line in chain(*tops))
    if any(len(names - {None}) > 1 for names in named):
        return whole
    rows = [
        [line for line in top if sum(not cells.is_empty(cell) for cell in line.cells) > 1] for top in tops
    ]
    fits = [sum(min(len(line.cells), len(columns)) ** 2 for line in some) for some in rows]
    if not any(fits):
        return whole
    best, filled = max(zip(whole, rows, fits, strict=True), key=lambda one: one[2])[:2]
    names: list[Cell] = list(columns)
    for at in range(len(columns) // 2 + 1):  # the later columns may well be empty
        if all(cells.is_empty(line.cells[at]) for line in filled if at < len(line.cells)):
            names.insert(at, "")
    below_any_title = (line for line in best.lines if line.number >= filled[0].number or line.fault)
    return [Sheet(best.name, chain([Line(0, names)], below_any_title))]


def _header(sheets: list[Sheet], table: str, columns: Mapping[str, Column]) -> _Header:
    """The row that names the most columns, since a title may stand above it."""
    known = _known_names(columns)

    def column_name(cell: Cell) -> str | None:
        prefix, colon, stat = str(cell).partition(":")
        if colon and STAT in columns and cells.squeezed(prefix) == "stat" and stat.strip():
            return STAT + stat.strip()
        name = known.get(cells.squeezed(str(cell)[:200]))
        return None if name == STAT else name

    best, best_score = None, (False, 0)
    for sheet in sheets:
        top = list(islice(sheet.lines, _HEADER_WITHIN))
        for n, line in enumerate(top):
            names = list(map(column_name, line.cells))
            count = len(set(names) - {None})
            score = (count > 1 and cells.squeezed(sheet.name) == table, count)
            if score > best_score:
                best, best_score = _Header(sheet, line, names, chain(top[n + 1 :], sheet.lines)), score
    if best is None:
        raise LoadError(f"no header row was found; the columns of {table} are {', '.join(columns)}")
    return best


def _check_header(header: _Header, columns: Mapping[str, Column], keys: list[str], table: Table) -> None:
    written = [str(cell).strip() for cell in header.line.cells]
    for n, name in enumerate(header.names):
        if name and header.names.index(name) < n:
            first = written[header.names.index(name)]
            raise LoadError(
                f"row {header.line.number}: {first!r} and {written[n]!r} both name the column {name}"
            )
        if not name and written[n]:
            hint = hints.guess(written[n].lower(), columns, 0.75)
            table.remarks.append(f"the column {written[n]!r} is not one that is loaded{hint}")
    if missing := [key for key in keys if key not in header.names]:
        raise LoadError(
            f"row {header.line.number}: the header has no column {' and no column '.join(missing)}"
        )
