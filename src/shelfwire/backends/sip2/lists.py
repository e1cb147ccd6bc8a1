"""A patron's lists, fetched whole from systems that page and fill them each in its own way."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.sip2.profiles import Sip2Profile

LAST_ITEM = 9999


class ItemList(NamedTuple):
    """Names a list's flag in the summary, its count, and its lines."""

    flag: str
    counter: str
    field: str


LOANS = ItemList("charged_items", "charged_items_count", "charged_items")
OVERDUE = ItemList("overdue_items", "overdue_items_count", "overdue_items")
HOLDS = ItemList("hold_items", "hold_items_count", "hold_items")
UNAVAILABLE = ItemList("unavailable_holds", "unavailable_holds_count", "unavailable_hold_items")
FEES = ItemList("fine_items", "fine_items_count", "fine_items")
_IN_SUMMARY_ORDER = (HOLDS, OVERDUE, LOANS, FEES, UNAVAILABLE)


class Lists:
    """Fetches one patron's lists. `first` is the reply to `request`, and has the counts."""

    def __init__(
        self, ask: Callable[[sip2.Message], Any], request: Any, first: Any, profile: Sip2Profile
    ) -> None:
        self._ask, self._request, self._first, self._profile = ask, request, first, profile
        self._lines: dict[ItemList, list[str]] = {}

    def count(self, which: ItemList) -> int | None:
        count: int | None = getattr(self._first, which.counter)
        return count

    def entries(self, which: ItemList) -> list[str]:
        """Return a whole list, without its blank lines."""
        found, count = list(filter(None, self._fetch(which))), self.count(which)
        if which is OVERDUE and count and not found and self._profile.overdue_loans_come_last:
            return self.entries(LOANS)[-count:]
        return found

    def is_whole(self, which: ItemList) -> bool:
        """Say whether a list has a line for all that is counted. Koha's line for a title's hold is blank."""
        lines, count = self._fetch(which), self.count(which)
        return bool(lines) if count is None else len(lines) >= count

    def extended_fee_fields(self) -> tuple[tuple[str, str], ...]:
        """Return the vendor's fields that FOLIO sends for the summary's seventh flag."""
        if self.count(FEES) == 0:
            return ()
        return tuple(self._ask(replace(self._request, summary=sip2.Summary(position_7=True))).extensions)

    def completed_reply(self) -> Any:
        """Return the first reply, with all of the part of a list that its request asked for."""
        asked = (which for which in _IN_SUMMARY_ORDER if getattr(self._request.summary, which.flag))
        if not (which := next(asked, None)):
            return self._first
        part = slice(max(self._request.start_item or 1, 1) - 1, self._request.end_item or None)
        if len(getattr(self._first, which.field)) >= len(range(self.count(which) or 0)[part]):
            return self._first
        return replace(self._first, **{which.field: tuple(self.entries(which)[part])})

    def _fetch(self, which: ItemList) -> list[str]:
        """Fetch one list once, in as many requests as it takes."""
        if which in self._lines:
            return self._lines[which]
        count, lines = self.count(which), list[str]()
        # Evergreen's Mediator leaves out the entry that BQ names, and no system minds a BQ too high.
        end = LAST_ITEM if count is None else min(count + 1, LAST_ITEM)
        while count is None or len(lines) < count:
            summary = sip2.Summary(**{which.flag: True})
            more = replace(self._request, summary=summary, start_item=len(lines) + 1, end_item=end)
            page = [line.strip() for line in getattr(self._ask(more), which.field)]
            # A system that ignores BP starts again. FOLIO skips holds with no copy, and so repeats the last.
            if not page or page == lines or (which is HOLDS and page == lines[-len(page) :]):
                break
            lines += page
        self._lines[which] = lines
        return lines
