"""A patron's lists, fetched whole from systems that page and fill them each in its own way."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec.structs import replace

from shelfwire import sip2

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


def fetch(
    ask: Callable[[sip2.Message], Any], request: sip2.Message, first: Any, which: ItemList
) -> list[str]:
    """Fetch one list, in as many requests as it takes. `first` is a reply that has the counts."""
    count, lines = getattr(first, which.counter), list[str]()
    # Evergreen's Mediator leaves out the entry that BQ names, and no system minds being asked for one more.
    end = LAST_ITEM if count is None else min(count + 1, LAST_ITEM)
    while count is None or len(lines) < count:
        summary = sip2.Summary(**{which.flag: True})
        more = replace(request, summary=summary, start_item=len(lines) + 1, end_item=end)
        page = [line.strip() for line in getattr(ask(more), which.field)]
        if not page or page == lines[: len(page)]:
            break
        lines += page
    return list(filter(None, lines))


def last_as_overdue(loans: list[str], first: Any) -> list[str]:
    """Return the overdue loans of a system that counts them, and lists them only at the end of all loans."""
    count = first.overdue_items_count
    return loans[-count:] if count else []
