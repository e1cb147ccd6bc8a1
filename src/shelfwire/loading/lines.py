"""The rows of cells that every kind of table file is read into."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

MOST_COLUMNS = 1000
LONGEST_CELL = 4000
TOO_WIDE = f"it has more than {MOST_COLUMNS:,} columns"

Cell = str | Decimal | date  # only a workbook has the last two


class Line(NamedTuple):
    """One row of a file, or the reason why it cannot be read."""

    number: int  # as a spreadsheet shows it
    cells: list[Cell]
    fault: str = ""


class Sheet(NamedTuple):
    """A workbook's sheet, or a text file under one delimiter. Each call of `lines` starts at the top."""

    name: str
    lines: Callable[[], Iterator[Line]]
    is_hidden: bool = False
