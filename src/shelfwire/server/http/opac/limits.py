"""Names the limits on a search, so that a page can show them, keep them and take them off."""

from typing import NamedTuple

from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.labels import value_label
from shelfwire.catalog.scope import Scope
from shelfwire.server.http.exchange import Parameters
from shelfwire.server.http.opac import form


class Applied(NamedTuple):
    """Holds a limit that is in force, with the parameters that make it."""

    label: str
    pairs: list[tuple[str, str]]


def applied(given: Parameters, fields: FieldMap, scope: Scope) -> list[Applied]:
    """Return the limits in force. `scope` is the library that the parameters name."""

    def named(*names: str) -> list[tuple[str, str]]:
        return [pair for pair in given.pairs if pair[0] in names]

    found = [] if scope.is_root else [Applied(scope.name, named(*form.LIBRARY_PARAMETERS))]
    for pair in dict.fromkeys(named("facet")):
        id, _, value = pair[1].strip().partition("[")
        found.append(Applied(value_label(fields.by_id.get(id), value.removesuffix("]")) or pair[1], [pair]))
    for name, values in form.limits(given).items():
        field = fields.limiters.get(name)
        label = value_label(field, ",".join(values))
        if name == "has_browse_entry":
            label = f"{values[0].capitalize()}: {','.join(values[1:])}"
        elif label == ",".join(values):
            label = " or ".join(dict.fromkeys(value_label(field, value) for value in values))
        found.append(Applied(label, named(form.LIMIT_PREFIX + name)))
    if years := form.years(given):
        span = "–".join(dict.fromkeys(years.values))
        label = span if years.name == "between" else f"in or {years.name} {years.values[0]}"
        found.append(Applied(f"Published {label}", named(*form.YEAR_PARAMETERS)))
    if given.get("metarecord"):
        found.append(Applied("Editions of one work", named("metarecord")))
    if pairs := [pair for pair in named("modifier") if pair[1].strip() == "available"]:
        found.append(Applied("Available now", pairs))
    return found


def without(given: Parameters, *limits: Applied) -> Parameters:
    """Return the search with these limits taken off."""
    taken_off = {pair for limit in limits for pair in limit.pairs}
    return Parameters(pair for pair in given.pairs if pair not in taken_off)
