"""Counts the values of each facet, the years and the libraries among a search's hits.

A count is the number of results that choosing the value gives. Where editions are grouped that is a number
of works, which is found from each value's record ids, and so only for a search with few enough records.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

from shelfwire.catalog import documents, works
from shelfwire.catalog.fieldmap import MapField
from shelfwire.catalog.limiting import Limiter
from shelfwire.catalog.search import Search
from shelfwire.catalog.snapshot import all_of

LIBRARY, YEAR = "library", "year"
FEW_VALUES, MANY_VALUES = 6, 100
MOST_GROUPED_RECORDS = 1000
_SAMPLE = 100_000  # records
_CANDIDATES = 60  # from each segment, at least; a value that is rarer than that in one is undercounted
_YEAR_STEP = 1 << documents.ID_BITS
_COPY_OPTIONS = ("#available", "statuses", "locations")

Bucket = dict[str, Any]


class Years(NamedTuple):
    """A year or a decade."""

    first: int
    last: int


class Counts:
    """Counts all the facets in one pass over the hits. A count is None if works are too many to count."""

    def __init__(self, search: Search, expanded: str = "") -> None:
        """`expanded` is LIBRARY, YEAR or the id of a field: the one facet that gives many values."""
        self._search, self._index, self._expanded = search, search.index, expanded
        self._is_grouped = "#metabib" in search.options
        self._work_of: dict[int, int] = {}
        counted, hits = search.query, self._index.count(search.query) if self._is_grouped else 0
        if hits > _SAMPLE:  # no counts are given; a work's key is a hash, so a range of keys is a fair sample
            sample = self._index.numbers_between("work", 0, works.KEYS * _SAMPLE // hits)
            counted = all_of([search.query, sample])
        elif self._is_grouped and hits <= MOST_GROUPED_RECORDS:
            groups = search.page(0, MOST_GROUPED_RECORDS).groups
            self._work_of = {id: group[0] for group in groups for id in group}

        fields = self._index.fields
        wanted = {field.id: self._terms(field.id, documents.facet_column(field)) for field in fields.facets}
        if len(search.scope.members) > 1 and "site" not in search.options:
            # Libraries out of scope are counted too, so all are asked for.
            wanted[LIBRARY] = {"terms": {"field": "libraries", "size": len(search.scope.libraries.by_id)}}
        if (year := fields.sorts.get("pubdate")) and year.is_number:
            steps = {"field": documents.sort_column(year), "interval": _YEAR_STEP, "min_doc_count": 1}
            wanted[YEAR] = {"histogram": steps}
        if self._work_of:
            ids = {"ids": {"terms": {"field": "id", "size": MOST_GROUPED_RECORDS}}}
            wanted = {name: asked | {"aggs": ids} for name, asked in wanted.items()}
        found = self._index.searcher.aggregate(counted, wanted) if wanted else {}
        self._buckets: dict[str, list[Bucket]] = {name: found[name]["buckets"] for name in wanted}

    def most_shown(self, name: str) -> int:
        """Return how many of a facet's values to show. One more is counted, to tell if there are others."""
        return MANY_VALUES if name == self._expanded else FEW_VALUES

    def _terms(self, name: str, column: str) -> dict[str, Any]:
        size = self.most_shown(name) + 1
        return {"terms": {"field": column, "size": size, "segment_size": max(_CANDIDATES, 5 * size)}}

    def _works(self, ids: Iterable[int]) -> int | None:
        return len({self._work_of.get(id, id) for id in ids}) if self._work_of else None

    def _results(self, *buckets: Bucket) -> int | None:
        if self._is_grouped:
            return self._works(int(row["key"]) for bucket in buckets for row in bucket["ids"]["buckets"])
        return sum(bucket["doc_count"] for bucket in buckets)

    def values(self, field: MapField) -> list[tuple[str, int | None]]:
        """Return a facet's commonest values."""
        buckets = sorted(self._buckets[field.id], key=lambda bucket: (-bucket["doc_count"], bucket["key"]))
        found = [(documents.facet_text(str(bucket["key"])), self._results(bucket)) for bucket in buckets]
        return sorted(found, key=lambda pair: -(pair[1] or 0))

    def years(self) -> list[tuple[Years, int | None]]:
        """Return the decades, newest first, or the years if the hits lie within ten."""
        by_year = {int(bucket["key"]) // _YEAR_STEP: bucket for bucket in self._buckets.get(YEAR, [])}
        length = 10 if by_year and max(by_year) - min(by_year) >= 10 else 1
        spans = defaultdict(list)
        for year in sorted(by_year, reverse=True):
            first = year - year % length
            spans[Years(first, first + length - 1)].append(by_year[year])
        return [(span, self._results(*buckets)) for span, buckets in spans.items()]

    def libraries(self) -> list[tuple[int, int | None]]:
        """Return the ids of the libraries within the scope that have the most hits."""
        scope = self._search.scope
        within = scope.members - {scope.id}
        buckets = [bucket for bucket in self._buckets.get(LIBRARY, []) if int(bucket["key"]) in within]
        buckets.sort(key=lambda bucket: (-bucket["doc_count"], bucket["key"]))
        found = [self._at_library(bucket) for bucket in buckets[: self.most_shown(LIBRARY) + 1]]
        return sorted((pair for pair in found if pair[1] != 0), key=lambda pair: -(pair[1] or 0))

    @cached_property
    def _is_decided_by_owners(self) -> bool:
        """Say whether the hits at a branch are just those of which it has a copy."""
        search, index = self._search, self._index
        if any(name in search.options for name in _COPY_OPTIONS):
            return False
        return not index.count(all_of([Limiter(index, search.scope).located(), search.query]))

    def _at_library(self, bucket: Bucket) -> tuple[int, int | None]:
        """Return a library's id and count. It takes a query, unless to own a copy is all that matters."""
        search, index, id = self._search, self._index, int(bucket["key"])
        scope = search.scope.at(id)
        is_uncounted = (
            self._is_grouped and not self._work_of and search.options.keys().isdisjoint(_COPY_OPTIONS)
        )
        if is_uncounted or (len(scope.members) == 1 and self._is_decided_by_owners):
            return id, self._results(bucket)
        there = all_of(
            [part for part in (search.query, Limiter(index, scope).copies(search.options)) if part]
        )
        if not self._is_grouped:
            return id, index.count(there)
        hits, total = index.top(there, MOST_GROUPED_RECORDS if self._work_of else 1, "id")
        return id, total and self._works(hit[0] for hit in hits)
