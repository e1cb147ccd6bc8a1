"""Runs the search that a page's parameters describe, for its results and for stepping through them."""

import re
from functools import cached_property
from typing import NamedTuple

from shelfwire.catalog import punctuation, query, relaxation, spelling
from shelfwire.catalog.index import NotIndexed
from shelfwire.catalog.query import LAST_HIT, And, QueryError
from shelfwire.catalog.relaxation import Relaxed
from shelfwire.catalog.search import Search
from shelfwire.server.http.exchange import Parameters, number
from shelfwire.server.http.opac import form, limits
from shelfwire.server.http.opac.facets import Choice
from shelfwire.server.http.opac.page import Page

_PER_PAGE, _MOST_PER_PAGE = 10, 100
_MOST_LIMITS_TRIED = 10


def per_page(given: Parameters) -> int:
    return min(number(given.get("limit", "count")) or _PER_PAGE, _MOST_PER_PAGE)


def _reworded(text: str, relaxed: Relaxed) -> str:
    """Return the text with the words corrected or left out, and the syntax around them as it was."""
    for chunk in relaxed.left_out:
        alone = rf"(?<![^\s(:]){re.escape(chunk)}(?:\s+|(?=\)|$))"
        text = re.sub(alone, "", " ".join(punctuation.chunks(text))).strip(" :;,")
    return spelling.corrected(text, relaxed.corrections)


class Searching:
    """Runs a page's search, and the same words under other limits.

    Whether and how to relax is decided from the words alone. So a facet or a branch only ever narrows what
    was shown, and never brings another correction.
    """

    def __init__(self, page: Page, given: Parameters) -> None:
        self._catalog, self._scope, self._given = page.site.catalog, page.scope, given
        self.may_relax = given.get("relax") != "no"

    @cached_property
    def relaxed(self) -> Relaxed | None:
        """Return the looser search for the words, if there is a better one, whether or not it is used."""
        words = Parameters(pair for pair in self._given.pairs if pair[0] in form.ROW_PARAMETERS)
        tree = form.tree(words, self._catalog.fields)
        return (
            relaxation.relaxed(self._catalog, self._catalog.search(tree, self._scope.root)) if tree else None
        )

    def reworded(self) -> Parameters:
        """Return the search's parameters with the relaxed search's words."""
        relaxed, pairs = self.relaxed, self._given.without("relax").pairs
        return Parameters(
            (name, _reworded(value, relaxed) if relaxed and name == "query" else value)
            for name, value in pairs
        )

    def search(self, given: Parameters) -> Search | None:
        """Return the search within these parameters' limits, or None if nothing is asked for."""
        fields = self._catalog.fields
        if not (tree := form.tree(given, fields)):
            return None
        scope = self._scope if given.get("locg", "loc") else self._scope.root
        if self.may_relax and self.relaxed:
            limited = query.joined(And, [*form.limit_nodes(given, fields), *form.option_nodes(given)])
            return self.relaxed.search.narrowed(limited, scope)
        return self._catalog.search(tree, scope)

    def as_keywords(self) -> Choice | None:
        """Return the search by keyword, if it was of another type and the words are found that way."""
        rows = form.rows(self._given)
        if len(rows) != 1 or rows[0].type == "keyword":
            return None
        given = self._given.without(*form.ROW_PARAMETERS).replacing(query=rows[0].text)
        try:
            total = self._catalog.search(form.tree(given, self._catalog.fields), self._scope).page(0, 0).total
        except QueryError:  # a phrase may hold what is no valid query
            return None
        return Choice(rows[0].text, given, total) if total else None

    def wider(self, applied: list[limits.Applied]) -> list[Choice]:
        """Return each limit without which the search finds something, or else all of them if that helps."""

        def tried(label: str, *taken_off: limits.Applied) -> list[Choice]:
            wider = limits.without(self._given, *taken_off)
            total = search.page(0, 0).total if (search := self.search(wider)) else 0
            return [Choice(label, wider, total)] if total else []

        found = [choice for limit in applied[:_MOST_LIMITS_TRIED] for choice in tried(limit.label, limit)]
        return found or (tried("", *applied) if applied[1:] else [])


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
        if not (search := Searching(page, given).search(given)):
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
