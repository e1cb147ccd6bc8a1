"""Words as a query of the index."""

import re
from collections.abc import Iterator, Sequence

from tantivy import Query

from shelfwire._support.folding import words
from shelfwire.catalog import masking, punctuation
from shelfwire.catalog.documents import END, START
from shelfwire.catalog.fieldmap import MapField
from shelfwire.catalog.normalisers import NORMALISERS, class_letters
from shelfwire.catalog.query import QueryError, Text
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of

_DOI_ADDRESS = re.compile(r"\b(?:https?://)?(?:dx\.)?doi\.org/(?=10\.)", re.IGNORECASE)
_NUMBER_ALONE = re.compile(r"[\d\s.xX-]+")
_SHORTEST_NUMBER = 6  # in a keyword search, so that 1984 is not taken for a control number
_SHORTEST_STEM = 2
_OTHER_FIELDS = 0.2  # how much a word counts in fields other than its best
_PLURAL = 0.6
_YEAR = 30.0
EXACT = 1000.0


def _plural_or_singular(word: str) -> list[str]:
    """Return an English word's likely plural or singular."""
    if len(word) < 3 or not (word.isascii() and word.isalpha()) or word in ("and", "the", "new", "news"):
        return []
    if word.endswith("ies"):
        return [word[:-3] + "y", word[:-1]]
    if word.endswith(("ches", "shes", "sses", "xes", "oes")):
        return [word[:-2], word[:-1]]
    if word.endswith(("ch", "sh", "ss", "x", "us", "is")):
        return [word + "es"]
    if word.endswith("s"):
        return [word[:-1]] if len(word) > 3 else []
    return [word[:-1] + "ies" if re.search("[^aeiou]y$", word) else word + "s"]


def words_in(text: str) -> list[str]:
    """Return the words to look for. & is left out, since it may stand for the word of any language."""
    return words(text.replace("&", " "))


def spellings(text: str) -> list[list[str]]:
    """Return the text's words, and its words without the punctuation inside them if those differ."""
    apart, together = words(text), words(punctuation.joined(text))
    return [apart] if apart == together else [apart, together]


class Matcher:
    """Turns the text of a search into queries over the fields of the map."""

    def __init__(self, index: Snapshot, *, headings_only: bool = False) -> None:
        """With `headings_only`, a keyword is not looked for in notes."""
        self._index, self._headings_only = index, headings_only

    def text(self, node: Text) -> Query | None:
        """Return the node's query, or None if there is nothing in it to look for."""
        index = self._index
        if node.is_masked:
            return masking.query(index, node)
        if node.where == "identifier|bibid":
            return index.terms("id", map(int, re.findall("[0-9]{1,18}", node.text)))
        fields, text = self._fields(node.where), _DOI_ADDRESS.sub("", node.text)
        text_fields = [field for field in fields if field.has_words]
        number_fields = [field for field in fields if not field.has_words]
        if not words_in(node.text):
            return None
        options = list(self._numbers(number_fields, node.text, is_keyword=node.where == "keyword"))
        if node.is_phrase or (node.starts and node.ends):
            for spelling in spellings(text):
                marked = [*[START] * node.starts, *spelling, *[END] * node.ends]
                options += self._in_fields(text_fields, marked, is_truncated=text.endswith("*"))
            return any_of(options)
        chunks = [chunk for chunk in punctuation.chunks(text) if words_in(chunk)]
        if not text_fields and len(chunks) == 1:
            return any_of(options)
        parts = []
        for n, chunk in enumerate(chunks):
            anchors = node.starts and not n, node.ends and n == len(chunks) - 1
            if (key := (node.where, self._headings_only, chunk, anchors)) not in index.compiled:
                index.compiled[key] = self._chunk(text_fields, chunk, *anchors)
            found = index.compiled[key].copy()
            if len(chunks) > 1:
                found += self._numbers(number_fields, chunk, is_keyword=node.where == "keyword")
            if node.where == "keyword":
                found += self.year("".join(words(chunk)))
            parts.append(any_of(found))
        return any_of([*options, all_of(parts)])

    def has(self, where: str, word: str) -> bool:
        """Say whether any record has this folded word in the class."""
        return any(self._index.has(field.column, word) for field in self._fields(where) if field.has_words)

    def _fields(self, where: str) -> list[MapField]:
        fields = self._index.fields.searched(where)
        return [field for field in fields if field.kind != "keyword"] if self._headings_only else fields

    def year(self, text: str) -> list[Query]:
        """Return a query for the year of publication, if the text is a year."""
        field = self._index.fields.limiters.get("pubdate")
        is_year = field and len(text) == 4 and text.isdecimal() and self._index.has(field.column, text)
        return (
            [Query.const_score_query(self._index.term(field.column, text), _YEAR)]
            if field and is_year
            else []
        )

    def _chunk(self, fields: Sequence[MapField], chunk: str, starts: bool, ends: bool) -> list[Query]:
        """Match what stands between two blanks. Its words, as in `ninety-nine` or 傲慢, must adjoin."""
        typed, is_truncated = words(chunk), chunk.endswith("*")
        if is_truncated and len(typed[-1]) < _SHORTEST_STEM and typed[-1].isascii():
            raise QueryError(f"Type at least {_SHORTEST_STEM} letters before a *.", "masking")
        forms = [(spelling, 1.0) for spelling in spellings(chunk)]
        if len(typed) == 1 and not is_truncated:
            forms += [([other], _PLURAL) for other in _plural_or_singular(typed[0])]
        found = []
        for spelling, factor in forms:
            marked = [*[START] * starts, *spelling, *[END] * ends]
            found += self._in_fields(fields, marked, factor, is_truncated=is_truncated)
        return [Query.disjunction_max_query(found, _OTHER_FIELDS)] if found else []

    def _in_fields(
        self, fields: Sequence[MapField], marked: list[str], factor: float = 1.0, *, is_truncated: bool
    ) -> list[Query]:
        index, found = self._index, []
        is_truncated = is_truncated and marked[-1] != END
        for field in fields:
            if is_truncated and len(marked) == 1:
                query = index.prefixed(field.column, marked[0])
            elif is_truncated:
                query = Query.phrase_prefix_query(index.schema, field.column, list(marked))
            elif all(index.has(field.column, word) for word in marked):
                query = index.phrase(field.column, marked)
            else:
                continue
            found.append(Query.boost_query(query, field.weight * factor))
        return found

    def _numbers(self, fields: Sequence[MapField], text: str, *, is_keyword: bool) -> Iterator[Query]:
        index, is_truncated = self._index, text.endswith("*")
        if is_keyword and (len(text) < _SHORTEST_NUMBER or not any(map(str.isdigit, text))):
            return
        for field in fields:
            if is_keyword and field.normalise == "stdnum" and not _NUMBER_ALONE.fullmatch(text):
                continue
            if field.normalise == "callnumber" and (letters := class_letters(text)):
                yield index.prefixed(field.column, letters + " " * (not is_truncated))
            for term in NORMALISERS[field.normalise](text):
                if field.normalise == "callnumber" and not (is_keyword or is_truncated):
                    # A class finds all that is shelved under it.
                    below = [index.prefixed(field.column, term + mark) for mark in " ."]
                    yield any_of([index.term(field.column, term), *below])
                elif is_truncated and not is_keyword:
                    yield index.prefixed(field.column, term)
                elif index.has(field.column, term):
                    yield Query.const_score_query(index.term(field.column, term), EXACT * field.weight)
