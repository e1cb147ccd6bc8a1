"""CQL 1.1 and 1.2, with Evergreen's index names."""

import re
from collections.abc import Callable

from shelfwire.catalog import cql_terms, query, syntax
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.query import And, Limit, Node, Not, Or, QueryError, Text

CONTEXT_SETS = {
    "eg": "http://open-ils.org/spec/SRU/context-set/evergreen/v1",
    "dc": "info:srw/cql-context-set/1/dc-v1.1",
    "bib": "info:srw/cql-context-set/1/bib-v1.0",
    "cql": "info:srw/cql-context-set/1/cql-v1.2",
    "srw": "info:srw/cql-context-set/1/cql-v1.1",
    "rec": "info:srw/cql-context-set/2/rec-1.1",
    "bath": "http://zing.z3950.org/cql/bath/2.0/",
}
# Each stands for a class, a field or a limiter. Under `eg`, any that the query language knows will do too.
INDEXES = {
    **{f"eg.{name}": name for name in ("keyword", "title", "author", "name", "subject", "series", "isbn")},
    **{f"eg.{name}": name for name in ("issn", "lccn", "upc", "callnumber", "tcn", "site", "item_type")},
    **{"eg.bibid": "identifier|bibid", "rec.id": "identifier|bibid", "rec.identifier": "identifier|bibid"},
    **{"cql.serverChoice": "keyword", "srw.serverChoice": "keyword", "cql.anywhere": "keyword"},
    **{"cql.keywords": "keyword", "cql.allIndexes": "keyword", "cql.allRecords": "keyword"},
    **{"dc.title": "title", "dc.creator": "author", "dc.author": "author", "dc.contributor": "author"},
    **{"dc.subject": "subject", "dc.identifier": "identifier", "dc.publisher": "keyword"},
    **{"dc.description": "keyword", "dc.date": "pubdate", "dc.language": "item_lang"},
    **{"bib.name": "author", "bib.namePersonal": "author|personal|other"},
    **{"bib.nameCorporate": "author|corporate", "bib.namePersonalFamily": "author|personal|other"},
    **{"bib.namePersonalGiven": "author|personal|other", "bib.nameConference": "author|conference"},
    **{"bib.title": "title", "bib.titleUniform": "title|uniform"},
    **{"bib.titleAbbreviated": "title|abbreviated", "bib.titleTranslated": "title|translated"},
    **{"bib.titleAlternative": "title|alternative", "bib.titleSeries": "series"},
    "bib.genre": "subject|genre",
    **{"bib.subjectName": "subject|name", "bib.subjectPlace": "subject|geographic"},
    **{"bib.subjectTitle": "subject", "bib.subjectOccupation": "subject"},
    **{"bath.isbn": "isbn", "bath.issn": "issn", "bath.lccn": "lccn", "bath.name": "author"},
}

_BY_LOWER_CASE = {name.lower(): meaning for name, meaning in INDEXES.items()}
_TOKEN = re.compile(r'\s*(?:"((?:[^"\\]|\\.)*)"|(<=|>=|<>|==|[()=<>/])|([^\s()=<>/"]+))', re.DOTALL)
_COMPARISONS = ("=", "==", "<", ">", "<=", ">=", "<>")
_BOOLEANS = ("and", "or", "not", "prox")
_OF_A_COPY = frozenset({"site", "#available", "statuses", "locations"})
_NO_CONDITIONS = query.OPTIONS - _OF_A_COPY | {"preferred_language"}
_HARMLESS_MODIFIERS = ("relevant", "word", "string", "masked", "ignorecase", "ignoreaccents", "stem")
_SORT_KEYS = {"creator": "author", "name": "author", "date": "pubdate"}

Clause = Callable[[str, str, str], Node]


class _Token(str):
    """A word, a quoted string or a symbol of a query."""

    is_quoted = is_symbol = False


def _tokens(text: str) -> list[_Token]:
    found, at = [], 0
    while text[at:].strip():
        if not (match := _TOKEN.match(text, at)):
            raise QueryError("A quotation mark is not closed.", "syntax")
        token = _Token(match[match.lastindex or 0])
        token.is_quoted, token.is_symbol = match.lastindex == 1, match.lastindex == 2
        found.append(token)
        at = match.end()
    return found


def parse(text: str, clause: Clause) -> Node | None:
    """Return the tree of a CQL query. `clause` makes a node of an index, a relation and a term."""
    query.check_length(text)
    tree = _Parser(_tokens(text), clause).parse()
    masked = [leaf.text for leaf in query.leaves(tree) if isinstance(leaf, Text) and leaf.is_masked]
    if len(re.findall(r"[*?]\S*", " ".join(masked))) > query.MOST_TRUNCATED:
        raise QueryError(f"A search can have at most {query.MOST_TRUNCATED} words with masks.", "terms")
    return tree


class _Parser:
    """Parses CQL by recursive descent."""

    def __init__(self, tokens: list[_Token], clause: Clause) -> None:
        self._tokens, self._clause = tokens[::-1], clause
        self._prefixes: dict[str, str] = {}

    def _is_next(self, *words: str) -> bool:
        return bool(self._tokens) and not self._tokens[-1].is_quoted and self._tokens[-1].lower() in words

    def _skip(self, *words: str) -> str:
        return self._tokens.pop().lower() if self._is_next(*words) else ""

    def _term(self) -> str:
        if not self._tokens or self._tokens[-1].is_symbol:
            where = f"before {self._tokens[-1]}" if self._tokens else "at the end"
            raise QueryError(f"A term is missing {where}.", "syntax")
        return self._tokens.pop()

    def _modifiers(self) -> list[str]:
        found = []
        while self._skip("/"):
            found.append(self._term().lower().rpartition(".")[2])
            if self._skip(*_COMPARISONS):
                self._term()
        return found

    def parse(self) -> Node | None:
        tree = self._query(0)
        parts = [tree and _with_conditions(tree, is_whole_query=True)]
        if self._skip("sortby"):
            parts += [sort(self._term(), is_descending="descending" in self._modifiers())]
            while self._tokens:  # later keys could only order ties
                self._term()
                self._modifiers()
        if self._tokens:
            raise QueryError(
                f"{self._tokens[-1]} was not expected; put quotation marks around a phrase.", "syntax"
            )
        return query.joined(And, parts)

    def _query(self, depth: int) -> Node | None:
        """Parse clauses joined by booleans, which are of equal rank and bind from the left."""
        if depth > query.DEEPEST_NESTING:
            raise QueryError(f"Parentheses can be at most {query.DEEPEST_NESTING} deep.", "syntax")
        while self._skip(">"):
            name = self._term().lower()
            name, address = (name, self._term()) if self._skip("=") else ("", name)
            known = (prefix for prefix, its in CONTEXT_SETS.items() if its.lower() == address.lower())
            self._prefixes[name] = next(known, address)
        node = self._search(depth)
        while boolean := self._skip(*_BOOLEANS):
            if boolean == "prox" or self._modifiers():
                raise QueryError("Proximity and modifiers of booleans are not supported.", "boolean")
            right = self._search(depth)
            right = Not(right) if right and boolean == "not" else right
            node = query.joined(Or if boolean == "or" else And, [node, right])
        return node

    def _search(self, depth: int) -> Node | None:
        if self._skip("("):
            node = self._query(depth + 1)
            if not self._skip(")"):
                raise QueryError("A parenthesis is not closed.", "syntax")
            return node
        first = self._term()
        if not self._tokens or self._is_next(*_BOOLEANS, "sortby", ")", "(", "/"):
            return self._clause("cql.serverchoice", "=", first)
        relation, modifiers = self._tokens.pop().lower().removeprefix("cql."), self._modifiers()
        term = self._term()
        if unknown := [modifier for modifier in modifiers if modifier not in _HARMLESS_MODIFIERS]:
            raise QueryError(f"The modifier {unknown[0]} is not supported.", "modifier")
        prefix, _, name = first.lower().rpartition(".")
        index = ".".join(filter(None, [self._prefixes.get(prefix, prefix), name]))
        return self._clause(index, relation, term)


def sort(index: str, *, is_descending: bool) -> Limit:
    name = index.lower().rpartition(".")[2]
    return Limit("sort", (_SORT_KEYS.get(name, name) + ".descending" * is_descending,))


def _with_conditions(node: Node, site: Limit | None = None, *, is_whole_query: bool = False) -> Node:
    """Return the node with its options as conditions, except those that do hold for the whole query.

    Conditions that are joined by `and` are about one copy, and those below them about the same `site`.
    """
    if isinstance(node, Or):
        return Or(tuple(_with_conditions(part, site) for part in node.parts))
    if isinstance(node, Not):
        # A negated Text may be read again as a title with a dash in it, which CQL's `not` never is.
        return Not(And((_with_conditions(node.part, site),)))
    of_one_copy: dict[str, Limit] = {}
    others: list[Node] = []
    for part in node.parts if isinstance(node, And) else [node]:
        if isinstance(part, Limit) and part.name in _OF_A_COPY and part.name not in of_one_copy:
            of_one_copy[part.name] = part
        else:
            others.append(part)
    site = None if is_whole_query else of_one_copy.get("site", site)
    parts: list[Node] = [*of_one_copy.values()]
    if of_one_copy and not is_whole_query:
        parts = [having_copy(*({"site": site} | of_one_copy if site else of_one_copy).values())]
    for part in others:
        if isinstance(part, And | Or | Not) or (isinstance(part, Limit) and part.name in _OF_A_COPY):
            part = _with_conditions(part, site)
        elif isinstance(part, Limit) and part.name in _NO_CONDITIONS and not is_whole_query:
            raise QueryError(
                f"{part.name} holds for a whole query, so only `and` can join it.", "combination"
            )
        parts.append(part)
    return And(tuple(parts)) if parts[1:] else parts[0]


def having_copy(*options: Limit) -> Limit:
    """Return the condition that one copy meets all of these options."""
    pairs = (f"{option.name}={value}" for option in options for value in option.values or [""])
    return Limit("having_copy", tuple(pairs))


def bibliographic(fields: FieldMap) -> Clause:
    """Return the `clause` function for searches of bibliographic records."""

    def clause(index: str, relation: str, term: str) -> Node:
        candidates = [index, f"cql.{index}", f"eg.{index}", f"dc.{index}"]
        name = next(filter(None, map(_BY_LOWER_CASE.get, candidates)), index.removeprefix("eg."))
        if index.endswith("allrecords"):
            return cql_terms.EVERY_RECORD
        if where := "." not in name and syntax.search_target(name, fields):
            return cql_terms.text_clause(where, relation, term, fields.searched(where))
        if name == "available" or name in syntax.BUILT_IN or name in fields.limiters:
            return cql_terms.limit_clause(name, relation, term)
        raise QueryError(f"There is no index {index}.", "index")

    return clause
