"""Dates in their common spellings. One that could mean two days is never guessed."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal

from shelfwire.loading import cells
from shelfwire.loading.sheets import Cell

Order = Literal["dmy", "mdy"]

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"\A(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? +)\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:[a-z]{1,4}|[-+][\d:]{2,5})?\Z"
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ](\d\d?)[-/. ](\d\d?)\.?|(\d\d)(\d\d))", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)\.?", re.ASCII)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_IN_WORDS = [
    re.compile(rf"{_DAY}[-/. ]*(?:of )?(?P<month>[a-z]{{3,9}})[-/., ]*(?P<year>\d{{4}}|\d\d)", re.ASCII),
    re.compile(rf"(?P<month>[a-z]{{3,9}})[-/. ]*{_DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)", re.ASCII),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]+(?P<month>[a-z]{{3,9}})[-/. ]+{_DAY}", re.ASCII),
]
_SETTLE = "write it as YYYY-MM-DD"


def _bare(cell: str) -> str:
    return _CLOCK.sub("", _WEEKDAY.sub("", cell.strip().lower()[:80]))


def evident_order(column: Iterable[Cell]) -> Order | None:
    """The order of day and month, if some dates can be read only one way and none only the other."""
    found = [_YEAR_LAST.fullmatch(_bare(cell)) for cell in column if isinstance(cell, str)]
    pairs = [(int(one[1]), int(one[3])) for one in found if one and one[2] != "."]
    day_first = any(second <= 12 < first <= 31 for first, second in pairs)
    month_first = any(first <= 12 < second <= 31 for first, second in pairs)
    return None if day_first == month_first else "dmy" if day_first else "mdy"


def read(cell: Cell, order: Order | None, *, past: bool = False) -> date | None:
    if isinstance(cell, date):
        return date(cell.year, cell.month, cell.day)
    if isinstance(cell, Decimal) and 3000 < cell < 100_000:  # a workbook's count of days
        return date(1899, 12, 30) + timedelta(days=int(cell))
    written = cells.text(cell)
    if not written:
        return None
    year, month, day = _parts(_bare(written), written, order)
    try:
        found = date(_full_year(year, written, past), month, day)
    except ValueError as error:
        raise error if _SETTLE in str(error) else ValueError(f"{written} is no day in the calendar") from None
    if found.year < 1850:
        raise ValueError(f"{written} is too long ago")
    return found


def _parts(text: str, written: str, order: Order | None) -> tuple[str, int, int]:
    if found := _YEAR_FIRST.fullmatch(text):
        return found[1], int(found[2] or found[4]), int(found[3] or found[5])
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if found[2] == "." and second <= 12:
            order = "dmy"  # wherever dates have dots
        elif order is None and (first == second or max(first, second) > 12):
            order = "dmy" if second <= 12 else "mdy"
        if order is None:
            raise ValueError(f"{written} is ambiguous; {_SETTLE}, or give --date-order dmy or mdy")
        return (found[4], second, first) if order == "dmy" else (found[4], first, second)
    for pattern in _IN_WORDS:
        if found := pattern.fullmatch(text):
            for month, name in enumerate(_MONTHS, 1):
                if name.startswith(found["month"]):
                    return found["year"], month, int(found["day"])
    raise ValueError(f"{written!r} is not a date; {_SETTLE}")


def _full_year(year: str, written: str, past: bool) -> int:
    if len(year) == 4:
        return int(year)
    late, this_year = 2000 + int(year), date.today().year
    if past:
        return late if late <= this_year else late - 100
    if late > this_year + 30:
        raise ValueError(f"{written} is ambiguous, {late - 100} or {late}; {_SETTLE}")
    return late
