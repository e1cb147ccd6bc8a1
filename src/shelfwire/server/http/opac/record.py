"""Serves one record's page, and its citations."""

from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlencode

from shelfwire.catalog import holdings, online
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.fieldmap import MapField
from shelfwire.catalog.index import NotIndexed
from shelfwire.errors import EncodeError
from shelfwire.marc.writing import FORMS
from shelfwire.server.http.exchange import Refusal, Reply, attachment, number
from shelfwire.server.http.opac import ils, searching
from shelfwire.server.http.opac.page import Page
from shelfwire.store import journals

_NEIGHBOURS = 3
_OTHER_EDITIONS = 6
_MOST_COPIES = 100  # unless all are asked for
_LINKED_CLASSES = ("author", "subject", "series")
# For each form: its content type, and the ending of its file's name.
_EXPORTS = {
    "refworks": ("text/plain", ""),
    "ris": ("application/x-research-info-systems; charset=utf-8", "ris"),
    "bibtex": ("application/x-bibtex; charset=utf-8", "bib"),
    "marc": ("application/marc", "mrc"),
    "xml": ("application/marcxml+xml", "xml"),
}


class Detail(NamedTuple):
    """Holds one labelled line of a record's description."""

    label: str
    values: list[tuple[str, str]]  # each with a link to others like it, or none


def entry_named(page: Page, id: str) -> Entry:
    found = page.site.catalog.entries([number(id)])
    if not found:
        raise Refusal(404, f"There is no record {id[:100]} in this catalogue.")
    return found[0]


def _export(entry: Entry, name: str) -> Reply:
    if name not in _EXPORTS:
        raise Refusal(404, f"A record can be exported as {', '.join(_EXPORTS)}.")
    (content_type, ending), form = _EXPORTS[name], FORMS[name]
    try:
        data = form.opening + form.encoder()(entry.record) + form.closing
    except EncodeError as error:
        raise Refusal(406, f"This record cannot be written in that form: {error}.") from None
    return Reply(data, content_type, headers=attachment(f"record-{entry.id}.{ending}") if ending else {})


def _refworks_url(page: Page, entry: Entry) -> str:
    """Return the link to RefWorks, which fetches the record from the address in `url`."""
    parameters = {
        "vendor": page.scope.root.name,
        "filter": "MARC Format",
        "database": "All MARC Formats",
        "encoding": 65001,  # UTF-8
        "url": f"{page.request.origin}/eg/opac/record/{entry.id}/refworks",
    }
    return f"{page.site.settings.catalog.refworks_url}?{urlencode(parameters)}"


def _detail(page: Page, field: MapField, values: list[str]) -> Detail:
    def link(value: str) -> str:
        if field.kind not in _LINKED_CLASSES or not field.is_searched:
            return ""
        return page.link("results", query=value, qtype=field.kind, contains="starts")

    return Detail(field.label, [(value.replace(" -- ", " — "), link(value)) for value in values])


def record(page: Page) -> Reply:
    catalog, entry = page.site.catalog, entry_named(page, page.request.part(0))
    if page.request.part(1):
        return _export(entry, page.request.part(1))
    editions: list[int] = []
    shelf: list[int] = []
    with suppress(NotIndexed):  # the rest of the page needs no index
        editions = [id for id in catalog.editions(entry.id) if id != entry.id]
        shelf = [] if page.is_for_children else catalog.shelf_around(entry.id, _NEIGHBOURS)
    with page.site.store.reading() as db:
        feeds = journals.by_issn(db, entry.issns)
    copies = catalog.copies([entry.id], page.scope)[entry.id]
    is_holdable = any(copy.is_holdable for copy in copies) and bool(ils.can_be_held(page, [entry]))
    shown = copies if page.parameters.get("copy_limit") == "all" else copies[:_MOST_COPIES]
    from_export = ils.update_statuses(page, shown) if page.site.settings.is_gateway else set()
    shelved = catalog.entries(shelf if shelf[1:] else [])
    labels = catalog.availability([[neighbour.id] for neighbour in shelved], page.scope.root)
    return page.show(
        "record.html",
        entry=entry,
        steps=searching.steps(page, entry.id),
        is_online=not online.addresses(entry.record).isdisjoint(
            link.url for link in entry.web_links(page.scope)
        ),
        details=[_detail(page, field, values) for field, values in entry.shown(catalog.fields)],
        copies=shown,
        from_export=from_export,
        copy_count=len(copies),
        counts=holdings.counts(copies, page.scope)[::-1],
        is_holdable=is_holdable,
        editions=catalog.entries(editions[:_OTHER_EDITIONS]),
        edition_count=len(editions),
        shelf=[
            (neighbour, label.call_number or neighbour.call_number(catalog.fields))
            for neighbour, label in zip(shelved, labels, strict=True)
        ],
        feeds=feeds,
        runs=sorted(catalog.serials([entry], page.scope)[entry.id], key=lambda run: not run.is_in_scope),
        refworks_url=_refworks_url(page, entry),
    )
