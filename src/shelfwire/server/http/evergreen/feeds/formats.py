"""Lists the formats, by Evergreen's names."""

import re
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

from shelfwire._support.xmltext import element, extended
from shelfwire.catalog.entries import Entry
from shelfwire.errors import EncodeError
from shelfwire.marc import (
    Record,
    as_xml,
    citations,
    dublin_core,
    fgdc,
    iso2709,
    mods,
    mods_versions,
    refworks,
)
from shelfwire.marc.schema_valid import schema_valid
from shelfwire.marc.writing import FORMS
from shelfwire.server.http.evergreen.feeds import holdings_xml, json_feed, syndication
from shelfwire.server.http.evergreen.feeds.feed import AUTHORITY, XHTML, Detail, Feed
from shelfwire.server.http.evergreen.feeds.syndication import DC
from shelfwire.server.http.exchange import Refusal, Reply, Site, attachment, xml
from shelfwire.server.http.rendering import render

MARCXML = FORMS["xml"].namespace
_MODS_3 = FORMS["mods"].namespace
_MODS_DOCS = "http://www.loc.gov/standards/mods/"
_RIS_TAGS = {"AU": "A1", "TI": "T1", "ED": "A2", "AB": "N2", "T2": "JO"}  # the older ones, as Evergreen has


class Format(NamedTuple):
    """Describes a format, and writes a list of records or a single one in it."""

    type: str
    write: Callable[[Feed], str | bytes] | None = None  # for a list of records
    record: Callable[[Record], str] | None = None  # for one alone, as an element with its namespace
    namespace: str = ""
    docs: str = ""
    schema: str = ""

    @property
    def references(self) -> dict[str, str]:
        """Return the format's addresses, as lists of formats give them."""
        known = {"namespace_uri": self.namespace, "docs": self.docs, "schema_location": self.schema}
        return {name: value for name, value in known.items() if value}


def _unapi_marks(tag: str, page: str) -> str:
    link = element("xhtml:link", rel="otherFormat", href=page, **{"xmlns:xhtml": XHTML})
    return link + element("xhtml:abbr", title=tag, **{"class": "unapi-id", "xmlns:xhtml": XHTML})


def _collection(root: str, record: Callable[[Record], str], attributes: dict[str, str], feed: Feed) -> str:
    parts = [syndication.paging(feed)]
    for entry in feed.entries:
        more = _unapi_marks(feed.tag(entry), feed.page(entry)) if feed.detail else ""
        more += holdings_xml.write(feed, entry) if root == "collection" else ""
        parts.append(extended(record(entry.record), more).strip())
    return element(root, "\n".join([*parts, ""]), **attributes)


def _in_namespace(write: Callable[[Record], str], namespace: str) -> Callable[[Record], str]:
    return lambda record: extended(write(record), xmlns=namespace).strip()


def _marcxml(record: Record) -> str:
    return as_xml.write(schema_valid(record)).decode()


def _mods(write: Callable[[Record], str], version: str, namespace: str, schema: str) -> Format:
    # Only Evergreen's oldest form has a version on the collection. The schemas of version 3 allow none.
    stated = {"version": version} if namespace != _MODS_3 else {}
    many = partial(_collection, "modsCollection", write, {"xmlns": namespace} | stated)
    single = _in_namespace(write, namespace)
    return Format("application/xml", many, single, namespace, _MODS_DOCS, _MODS_DOCS + schema)


def _mods_3(version: str) -> Format:
    write = partial(mods_versions.version_3, version=version)
    return _mods(write, version, _MODS_3, f"v3/mods-3-{version[-1]}.xsd")


def _marc21(feed: Feed) -> bytes:
    parts = []
    for entry in feed.entries:
        try:
            parts.append(iso2709.write(entry.record))
        except EncodeError as error:
            raise Refusal(406, f"Record {entry.id} does not fit marc21: {error}. Ask for marcxml.") from None
    return b"".join(parts)


def _marctxt(feed: Feed) -> str:
    return "".join("\n" + refworks.write(entry.record, "").decode()[:-1] for entry in feed.entries)


def _ris(feed: Feed) -> str:
    text = "".join("\n" + citations.ris(entry.record).decode()[:-1] for entry in feed.entries)
    return re.sub("(?m)^(?:AU|TI|ED|AB|T2)", lambda found: _RIS_TAGS[found[0]], text)


def _html(template: str, feed: Feed) -> str:
    return render(template, feed=feed, summary=syndication.summary, creators=syndication.creators)


def _dublin_core(name: str, namespace: str, record: Record) -> str:
    prefix = name.partition(":")[0]
    namespaces = {f"xmlns:{prefix}": namespace, "xmlns:dc": DC}
    return element(name, "".join(dublin_core.elements_of(record)), **namespaces)


_OAI_DC, _SRW_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/", "info:srw/schema/1/dc-schema"
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"

FORMATS = {
    "htmlholdings": Format("text/html", partial(_html, "feed_cards.html")),
    "html": Format("text/html", partial(_html, "feed_list.html")),
    "marctxt": Format("text/plain", _marctxt),
    "ris": Format("text/plain", _ris),
    "marcxml": Format(
        "application/xml",
        partial(_collection, "collection", _marcxml, {"xmlns": MARCXML}),
        _in_namespace(_marcxml, MARCXML),
        MARCXML,
        "http://www.loc.gov/marcxml/",
        "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd",
    ),
    "marc21": Format("application/octet-stream", _marc21, docs="http://www.loc.gov/marc/"),
    "mods": _mods(mods_versions.version_2, "3.0", "http://www.loc.gov/mods/", "mods.xsd"),
    "mods3": _mods_3("3.1"),
    "mods32": _mods_3("3.2"),
    "mods33": _mods_3("3.3"),
    "mods37": _mods(lambda record: mods.write(record).decode(), "3.7", _MODS_3, "v3/mods-3-7.xsd"),
    "atom": Format("application/atom+xml", syndication.atom, namespace=syndication.ATOM),
    "rss2": Format("application/rss+xml", syndication.rss),
    "json": Format("application/json", json_feed.write),
    "oai_dc": Format(
        "application/xml",
        record=partial(_dublin_core, "oai_dc:dc", _OAI_DC),
        namespace=_OAI_DC,
        schema="http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
    ),
    "srw_dc": Format(
        "application/xml",
        record=partial(_dublin_core, "srw_dc:dc", _SRW_DC),
        namespace=_SRW_DC,
        schema="http://www.loc.gov/z3950/agency/zing/srw/dc-schema.xsd",
    ),
    "rdf_dc": Format("application/xml", record=partial(_dublin_core, "rdf:Description", _RDF), namespace=DC),
    "fgdc": Format("application/xml", record=fgdc.write, docs="http://www.fgdc.gov/metadata/csdgm/"),
}


def chosen(name: str, *, status: int = 400) -> tuple[Format, Detail]:
    """Return the named format and its detail. A format of lists may end in -full or -uris."""
    base, _, detail = name.lower().partition("-")
    found = FORMATS.get(base)
    if not found or detail not in (("", "full", "uris") if found.write else ("",)):
        raise Refusal(status, f"There is no format “{name[:100]}”. Choose from {', '.join(FORMATS)}.")
    return found, cast(Detail, detail)


def bare(form: Format, entry: Entry) -> str:
    assert form.record
    return form.record(entry.record)


def load_holdings(site: Site, feed: Feed) -> None:
    """Load the copies and serials in a fixed number of statements. A work has those of all its editions."""
    if feed.detail and feed.kind != AUTHORITY:
        members = [member for entry in feed.entries for member in entry.members]
        copies = site.catalog.copies([member.id for member in members], feed.scope)
        runs = site.catalog.serials(members, feed.scope)
        for entry in feed.entries:
            feed.copies[entry.id] = [copy for member in entry.members for copy in copies[member.id]]
            feed.serials[entry.id] = [run for member in entry.members for run in runs[member.id]]


def reply(site: Site, feed: Feed, form: Format) -> Reply:
    """Return the feed in the format. A format of single records gets a `records` element around them."""
    load_holdings(site, feed)
    if form.write:
        body = form.write(feed)
    else:
        assert form.record
        body = _collection("records", form.record, {}, feed)
    if isinstance(body, str) and form.type.endswith("xml"):
        return xml(body, form.type)
    is_file = form.type == "application/octet-stream"
    return Reply(body, form.type, headers=attachment(f"{time.time():.0f}.mrc") if is_file else {})
