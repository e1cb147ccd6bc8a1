"""Runs the search that a page's parameters describe, for its results and for stepping through them."""

from typing import NamedTuple

from shelfwire.catalog import spelling
from shelfwire.catalog.index import NotIndexed
from shelfwire.catalog.query import LAST_HIT, QueryError
from shelfwire.catalog.search import Search
from shelfwire.server.http.exchange import Parameters, number
from shelfwire.server.http.opac import form, limits
from shelfwire.server.http.opac.facets import Choice
from shelfwire.server.http.opac.page import Page

_PER_PAGE, _MOST_PER_PAGE = 10, 100
_MOST_LIMITS_TRIED = 10


def per_page(given: Parameters) -> int:
    return min(number(given.get("limit", "count")) or _PER_PAGE, _MOST_PER_PAGE)


def as_typed(page: Page, given: Parameters) -> Search | None:
    """Return the search, or None if nothing is asked for. It is in the page's library if it names any."""
    catalog, scope = page.site.catalog, page.scope if given.get("locg", "loc") else page.scope.root
    tree = form.tree(given, catalog.fields)
    return None if tree is None else catalog.search(tree, scope)


def wider_searches(page: Page, given: Parameters, applied: list[limits.Applied]) -> list[Choice]:
    """Return each limit without which the search finds something, or else all of them if that helps."""

    def tried(label: str, *taken_off: limits.Applied) -> list[Choice]:
        wider = limits.without(given, *taken_off)
        total = search.page(0, 0).total if (search := as_typed(page, wider)) else 0
        return [Choice(label, wider, total)] if total else []

    found = [choice for limit in applied[:_MOST_LIMITS_TRIED] for choice in tried(limit.label, limit)]
    return found or (tried("", *applied) if applied[1:] else [])


def suggestion(page: Page, search: Search, given: Parameters) -> Choice | None:
    """Return the search with its spelling corrected, if that finds something."""
    if not (better := page.site.catalog.corrections(search)):
        return None
    mended = Parameters(
        (name, spelling.corrected(value, better) if name == "query" else value) for name, value in given.pairs
    )
    total = found.page(0, 0).total if (found := as_typed(page, mended)) else 0
    return Choice(form.as_one_box(form.rows(mended))[0], mended, total) if total else None


def record_link(page: Page, id: int, place: int) -> str:
    """Return the address of a record as the search's hit at this place, counted from 1."""
    return page.search.replacing(hit=place).url(f"{page.base}/record/{id}")


class Steps(NamedTuple):
    """Holds the ways on from a record that a search found. An address is empty if there is none."""

    back: str
    place: int = 0
    total: int = 0
    previous: str = ""
    next: str = ""


def steps(page: Page, record_id: int) -> Steps | None:
    """Return the record's place in the search that its address carries, if it carries one that runs."""
    given, place = form.search_in(page.parameters), number(page.parameters.get("hit"))
    first = max(place - 2, 0)
    try:
        if not (search := as_typed(page, given)):
            return None
        found = search.page(first, 3) if 0 < place <= LAST_HIT else None
    except (QueryError, NotIndexed):
        return None
    page.search, path = given, f"{page.base}/results"
    groups = dict(enumerate(found.groups, first + 1)) if found else {}
    if not found or record_id not in groups.get(place, []):  # the results have changed since
        return Steps(given.url(path))
    back = given.replacing(page=(place - 1) // per_page(given) or None).url(path)
    previous, following = (
        record_link(page, groups[at][0], at) if at in groups else "" for at in (place - 1, place + 1)
    )
    return Steps(f"{back}#hit-{place}", place, found.total, previous, following)
