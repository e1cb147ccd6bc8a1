"""Search authority records by the words of their headings. They are few, so the store does it unindexed."""

from collections.abc import Sequence
from itertools import chain

from shelfwire._support.folding import words
from shelfwire.catalog import cql_terms, query
from shelfwire.catalog.query import LAST_HIT, And, Node, Not, Or, QueryError, Text
from shelfwire.marc import Record, storage
from shelfwire.marc.punctuation import trim
from shelfwire.store import Connection, records, rows, tables

# The headings that each index searches.
INDEXES = {
    "id": "",
    "keyword": "1**",
    "name": "100:110:111",
    "title": "130:100t:110t:111t",
    "subject": "147:148:150:151:155",
    "topic": "150",
}
_SEE_ALSO = ("500", "510", "511", "530", "550", "551")


def clause(index: str, relation: str, term: str) -> Node:
    """Return the query node for one CQL clause on an authority index."""
    name = index.rpartition(".")[2].replace("serverchoice", "keyword")
    if name not in INDEXES:
        raise QueryError(f"There is no index {index}.", "index")
    return cql_terms.text_clause(name, relation, term)


def search(db: Connection, tree: Node | None) -> list[int]:
    """Return the ids of the authority records that match, lowest first."""
    query.check_size(tree)
    return sorted(_found(db, query.without_options(tree)[0]))


def see_also(db: Connection, headings: Sequence[str]) -> dict[str, list[str]]:
    """Return, for each heading, those that its authority record refers to."""
    by_key = records.ids_by_key(db, tables.authorities, "title", map(records.title_key, headings))
    found = rows.having(db, tables.authorities.c.id, list(chain(*by_key.values())))
    related = {row.id: _references(storage.unpack(row.marc)) for row in found}
    return {
        heading: [text for id in by_key.get(records.title_key(heading), []) for text in related[id]]
        for heading in headings
    }


def _references(record: Record) -> list[str]:
    """Return the headings of the 5XX fields, less those whose $w says that they are not displayed."""
    shown = (field for field in record if field.tag in _SEE_ALSO and field.get("w")[3:4] in ("", "n", "|"))
    return [trim(field.text("abcdnpqtvxyz")) for field in shown]


def _found(db: Connection, node: Node | None) -> set[int]:
    if isinstance(node, Or):
        return set().union(*(_found(db, part) for part in node.parts))
    if isinstance(node, And):
        wanted = [_found(db, part) for part in node.parts if not isinstance(part, Not)] or [set()]
        unwanted = (_found(db, part.part) for part in node.parts if isinstance(part, Not))
        return set.intersection(*wanted).difference(*unwanted)
    if node == cql_terms.NO_RECORD:
        return set()
    if not isinstance(node, Text):
        raise QueryError("Authorities can be searched only for words that they have.", "relation")
    if node.where == "id":
        asked = [query.whole_number(node.text, "id")]
        return {row.id for row in rows.having(db, tables.authorities.c.id, asked, "id")}
    candidates = records.with_title_like(db, tables.authorities, node.text.split(), LAST_HIT)
    return {
        row.id for row in candidates if _matches(node, storage.unpack(row.marc).values(INDEXES[node.where]))
    }


def _matches(node: Text, headings: list[str]) -> bool:
    parts = [node.text] if node.is_phrase else node.text.split()
    wanted = [" " + " ".join(words(part)) + " " * (not part.endswith("*")) for part in parts]
    wanted[0] = "^" * node.starts + wanted[0]
    wanted[-1] += "$" * node.ends
    return any(all(part in f"^ {' '.join(words(heading))} $" for part in wanted) for heading in headings)
