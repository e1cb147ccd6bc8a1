"""Run a query: its hits in order, their works, and their facets."""

from collections.abc import Sequence
from typing import NamedTuple

from tantivy import Occur, Query

from shelfwire.catalog import documents, grouping, known_items, query
from shelfwire.catalog.limiting import Limiter
from shelfwire.catalog.matching import Matcher, words_in
from shelfwire.catalog.query import LAST_HIT, And, Facet, Limit, Node, Not, Or, Readings, Text
from shelfwire.catalog.scope import Scope
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of, unscored

_SORT_ALIASES = {"title": "titlesort", "author": "authorsort", "date": "pubdate", "call_number": "callnumber"}
_DATE_SORTS = {"create_date": "create_date", "import_date": "create_date", "edit_date": "edit_date"}


class Results(NamedTuple):
    """One page of a search's hits."""

    total: int
    groups: list[list[int]]  # record ids; one in each group, unless editions are grouped
    offset: int
    scope: Scope
    is_estimate: bool = False

    @property
    def ids(self) -> list[int]:
        return [group[0] for group in self.groups]


class Search:
    """A query, compiled against one snapshot of the index."""

    def __init__(
        self, index: Snapshot, tree: Node | None, scope: Scope, ranked_by: Sequence[Text] = ()
    ) -> None:
        """Compile the tree. None finds nothing, and limiters alone find all that they allow.

        A record whose title is one of `ranked_by` comes first, as does one whose title is the query.
        """
        query.check_size(tree)
        self.index, self._matcher = index, Matcher(index)
        self._given_scope = scope
        self.tree, self.options = query.without_options(tree)
        if sites := list(filter(None, self.options.get("site", []))):
            scope = scope.named(*sites)
        depth = self._number("depth")
        self.scope = scope if depth is None else scope.widened(depth)
        self._limiter = Limiter(index, self.scope)
        name, _, self._direction = self._last("sort").lower().partition(".")
        field = index.fields.sorts.get(name) or index.fields.sorts.get(_SORT_ALIASES.get(name, ""))
        self._sort_column = documents.sort_column(field) if field else _DATE_SORTS.get(name, "")
        self.unknown_sort = "" if self._sort_column or name == "relevance" else name  # it is by relevance
        self.texts = [leaf for leaf in query.leaves(self.tree, negated_too=False) if isinstance(leaf, Text)]
        self._ranked_by = [
            *ranked_by,
            *(part.as_words for part in query.parts(self.tree) if isinstance(part, Readings)),
        ]
        self.query = self.within_limits(self.tree) if tree else Query.empty_query()
        if (title := _as_a_title(self.tree)) and not index.count(self.query):
            self.query = self.within_limits(title)

    def _last(self, name: str) -> str:
        """Return an option's last value. An empty one, as a form sends, overrides nothing."""
        return next(filter(None, reversed(self.options.get(name, []))), "")

    def _number(self, name: str) -> int | None:
        return query.whole_number(given, name) if (given := self._last(name)) else None

    def within_limits(self, tree: Node | None, matcher: Matcher | None = None) -> Query:
        found = self._compile(tree, matcher or self._matcher) if tree else None
        has_words = any(words_in(node.text) for node in self.texts)
        if self.texts and not has_words and any(node.text.strip() != "*" for node in self.texts):
            return Query.empty_query()  # punctuation alone
        copies = self._limiter.copies(self.options)
        return all_of([part for part in (found, copies and unscored(copies)) if part])

    def _compile(self, node: Node, matcher: Matcher) -> Query | None:
        match node:
            case Text():
                return matcher.text(node)
            case Limit():
                return (found := self._limiter.limit(node)) and unscored(found)
            case Facet():
                return unscored(self._limiter.facet(node))
            case Readings(as_syntax, Text(where, text)):
                title = Text("title" if where == "keyword" else where, text.strip(" *"), True, True)
                return self._compile(Or((as_syntax, title)), matcher)
            case Or():
                options = [found for part in node.parts if (found := self._compile(part, matcher))]
                return any_of(options) if options else None
        clauses = []
        for part in query.parts(node):
            if isinstance(part, Not):
                occur, found = Occur.MustNot, self._compile(part.part, self._matcher)
            else:
                occur, found = Occur.Must, self._compile(part, matcher)
            if found:
                clauses.append((occur, found))
        if clauses and all(occur == Occur.MustNot for occur, _ in clauses):
            clauses.append((Occur.Must, Query.all_query()))
        return Query.boolean_query(clauses) if clauses else None

    def _order(self) -> tuple[str, bool]:
        """Return the sort column, which is empty for relevance, and whether it descends."""
        is_descending = self._direction == "descending" or "#descending" in self.options
        return self._sort_column or ("" if self.texts else "id"), is_descending

    def known_items(self, *, forgives_article: bool = True) -> list[Query]:
        """Return queries for the records whose whole title is what was typed."""
        typed = [Text(self.texts[0].where, " ".join(node.text for node in self.texts))] if self.texts else []
        texts = dict.fromkeys([*typed, *self._ranked_by])
        return [
            found
            for text in texts
            for found in known_items.queries(
                self.index, text.where, text.text, forgives_article=forgives_article
            )
        ]

    def whole_titles(self, *, forgives_article: bool = True) -> int:
        """Count the hits whose whole title is what was typed."""
        titles = self.known_items(forgives_article=forgives_article)
        return self.index.count(all_of([any_of(titles), self.query])) if titles else 0

    def _ranked(self) -> Query:
        first = [Query.disjunction_max_query(found)] if (found := self.known_items()) else []
        return Query.boolean_query([(Occur.Must, self.query), *((Occur.Should, part) for part in first)])

    def with_tree(self, tree: Node | None, ranked_by: Sequence[Text] = ()) -> "Search":
        """Return a search for another tree, with this one's options and scope."""
        options = (Limit(name, tuple(values)) for name, values in self.options.items())
        return Search(self.index, query.joined(And, [tree, *options]), self._given_scope, ranked_by)

    def narrowed(self, limits: Node | None, scope: Scope) -> "Search":
        """Return this search with further limits and options, in another scope."""
        options = (Limit(name, tuple(values)) for name, values in self.options.items())
        return Search(self.index, query.joined(And, [self.tree, *options, limits]), scope, self._ranked_by)

    def page(self, offset: int, count: int) -> Results:
        """Return a page of hits. `offset()` and `limit()` in the query move it and shorten it."""
        index, limit = self.index, self._number("limit")
        offset += self._number("offset") or 0
        query.check_offset(offset)
        count = min(count, LAST_HIT - offset, count if limit is None else limit)
        column, descending = self._order()
        wanted = self.query if column else self._ranked()
        if "#metabib" not in self.options:
            hits, total = index.top(wanted, count, column, descending=descending, offset=offset)
            return Results(total, [[id] for id in index.numbers("id", hits)], offset, self.scope)
        found = grouping.page(
            index,
            self.query,
            lambda most: index.top(wanted, most, column, descending=descending),
            offset,
            count,
        )
        return Results(found.works, found.groups, offset, self.scope, found.is_estimate)


def _as_a_title(tree: Node | None) -> Node | None:
    """Read the query as one long title, where a dash is no negation: `Tax examples -4th edition`."""
    parts = query.parts(tree)
    plain = [part.part if isinstance(part, Not) and isinstance(part.part, Text) else part for part in parts]
    texts = [part for part in plain if isinstance(part, Text)]
    title = " ".join(text.text for text in texts)
    may_be_a_title = all(text.where in ("keyword", "title") for text in texts)
    if plain == parts or len(words_in(title)) < 4 or not may_be_a_title:
        return None
    others = (part for part in plain if not isinstance(part, Text))
    return query.joined(And, [Text("title", title, True, True, True), *others])
