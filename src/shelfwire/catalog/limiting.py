"""Limiters, facets and the scope as queries of the index."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from tantivy import Query

from shelfwire._support.folding import words
from shelfwire.catalog import documents, grouping, headings
from shelfwire.catalog.normalisers import NORMALISERS
from shelfwire.catalog.query import Facet, Limit, Options, QueryError, whole_number
from shelfwire.catalog.scope import Scope
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of
from shelfwire.circulation import ItemStatus

_SAME_AS = {"language": "item_lang", "date1": "pubdate"}
# Reserves are on the shelf, so Evergreen's limit counts them, though they cannot be borrowed.
_AVAILABLE = {ItemStatus.AVAILABLE, ItemStatus.RESHELVING, ItemStatus.RESERVES}
# The pages' "Limit to available". Evergreen's own `#available` asks for a copy.
AVAILABLE_OR_ONLINE = Limit("#available", ("online",))


class Limiter:
    """Turns limiters and facets into queries, within one scope."""

    def __init__(self, index: Snapshot, scope: Scope) -> None:
        self._index, self._scope = index, scope

    def limit(self, node: Limit) -> Query | None:
        """Return the limiter's query, or None if it limits nothing."""
        index, name = self._index, _SAME_AS.get(node.name, node.name)
        values = [value for value in node.values if value]
        if name.startswith("#"):
            return self.copies({name: []})
        if not values:
            return None
        match name:
            case "format":
                return any_of([self._format(value) for value in values])
            case "before" | "after" | "between":
                return self._years(name, node.values)
            case "create_date" | "edit_date":
                first, last = (*node.values, "")[:2]
                return index.numbers_between(name, self._moment(first, name, 0), self._moment(last, name, 1))
            case "record_list":
                return index.terms("id", (whole_number(value, name) for value in values))
            case "from_metarecord":
                return index.terms("id", grouping.editions(index, whole_number(values[0], name)))
            case "bib_source":
                return index.terms("source", (value.casefold() for value in values))
            case "site":
                return Limiter(index, self._scope.named(*values)).copies({}) or Query.all_query()
            case "statuses" | "locations":
                return self.copies({name: values})
            case "has_browse_entry":
                return headings.records_named(index, node.values[0], ",".join(node.values[1:]))
            case "having_copy":
                return self._having_copy(values)
            case "container":
                raise QueryError("This catalogue has no lists, so container() finds nothing.")
            case "preferred_language" | "depth" | "sort" | "limit" | "offset":
                return None
        return self._coded(name, values)

    def _having_copy(self, pairs: Sequence[str]) -> Query:
        """Return the query for options that are written as NAME=VALUE, and are one condition."""
        options: Options = {}
        for name, _, value in (pair.partition("=") for pair in pairs):
            options.setdefault(name, []).append(value)
        scope = self._scope.named(*options["site"]) if "site" in options else self._scope
        return Limiter(self._index, scope).copies(options) or Query.all_query()

    def _column(self, name: str) -> str:
        if name not in self._index.fields.limiters:
            raise QueryError(f"This catalogue cannot be limited by {name}.", "index")
        return self._index.fields.limiters[name].column

    def _coded(self, name: str, values: Sequence[str]) -> Query:
        column, normalise = self._column(name), NORMALISERS[self._index.fields.limiters[name].normalise]
        return self._index.terms(column, (term for value in values for term in normalise(value)))

    def _format(self, value: str) -> Query:
        types, _, forms = value.partition("-")
        both = (("item_type", types), ("item_form", forms))
        return all_of([self._coded(name, list(letters)) for name, letters in both if letters])

    def _years(self, name: str, values: Sequence[str]) -> Query:
        first, last = {"before": ("", values[0]), "after": (values[0], "")}.get(name, (*values, "")[:2])
        years = sorted(min(whole_number(year, name), 9999) for year in (first or "0", last or "9999"))
        # The sort key is the record's one year, where the terms hold its copyright date too.
        if field := self._index.fields.sorts.get("pubdate"):
            low, high = years[0] << documents.ID_BITS, (years[1] + 1 << documents.ID_BITS) - 1
            return self._index.numbers_between(documents.sort_column(field), low, high)
        return self._index.terms(self._column("pubdate"), map(str, range(years[0], years[1] + 1)))

    def _moment(self, text: str, name: str, end: int) -> int:
        """Return a date's sort key. As the end of a range, a day means its last moment."""
        if not text:
            return end * (2**63 - 1)
        try:
            moment = datetime.fromisoformat(text)
            if end and len(text) <= 10:
                moment += timedelta(days=1, milliseconds=-1)
            zone = moment.tzinfo or self._scope.libraries.zone(self._scope.id) or UTC
            return documents.moment_key(moment.replace(tzinfo=zone), -end)
        except (ValueError, OverflowError):
            raise QueryError(f"{name}() takes dates such as 2030-01-31, not “{text}”.") from None

    def facet(self, node: Facet) -> Query:
        index, field, found = self._index, self._index.fields.by_id[node.field], []
        for value in node.values:
            term = documents.facet_term(value) if field.has_words else value
            if field.facet and index.has(documents.facet_column(field), term):
                found.append(index.term(documents.facet_column(field), term))
            elif field.is_searched and field.has_words:  # Evergreen's links punctuate a heading otherwise
                found.append(index.phrase(field.column, [documents.START, *words(value), documents.END]))
            elif field.is_searched:
                found.append(index.terms(field.column, NORMALISERS[field.normalise](value)))
            else:
                found.append(Query.empty_query())
        return all_of(found)

    def located(self) -> Query:
        """Return a query for records with a link that names a library in scope or above it."""
        if "located_at" not in self._index.fields.limiters:
            return Query.empty_query()
        libraries = self._scope.libraries
        near = self._scope.members.union(libraries.lineage(self._scope.id))
        return self._coded("located_at", list(map(libraries.code, near)))

    def copies(self, options: Options) -> Query | None:
        """Return a query for records with a copy in scope that meets every option, or None if all do."""
        index, scope = self._index, self._scope
        statuses, locations = (
            {whole_number(value, name) for value in options.get(name, []) if value}
            for name in ("statuses", "locations")
        )
        is_filtered = bool(statuses or locations or "#available" in options)
        if scope.is_root and not is_filtered:
            return None

        def fits(term: str) -> bool:
            library, status, location = map(int, term.split())
            return (
                library in scope.members
                and (not statuses or abs(status) in statuses)
                and (not locations or location in locations)
                and ("#available" not in options or status in _AVAILABLE)
            )

        known = index.searcher.terms_with_prefix("copies", "")
        found = [index.terms("copies", (term for term, _ in known if fits(term)))]
        if not is_filtered:
            found.append(self.located())
        if "online" in options.get("#available", []) and not (statuses or locations):
            found.append(all_of([part for part in (index.term("online", 1), self.copies({})) if part]))
        return any_of(found)
