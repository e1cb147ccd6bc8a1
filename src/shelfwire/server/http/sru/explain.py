"""Writes the ZeeRex record that describes a database."""

from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

from shelfwire._support.xmltext import branch, element, leaf
from shelfwire.catalog.cql import CONTEXT_SETS
from shelfwire.server.http.exchange import Request

ZEEREX = "http://explain.z3950.org/dtd/2.0/"
DEFAULT_RECORDS, MOST_RECORDS = 10, 50

_RELATIONS = ("=", "==", "exact", "scr", "adj", "all", "any")


def record(
    request: Request, version: str, title: str, indexes: Iterable[str], schemas: Mapping[str, str]
) -> str:
    address = urlsplit(request.origin)
    usual_port = "443" if address.scheme == "https" else "80"
    port = address.netloc.rpartition("]")[2].partition(":")[2] or usual_port
    server = [leaf("host", request.host), leaf("port", port), leaf("database", request.path[1:])]
    names = [index.split(".") for index in indexes]
    sets = dict.fromkeys(prefix for prefix, _ in names)
    index_info = [
        *(element("set", name=prefix, identifier=CONTEXT_SETS[prefix]) for prefix in sets),
        *(
            branch("index", [leaf("title", name), branch("map", [leaf("name", name, set=prefix)])])
            for prefix, name in names
        ),
    ]
    schema_info = (
        element("schema", leaf("title", name), identifier=identifier, name=name, retrieve="true")
        for name, identifier in schemas.items()
    )
    configuration = [
        leaf("default", str(DEFAULT_RECORDS), type="numberOfRecords"),
        leaf("default", "eg", type="contextSet"),
        leaf("default", "marcxml", type="retrieveSchema"),
        leaf("setting", str(MOST_RECORDS), type="maximumRecords"),
        *(leaf("supports", relation, type="relation") for relation in _RELATIONS),
        *(leaf("supports", mask, type="maskingCharacter") for mask in "*?"),
        leaf("supports", "^", type="anchoring"),
    ]
    parts = [
        branch("serverInfo", server, protocol="SRU", version=version, transport=address.scheme),
        branch("databaseInfo", [leaf("title", title, primary="true")]),
        branch("indexInfo", index_info),
        branch("schemaInfo", schema_info),
        branch("configInfo", configuration),
    ]
    return branch("explain", parts, xmlns=ZEEREX)
