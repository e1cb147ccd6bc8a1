"""Answers OAI-PMH's six verbs."""

from datetime import UTC, datetime
from functools import cached_property

from shelfwire._support.xmltext import branch, element, extended, leaf
from shelfwire.catalog import holdings
from shelfwire.catalog.entries import Entry
from shelfwire.server.http.evergreen.feeds.formats import FORMATS, Format
from shelfwire.server.http.evergreen.feeds.holdings_xml import timestamp
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, Request, Site, number, xml
from shelfwire.server.http.oai import arguments
from shelfwire.server.http.oai.arguments import TOKEN, OaiError, Resumption
from shelfwire.server.http.oai.sets import Sets
from shelfwire.store import Row, harvests, records, tables

_OAI = "http://www.openarchives.org/OAI/2.0/"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_TABLES = {"": tables.records, "biblio": tables.records, "authority": tables.authorities}
_PREFIXES = {"oai_dc": "oai_dc", "marcxml": "marcxml", "marc21": "marcxml", "mods": "mods37"}


def _schema_location(namespace: str, schema: str) -> dict[str, str]:
    return {"xmlns:xsi": _XSI, "xsi:schemaLocation": f"{namespace} {schema}"}


def answer(site: Site, request: Request) -> Reply:
    """Answer a request. As the protocol has it, an error is an answer with the status 200."""
    name = "/".join(request.rest)
    if name not in _TABLES:
        raise Refusal(404, f"There is no repository “{name[:100]}”. Choose biblio or authority.")
    now, url, given = datetime.now(UTC), request.origin + request.path, {}
    try:
        given = arguments.checked(Parameters([*request.parameters.pairs, *request.form.pairs]))
        content = branch(given["verb"], _Repository(site, name, url).answer(given))
    except OaiError as error:
        content = leaf("error", str(error), code=error.code)
    parts = [leaf("responseDate", timestamp(now)), leaf("request", url, **given), content]
    document = element(
        "OAI-PMH", "\n".join(parts), xmlns=_OAI, **_schema_location(_OAI, f"{_OAI}OAI-PMH.xsd")
    )
    return xml(document, "text/xml")


class _Repository:
    """Answers the verbs for the bibliographic records or for the authorities."""

    def __init__(self, site: Site, name: str, url: str) -> None:
        self._site, self._table, self._url = site, _TABLES[name], url
        self._has_copies = self._table is tables.records
        self._scope = site.catalog.root_scope()
        self._prefix = f"oai:{site.settings.oai.repository}:"
        self._prefixes = {
            prefix: FORMATS[form]
            for prefix, form in _PREFIXES.items()
            if self._has_copies or prefix != "mods"
        }

    @cached_property
    def _sets(self) -> Sets:
        with self._site.store.reading() as db:
            return Sets(self._scope, records.sources(db), is_empty=not self._has_copies)

    def answer(self, given: dict[str, str]) -> list[str]:
        match given["verb"]:
            case "Identify":
                return self._identify()
            case "ListMetadataFormats":
                return self._formats(given.get("identifier"))
            case "ListSets":
                return self._list_sets(given)
            case "GetRecord":
                return self._records([self._row(given["identifier"])], self._form(given))
        return self._list(arguments.resumed(given))

    def _identify(self) -> list[str]:
        with self._site.store.reading() as db:
            earliest = harvests.earliest(db, self._table) or datetime(1970, 1, 1, tzinfo=UTC)
        facts = {
            "repositoryName": self._scope.name + ": authorities" * (not self._has_copies),
            "baseURL": self._url,
            "protocolVersion": "2.0",
            "adminEmail": self._site.settings.catalog.contact,
            "earliestDatestamp": timestamp(earliest),
            "deletedRecord": "persistent",
            "granularity": "YYYY-MM-DDThh:mm:ssZ",
        }
        return [leaf(*fact) for fact in facts.items()]

    def _formats(self, identifier: str | None) -> list[str]:
        if identifier:
            self._row(identifier)
        parts = []
        for prefix, form in self._prefixes.items():
            facts = {"metadataPrefix": prefix, "schema": form.schema, "metadataNamespace": form.namespace}
            parts.append(branch("metadataFormat", [leaf(*fact) for fact in facts.items()]))
        return parts

    def _list_sets(self, given: dict[str, str]) -> list[str]:
        if TOKEN in given:
            raise OaiError("badResumptionToken", "All sets come in one answer.")
        if not (listed := self._sets.listed()):
            raise OaiError("noSetHierarchy", "This repository has no sets.")
        return [branch("set", [leaf("setSpec", spec), leaf("setName", name)]) + "\n" for spec, name in listed]

    def _row(self, identifier: str) -> Row:
        id = number(identifier.removeprefix(self._prefix)) * identifier.startswith(self._prefix)
        with self._site.store.reading() as db:
            found = harvests.page(db, self._table, harvests.Selection(id=id), None, 1)
        if not found:
            message = f"There is no record {identifier[:100]}. Identifiers start with {self._prefix}"
            raise OaiError("idDoesNotExist", message)
        return found[0]

    def _form(self, given: dict[str, str]) -> Format:
        if given["metadataPrefix"] not in self._prefixes:
            raise OaiError(
                "cannotDisseminateFormat", f"Choose a metadataPrefix from {', '.join(self._prefixes)}."
            )
        return self._prefixes[given["metadataPrefix"]]

    def _list(self, at: Resumption) -> list[str]:
        given, size = at.arguments, self._site.settings.oai.page_size
        form, wanted = self._form(given), harvests.Selection(*arguments.period(given))
        if "set" in given:
            wanted = self._sets.narrowed(wanted, given["set"])
        with self._site.store.reading() as db:
            found = harvests.page(db, self._table, wanted, at.last, size + 1)
        if not found:
            raise OaiError("noRecordsMatch", "No record matches.")
        parts = self._records(found[:size], form if given["verb"] == "ListRecords" else None)
        if found[size:] or at.cursor:  # the last page of several has an empty token
            last = found[size - 1] if found[size:] else None
            token = Resumption(given, at.cursor + size, (last.datestamp, last.id)).token() if last else ""
            parts.append(element(TOKEN, token, cursor=at.cursor))
        return parts

    def _records(self, found: list[Row], form: Format | None) -> list[str]:
        """Write the records, or their headers alone if there is no form."""
        copies = self._site.catalog.copies([row.id for row in found] * self._has_copies, self._scope)
        parts = []
        for row in found:
            sets = self._sets.of((copy.row.library_id for copy in copies[row.id]), row.source)
            facts = [
                leaf("identifier", f"{self._prefix}{row.id}"),
                leaf("datestamp", timestamp(row.datestamp)),
                *(leaf("setSpec", spec) for spec in sets),
            ]
            header = branch("header", facts, status="deleted" * bool(row.deleted_at))
            metadata = ""
            if form and form.record and not row.deleted_at:
                record = Entry.of(row).record
                record = holdings.with_copies(record, copies[row.id]) if copies[row.id] else record
                written = extended(form.record(record), **_schema_location(form.namespace, form.schema))
                metadata = branch("metadata", [written])
            parts.append((branch("record", [header, metadata]) if form else header) + "\n")
        return parts
