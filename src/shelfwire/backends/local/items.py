"""Looking at, adding and removing items."""

import secrets
from typing import Any

from shelfwire import identifiers
from shelfwire.backends.local.context import CirculationContext, is_temporary
from shelfwire.circulation import Claims, Item, ItemStatus, Reason, Refused
from shelfwire.loading import brief, record_rows, record_writer
from shelfwire.store import lending, locations, records, removal, rows, tables
from shelfwire.store.lending_rows import ItemRow

_MAX_RECORDS = 100


def _is_shown(item: ItemRow) -> bool:
    return item.is_public and ItemStatus(item.status).is_visible


def _visible_item(context: CirculationContext, barcode: str) -> ItemRow:
    """Return the item. Of other libraries' items, a desk sees only what the public does."""
    item = context.item(barcode)
    if context.is_hidden(item) or not (
        context.reaches_item(item) or (_is_shown(item) and not is_temporary(item))
    ):
        raise Refused(Reason.UNKNOWN_ITEM)
    return item


def look_up(context: CirculationContext, barcode: str) -> Item:
    return context.as_item(_visible_item(context, barcode))


def copies(context: CirculationContext, title: str) -> tuple[Item, ...]:
    ids = context.record_ids(title)[:_MAX_RECORDS]
    found = (copy for id in ids for copy in lending.copies(context.db, id, context.now))
    return tuple(context.as_item(copy) for copy in found if _is_shown(copy))


def claims(context: CirculationContext, barcode: str) -> Claims:
    db, item = context.db, _visible_item(context, barcode)
    borrower = context.borrower(item)
    queue = lending.claims(db, item.id, context.now)
    holds = (lending.active_hold(db, claim.id, context.now) for claim in queue)
    return Claims(
        borrower=borrower.details.barcode if borrower and context.reaches(borrower.library_id) else "",
        holds=tuple(context.as_hold(hold) for hold in holds if hold and context.reaches(hold.home_id)),
    )


def new_barcode(prefix: str) -> str:
    return f"{prefix}{secrets.randbelow(10**12):012}"


def add(context: CirculationContext, item: Item, record_id: int, library_id: int, **more: Any) -> ItemRow:
    barcode, place = item.barcode.strip() or new_barcode("I"), (library_id, item.location)
    rows.add(
        context.db,
        tables.items,
        barcode=barcode,
        record_id=record_id,
        library_id=library_id,
        location_id=locations.ids(context.db, context.libraries, [place])[place] if item.location else None,
        call_number=item.call_number,
        part=item.part,
        type=item.type,
        collection=item.collection,
        price=item.price,
        status=int(item.status or ItemStatus.AVAILABLE),
        created_at=context.now,
        created_by=context.desk.account,
        **more,
    )
    return context.item(barcode)


def create(context: CirculationContext, item: Item, isbn: str) -> Item:
    library_id = context.library(item.library)
    if lending.item(context.db, item.barcode.strip(), context.now):
        raise Refused(Reason.ALREADY_EXISTS)
    return context.as_item(add(context, item, _record_for(context, item, isbn), library_id))


def _record_for(context: CirculationContext, item: Item, isbn: str) -> int:
    """Return the id of the record that is named, or that has the ISBN, or else of a new brief one."""
    if item.record:
        return context.record_ids(item.record)[0]
    key = identifiers.isbn(isbn) or ""
    if found := records.ids_by_key(context.db, tables.records, "isbn", [key]):
        return found[key][0]
    if not item.title:
        raise Refused(Reason.UNKNOWN_ITEM)
    made = record_rows.prepare(brief.record(item.title, item.author, isbn))
    return record_writer.save(context.db, [made], source=brief.SOURCE)[0].id


def delete(context: CirculationContext, item: ItemRow) -> None:
    db = context.db
    if not context.owns(item):
        raise Refused(Reason.NOT_PERMITTED, title=item.title)
    if item.loan:
        raise Refused(Reason.LENT_TO_ANOTHER, title=item.title)
    context.release(item)
    removal.remove_item(db, item)
    if is_temporary(item):
        removal.remove_record(db, item.record_id)
    elif not lending.copies(db, item.record_id, context.now):
        # With no items left it would be found by everyone, as an e-book is.
        record = rows.having(db, tables.records.c.id, [item.record_id], "source", "deleted_at")[0]
        if record.source == brief.SOURCE and not record.deleted_at:
            records.delete(db, tables.records, item.record_id, context.now)
