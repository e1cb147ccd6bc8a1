"""Suggest a spelling, from the records that nearly match."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from difflib import get_close_matches

from tantivy import Query

from shelfwire._support.folding import words
from shelfwire.catalog.matching import Matcher, words_in
from shelfwire.catalog.query import Text
from shelfwire.catalog.search import Search
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of
from shelfwire.marc import Record

_MOST_WORDS = 10
_SHORTEST_WORD = 3
_RECORDS_CONSULTED = 20
_TYPED_WORD = re.compile(r"[^\W_]+")


def _distance(word: str, most: int) -> int:
    return 0 if len(word) < _SHORTEST_WORD or not word.isalpha() else min(most, 1 if len(word) < 6 else 2)


class _NearMatcher(Matcher):
    """Matches the suspect words within an edit distance, and the others as they are."""

    def __init__(self, index: Snapshot, distances: dict[str, int]) -> None:
        super().__init__(index)
        self._distances = distances

    def text(self, node: Text) -> Query | None:
        index, parts = self._index, []
        for word in words_in(node.text):
            if distance := self._distances.get(word):
                columns = [field.column for field in index.fields.searched(node.where) if field.has_words]
                near = [Query.fuzzy_term_query(index.schema, column, word, distance) for column in columns]
                parts.append(any_of(near))
            elif found := super().text(Text(node.where, word)):
                parts.append(found)
        return all_of(parts) if parts else None


def corrections(
    index: Snapshot, search: Search, fetch: Callable[[Sequence[int]], list[Record]]
) -> dict[str, str]:
    """Return a better word for each that seems wrong. Those that no record has are suspected first."""
    places = {word: text.where for text in search.texts for word in words(text.text)}
    if len(places) > _MOST_WORDS:
        return {}
    unknown = [
        word
        for word, where in places.items()
        if not any(index.has(field.column, word) for field in index.fields.searched(where))
    ]
    for suspects, most in [(unknown, 1), (unknown, 2), (list(places), 1)]:
        distances = {word: _distance(word, most) for word in suspects}
        if any(distances.values()):
            near = search.within_limits(search.tree, _NearMatcher(index, distances))
            hits, _ = index.top(near, _RECORDS_CONSULTED)
            records = fetch(index.numbers("id", hits))
            votes = Counter(_corrections_from(record, distances) for record in records)
            if best := [changes for changes, _ in votes.most_common() if changes]:
                return dict(best[0])
    return {}


def _corrections_from(record: Record, distances: dict[str, int]) -> tuple[tuple[str, str], ...]:
    present = set(words(" ".join(record.values("1**:2**:3**:4**:5**:6**:7**:8**"))))
    suspects = (word for word, distance in distances.items() if distance and word not in present)
    return tuple((word, close) for word in suspects for close in get_close_matches(word, present, 1, 0.6))


def corrected(typed: str, better: dict[str, str]) -> str:
    """Return the text as it was typed, with only the corrected words changed."""
    return _TYPED_WORD.sub(lambda found: better.get("".join(words(found[0])), found[0]), typed)
