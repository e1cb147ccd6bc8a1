"""The days on which a library is closed, and arithmetic on those that are left."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date

from shelfwire.store.rows import Row

# A library that stays closed for longer than this has no next open day.
_MOST_DAYS_CLOSED = 3 * 366


def _weekday(day: int) -> int:
    return (day - 1) % 7  # day 1 was a Monday


class Calendar:
    """Knows one library's closed days. Inside, a day is its ordinal, which cannot overflow as a date does."""

    def __init__(self, closures: Iterable[Row]) -> None:
        closures = list(closures)
        self._open_weekdays = frozenset(range(7)) - {row.weekday for row in closures}
        self._firsts: list[int] = []  # of the closed runs, in order and merged
        self._lasts: list[int] = []
        dated = [row for row in closures if row.weekday is None]
        for first, last in sorted((row.first_day.toordinal(), row.last_day.toordinal()) for row in dated):
            if self._lasts and first <= self._lasts[-1] + 1:
                self._lasts[-1] = max(last, self._lasts[-1])
            else:
                self._firsts.append(first)
                self._lasts.append(last)

    def next_open(self, day: date) -> date:
        """Return the first open day from this one on, or this one if the library does not open again."""
        found = self._next_open(day.toordinal())
        return date.fromordinal(found) if found else day

    def after(self, day: date, open_days: int) -> date:
        """Return the day that is so many open days later. If the library closes for good, all count."""
        found = day.toordinal()
        for left in range(open_days, 0, -1):
            if not (following := self._next_open(found + 1)):
                return date.fromordinal(found + left)
            found = following
        return date.fromordinal(found)

    def count_open(self, start: date, days: int) -> int:
        """Count the open days among so many, of which `start` is the first."""
        first = start.toordinal()
        last = first + days - 1
        count = self._count_weekdays(first, last)
        for at in range(bisect_left(self._lasts, first), bisect_left(self._firsts, last + 1)):
            count -= self._count_weekdays(max(first, self._firsts[at]), min(last, self._lasts[at]))
        return count

    def _count_weekdays(self, first: int, last: int) -> int:
        weeks, rest = divmod(max(0, last - first + 1), 7)
        in_the_rest = sum(_weekday(day) in self._open_weekdays for day in range(first, first + rest))
        return weeks * len(self._open_weekdays) + in_the_rest

    def _next_open(self, day: int) -> int | None:
        limit = min(day + _MOST_DAYS_CLOSED, date.max.toordinal() - 2)
        while self._open_weekdays and day <= limit:
            at = bisect_left(self._lasts, day)
            if at < len(self._lasts) and self._firsts[at] <= day:
                day = self._lasts[at] + 1
            elif _weekday(day) in self._open_weekdays:
                return day
            else:
                day += 1
        return None
