"""A search as a tree, which both query languages give, and the limits on its size."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from msgspec import Struct

from shelfwire._support import numerals
from shelfwire.errors import ShelfwireError

LONGEST_QUERY = 2000
MOST_TERMS = 100
MOST_TRUNCATED = 10
DEEPEST_NESTING = 30
LAST_HIT = 10_000

# These say how or where to search, so they hold for the whole query wherever they stand.
OPTIONS = frozenset(
    {"site", "depth", "statuses", "locations", "sort", "limit", "offset"}
    | {"#available", "#ascending", "#descending", "#metabib"}
)

_WORD = re.compile(r"\w+")

_SizeFault = Literal["length", "terms", "paging"]
_ClauseFault = Literal["index", "relation", "value", "masking", "boolean", "modifier", "empty"]
_MaskFault = Literal["mask position", "short stem", "anchoring", "anchor position"]
Fault = Literal["syntax", "combination", _SizeFault, _ClauseFault, _MaskFault]


class QueryError(ShelfwireError):
    """A search cannot be run. The message is worded for the person who searched."""

    def __init__(self, message: str, fault: Fault = "value") -> None:
        super().__init__(message)
        self.fault = fault


class Text(Struct, frozen=True):
    """Words that must all occur, or with `is_phrase` occur together. A final * stands for any ending."""

    where: str  # a class, or class|field|field
    text: str
    is_phrase: bool = False
    starts: bool = False
    ends: bool = False
    is_masked: bool = False  # ? and * are masks wherever they stand, as in CQL


class Limit(Struct, frozen=True):
    """A limiter or an option, such as `item_type(a)`."""

    name: str
    values: tuple[str, ...] = ()  # any of them will do


class Facet(Struct, frozen=True):
    """The values chosen from one facet."""

    field: str
    values: tuple[str, ...]  # all of them are needed


class And(Struct, frozen=True):
    """Matches what all of its parts match."""

    parts: tuple["Node", ...]


class Or(Struct, frozen=True):
    """Matches what any of its parts matches."""

    parts: tuple["Node", ...]


class Not(Struct, frozen=True):
    """Matches what its part does not match."""

    part: "Node"


class Readings(Struct, frozen=True):
    """Matches what the syntax asks for, or a title that starts with that text: `World series: a history`."""

    as_syntax: "Node"
    as_words: Text


Node = Text | Limit | Facet | And | Or | Not | Readings


def joined(kind: type[And] | type[Or], nodes: Iterable[Node | None]) -> Node | None:
    """Join the parts with And or Or, flattened and without repeats."""
    flat: list[Node] = []
    for part in nodes:
        if part is not None:
            flat += part.parts if isinstance(part, And | Or) and type(part) is kind else [part]
    flat = list(dict.fromkeys(flat))
    return kind(tuple(flat)) if len(flat) > 1 else flat[0] if flat else None


def parts(node: Node | None) -> list[Node]:
    """Return the nodes that must all match."""
    return list(node.parts) if isinstance(node, And) else [node] if node else []


def leaves(node: Node | None, *, negated_too: bool = True) -> Iterator[Text | Limit | Facet]:
    if isinstance(node, And | Or):
        for part in node.parts:
            yield from leaves(part, negated_too=negated_too)
    elif isinstance(node, Not):
        if negated_too:
            yield from leaves(node.part)
    elif isinstance(node, Readings):
        yield from leaves(node.as_syntax, negated_too=negated_too)
    elif node is not None:
        yield node


def check_length(*texts: str) -> None:
    if sum(map(len, texts)) > LONGEST_QUERY:
        raise QueryError(f"A search can have at most {LONGEST_QUERY:,} characters.", "length")


def check_size(tree: Node | None) -> None:
    terms = truncated = 0
    for leaf in leaves(tree):
        if isinstance(leaf, Text):
            terms += len(_WORD.findall(leaf.text))
            truncated += sum(word.endswith("*") for word in leaf.text.split())
        else:
            terms += len(leaf.values) if isinstance(leaf, Facet) else leaf.name not in OPTIONS
    if terms > MOST_TERMS:
        raise QueryError(f"A search can have at most {MOST_TERMS} terms.", "terms")
    if truncated > MOST_TRUNCATED:
        raise QueryError(f"A search can have at most {MOST_TRUNCATED} words that end in *.", "terms")


def check_offset(offset: int) -> None:
    if offset >= LAST_HIT:
        raise QueryError(f"Only the first {LAST_HIT:,} results can be shown. Narrow the search.", "paging")


def whole_number(text: str, name: str) -> int:
    if (number := numerals.whole_number(text)) is None:
        raise QueryError(f"{name} takes a whole number, not “{text[:100]}”.")
    return number


Options = dict[str, list[str]]


def without_options(tree: Node | None) -> tuple[Node | None, Options]:
    """Return the tree without its options, and their values by name."""
    options: Options = defaultdict(list)

    def strip(node: Node | None) -> Node | None:
        if isinstance(node, And | Or):
            return joined(type(node), map(strip, node.parts))
        if isinstance(node, Readings):
            return (kept := strip(node.as_syntax)) and Readings(kept, node.as_words)
        if isinstance(node, Limit) and node.name in OPTIONS:
            options[node.name] += node.values
            return None
        return node

    return strip(tree), dict(options)
