"""Evergreen's query language. People type anything, so what is not syntax is taken as words."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from shelfwire.catalog import query
from shelfwire.catalog.fieldmap import CLASSES, FieldMap
from shelfwire.catalog.query import And, Facet, Limit, Node, Not, Or, QueryError, Readings, Text

ALIASES = {
    **{name: name for name in CLASSES},
    **{"kw": "keyword", "ti": "title", "su": "subject", "se": "series", "id": "identifier"},
    **dict.fromkeys(["au", "name", "creator"], "author"),
    **{name: f"identifier|{name}" for name in ("isbn", "issn", "lccn", "upc", "tcn", "doi", "callnumber")},
    **{"identifier|genre": "subject|genre", "keyword|keyword": "keyword"},
}
# The limiters that are not in the field map.
BUILT_IN = frozenset(
    {"language", "date1", "format", "before", "after", "between", "create_date", "edit_date", "container"}
    | {"record_list", "from_metarecord", "bib_source", "preferred_language", "has_browse_entry"}
    | query.OPTIONS
)

_QUOTES = str.maketrans("“”„\0", '""" ')
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<operator>&&|\|\||\))
      | (?P<sign>-(?!-)|[+!]|)(?:
            (?P<open>\()
          | (?P<caret>\^?)"(?P<phrase>[^"]*)"?(?P<dollar>\$?)
          | (?P<word>(?:[^\s()"&|]|&(?!&)|\|(?!\|))+)
        )
    )""",
    re.VERBOSE,
)
_LIMIT = re.compile(r"\s*([-!]?)([A-Za-z_][A-Za-z0-9_]*)\(([^()]*)\)")
_FACET = re.compile(r"\s*(-?)([a-z]+\|\w+)\[(.*?)\](?=[\s)]|\Z)")
_PREFIX = re.compile(r"\s*([-!]?)([A-Za-z]+(?:\.[a-z]+)?(?:\|\w+)*):")
_STARRED_LETTER = re.compile(r"(?<![^\W_])[A-Za-z0-9]\*+$")
_WORD_OPERATORS = {"AND": "&&", "OR": "||"}


def search_target(name: str, fields: FieldMap) -> str | None:
    """Return the class or class|field that a prefix or a form's qtype names, if any."""
    name = name.lower().replace("/", "|").removeprefix("eg.").removeprefix("dc.")
    kind, bar, rest = name.partition("|")
    where = ALIASES.get(name) or (ALIASES.get(kind, "") + bar + rest if bar else "")
    if where == "identifier|bibid":
        return where
    return where if where and len(fields.searched(where)) >= max(1, where.count("|")) else None


def parse(text: str, fields: FieldMap, where: str = "keyword") -> Node | None:
    """Return the tree of a query. `where` is searched until a prefix names another class."""
    query.check_length(text)
    parser = _Parser(text.translate(_QUOTES), fields, where)
    tree = parser.alternatives(0)
    if not parser.may_be_a_title:
        return tree
    parts = query.parts(tree)
    limits = [part for part in parts if not any(isinstance(leaf, Text) for leaf in query.leaves(part))]
    as_syntax = query.joined(And, (part for part in parts if part not in limits))
    return query.joined(
        And, [as_syntax and Readings(as_syntax, Text(where, parser.text_without_limits)), *limits]
    )


class _Parser:
    """Parses Evergreen's query language by recursive descent."""

    def __init__(self, text: str, fields: FieldMap, where: str) -> None:
        self._text, self._fields, self._where = text, fields, where
        self._at = 0
        self.may_be_a_title = False  # it has syntax that a title may have by chance
        self.text_without_limits = text
        # In TO BE OR NOT TO BE they are words.
        self._has_word_operators = text != text.upper()

    def alternatives(self, depth: int) -> Node | None:
        if depth > query.DEEPEST_NESTING:
            raise QueryError(f"Parentheses can be at most {query.DEEPEST_NESTING} deep.", "syntax")
        branches: list[list[Node]] = [[]]
        is_negated = False
        for item in self._items(depth):
            if item == "||":
                branches.append([])
            elif item == "NOT":
                is_negated = True
            elif not isinstance(item, str):
                _append(branches[-1], Not(item) if is_negated else item)
                is_negated = False
        return query.joined(Or, (query.joined(And, branch) for branch in branches))

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self._text, self._at)

    def _items(self, depth: int) -> Iterator[Node | str]:
        while True:
            if node := self._special():
                yield node
                continue
            if not (found := self._take(_TOKEN)):
                return
            self._at = found.end()
            if found["operator"] == ")" and depth:
                return
            if found["open"]:
                outside = self._where
                node = self.alternatives(depth + 1)
                self._where = outside
            elif found["phrase"] is not None:
                phrase = found["caret"] + found["phrase"].strip() + found["dollar"]
                node = self._anchored(phrase, is_phrase=True)
            elif found["operator"] or (self._has_word_operators and found[0].strip() in ("AND", "OR", "NOT")):
                self.may_be_a_title |= not found["operator"]
                yield _WORD_OPERATORS.get(found[0].strip(), found[0].strip())
            elif found["word"][0] == "#" and found["word"].lower() in query.OPTIONS:
                self._leave_out(found)
                yield Limit(found["word"].lower())
            else:
                self.may_be_a_title |= found["word"][0] == "^" and found.start() > 0
                node = self._anchored(found["word"], is_phrase=found["sign"] == "+")
            if node:
                yield Not(node) if found["sign"] in ("-", "!") else node

    def _special(self) -> Node | str | None:
        """Parse a limiter, a facet, or a prefix that sets the class, if one comes next."""
        node: Node
        if (found := self._take(_PREFIX)) and (where := search_target(found[2], self._fields)):
            self._at, self._where = found.end(), where
            self.may_be_a_title |= found[2].isalpha() and not found[1]
            return "NOT" if found[1] else "&&"
        if (found := self._take(_LIMIT)) and found[2].lower() in BUILT_IN | self._fields.limiters.keys():
            node = Limit(found[2].lower(), tuple(value.strip() for value in found[3].split(",")))
        elif (found := self._take(_FACET)) and found[2] in self._fields.by_id:
            node = Facet(found[2], tuple(found[3].split(" # ")))
        else:
            return None
        self._at = found.end()
        self._leave_out(found)
        return Not(node) if found[1] else node

    def _leave_out(self, found: re.Match[str]) -> None:
        text, (start, end) = self.text_without_limits, found.span()
        self.text_without_limits = text[:start].ljust(end) + text[end:]

    def _anchored(self, text: str, *, is_phrase: bool) -> Text:
        if _STARRED_LETTER.search(text) and (text.endswith("**") or self._text.split()[1:]):
            text = text.rstrip("*")  # no stem is so short, and titles have "C* algebras" and "F***"
        starts, ends = text.startswith("^"), text.endswith("$")
        return Text(self._where, text.removeprefix("^").removesuffix("$"), is_phrase, starts, ends)


def _append(branch: list[Node], node: Node) -> None:
    """Add a node. Words in a row become one, since together they may be a number or a title."""
    last = branch[-1] if branch else None
    if (
        isinstance(node, Text)
        and isinstance(last, Text)
        and node.where == last.where
        and not (node.is_phrase or last.is_phrase or node.starts or last.ends)
    ):
        branch[-1] = replace(last, text=f"{last.text} {node.text}", ends=node.ends)
    else:
        branch.append(node)
