"""Records in the order of a heading or a call number, on either side of a given place."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from tantivy import Query

from shelfwire.catalog import documents
from shelfwire.catalog.fieldmap import FieldMap, MapField
from shelfwire.catalog.normalisers import NORMALISERS, class_letters
from shelfwire.catalog.query import LAST_HIT, QueryError
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of

# The fields of the map that each of Evergreen's axes runs along.
AXES = {
    "title": ["title|titlesort"],
    "author": ["author|authorsort"],
    "subject": ["subject|topic", "subject|name", "subject|geographic"],
    "topic": ["subject|topic"],
    "series": ["series|seriestitle"],
    "call_number": ["identifier|callnumber"],
}

_HIGHEST = "\U0010ffff"


class Place(NamedTuple):
    """A record's position in a browse list."""

    key: str
    record_id: int


def _narrowest_first(key: str) -> list[str]:
    """Return ever shorter prefixes of the key. Scanning one is far cheaper than scanning the catalogue."""
    return list(dict.fromkeys(key[:length] for length in (10, 6, 4, 2, 1, 0)))


def by_sort_key(
    index: Snapshot, column: str, key: str, count: int, *, before: bool, among: Query | None = None
) -> list[Place]:
    """Return `count` places from the key on, or back from just before it, nearest first."""
    for prefix in dict.fromkeys([key[:4], key[:1], ""]):
        near = index.keys_between(column, *((prefix, key) if before else (key, prefix + _HIGHEST)))
        hits, _ = index.top(all_of([near, among]) if among else near, count, column, descending=before)
        if len(hits) == count:
            break
    return [Place(hit[0], id) for hit, id in zip(hits, index.numbers("id", hits), strict=True)]


def by_term(
    index: Snapshot, columns: Sequence[str], key: str, *, before: bool, among: Query | None
) -> Iterator[Place]:
    """Yield places as `by_sort_key` does, for fields in which a record stands at each of its values."""
    given: set[str] = set()
    for prefix in _narrowest_first(key):
        found = {
            term for column in columns for term, _ in index.searcher.terms_with_prefix(column, prefix, among)
        }
        for term in sorted((term for term in found - given if (term < key) == before), reverse=before):
            having = any_of([index.term(column, term) for column in columns])
            wanted = all_of([having, among]) if among else having
            hits, _ = index.top(wanted, LAST_HIT, "id", descending=before)
            yield from (Place(term, id) for id, _ in hits)
        given = found


def _can_be_browsed(field: MapField) -> bool:
    return field.sort or field.facet if field.has_words else field.is_searched


def _fields(fields: FieldMap, axis: str) -> list[MapField]:
    found = [fields.by_id[id] for id in AXES[axis] if id in fields.by_id]
    usable = [field for field in found if _can_be_browsed(field)]
    if not usable:
        raise QueryError(f"The field map has nothing to browse by {axis}.", "index")
    return usable


def browse(
    index: Snapshot, axis: str, text: str, most: int, *, before: bool, among: Query | None
) -> Iterator[Place]:
    """Return the places along an axis from the text on, or back from just before it, nearest first."""
    fields = _fields(index.fields, axis)
    key = "".join(NORMALISERS[fields[0].normalise](text)[:1])
    letters = class_letters(text) * (fields[0].normalise == "callnumber")
    if letters and not index.searcher.terms_with_prefix(fields[0].column, f"{key} ", limit=1):
        key = letters  # PR is a class, where FIC is the start of other labels
    if before and not key:
        return iter(())
    if not fields[0].has_words:
        return by_term(index, [fields[0].column], key, before=before, among=among)
    key = documents.as_sorted(key)
    if fields[0].facet:
        columns = [documents.facet_column(field) for field in fields if field.facet]
        return islice(by_term(index, columns, key, before=before, among=among), most)
    return iter(by_sort_key(index, documents.sort_column(fields[0]), key, most, before=before, among=among))
