"""Recognises a search for one book: its whole title, perhaps with a stray article, an author or a year."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tantivy import Query

from shelfwire._support.folding import words
from shelfwire.catalog import punctuation
from shelfwire.catalog.documents import END, START
from shelfwire.catalog.matching import EXACT, spellings
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of, unscored

_ARTICLES = "a an the le la les el los las der die das il un une"
ARTICLES, BY = frozenset(_ARTICLES.split()), frozenset(["by", "von", "par", "por"])
_LINKING_WORDS = "and or of in on at to for from with de du des et und y"
SMALL_WORDS = ARTICLES | BY | frozenset(_LINKING_WORDS.split())

_YEAR = re.compile(r"\W*(?:1[5-9]|20)[0-9]{2}\W*")
_MOST_NAME_WORDS = 5
_MOST_WORDS = 60
_PEOPLE_FROM = 3  # the weight of the author fields that count; a body's name has too many common words


class _Reading(NamedTuple):
    title: list[str]  # as typed
    name: list[str]  # one of these words must be an author's, if there are any


def is_year(chunk: str) -> bool:
    return bool(_YEAR.fullmatch(chunk))


def is_one_of(chunk: str, choices: frozenset[str]) -> bool:
    return "".join(words(chunk)) in choices


def _readings(chunks: list[str], may_name_more: bool) -> Iterator[_Reading]:
    yield _Reading(chunks, [])
    if not may_name_more:
        return
    if chunks[1:] and is_year(chunks[-1]):
        yield _Reading(chunks := chunks[:-1], [])
    for at in range(1, len(chunks)):
        if is_one_of(chunks[at], BY) or len(chunks) - at <= _MOST_NAME_WORDS:
            yield _Reading(chunks[:at], chunks[at:])
        if at < _MOST_NAME_WORDS:
            yield _Reading(chunks[at:], chunks[:at])


def _by_anyone_named(index: Snapshot, name: list[str]) -> list[Query]:
    """Return a query for each author with one of these words. Without a "by", it must be a person."""
    least_weight = 0 if is_one_of(name[0], BY) else _PEOPLE_FROM
    columns = [field.column for field in index.fields.searched("author") if field.weight >= least_weight]
    named = [word for word in words(" ".join(name)) if word[1:] and word not in SMALL_WORDS]
    return [index.term(column, word) for word in named for column in columns if index.has(column, word)]


def queries(index: Snapshot, where: str, text: str, *, forgives_article: bool = True) -> list[Query]:
    """Return a query for each way in which the text may be a whole title. The more of it is, the higher."""
    fields = [field for field in index.fields.searched(where) if field.exact and field.has_words]
    chunks = [chunk for chunk in punctuation.chunks(text) if words(chunk)]
    if not (fields and 0 < len(chunks) <= _MOST_WORDS):
        return []
    found = []
    for title, name in _readings(chunks, where == "keyword"):
        authors = _by_anyone_named(index, name) if name else []
        if name and not authors:
            continue
        has_article = forgives_article and title[1:] and is_one_of(title[0], ARTICLES)
        phrases = [
            Query.const_score_query(
                index.phrase(field.column, [START, *spelling, END]),
                EXACT * field.weight * len(kept) / len(chunks),
            )
            for kept in ([title, title[1:]] if has_article else [title])
            for spelling in spellings(" ".join(kept))
            for field in fields
            if all(index.has(field.column, word) for word in spelling)
        ]
        if phrases:
            found.append(all_of([any_of(phrases), *([unscored(any_of(authors))] if authors else [])]))
    return found
