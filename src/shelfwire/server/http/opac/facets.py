"""Makes the links that narrow a search."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from shelfwire._support.numerals import whole_number
from shelfwire.catalog.facet_counts import LIBRARY, YEAR, Counts
from shelfwire.catalog.fieldmap import LIMITER, MapField
from shelfwire.catalog.labels import value_label
from shelfwire.catalog.search import Search
from shelfwire.server.http.exchange import Parameters
from shelfwire.server.http.opac import form


class Choice(NamedTuple):
    """Describes a link to a changed search."""

    label: str
    parameters: Parameters
    hits: int | None = None


class Facet(NamedTuple):
    """Holds one facet's choices, and whether it has others."""

    name: str
    label: str
    choices: list[Choice]
    has_more: bool


def _values(counts: Counts, field: MapField, given: Parameters) -> Iterator[Choice]:
    for value, hits in counts.values(field):
        narrowed = Parameters([*given.pairs, ("facet", f"{field.id}[{value}]")])
        yield Choice(value_label(field, value), narrowed, hits)


def _libraries(counts: Counts, search: Search, given: Parameters) -> Iterator[Choice]:
    anywhere = given.without(*form.LIBRARY_PARAMETERS)
    for id, hits in counts.libraries():
        yield Choice(search.scope.libraries.by_id[id].name, anywhere.replacing(locg=id), hits)


def _years(counts: Counts, given: Parameters) -> Iterator[Choice]:
    """Yield each year or decade. It takes the place of the years in force, so it stays within them."""
    lowest, highest = 0, 9999
    if limit := form.years(given):
        ends = {"before": ("", *limit.values), "after": (*limit.values, "")}.get(limit.name, limit.values)
        lowest, highest = sorted([whole_number(ends[0]) or lowest, whole_number(ends[1]) or highest])
    years = counts.years()
    for span, hits in years if years[1:] or not limit else []:
        first, last = max(span.first, lowest), min(span.last, highest)
        label = str(first) if first == last else f"{first}–{last}"
        yield Choice(label, given.replacing(pubdate="between", date1=first, date2=last), hits)


def available(search: Search, given: Parameters, expanded: str = "") -> list[Facet]:
    """Return each facet with the values that are not chosen yet. The one named `expanded` has many."""
    counts, chosen = Counts(search, expanded), given.all("facet")

    def facet(name: str, label: str, choices: Iterable[Choice]) -> Facet:
        listed, most = list(choices), counts.most_shown(name)
        fresh = [
            choice
            for choice in listed
            if name in (LIBRARY, YEAR) or choice.parameters.pairs[-1][1] not in chosen
        ]
        return Facet(name, label, fresh[:most], len(listed) > most)

    fields = search.index.fields.facets
    coded = [
        facet(field.id, field.label, _values(counts, field, given))
        for field in fields
        if field.kind == LIMITER
    ]
    headings = [
        facet(field.id, field.label, _values(counts, field, given))
        for field in fields
        if field.kind != LIMITER
    ]
    library = facet(LIBRARY, "Library", _libraries(counts, search, given))
    year = facet(YEAR, "Year", _years(counts, given))
    return [found for found in (library, *coded, year, *headings) if found.choices]
