"""Lists the catalogue's headings in order from any place, each with its count of records."""

import heapq
import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from tantivy import Query

from shelfwire.catalog import browsing, documents
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.query import QueryError
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of

KINDS = ("title", "author", "subject", "series")

_FIRST_BATCH = 64
_LARGEST_BATCH = 50_000
_LONGEST_BOUND = 32  # characters, since tantivy limits the size of a regular expression
_NOT_IN_A_KEY = re.compile(r"[^0-9a-z\x80-\U0010ffff]|\s")
_SURROGATES, _LAST_CHARACTER = range(0xD800, 0xE000), 0x10FFFF


class Heading(NamedTuple):
    """A heading, in all of its spellings that differ only in case, accents and punctuation."""

    key: str  # its folded words, which give the order
    records: int
    text: str = ""  # the commonest spelling. A title has none, since the index keeps only its key
    record_id: int = 0  # of a title's first record


def key_of(text: str) -> str:
    """Return the place among the headings at which this text would stand."""
    return _key(documents.facet_term(text))


def _key(term: str) -> str:
    return term.partition("\1")[0].replace("\2", " ").rstrip()


def _as_indexed(key: str) -> str:
    return documents.as_sorted(_NOT_IN_A_KEY.sub(" ", key))


def _columns(fields: FieldMap, kind: str) -> list[str]:
    if kind == "title":
        found = [
            documents.sort_column(field) for field in fields.sorts.values() if field.id == "title|titlesort"
        ]
    else:
        listed = (field for field in fields.with_headings if field.kind == kind and field.has_words)
        found = list(map(documents.facet_column, listed))
    if kind not in KINDS or not found:
        raise QueryError(f"This catalogue cannot be browsed by {kind[:100]}.", "index")
    return found


def records_under(index: Snapshot, kind: str, key: str) -> Query:
    """Return the query for the records that a heading counts."""
    columns, start = _columns(index.fields, kind), _as_indexed(key)
    if kind == "title":  # a key that was cut short may end in a blank
        return index.keys_between(columns[0], f"{start}\1", f"{start}\2\2")
    return any_of([index.prefixed(column, start + end) for column in columns for end in ("\1", "\2\1")])


def records_named(index: Snapshot, kind: str, text: str) -> Query:
    """Return the query for a heading that a link names: a title by its key, and any other by its text."""
    return records_under(index, kind, text if kind == "title" else key_of(text))


def count(index: Snapshot, kind: str, key: str, among: Query) -> int:
    return index.count(all_of([records_under(index, kind, key), among]))


def from_key(
    index: Snapshot, kind: str, key: str, among: Query, *, before: bool = False
) -> Iterator[Heading]:
    """Yield the headings of the records `among` from the key on, or back from just before it."""
    columns, start = _columns(index.fields, kind), _as_indexed(key)
    if before and not start:
        return
    if kind == "title":
        yield from _titles(index, columns[0], start, among, before)
        return
    terms = heapq.merge(*(_terms(index, column, start, among, before) for column in columns), reverse=before)
    for found, group in groupby(terms, lambda pair: _key(pair[0])):
        spellings = sorted(group, key=lambda pair: (-pair[1], pair[0]))
        if not found:
            continue
        term, records = spellings[0]
        if spellings[1:]:  # a record may have several of them
            records = count(index, kind, found, among)
        yield Heading(found, records, documents.facet_text(term))


def _titles(index: Snapshot, column: str, start: str, among: Query, before: bool) -> Iterator[Heading]:
    while places := browsing.by_sort_key(index, column, start, _FIRST_BATCH, before=before, among=among):
        for key, group in groupby(places, lambda place: _key(place.key)):
            ids = [place.record_id for place in group]
            records, first = len(ids), min(ids)
            if ids[-1] == places[-1].record_id:  # there may be more past the batch
                hits, records = index.top(all_of([records_under(index, "title", key), among]), 1, "id")
                first = hits[0][0]
            yield Heading(key, records, record_id=first)
        if len(places) < _FIRST_BATCH:
            return
        start = _as_indexed(key) + ("\1" if before else "\2\2")


def _terms(index: Snapshot, column: str, start: str, among: Query, before: bool) -> Iterator[tuple[str, int]]:
    """Yield a column's terms with their counts. Python's tantivy cannot seek, so this aggregates."""
    order = {"_key": "desc" if before else "asc"}
    for pattern in _patterns(start, before):
        size, seen = _FIRST_BATCH, 0
        while True:
            wanted = {"field": column, "size": size, "order": order, "include": pattern}
            buckets = index.searcher.aggregate(among, {"terms": {"terms": wanted}})["terms"]["buckets"]
            found = [(row["key"], row["doc_count"]) for row in buckets[seen:]]
            yield from (pair for pair in found if (pair[0] < start) == before)
            if len(buckets) < size or size == _LARGEST_BATCH:
                break
            size, seen = min(size * 4, _LARGEST_BATCH), size


def _patterns(start: str, before: bool) -> list[str]:
    """Return patterns for the terms on one side: first those with the same initial, which are few."""
    bound = start[:_LONGEST_BOUND]
    by_place = [
        _literal(bound[:place]) + rest for place, char in enumerate(bound) if (rest := _past(char, before))
    ]
    other_initials = [by_place.pop(0)] if bound and _past(bound[0], before) else []
    same_initial = [*by_place, *[_literal(bound)] * (not before or bound != start)]
    return [f"(?s)(?:{'|'.join(starts)}).*" for starts in (same_initial, other_initials) if starts]


def _literal(text: str) -> str:
    return "".join(f"\\x{{{ord(char):x}}}" for char in text)


def _past(char: str, before: bool) -> str:
    """Return the class of the characters before or after this one, or nothing if there are none."""
    near = ord(char) + (-1 if before else 1)
    if near in _SURROGATES:
        near = _SURROGATES.start - 1 if before else _SURROGATES.stop
    first, last = (0, near) if before else (near, _LAST_CHARACTER)
    return f"[{_literal(chr(first))}-{_literal(chr(last))}]" if first <= last else ""
