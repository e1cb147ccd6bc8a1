"""Serves unAPI, with Evergreen's U2 tags and its older ones."""

from collections.abc import Iterable
from urllib.parse import quote

from shelfwire._support.xmltext import element
from shelfwire.catalog import browsing
from shelfwire.catalog.scope import Scope
from shelfwire.server.http.evergreen.feeds import formats, holdings_xml
from shelfwire.server.http.evergreen.feeds.feed import AUTHORITY, RECORD, WORK, Feed
from shelfwire.server.http.evergreen.feeds.formats import FORMATS, Format
from shelfwire.server.http.evergreen.supercat import browse, retrieve
from shelfwire.server.http.evergreen.unapi import classes, lookup, tags
from shelfwire.server.http.evergreen.unapi.view import View
from shelfwire.server.http.exchange import (
    EXTRAS,
    Parameters,
    Refusal,
    Reply,
    Request,
    Route,
    Site,
    redirect,
    xml,
)

_OLD_TYPES = {RECORD: "record", "isbn": "isbn", WORK: "metarecord", AUTHORITY: "authority"}
_OLD_HOLDINGS = ("asset-copy", "asset-call_number", "asset-uri")
_XML = Format("application/xml")
_OLD_HOLDINGS_FORMATS = [("holdings_xml", _XML), ("holdings_xml-full", _XML)]
_RECORD_FORMATS = [("holdings_xml", _XML), *((name, FORMATS[name]) for name in ("marcxml", "mods32"))]


def _format_list(listed: Iterable[tuple[str, Format]], id: str | None = None) -> Reply:
    lines = (element("format", name=name, type=form.type, **form.references) + "\n" for name, form in listed)
    return xml(element("formats", "".join(lines), id=id))


def _answer(site: Site, request: Request) -> Reply:
    id, name = request.parameters.get("id"), request.parameters.get("format")
    if not id:
        return _format_list(retrieve.listed(FORMATS))
    scope = site.catalog.root_scope()
    tag = tags.parse(id, scope.libraries)
    scope = scope.named(tag.library)
    scope = scope if tag.depth is None else scope.widened(tag.depth)
    if tag.is_u2:
        return _u2(site, scope, tag, name)
    if tag.kind in _OLD_HOLDINGS:
        return _old_holdings(site, scope, tag, name)
    if tag.kind in _OLD_TYPES:
        return _old_record(site, request, scope, tag, name)
    if tag.kind in (browse.ITEM_AGE, *browsing.AXES):
        if not name:
            return _format_list(retrieve.listed(FORMATS), id)
        parts = [name, tag.kind, scope.code, *[tag.id] * (tag.kind != browse.ITEM_AGE)]
        return redirect("/".join([f"{EXTRAS}/browse", *(quote(part, safe="") for part in parts)]))
    raise Refusal(400, f"There is no kind of id “{tag.kind}”.")


def _u2(site: Site, scope: Scope, tag: tags.Tag, name: str) -> Reply:
    if tag.kind not in classes.NAMES:
        raise Refusal(400, f"There is no class “{tag.kind}”. Choose from {', '.join(classes.NAMES)}.")
    form = FORMATS.get("marcxml" if name in ("", "xml", "holdings_xml") else name)
    if not (form and form.record):
        raise Refusal(406, f"There is no format “{name[:100]}” for {tag.kind}. Leave it out to list them.")
    view = View(site, scope, form, is_holdings_alone=name == "holdings_xml")
    document = classes.answer(view, tag)
    if name:
        return xml(document)
    has_records = tag.kind in ("bre", "biblio_record_entry_feed", "mmr")
    is_listed_as_xml = tag.kind == "mmr" or not has_records
    return _format_list([*[("xml", _XML)] * is_listed_as_xml, *_RECORD_FORMATS * has_records], tag.text)


def _old_record(site: Site, request: Request, scope: Scope, tag: tags.Tag, name: str) -> Reply:
    type = _OLD_TYPES[tag.kind]
    entry, has_holdings = retrieve.find(site, type, tag.id), type != "authority"
    if not name:
        listed = retrieve.listed(retrieve.TYPES[type][1])
        return _format_list([*listed, *_OLD_HOLDINGS_FORMATS * has_holdings], tag.text)
    if name == "opac":
        at = Parameters().replacing(locg=scope.id, depth=len(scope.ancestry) - 1)
        return retrieve.opac_page(type, entry, at)
    if has_holdings and name in dict(_OLD_HOLDINGS_FORMATS):
        feed = Feed(request, scope, "", [entry], "full", window=tag.window)
        formats.load_holdings(site, feed)
        return xml(holdings_xml.write(feed, entry))
    chosen = formats.chosen(name, status=406)
    return retrieve.entry_reply(site, request, scope, type, entry, chosen, tag.window)


def _old_holdings(site: Site, scope: Scope, tag: tags.Tag, name: str) -> Reply:
    view, namespace = View(site, scope, FORMATS["marcxml"]), holdings_xml.HOLDINGS
    if tag.kind == "asset-copy":
        document = holdings_xml.copy(lookup.copy(view, tag), xmlns=namespace)
    elif tag.kind == "asset-uri":
        document = holdings_xml.uri(lookup.link(view, tag), xmlns=namespace)
    elif lookup.is_a_links_volume(tag):
        document = holdings_xml.uri_volume(lookup.link(view, tag), scope, xmlns=namespace)
    else:
        document = holdings_xml.volume(lookup.volume(view, tag), xmlns=namespace)
    if name not in ("", "xml", *dict(_OLD_HOLDINGS_FORMATS)):
        raise Refusal(406, f"There is no format “{name[:100]}” for {tag.kind}. Leave it out to list them.")
    return xml(document) if name else _format_list(_OLD_HOLDINGS_FORMATS, tag.text)


ROUTES = [Route(f"{EXTRAS}/unapi", _answer)]
