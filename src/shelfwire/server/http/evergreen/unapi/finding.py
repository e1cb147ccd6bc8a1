"""The thing that a tag names. What the public may not see is as unknown as what does not exist."""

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
    """It need not be in scope, since it was asked for by name."""
    if tag.path == "barcode":
        item = row(view, tag, tables.items.c.barcode, tag.id)
    else:
        item = row(view, tag, tables.items.c.id, tag.number if id is None else id)
    record(view, tag, item.record_id)
    for one in view.copies[item.record_id]:
        if one.row.id == item.id:
            return one
    raise tag.unknown()


def volume_of(view: View, one: holdings.Copy) -> holdings.Volume:
    return next(
        found
        for found in holdings.volumes(view.copies[one.row.record_id], anywhere=True)
        if one in found.copies
    )


def volume(view: View, tag: Tag) -> holdings.Volume:
    """Any of its copies' ids names it."""
    return volume_of(view, copy(view, tag))


def is_a_links_volume(tag: Tag) -> bool:
    return tag.number > URI_VOLUMES


def link(view: View, tag: Tag) -> Link:
    id = tag.number - URI_VOLUMES * is_a_links_volume(tag)
    for one in record(view, tag, parent_of(id)).links:
        if one.id == id and one.is_web:
            return one
    raise tag.unknown()


def serial(view: View, tag: Tag, id: int | None = None) -> serials.Serial:
    stored = row(view, tag, tables.holdings.c.id, tag.number if id is None else id)
    with view.site.store.reading() as db:
        record_id = serials.record_of(db, stored)
    record(view, tag, record_id)
    for one in view.serials[record_id]:
        if one.id == stored.id:
            return one
    raise tag.unknown()


def issue(view: View, tag: Tag) -> tuple[serials.Serial, serials.Issue]:
    own = serial(view, tag, parent_of(tag.number))
    for one in own.issues:
        if one.id == tag.number:
            return own, one
    raise tag.unknown()
