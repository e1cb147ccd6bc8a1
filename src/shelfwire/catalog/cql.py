"""CQL 1.1 and 1.2, with Evergreen's index names."""

import re
from collections.abc import Callable

from shelfwire.catalog import query, syntax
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
_PHRASES = ("=", "exact", "scr", "adj")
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
    return _Parser(_tokens(text), clause).parse()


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
        parts = [self._query(0)]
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


def text_clause(where: str, relation: str, term: str) -> Node:
    if re.search(r"(?<!\\)(?:\?(?=\w)|\*(?=\w))", term):
        raise QueryError("The only mask is * at the end of a word.", "masking")
    starts, ends = term.startswith("^"), bool(re.search(r"[^\\]\^\Z", term))
    text = re.sub(r"\\[*^]|[\\^]", " ", term).strip()
    if not text:
        raise QueryError("A term is empty.", "empty")
    if relation in (*_PHRASES, "==", "<>"):
        is_whole = relation in ("==", "<>")
        node = Text(where, text, is_whole or " " in text, starts or is_whole, ends or is_whole)
        return Not(node) if relation == "<>" else node
    if relation == "all":
        return Text(where, text, False, starts, ends)
    if relation == "any":
        return Or(tuple(Text(where, word) for word in text.split()))
    raise QueryError(f"The relation {relation} is not supported here.", "relation")


def _limit_clause(name: str, relation: str, term: str) -> Node:
    values = tuple(filter(None, re.split(r"[,\s]+", term)))
    if not values:
        raise QueryError("A term is empty.", "empty")
    if relation in (*_PHRASES, "==", "any"):
        return Limit(name, values)
    if relation == "all":
        return And(tuple(Limit(name, (value,)) for value in values))
    if relation == "<>":
        return Not(Limit(name, values))
    if name == "pubdate" and relation == "within":
        return Limit("between", values)
    if name == "pubdate" and relation in _COMPARISONS:
        year = query.whole_number(term, name) + {"<": -1, ">": 1}.get(relation, 0)
        return Limit("before" if relation[0] == "<" else "after", (str(year),))
    raise QueryError(f"The relation {relation} is not supported here.", "relation")


def bibliographic(fields: FieldMap) -> Clause:
    """Return the `clause` function for searches of bibliographic records."""

    def clause(index: str, relation: str, term: str) -> Node:
        candidates = [index, f"cql.{index}", f"eg.{index}", f"dc.{index}"]
        name = next(filter(None, map(_BY_LOWER_CASE.get, candidates)), index.removeprefix("eg."))
        if index.endswith("allrecords"):
            return Text("keyword", "*")
        if where := "." not in name and syntax.search_target(name, fields):
            return text_clause(where, relation, term)
        if name == "available":
            return Limit("#available")
        if name in syntax.BUILT_IN or name in fields.limiters:
            return _limit_clause(name, relation, term)
        raise QueryError(f"There is no index {index}.", "index")

    return clause
