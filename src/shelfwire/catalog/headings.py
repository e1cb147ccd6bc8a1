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


class _Term(NamedTuple):
    """One spelling of a heading in one column."""

    term: str
    records: int
    column: str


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
    for found, group in groupby(terms, lambda spelling: _key(spelling.term)):
        spellings = sorted(group, key=lambda spelling: (-spelling.records, spelling.term))
        if not found:
            continue
        records = spellings[0].records
        if spellings[1:]:  # a record may have several of them
            having = any_of([index.term(spelling.column, spelling.term) for spelling in spellings])
            records = index.count(all_of([having, among]))
        yield Heading(found, records, documents.facet_text(spellings[0].term))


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


def _terms(index: Snapshot, column: str, start: str, among: Query, before: bool) -> Iterator[_Term]:
    """Yield a column's terms with their counts. Python's tantivy cannot seek, so this aggregates."""
    order = {"_key": "desc" if before else "asc"}
    for pattern, is_narrow in _patterns(start, before):
        # Finding the records of a few terms is quicker than reading every record's.
        near = all_of([Query.regex_query(index.schema, column, pattern), among]) if is_narrow else among
        size, seen = _FIRST_BATCH, 0
        while True:
            wanted = {"field": column, "size": size, "order": order, "include": pattern}
            buckets = index.searcher.aggregate(near, {"terms": {"terms": wanted}})["terms"]["buckets"]
            found = [_Term(row["key"], row["doc_count"], column) for row in buckets[seen:]]
            yield from (spelling for spelling in found if (spelling.term < start) == before)
            if len(buckets) < size or size == _LARGEST_BATCH:
                break
            size, seen = min(size * 4, _LARGEST_BATCH), size


def _patterns(start: str, before: bool) -> Iterator[tuple[str, bool]]:
    """Yield patterns for the terms on one side, nearest first, and whether each matches only a few."""
    bound = start[:_LONGEST_BOUND]
    # By how many characters they share with the bound.
    by_shared = {
        n: _literal(bound[:n]) + rest for n, char in enumerate(bound) if (rest := _past(char, before))
    }
    if not before or bound != start:
        by_shared[len(bound)] = _literal(bound)
    for least, most in ((4, _LONGEST_BOUND), (2, 3), (1, 1), (0, 0)):
        if starts := [pattern for shared, pattern in by_shared.items() if least <= shared <= most]:
            yield f"(?s)(?:{'|'.join(starts)}).*", least > 1


def _literal(text: str) -> str:
    return "".join(f"\\x{{{ord(char):x}}}" for char in text)


def _past(char: str, before: bool) -> str:
    """Return the class of the characters before or after this one, or nothing if there are none."""
    near = ord(char) + (-1 if before else 1)
    if near in _SURROGATES:
        near = _SURROGATES.start - 1 if before else _SURROGATES.stop
    first, last = (0, near) if before else (near, _LAST_CHARACTER)
    return f"[{_literal(chr(first))}-{_literal(chr(last))}]" if first <= last else ""
