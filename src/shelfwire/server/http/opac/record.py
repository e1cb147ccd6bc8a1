"""Serves one record's page, and its citations."""

from contextlib import suppress
from typing import NamedTuple

from shelfwire.catalog import holdings, online
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.fieldmap import MapField
from shelfwire.catalog.index import NotIndexed
from shelfwire.server.http.exchange import Refusal, Reply, number
from shelfwire.server.http.opac import exporting, ils, searching
from shelfwire.server.http.opac.page import Page
from shelfwire.store import journals

_NEIGHBOURS = 3
_OTHER_EDITIONS = 6
_MOST_COPIES = 100  # unless all are asked for
_LINKED_CLASSES = ("author", "subject", "series")


class Detail(NamedTuple):
    """Holds one labelled line of a record's description."""

    label: str
    values: list[tuple[str, str]]  # each with a link to others like it, or none


def entry_named(page: Page, id: str) -> Entry:
    found = page.site.catalog.entries([number(id)])
    if not found:
        raise Refusal(404, f"There is no record {id[:100]} in this catalogue.")
    return found[0]


def _detail(page: Page, field: MapField, values: list[str]) -> Detail:
    def link(value: str) -> str:
        if field.kind not in _LINKED_CLASSES or not field.is_searched:
            return ""
        return page.link("results", query=value, qtype=field.kind, contains="starts")

    return Detail(field.label, [(value.replace(" -- ", " — "), link(value)) for value in values])


def record(page: Page) -> Reply:
    catalog, entry = page.site.catalog, entry_named(page, page.request.part(0))
    if page.request.part(1):
        return exporting.exported([entry], page.request.part(1), f"record-{entry.id}")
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
        refworks_url=exporting.refworks_url(page, f"/eg/opac/record/{entry.id}/refworks"),
    )
