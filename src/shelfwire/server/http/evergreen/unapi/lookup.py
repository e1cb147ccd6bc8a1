"""Finds what a tag names. What the public may not see is as unknown as what does not exist."""

from typing import Any

from shelfwire.catalog import holdings, serials
from shelfwire.catalog.entries import Entry, Link, parent_of
from shelfwire.server.http.evergreen.feeds.holdings_xml import URI_VOLUMES
from shelfwire.server.http.evergreen.unapi.tags import Tag
from shelfwire.server.http.evergreen.unapi.view import View
from shelfwire.store import Row, rows, tables


def row(view: View, tag: Tag, column: Any, value: int | str) -> Row:
    with view.site.store.reading() as db:
        found = rows.having(db, column, [value])
    if not found:
        raise tag.unknown()
    return found[0]


def record(view: View, tag: Tag, id: int | None = None) -> Entry:
    found = view.open([tag.number if id is None else id])
    if not found:
        raise tag.unknown()
    return found[0]


def work(view: View, tag: Tag) -> list[Entry]:
    return view.open(view.site.catalog.members(tag.number)) or [record(view, tag)]


def copy(view: View, tag: Tag, id: int | None = None) -> holdings.Copy:
    """Return the tag's copy. It need not be in scope, since it was asked for by name."""
    if tag.path == "barcode":
        item = row(view, tag, tables.items.c.barcode, tag.id)
    else:
        item = row(view, tag, tables.items.c.id, tag.number if id is None else id)
    record(view, tag, item.record_id)
    for candidate in view.copies[item.record_id]:
        if candidate.row.id == item.id:
            return candidate
    raise tag.unknown()


def volume_of(view: View, copy: holdings.Copy) -> holdings.Volume:
    volumes = holdings.volumes(view.copies[copy.row.record_id], anywhere=True)
    return next(found for found in volumes if copy in found.copies)


def volume(view: View, tag: Tag) -> holdings.Volume:
    """Return the tag's volume, which any of its copies' ids names."""
    return volume_of(view, copy(view, tag))


def is_a_links_volume(tag: Tag) -> bool:
    return tag.number > URI_VOLUMES


def link(view: View, tag: Tag) -> Link:
    id = tag.number - URI_VOLUMES * is_a_links_volume(tag)
    for candidate in record(view, tag, parent_of(id)).links:
        if candidate.id == id and candidate.is_web:
            return candidate
    raise tag.unknown()


def serial(view: View, tag: Tag, id: int | None = None) -> serials.Serial:
    stored = row(view, tag, tables.holdings.c.id, tag.number if id is None else id)
    with view.site.store.reading() as db:
        record_id = serials.record_of(db, stored)
    record(view, tag, record_id)
    for candidate in view.serials[record_id]:
        if candidate.id == stored.id:
            return candidate
    raise tag.unknown()


def issue(view: View, tag: Tag) -> tuple[serials.Serial, serials.Issue]:
    run = serial(view, tag, parent_of(tag.number))
    for candidate in run.issues:
        if candidate.id == tag.number:
            return run, candidate
    raise tag.unknown()
