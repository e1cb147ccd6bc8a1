"""Counts the values of each facet among a search's hits."""

from shelfwire.catalog import documents
from shelfwire.catalog.fieldmap import MapField
from shelfwire.catalog.search import Search

FACET_VALUES = 10
_FACET_CANDIDATES = 60  # from each segment; a value that is rarer than that in one is undercounted


def commonest(search: Search) -> list[tuple[MapField, list[tuple[str, int]]]]:
    """Return each facet's commonest values among the hits, with their counts of records."""
    fields = search.index.fields.facets
    sizes = {"size": FACET_VALUES, "segment_size": _FACET_CANDIDATES}
    terms = {field.column: {"field": documents.facet_column(field), **sizes} for field in fields}
    wanted = {column: {"terms": options} for column, options in terms.items()}
    found = search.index.searcher.aggregate(search.query, wanted) if fields else {}
    facets = []
    for field in fields:
        if buckets := found[field.column]["buckets"]:
            values = [(documents.facet_text(str(row["key"])), row["doc_count"]) for row in buckets]
            facets.append((field, sorted(values, key=lambda pair: (-pair[1], pair[0]))))
    return facets
