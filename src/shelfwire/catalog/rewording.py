"""Proposes changes to the words of a search. relaxation.py chooses among them."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from shelfwire._support.folding import words
from shelfwire.catalog import punctuation, query, spelling
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.known_items import ARTICLES, BY, SMALL_WORDS, is_one_of, is_year
from shelfwire.catalog.matching import Matcher, words_in
from shelfwire.catalog.query import And, Node, Or, Text
from shelfwire.catalog.search import Search
from shelfwire.catalog.snapshot import any_of

_MOST_WORDS = 40  # a longer search loses only its small words
_MANY_WORDS = 7  # so many do not meet in a record by chance
_MOST_SUSPECTS = 3
_RARE = 2  # occurrences
_MOST_TRIED = 12  # of the words that might be left out
# People add these to say what they want, and records seldom have them as words.
_FORMATS = "book books novel paperback hardback hardcover ebook ebooks audiobook pdf cd dvd bluray movie"
_FORMAT_WORDS = frozenset(_FORMATS.split())
_OPENING = re.compile(r"(?:an? )?books? (?:about|on|by) (?=\S)", re.IGNORECASE)
# These are rewritten whole: Bb as "b flat", and 9th as 9.
_SHORT_FORMS = [(re.compile("([a-g])b"), r"\1 flat"), (re.compile("([0-9]+)(?:st|nd|rd|th)"), r"\1")]


class Change(NamedTuple):
    """Words to respell, and words to leave out."""

    corrections: spelling.Corrections
    left_out: list[str]  # as typed


NO_CHANGE = Change({}, [])


class Rewording:
    """Changes the words that a search requires. Negations, alternatives and limits stay as they are."""

    def __init__(self, catalog: Catalog, search: Search, parts: list[Node]) -> None:
        self._catalog, self._search, self._parts = catalog, search, parts
        self._index, self._matcher = search.index, Matcher(search.index)
        texts = [part for part in parts if isinstance(part, Text) and not part.where.startswith("identifier")]
        whole = (
            (text.where, chunk) for text in texts for chunk in text.text.split() if not chunk.endswith("*")
        )
        self.places = {word: where for where, chunk in whole for word in words_in(chunk)}  # each word's class
        loose = (chunk for text in texts if not text.is_phrase for chunk in punctuation.chunks(text.text))
        self._loose = list(filter(words_in, loose))  # those that may be left out
        opening = _OPENING.match(" ".join(self._loose))
        self.opening = opening[0].split() if opening else []  # such as "books about"
        small = [
            chunk
            for chunk in self._loose
            if is_one_of(chunk, SMALL_WORDS) or _is_an_initial(chunk) or chunk in self.opening
        ]
        self._phrases = sum(text.is_phrase for text in texts)
        self._small = small if len(small) < len(self._loose) + self._phrases else []

    def search(self, change: Change, or_else: Node | None = None) -> Search:
        """Return the changed search. It ranks first the titles that have all its words, or all but one."""
        others = [chunk for chunk in change.left_out if chunk not in self._small]
        texts = [part for part in self._parts if isinstance(part, Text)]
        titles = [
            _changed(text, change._replace(left_out=chunks)) for chunks in ([], others) for text in texts
        ]
        return self._search.with_tree(query.joined(Or, [self._tree(change), or_else]), titles)

    def has_by(self) -> bool:
        return any(is_one_of(chunk, BY) for chunk in self._small)

    def strays(self) -> list[str]:
        """Return an article or "books about" at the start, and any "by"."""
        return [
            chunk
            for chunk in self._small
            if chunk in self.opening or is_one_of(chunk, BY | ARTICLES if chunk == self._loose[0] else BY)
        ]

    def without_small_words(self) -> Iterator[Change]:
        if (strays := self.strays()) and strays != self._small:
            yield Change({}, strays)
        if self._small:
            yield Change({}, self._small)

    def all_mild(self) -> Iterator[Change]:
        """Yield the changes that lose no meaning, the mildest first, working out each when asked."""
        yield from self.without_small_words()
        for better in self._respellings() if len(self.places) <= _MOST_WORDS else ():
            yield Change(better, [])
            yield from (change._replace(corrections=better) for change in self.without_small_words())

    def without_a_word(self) -> Iterator[Change]:
        for chunk in self._needless:
            yield Change({}, [chunk])
            yield from (Change({}, [*change.left_out, chunk]) for change in self.without_small_words())

    def has_a_spare_word(self) -> bool:
        """Say whether the first word to go is one of many, a year, a format, or one that no record has."""
        return (
            len(self.places) >= _MANY_WORDS
            or bool(self._unknown)
            or any(map(_is_a_detail, self._needless[:1]))
        )

    @cached_property
    def _unknown(self) -> list[str]:
        """Return the words that no record has."""
        return [word for word, where in self.places.items() if not self._matcher.has(where, word)]

    @cached_property
    def _needless(self) -> list[str]:
        """Return the words without any one of which there are hits: a year or format, and then the rarest."""
        chunks = [chunk for chunk in dict.fromkeys(self._loose) if chunk not in self._small]
        if not 1 < len(chunks) + self._phrases <= _MOST_WORDS:
            return []
        chunks.sort(key=lambda chunk: (not _is_a_detail(chunk), self._frequency(chunk)))
        unknown = [chunk for chunk in chunks if not set(words(chunk)).isdisjoint(self._unknown)]
        suspects = unknown[:_MOST_SUSPECTS] or chunks[:_MOST_TRIED]
        return [chunk for chunk in suspects if self._count(Change({}, [*self._small, chunk]))]

    def _frequency(self, chunk: str) -> int:
        columns = [field.column for field in self._index.fields.searched("keyword") if field.has_words]
        return min(
            sum(self._index.searcher.doc_freq(column, word) for column in columns) for word in words(chunk)
        )

    def _respellings(self) -> Iterator[spelling.Corrections]:
        yield from self._written_out()
        yield from self._joined()
        if len(self._unknown) == 1:
            yield from self._split(self._unknown[0])
        if self._unknown:
            # Catalogues have slips too, so a word that hardly any record has may be a second one.
            short = list(self.places) if len(self.places) <= _MOST_SUSPECTS else []
            rare = [word for word in short if self._frequency(word) <= _RARE]
            yield from self._near([*self._unknown, *rare], 1) or self._near(self._unknown, 2)
            return
        # A slip has made another word, so it is one that stands in the way of the others.
        for chunk in self._needless[:_MOST_SUSPECTS] if self._loose[1:] else self._loose or self.places:
            yield from filter(self._is_convincing, self._near(words(chunk), 1))

    def _is_convincing(self, better: spelling.Corrections) -> bool:
        """Say whether a real word should give way: `gay penguins` is no slip for `may penguins`."""
        changes = Change(better, []), Change(better, self._small)
        return bool(self._beside(better)) or any(self.search(change).whole_titles() for change in changes)

    def _written_out(self) -> Iterator[spelling.Corrections]:
        found = ((word, short.fullmatch(word), long) for word in self.places for short, long in _SHORT_FORMS)
        if better := {word: match.expand(long) for word, match, long in found if match}:
            yield better

    def _joined(self) -> Iterator[spelling.Corrections]:
        for first, second in pairwise(self.places):
            is_suspect = not self._unknown or first in self._unknown or second in self._unknown
            if is_suspect and self._matcher.has(self.places[first], first + second):
                yield {f"{first} {second}": first + second}

    def _split(self, word: str) -> Iterator[spelling.Corrections]:
        where = self.places[word]
        for at in range(1, len(word) if word.isalpha() else 0):
            halves = word[:at], word[at:]
            is_possible = all(
                self._matcher.has(where, half) and (half[1:] or half in SMALL_WORDS) for half in halves
            )
            if is_possible and self._count_phrases([Text(where, " ".join(halves), True)]):
                yield {word: " ".join(halves)}

    def _near(self, suspects: list[str], most: int) -> list[spelling.Corrections]:
        """Return other spellings: first those that stand most often beside the other words, or with them."""
        distances = {word: count for word in suspects if (count := spelling.distance(word, most))}
        if most not in distances.values() or len(distances) > _MOST_SUSPECTS:
            return []
        found = spelling.candidates(
            self.search(Change({}, self._small)),
            distances,
            lambda ids: [entry.record for entry in self._catalog.entries(ids)],
        )
        if found[1:]:
            found.sort(key=lambda better: (-self._beside(better), -self._count(Change(better, self._small))))
        return found

    def _beside(self, better: spelling.Corrections) -> int:
        """Count the records in which a corrected word stands beside one of its neighbours."""
        return self._count_phrases(
            [
                Text(self.places[pair[0]], " ".join(better.get(word, word) for word in pair), True)
                for pair in pairwise(self.places)
                if not better.keys().isdisjoint(pair) and SMALL_WORDS.isdisjoint(pair)
            ]
        )

    def _count_phrases(self, phrases: list[Text]) -> int:
        return (
            self._index.count(any_of(list(filter(None, map(self._matcher.text, phrases))))) if phrases else 0
        )

    def _tree(self, change: Change) -> Node | None:
        parts = (_changed(part, change) if isinstance(part, Text) else part for part in self._parts)
        return query.joined(And, (part for part in parts if not isinstance(part, Text) or part.text))

    def _count(self, change: Change) -> int:
        return self._index.count(self._search.within_limits(self._tree(change)))


def _is_a_detail(chunk: str) -> bool:
    return is_year(chunk) or is_one_of(chunk, _FORMAT_WORDS)


def _is_an_initial(chunk: str) -> bool:
    return bool(re.fullmatch(r"(?:[A-Z]\.){1,3},?", chunk))


def _changed(text: Text, change: Change) -> Text:
    chunks = punctuation.chunks(text.text)
    kept = chunks if text.is_phrase else [chunk for chunk in chunks if chunk not in change.left_out]
    return replace(text, text=spelling.corrected(" ".join(kept), change.corrections))
