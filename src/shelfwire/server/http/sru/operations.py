"""Answers explain and searchRetrieve, on the catalogue and on authorities."""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import NamedTuple

from shelfwire._support.xmltext import branch, leaf
from shelfwire.catalog import authorities, cql, query
from shelfwire.catalog.holdings import with_copies
from shelfwire.catalog.query import LAST_HIT, And, Limit, Node, QueryError
from shelfwire.catalog.scope import UnknownLibrary
from shelfwire.marc import Record
from shelfwire.server.http.evergreen.feeds.formats import FORMATS
from shelfwire.server.http.exchange import Reply, Request, Site, number
from shelfwire.server.http.sru import explain
from shelfwire.server.http.sru.protocol import VERSIONS, Call, Diagnostic
from shelfwire.store import tables

# By short name: the schema's identifier, and the format that writes it.
_SCHEMAS = {
    "marcxml": ("info:srw/schema/1/marcxml-v1.1", "marcxml"),
    "mods": ("info:srw/schema/1/mods-v3.3", "mods33"),
    "dc": ("info:srw/schema/1/dc-v1.1", "srw_dc"),
}
# Other servers' names for them, in lower case.
_OTHER_NAMES = {
    **dict.fromkeys(["marc21-xml", "marc21", "http://www.loc.gov/marc21/slim"], "marcxml"),
    "http://www.loc.gov/mods/v3": "mods",
}
_KNOWN = ("operation", "version", "query", "startRecord", "maximumRecords", "recordPacking", "recordSchema")
_KNOWN_TOO = ("sortKeys", "resultSetTTL", "extraRequestData", "locale")
_NOT_SUPPORTED = {"recordXPath": 72, "stylesheet": 110}


class _Database(NamedTuple):
    """Describes and searches the catalogue or the authorities."""

    title: str
    indexes: Iterable[str]
    schemas: Iterable[str]
    clause: cql.Clause
    find: Callable[[Node | None, int, int], tuple[int, list[Record]]]  # from an offset and a count


def _numbered(record: Record, id: int) -> Record:
    tags, bodies = record._parts()
    is_kept = [tag != "001" for tag in tags]
    return Record._of(record.leader, ["001", *compress(tags, is_kept)], [str(id), *compress(bodies, is_kept)])


def bibliographic(site: Site, request: Request) -> Reply:
    call, catalog = Call(request), site.catalog
    try:
        scope = catalog.root_scope().named(request.part(0))
        if request.rest[1:] not in ([], ["holdings"]):
            raise UnknownLibrary("/".join(request.rest))
    except UnknownLibrary:
        return _failed(call, Diagnostic(235, "/".join(request.rest), 404))

    def find(tree: Node | None, offset: int, count: int) -> tuple[int, list[Record]]:
        if not scope.is_root and "site" in query.without_options(tree)[1]:  # it must not leave the database
            tree = query.joined(And, [tree, cql.having_copy(Limit("site", (scope.code,)))])
        search = catalog.search(tree, scope)
        if search.unknown_sort:
            raise Diagnostic(88, search.unknown_sort)
        results = search.page(offset, count)
        records = {entry.id: entry.record for entry in catalog.entries(results.ids)}
        if request.rest[1:]:
            copies = catalog.copies(results.ids, results.scope)
            records = {id: with_copies(record, copies[id]) for id, record in records.items()}
        return results.total, [_numbered(record, id) for id, record in records.items()]

    database = _Database(scope.name, cql.INDEXES, _SCHEMAS, cql.bibliographic(catalog.fields), find)
    return _answer(request, call, database)


def authority(site: Site, request: Request) -> Reply:
    def find(tree: Node | None, offset: int, count: int) -> tuple[int, list[Record]]:
        query.check_offset(offset)
        with site.store.reading() as db:
            ids = authorities.search(db, tree)
        entries = site.catalog.entries(ids[offset : offset + count], tables.authorities)
        return len(ids), [_numbered(entry.record, entry.id) for entry in entries]

    indexes = [f"eg.{name}" for name in authorities.INDEXES]
    title = f"Authorities of {site.catalog.root_scope().name}"
    return _answer(request, Call(request), _Database(title, indexes, ["marcxml"], authorities.clause, find))


def _failed(call: Call, diagnostic: Diagnostic, description: str = "") -> Reply:
    if call.operation == "searchRetrieve":
        description = leaf("numberOfRecords", str(diagnostic.total))
    operation = call.operation if call.operation in ("searchRetrieve", "scan") else "explain"
    return call.reply(operation, description * (operation != "scan") + diagnostic.as_xml(), diagnostic.status)


def _answer(request: Request, call: Call, database: _Database) -> Reply:
    def description() -> str:
        schemas = {name: _SCHEMAS[name][0] for name in database.schemas}
        zeerex = explain.record(request, call.version, database.title, database.indexes, schemas)
        return call.record(explain.ZEEREX, zeerex)

    try:
        _check(call)
        if call.operation == "explain":
            return call.reply("explain", description())
        return call.reply("searchRetrieve", _search(call, database))
    except QueryError as error:
        return _failed(call, Diagnostic.of(error))
    except Diagnostic as diagnostic:
        return _failed(call, diagnostic, description())


def _check(call: Call) -> None:
    given = call.parameters
    if given.get("version") not in ("", *VERSIONS):
        raise Diagnostic(5, VERSIONS[-1])
    if call.operation not in ("explain", "searchRetrieve"):
        raise Diagnostic(4, call.operation)
    if given.get("recordPacking") not in ("", "xml", "string"):
        raise Diagnostic(71, given.get("recordPacking"))
    for name, value in given.pairs:
        if value and name not in _KNOWN + _KNOWN_TOO and not name.startswith("x-"):
            raise Diagnostic(_NOT_SUPPORTED.get(name, 8), name)


def _whole_number(call: Call, name: str, default: int, least: int) -> int:
    found = number(call.parameters.get(name) or str(default), -1)
    if found < least:
        raise Diagnostic(6, name)
    return found


def _search(call: Call, database: _Database) -> str:
    given = call.parameters
    if not given.get("query"):
        raise Diagnostic(7, "query")
    start = _whole_number(call, "startRecord", 1, 1)
    count = min(_whole_number(call, "maximumRecords", explain.DEFAULT_RECORDS, 0), explain.MOST_RECORDS)
    asked = given.get("recordSchema") or "marcxml"
    wanted = _OTHER_NAMES.get(asked.lower(), asked.lower())
    named = (_SCHEMAS[name] for name in database.schemas if wanted in (name, _SCHEMAS[name][0]))
    schema, form = next(named, ("", ""))
    if not (write := schema and FORMATS[form].record):
        raise Diagnostic(66, asked)

    tree = cql.parse(given.get("query"), database.clause)
    if keys := given.get("sortKeys"):
        path, _, is_ascending = [*keys.split()[0].split(","), "", ""][:3]
        tree = query.joined(And, [tree, cql.sort(path, is_descending=is_ascending in ("0", "false"))])
    total, records = database.find(tree, start - 1, count)
    if count and start > max(total, 1):
        raise Diagnostic(61, str(start), total=total)
    following = start + len(records)
    echoed = [leaf("version", call.version), *(leaf(name, given.get(name)) for name in _KNOWN[2:])]
    parts = [
        leaf("numberOfRecords", str(total)),
        branch("records", (call.record(schema, write(record), n) for n, record in enumerate(records, start))),
        leaf("nextRecordPosition", str(following) * (following <= min(total, LAST_HIT) and bool(records))),
        branch("echoedSearchRetrieveRequest", echoed),
    ]
    return "".join(parts)
