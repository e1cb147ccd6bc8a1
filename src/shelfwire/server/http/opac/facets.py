"""Makes the links that narrow a search, and that undo a narrowing."""

from typing import NamedTuple

from shelfwire.catalog import facet_counts
from shelfwire.catalog.fieldmap import LIMITER, FieldMap, MapField
from shelfwire.catalog.labels import value_label
from shelfwire.catalog.search import Search
from shelfwire.server.http.exchange import Parameters
from shelfwire.server.http.opac import form


class Choice(NamedTuple):
    """Describes a link to a changed search."""

    label: str
    parameters: Parameters
    hits: int = 0


def facet_parameter(field: MapField, value: str) -> tuple[str, str]:
    return "facet", f"{field.id}[{value}]"


def available(search: Search, given: Parameters) -> list[tuple[MapField, list[Choice]]]:
    """Return each facet with the values that are not chosen yet."""
    found = []
    for field, values in facet_counts.commonest(search):
        choices = [
            Choice(value_label(field, value), Parameters([*given.pairs, pair]), hits)
            for value, hits in values
            if (pair := facet_parameter(field, value)) not in given.pairs
        ]
        if choices:
            found.append((field, choices))
    return sorted(found, key=lambda facet: facet[0].kind != LIMITER)


def applied(given: Parameters, fields: FieldMap) -> list[Choice]:
    """Return the limits in force, each with the parameters that are left without it."""
    found = []
    for facet in given.all("facet"):
        id, _, value = facet.partition("[")
        label = value_label(fields.by_id.get(id), value.removesuffix("]")) or facet
        found.append(Choice(label, Parameters(pair for pair in given.pairs if pair[1].strip() != facet)))
    for name, values in form.limits(given).items():
        label = value_label(fields.limiters.get(name), ",".join(values))
        found.append(Choice(label, given.without(form.LIMIT_PREFIX + name)))
    if years := form.years(given):
        span = "–".join(dict.fromkeys(years.values))
        label = span if years.name == "between" else f"{years.name} {years.values[0]}"
        found.append(Choice(f"Published {label}", given.without("pubdate", "date1", "date2")))
    if given.get("metarecord"):
        found.append(Choice("Editions of one work", given.without("metarecord")))
    return found
