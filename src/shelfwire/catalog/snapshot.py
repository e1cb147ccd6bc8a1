"""The index at one moment, and the few kinds of question that are put to it."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import tantivy
from tantivy import FieldType, Occur, Query

from shelfwire.catalog.fieldmap import FieldMap


def any_of(queries: Sequence[Query]) -> Query:
    if len(queries) == 1:
        return queries[0]
    return Query.boolean_query([(Occur.Should, part) for part in queries])


def all_of(queries: Sequence[Query]) -> Query:
    if len(queries) < 2:
        return queries[0] if queries else Query.all_query()
    return Query.boolean_query([(Occur.Must, part) for part in queries])


def unscored(query: Query) -> Query:
    return Query.const_score_query(query, 0.0)


class Snapshot:
    """Builds and runs queries on the index as it stood at one moment."""

    def __init__(self, index: tantivy.Index, fields: FieldMap) -> None:
        self._index, self.fields = index, fields
        self.searcher, self.schema = index.searcher(), index.schema
        self._known: dict[tuple[str, str], bool] = {}
        self.compiled: dict[Hashable, list[Query]] = {}  # a relaxed search asks for the same words many times

    def term(self, column: str, value: str | int) -> Query:
        return Query.term_query(self.schema, column, value, "freq")

    def terms(self, column: str, values: Iterable[str | int]) -> Query:
        distinct = list(set(values))
        if len(distinct) == 1:
            return self.term(column, distinct[0])
        return Query.term_set_query(self.schema, column, distinct)

    def phrase(self, column: str, words: Sequence[str]) -> Query:
        if len(words) == 1:
            return self.term(column, words[0])
        return Query.phrase_query(self.schema, column, list(words))

    def prefixed(self, column: str, prefix: str) -> Query:
        return Query.fuzzy_term_query(self.schema, column, prefix, 0, prefix=True)

    def keys_between(self, column: str, first: str, before: str) -> Query:
        """Match a range of sort keys, which have no blank or bracket. Only tantivy's parser makes one."""
        return self._index.parse_query(f"{column}:[{first or '*'} TO {before}}}")

    def numbers_between(self, column: str, first: int, last: int) -> Query:
        return Query.range_query(self.schema, column, FieldType.Integer, first, last)

    def has(self, column: str, term: str) -> bool:
        """Say whether the term is in the index, if only in a document that has been replaced."""
        if (column, term) not in self._known:
            self._known[column, term] = self.searcher.doc_freq(column, term) > 0
        return self._known[column, term]

    def count(self, query: Query) -> int:
        return int(self.searcher.search(query, 1).count)  # type: ignore[attr-defined]

    def top(
        self, query: Query, most: int, order_by: str = "", *, descending: bool = False, offset: int = 0
    ) -> tuple[list[tuple[Any, tantivy.DocAddress]], int]:
        """Return the hits, by relevance unless a column is named, and how many there are in all."""
        order = tantivy.Order.Desc if descending else tantivy.Order.Asc
        found = (
            self.searcher.search(query, max(most, 1), True, order_by, offset, order)
            if order_by
            else self.searcher.search(query, max(most, 1), offset=offset, weight_by_field="tie")
        )
        return found.hits[:most], found.count  # type: ignore[attr-defined]

    def numbers(self, column: str, hits: Sequence[tuple[Any, tantivy.DocAddress]]) -> list[int]:
        return self.searcher.fast_field_values(column, [hit[1] for hit in hits])  # type: ignore[return-value]
