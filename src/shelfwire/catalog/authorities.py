"""Search authority records by the words of their headings. They are few, so the store does it unindexed."""

from shelfwire._support.folding import words
from shelfwire.catalog import cql_terms, query
from shelfwire.catalog.query import LAST_HIT, And, Node, Not, Or, QueryError, Text
from shelfwire.marc import storage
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
