"""Loosens a search that finds nothing, or nothing good. Only the catalogue's pages do this.

The mild changes come first: small words are left out, words are joined or split, and spelling is mended. The
first that finds a whole title is taken. Failing that, it is the first that finds its words in titles, names
and subjects, and then the first that finds anything. Only if none does is one other word left out.

A search that has hits is changed only to find a whole title or to lose "books about". It keeps its hits.
"""

from collections.abc import Iterable
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

from msgspec.structs import replace

from shelfwire.catalog import query
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.matching import Matcher
from shelfwire.catalog.query import And, Node, QueryError, Readings, Text
from shelfwire.catalog.rewording import NO_CHANGE, Change, Rewording
from shelfwire.catalog.search import Search

_MOST_HITS = 100_000  # words that find more are too common to be one title's, and slow to judge


class Relaxed(NamedTuple):
    """A looser search, and what was changed to make it."""

    search: Search
    corrections: dict[str, str]  # folded words, and better ones; see `spelling.corrected`
    left_out: list[str]  # as typed
    exact_hits: int = 0  # those of the search as it was typed, which this one finds as well


class _Fit(IntEnum):
    """Says how well a search's best hit fits."""

    NONE = 0
    ANYWHERE = 1
    IN_HEADINGS = 2
    WHOLE_TITLE = 3


def relaxed(catalog: Catalog, search: Search) -> Relaxed | None:
    """Return a looser search, if that finds something better than this one."""
    try:
        return _relaxed(catalog, search)
    except QueryError:  # a change has taken it past a limit, which is no fault of what was typed
        return None


def _relaxed(catalog: Catalog, search: Search) -> Relaxed | None:
    parts = query.parts(search.tree)
    as_syntax = Rewording(catalog, search, [inner for part in parts for inner in _as_syntax(part)])
    hits = search.index.count(search.query) if search.texts else 0
    if not search.texts or hits > _MOST_HITS or (not hits and _is_emptied_by_limits(search)):
        return None
    if hits and (titles := search.whole_titles()):
        return _with_other_editions(as_syntax, search, titles, hits)
    if is_ambiguous := any(isinstance(part, Readings) for part in parts):
        # Syntax is taken for words only where that gives a title: `dogs NOT cats` must not find cats.
        as_words = Rewording(catalog, search, list(map(_as_words, parts)))
        changes = as_words.all_mild() if not hits else as_words.without_small_words()
        if change := _best(as_words, chain([NO_CHANGE], changes), _Fit.WHOLE_TITLE):
            return _made(as_words, change, search, hits)
    if hits and as_syntax.opening:
        change = Change({}, as_syntax.opening)
        return Relaxed(as_syntax.search(change), {}, change.left_out, hits)
    if hits:
        changes = as_syntax.without_small_words() if _is_good_enough(as_syntax) else as_syntax.all_mild()
        change = _best(as_syntax, changes, _Fit.WHOLE_TITLE)
    else:
        change = _best(as_syntax, as_syntax.all_mild()) or _without_a_word(as_syntax, is_ambiguous)
    return change and _made(as_syntax, change, search, hits)


def _as_syntax(part: Node) -> list[Node]:
    return query.parts(part.as_syntax) if isinstance(part, Readings) else [part]


def _as_words(part: Node) -> Node:
    return (
        replace(part.as_words, text=part.as_words.text.replace("*", " "))
        if isinstance(part, Readings)
        else part
    )


def _best(rewording: Rewording, changes: Iterable[Change], least: _Fit = _Fit.ANYWHERE) -> Change | None:
    """Return the first of the changes that fit best, if that is at least as well as this."""
    best = None
    for change in changes:
        if (fit := _fit(rewording.search(change), least)) >= least:
            if fit is _Fit.WHOLE_TITLE:
                return change
            best, least = change, _Fit(fit + 1)
    return best


def _without_a_word(rewording: Rewording, is_ambiguous: bool) -> Change | None:
    """Leave out a word. If it may have mattered, the others must be more than scattered through notes.

    What may be syntax or a title must give a whole title, or `What NOT to wear` would become `What NOT to`.
    """
    least = _Fit.ANYWHERE if rewording.has_a_spare_word() else _Fit.IN_HEADINGS
    return _best(rewording, rewording.without_a_word(), _Fit.WHOLE_TITLE if is_ambiguous else least)


def _fit(search: Search, least: _Fit) -> _Fit:
    """Return how well the search fits. A fit below `least` may be given as none."""
    if least < _Fit.WHOLE_TITLE and not search.index.count(search.query):
        return _Fit.NONE
    if search.whole_titles():
        return _Fit.WHOLE_TITLE
    if least is _Fit.WHOLE_TITLE:
        return _Fit.NONE
    return _Fit.IN_HEADINGS if _is_in_headings(search) else _Fit.ANYWHERE


def _made(rewording: Rewording, change: Change, exact: Search, exact_hits: int) -> Relaxed:
    search = rewording.search(change, or_else=exact.tree if exact_hits else None)
    return Relaxed(search, change.corrections, list(dict.fromkeys(change.left_out)), exact_hits)


def _is_in_headings(search: Search) -> bool:
    return (
        search.index.count(search.within_limits(search.tree, Matcher(search.index, headings_only=True))) > 0
    )


def _with_other_editions(rewording: Rewording, search: Search, titles: int, hits: int) -> Relaxed | None:
    """Leave out a "The" or a "by" that is not the title's, if some editions have it only by chance."""
    change = Change({}, rewording.strays())
    if not change.left_out or (not rewording.has_by() and search.whole_titles(forgives_article=False)):
        return None
    return (
        _made(rewording, change, search, hits) if rewording.search(change).whole_titles() > titles else None
    )


def _is_good_enough(rewording: Rewording) -> bool:
    """Say whether the hits that there are give no reason to doubt the spelling."""
    search = rewording.search(NO_CHANGE)
    if len(rewording.places) < 2 or _is_in_headings(search):
        return True
    parts = (
        replace(part, is_phrase=True) if isinstance(part, Text) else part for part in query.parts(search.tree)
    )
    return search.index.count(search.within_limits(query.joined(And, parts))) > 0


def _is_emptied_by_limits(search: Search) -> bool:
    """Say whether the words find something without the limits and negations, which are then to blame."""
    parts = query.parts(search.tree)
    wordy = [
        part
        for part in parts
        if any(isinstance(leaf, Text) for leaf in query.leaves(part, negated_too=False))
    ]
    if wordy == parts and search.scope.is_root and search.options.keys() <= {"sort"}:
        return False
    return (
        search.index.count(Search(search.index, query.joined(And, wordy), search.scope.widened(0)).query) > 0
    )
