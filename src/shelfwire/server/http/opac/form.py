"""Reads Evergreen's search forms as a query."""

from itertools import zip_longest
from typing import NamedTuple

from shelfwire.catalog import query, syntax
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.limiting import AVAILABLE_OR_ONLINE
from shelfwire.catalog.query import And, Limit, Node, Not, Or, QueryError, Text
from shelfwire.server.http.exchange import Parameters

SEARCH_TYPES = {
    "keyword": "Keyword",
    "title": "Title",
    "jtitle": "Journal title",
    "author": "Author",
    "subject": "Subject",
    "series": "Series",
    "identifier": "ISBN or other number",
}
# How each way of matching is written in the query language.
MATCHES = {"contains": "{}", "nocontains": '-"{}"', "phrase": '"{}"', "exact": '"^{}$"', "starts": '"^{}"'}
LIMIT_PREFIX = "fi:"
ROW_PARAMETERS = ("query", "qtype", "contains", "bool")
YEAR_PARAMETERS = ("pubdate", "date1", "date2")
LIBRARY_PARAMETERS = ("locg", "loc", "depth")
# These belong to the words, and go when other words are typed in the box.
_WITH_THE_WORDS = (*ROW_PARAMETERS, "metarecord", "relax", "fi:has_browse_entry")
_SEARCH_PARAMETERS = {
    *_WITH_THE_WORDS,
    *YEAR_PARAMETERS,
    *LIBRARY_PARAMETERS,
    "facet",
    "modifier",
    "sort",
    "limit",
    "count",
}
_EARLIER = "was:"


class Row(NamedTuple):
    """Holds one row of the advanced search form."""

    text: str = ""
    type: str = "keyword"
    match: str = "contains"
    joiner: str = "and"


def rows(given: Parameters) -> list[Row]:
    texts, joiners = given.in_order("query"), given.in_order("bool")
    if len(joiners) == len(texts) - 1:  # the first row has nothing to be joined to
        joiners.insert(0, "")
    columns = zip_longest(texts, given.in_order("qtype"), given.in_order("contains"), joiners, fillvalue="")
    return [
        Row(
            text.strip(), type.strip() or "keyword", match if match in MATCHES else "contains", joiner.lower()
        )
        for text, type, match, joiner in columns
        if text.strip()
    ]


def as_one_box(found: list[Row]) -> tuple[str, str]:
    """Return the text and type that give the same search in the simple form."""
    if len(found) == 1 and found[0].type in SEARCH_TYPES:
        return _written(found[0]), found[0].type
    text = ""
    for n, row in enumerate(found):
        clause = _written(row) if row.type == "keyword" else f"{row.type}: {_written(row)}"
        clause = clause.replace("jtitle:", "bib_level(s) title:").replace("identifier/", "identifier|")
        clause = f"({clause})" if found[1:] else clause
        before = f"({text})" if n > 1 else text
        text = f"{before} {'||' if row.joiner == 'or' else '&&'} {clause}" if n else clause
    return text, "keyword"


def box(given: Parameters, *, is_for_children: bool) -> tuple[str, str]:
    """Return the text and the type that the search box shows. Children's has no type, and no syntax."""
    found = rows(given)
    if is_for_children:
        return " ".join(row.text for row in found if row.match != "nocontains"), "keyword"
    return as_one_box(found)


def search_in(given: Parameters) -> Parameters:
    """Return the parameters that describe the search, less empty ones and the place in its results."""
    return Parameters(
        (name, value)
        for name, value in given.pairs
        if name in _SEARCH_PARAMETERS or name.startswith(LIMIT_PREFIX)
        if value.strip() or name in ROW_PARAMETERS
    )


def beside_the_box(search: Parameters, *, is_for_children: bool) -> Parameters:
    """Return the hidden fields with which the search box keeps a search's limits, and its rows."""
    limits = search.without(*_WITH_THE_WORDS, *LIBRARY_PARAMETERS)
    is_plain = rows(search) in ([], [Row(*box(search, is_for_children=is_for_children), joiner="")])
    if is_plain and not search.get("metarecord", "relax", "fi:has_browse_entry"):
        return limits
    earlier = [(_EARLIER + name, value) for name, value in search.pairs if name in _WITH_THE_WORDS]
    return Parameters([*limits.pairs, *earlier])


def as_meant(sent: Parameters, *, is_for_children: bool) -> Parameters:
    """Return what the search box sent, with the earlier search's rows if the box was left as it stood."""
    earlier = Parameters(
        (name.removeprefix(_EARLIER), value) for name, value in sent.pairs if name.startswith(_EARLIER)
    )
    rest = Parameters(pair for pair in sent.pairs if not pair[0].startswith(_EARLIER))
    typed = sent.get("query"), sent.get("qtype") or "keyword"
    if earlier.pairs and typed == box(earlier, is_for_children=is_for_children):
        return Parameters([*earlier.pairs, *rest.without(*_WITH_THE_WORDS).pairs])
    return rest


def _written(row: Row) -> str:
    return MATCHES[row.match].format(row.text if row.match == "contains" else row.text.replace('"', " "))


def _node(row: Row, fields: FieldMap) -> Node | None:
    where = syntax.search_target("title" if row.type == "jtitle" else row.type, fields)
    if where is None:
        raise QueryError(f"There is no type of search “{row.type[:100]}”.", "index")
    node: Node | None = Text(where, row.text, True, row.match in ("exact", "starts"), row.match == "exact")
    if row.match == "contains":
        node = syntax.parse(row.text, fields, where) or Text(where, row.text)
    elif row.match == "nocontains":
        node = Not(Text(where, row.text, True))
    return query.joined(And, [node, Limit("bib_level", ("s",)) if row.type == "jtitle" else None])


def limits(given: Parameters) -> dict[str, tuple[str, ...]]:
    """Return the `fi:` parameters that have a value."""
    names = dict.fromkeys(
        name for name, value in given.pairs if name.startswith(LIMIT_PREFIX) and value.strip()
    )
    return {name.removeprefix(LIMIT_PREFIX): tuple(",".join(given.all(name)).split(",")) for name in names}


def years(given: Parameters) -> Limit | None:
    first, last, relation = given.get("date1"), given.get("date2"), given.get("pubdate")
    if relation == "between" and (first or last):
        return Limit("between", (first, last))
    if relation in ("before", "after") and first:
        return Limit(relation, (first,))
    if relation and first:
        return Limit("between", (first, first))
    return None


def tree(given: Parameters, fields: FieldMap) -> Node | None:
    """Return the form's query, or None if nothing is asked for."""
    query.check_length(*given.in_order("query"))
    query.check_length(*(value for name, value in given.pairs if name != "query"))
    found = rows(given)
    if len(found) > query.DEEPEST_NESTING:
        raise QueryError(f"A search can have at most {query.DEEPEST_NESTING} rows.", "terms")
    node = None
    for row in found:
        node = query.joined(Or if row.joiner == "or" else And, [node, _node(row, fields)])
    parts = [node, *limit_nodes(given, fields)]
    return query.joined(And, [*parts, *option_nodes(given)]) if any(parts) else None


def limit_nodes(given: Parameters, fields: FieldMap) -> list[Node | None]:
    """Return the parts of the query that the form's limits make."""
    parts = [years(given), *(syntax.parse(facet, fields) for facet in given.all("facet"))]
    for name, values in limits(given).items():
        if name not in syntax.BUILT_IN and name not in fields.limiters:
            raise QueryError(f"This catalogue cannot be limited by {name[:100]}.", "index")
        parts.append(Limit(name, values))
    if work := given.get("metarecord"):
        parts.append(Limit("from_metarecord", (work,)))
    if "available" in given.all("modifier"):
        parts.append(AVAILABLE_OR_ONLINE)
    return parts


def option_nodes(given: Parameters) -> list[Node | None]:
    """Return the parts of the query that sort and group its results."""
    is_grouped = "metabib" in given.all("modifier") and not given.get("metarecord")
    return [Limit("sort", (given.get("sort"),)), Limit("#metabib") if is_grouped else None]
