"""Dates in their common spellings. One that could mean two days is never guessed."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from shelfwire.loading import cells
from shelfwire.loading.lines import Cell

Order = Literal["dmy", "mdy"]
Kind = Literal["date", "past date", "time"]

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"\A(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|,? {1,9}(?=\d\d?:\d\d))(?P<hour>\d\d?)"
    r"(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"\s?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>(?:utc|gmt)?[-+][\d:]{2,5}|[a-z]{1,4})?\Z"
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ](\d\d?)[-/. ](\d\d?)\.?|(\d\d)(\d\d))", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)\.?", re.ASCII)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_IN_WORDS = [
    re.compile(rf"{_DAY}[-/. ]*(?:of )?(?P<month>[a-z]{{3,9}})[-/., ]*(?P<year>\d{{4}}|\d\d)", re.ASCII),
    re.compile(rf"(?P<month>[a-z]{{3,9}})[-/. ]*{_DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)", re.ASCII),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]+(?P<month>[a-z]{{3,9}})[-/. ]+{_DAY}", re.ASCII),
]
_ADVICE = "write it as YYYY-MM-DD"
_FIRST = {"dmy": "day", "mdy": "month"}
_ISO_DATE = re.compile(r"(?:19|20)\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])", re.ASCII)


def _without_weekday_and_time(cell: str) -> str:
    return _CLOCK.sub("", _WEEKDAY.sub("", cell.strip().lower()[:80]))


def read(cell: Cell, order: Order | None, *, past: bool = False) -> date | None:
    """Return the cell's day, as it is written, whatever time follows it."""
    if isinstance(cell, str) and _ISO_DATE.fullmatch(cell):  # most are, and this is far quicker
        return date.fromisoformat(cell)
    if isinstance(cell, date):
        return date(cell.year, cell.month, cell.day)
    if isinstance(cell, Decimal) and 3000 < cell < 100_000:  # a workbook's count of days
        return date(1899, 12, 30) + timedelta(days=int(cell))
    written = cells.text(cell)
    if not written or written.startswith("0000-00-00"):  # MySQL's way to say that there is none
        return None
    year, month, day = _parts(_without_weekday_and_time(written), written, order)
    try:
        found = date(_full_year(year, written, past), month, day)
    except ValueError as error:
        raise error if _ADVICE in str(error) else ValueError(f"{written} is no day in the calendar") from None
    if found.year < (1700 if past else 1850):  # real files have such birth dates, and they do no harm
        raise ValueError(f"{written} is too long ago")
    return found


def _ambiguous(written: str) -> str:
    return f"{written} is ambiguous; {_ADVICE}, or give --date-order dmy or mdy"


def _parts(text: str, written: str, order: Order | None) -> tuple[str, int, int]:
    if found := _YEAR_FIRST.fullmatch(text):
        return found[1], int(found[2] or found[4]), int(found[3] or found[5])
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if order is None and (found[2] == "." or first == second or max(first, second) > 12):
            order = "dmy" if second <= 12 else "mdy"
        if order is None:
            raise ValueError(_ambiguous(written))
        day, month = (first, second) if order == "dmy" else (second, first)
        if day <= 12 < month:
            raise ValueError(f"{written} is no day in the calendar with the {_FIRST[order]} first; {_ADVICE}")
        return found[4], month, day
    for pattern in _IN_WORDS:
        if found := pattern.fullmatch(text):
            for month, name in enumerate(_MONTHS, 1):
                if name.startswith(found["month"]):
                    return found["year"], month, int(found["day"])
    raise ValueError(f"{written!r} is not a date; {_ADVICE}")


def _full_year(year: str, written: str, past: bool) -> int:
    if len(year) == 4:
        return int(year)
    late, this_year = 2000 + int(year), date.today().year
    if past:
        return late if late <= this_year else late - 100
    if late > this_year + 30:
        raise ValueError(f"{written} is ambiguous, {late - 100} or {late}; {_ADVICE}")
    return late


def read_time(cell: Cell, order: Order | None) -> datetime | None:
    """Return the cell's time in UTC. One with no zone is in UTC, and a plain date is that day's start."""
    if isinstance(cell, Decimal) and 3000 < cell < 100_000:
        return datetime(1899, 12, 30, tzinfo=UTC) + timedelta(seconds=round(cell * 86400))
    written = cells.text(cell)
    if (day := read(written, order, past=True)) is None:
        return None
    clock = _CLOCK.search(written.lower())
    if not clock:
        return datetime.combine(day, time(), UTC)
    hour, zone = int(clock["hour"]), (clock["zone"] or "").removeprefix("utc").removeprefix("gmt")
    if zone.isalpha() and zone != "z":
        raise ValueError(f"{written} names its time zone; write it as an offset, such as -05:00")
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    minute, second = clock["minute"] or "00", clock["second"] or "00"
    rest = f"{minute}:{second}.{clock['fraction'] or 0}{zone.upper() or 'Z'}"
    is_midnight = hour == 24 and rest.startswith("00:00")  # ISO 8601's end of the day
    try:
        moment = datetime.fromisoformat(f"{day}T{0 if is_midnight else hour:02}:{rest}")
        return (moment + timedelta(days=is_midnight)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(f"{written} is not a time such as 2027-01-04 15:15:00") from None


def _read_as(kind: Kind, cell: Cell, order: Order | None) -> date | None:
    return read_time(cell, order) if kind == "time" else read(cell, order, past=kind == "past date")


class Unsettled(NamedTuple):
    """A date with the year last, which waits for its column's order to be known."""

    written: str
    kind: Kind
    sheet: str
    column: str


@dataclass
class _Evidence:
    """What one column's dates say of their order."""

    votes: Counter[Order] = field(default_factory=Counter)  # of those that can be read only one way
    examples: dict[Order, str] = field(default_factory=dict)
    has_only_dots: bool = True


class DateColumns:
    """Reads a file's date columns, each in one order of day and month.

    The order is the one that the user gave, or else the one that the column's own dates need, or else the one
    that the file's other columns need. Dates with dots and no other sign have the day first.
    """

    def __init__(self, order: Order | None) -> None:
        self._given = order
        self._evidence: dict[tuple[str, str], _Evidence] = {}
        self._orders: dict[tuple[str, str], Order | None] = {}
        self.remarks: dict[str, None] = {}

    @property
    def has_unsettled(self) -> bool:
        return bool(self._evidence)

    def reader(self, sheet: str, column: str, kind: Kind) -> Callable[[Cell], date | Unsettled | None]:
        """Return the function that reads the cells of this column."""

        def read_cell(cell: Cell) -> date | Unsettled | None:
            is_open = isinstance(cell, str) and not self._given and not cell[:4].isdigit()
            written = cells.text(cell) if is_open else ""
            found = _YEAR_LAST.fullmatch(_without_weekday_and_time(written)) if is_open else None
            if not found or int(found[1]) == int(found[3]):
                return _read_as(kind, cell, self._given)
            needed: Order | None = "dmy" if int(found[1]) > 12 else "mdy" if int(found[3]) > 12 else None
            _read_as(kind, cell, needed or "dmy")  # one that is no date in either order has no vote
            if (evidence := self._evidence.get((sheet, column))) is None:
                evidence = self._evidence[sheet, column] = _Evidence()
            evidence.has_only_dots &= found[2] == "."
            if needed:
                evidence.votes[needed] += 1
                evidence.examples.setdefault(needed, written)
            return Unsettled(written, kind, sheet, column)

        return read_cell

    def settle(self, value: Unsettled) -> date | None:
        """Return the date in its column's order. Call it once every cell has been read."""
        key = value.sheet, value.column
        evidence = self._evidence[key]
        if len(evidence.votes) > 1:
            return self._in_mixed_column(value, evidence)
        if key not in self._orders:
            self._orders[key] = self._order(value.column, evidence)
        if (order := self._orders[key]) is None:
            raise ValueError(_ambiguous(value.written))
        return _read_as(value.kind, value.written, order)

    def _order(self, column: str, evidence: _Evidence) -> Order | None:
        alike = (other for other in self._evidence.values() if other.has_only_dots == evidence.has_only_dots)
        orders = set(evidence.votes) or {order for other in alike for order in other.votes}
        if not orders and evidence.has_only_dots:
            remark = f"dates in {column} are read day first; if that is wrong, give --date-order mdy"
            self.remarks[remark] = None
            return "dmy"
        if len(orders) != 1:
            return None
        order = orders.pop()
        self.remarks[f"in {column}, dates are read {_FIRST[order]} first, as some must be"] = None
        return order

    @staticmethod
    def _in_mixed_column(value: Unsettled, evidence: _Evidence) -> date | None:
        """Return a date that can only be in the order that most of its column has. Others are refused."""
        (usual, _), (other, _) = evidence.votes.most_common()
        try:
            _read_as(value.kind, value.written, other)
        except ValueError:
            return _read_as(value.kind, value.written, usual)
        raise ValueError(
            f"{value.written} is in a column that has both orders, as in {evidence.examples[usual]} and "
            f"{evidence.examples[other]}; {_ADVICE}, or give --date-order dmy or mdy"
        )
