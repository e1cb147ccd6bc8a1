"""Finds other spellings of a search's words, in the records that nearly match all of them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, product

from rapidfuzz import process
from rapidfuzz.distance import OSA
from tantivy import Query

from shelfwire._support.folding import words
from shelfwire.catalog import punctuation
from shelfwire.catalog.matching import Matcher, words_in
from shelfwire.catalog.query import Text
from shelfwire.catalog.search import Search
from shelfwire.catalog.snapshot import Snapshot, all_of
from shelfwire.marc import Record

_SHORTEST_WORD = 3
_RECORDS_CONSULTED = 20
_MOST_CANDIDATES = 5
_NEAR_MATCH = 5.0  # about what a word of middling rarity scores
_TYPED_WORD = re.compile(r"(?:[^\W_]|[\u0300-\u036f])+")

Corrections = dict[str, str]  # folded words, and better ones


def distance(word: str, most: int) -> int:
    """Return how many letters of the word may be wrong."""
    return 0 if len(word) < _SHORTEST_WORD or not word.isalpha() else min(most, 1 if len(word) < 6 else 2)


class _NearMatcher(Matcher):
    """Matches the suspect words within an edit distance, and the others as they are."""

    def __init__(self, index: Snapshot, distances: dict[str, int]) -> None:
        super().__init__(index)
        self._distances = distances

    def text(self, node: Text) -> Query | None:
        parts = []
        for chunk in punctuation.chunks(node.text):
            is_suspect = not self._distances.keys().isdisjoint(words(chunk))
            for word in words_in(chunk) if is_suspect else [chunk]:
                if found := self._near(node.where, word) or super().text(Text(node.where, word)):
                    parts.append(found)
        return all_of(parts) if parts else None

    def _near(self, where: str, word: str) -> Query | None:
        if not (most := self._distances.get(word)):
            return None
        near = [
            Query.const_score_query(
                Query.fuzzy_term_query(self._index.schema, field.column, word, most),
                _NEAR_MATCH * field.weight,
            )
            for field in self._index.fields.searched(where)
            if field.has_words
        ]
        return Query.disjunction_max_query(near)


def candidates(
    search: Search, distances: dict[str, int], fetch: Callable[[Sequence[int]], list[Record]]
) -> list[Corrections]:
    """Return the likeliest corrections of these words. Each set of them occurs in one record."""
    index = search.index
    hits, _ = index.top(search.within_limits(search.tree, _NearMatcher(index, distances)), _RECORDS_CONSULTED)
    votes: Counter[tuple[tuple[str, str], ...]] = Counter()
    for record in fetch(index.numbers("id", hits)):
        text = " ".join(record.values("1**:2**:3**:4**:5**:6**:7**:8**"))
        present = sorted({*words(text), *words(punctuation.joined(text))})
        choices = [_closest(word, most, present) for word, most in distances.items()]
        votes.update(islice(product(*choices), _MOST_CANDIDATES))
    found = ({word: better for word, better in pairs if word != better} for pairs, _ in votes.most_common())
    return list(islice(filter(None, found), _MOST_CANDIDATES))


def _closest(word: str, most: int, present: list[str]) -> list[tuple[str, str]]:
    near = process.extract(word, present, scorer=OSA.distance, score_cutoff=most, limit=_MOST_CANDIDATES)
    return [(word, other) for other, _, _ in near]


def corrected(typed: str, better: Corrections) -> str:
    """Return the text as it was typed, with only the corrected words changed."""
    for wrong, right in better.items():
        if " " in wrong:  # two words that should be one
            typed = re.sub(r"\b" + r"\s+".join(wrong.split()) + r"\b", right, typed, flags=re.IGNORECASE)
    return _TYPED_WORD.sub(lambda found: better.get("".join(words(found[0])), found[0]), typed)
