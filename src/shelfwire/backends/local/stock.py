"""Looking at, adding and removing items."""

import secrets
from typing import Any

from shelfwire import identifiers
from shelfwire.backends.local.visit import Visit, is_temporary
from shelfwire.circulation import Claims, Item, ItemStatus, Reason, Refused
from shelfwire.loading import brief, preparing, shelving
from shelfwire.store import Row, lending, libraries, records, removal, rows, tables

_MOST_RECORDS = 100


def _seen(visit: Visit, barcode: str) -> Row:
    """Of other libraries' items, a desk sees what the public does."""
    item = visit.item(barcode)
    if not (visit.reaches_item(item) or (ItemStatus(item.status).is_visible and not is_temporary(item))):
        raise Refused(Reason.UNKNOWN_ITEM)
    return item


def one(visit: Visit, barcode: str) -> Item:
    return visit.as_item(_seen(visit, barcode))


def copies(visit: Visit, title: str) -> tuple[Item, ...]:
    ids = visit.record_ids(title)[:_MOST_RECORDS]
    found = (copy for id in ids for copy in lending.copies(visit.db, id, visit.now))
    return tuple(visit.as_item(copy) for copy in found if ItemStatus(copy.status).is_visible)


def claims(visit: Visit, barcode: str) -> Claims:
    db, item = visit.db, _seen(visit, barcode)
    borrower = visit.borrower(item)
    holds = (lending.active_hold(db, claim.id, visit.now) for claim in lending.claims(db, item.id, visit.now))
    return Claims(
        borrower=borrower.barcode if borrower and visit.reaches(borrower.library_id) else "",
        holds=tuple(visit.as_hold(hold) for hold in holds if hold and visit.reaches(hold.home_id)),
    )


def new_barcode(prefix: str) -> str:
    return f"{prefix}{secrets.randbelow(10**12):012}"


def add(visit: Visit, item: Item, record_id: int, library_id: int, **more: Any) -> Row:
    barcode, place = item.barcode.strip() or new_barcode("I"), (library_id, item.location)
    rows.add(
        visit.db,
        tables.items,
        barcode=barcode,
        record_id=record_id,
        library_id=library_id,
        location_id=libraries.location_ids(visit.db, [place])[place] if item.location else None,
        call_number=item.call_number,
        type=item.type,
        status=int(item.status or ItemStatus.AVAILABLE),
        created_at=visit.now,
        created_by=visit.desk.account,
        **more,
    )
    return visit.item(barcode)


def create(visit: Visit, item: Item, isbn: str) -> Item:
    library_id = visit.library(item.library)
    if lending.item(visit.db, item.barcode.strip(), visit.now):
        raise Refused(Reason.ALREADY_EXISTS)
    return visit.as_item(add(visit, item, _record_for(visit, item, isbn), library_id))


def _record_for(visit: Visit, item: Item, isbn: str) -> int:
    """The one that is named, or that has the ISBN, or else a brief one."""
    if item.record:
        return visit.record_ids(item.record)[0]
    for ids in records.ids_by_key(visit.db, tables.records, "isbn", [identifiers.isbn(isbn) or ""]).values():
        return ids[0]
    if not item.title:
        raise Refused(Reason.UNKNOWN_ITEM)
    made = preparing.prepare(brief.record(item.title, item.author, isbn))
    return shelving.shelve(visit.db, [made], source=brief.SOURCE)[0].id


def delete(visit: Visit, item: Row) -> None:
    db = visit.db
    if not visit.owns(item):
        raise Refused(Reason.NOT_PERMITTED, title=item.title)
    if item.loan_id:
        raise Refused(Reason.LENT_TO_ANOTHER, title=item.title)
    visit.release(item)
    removal.remove_item(db, item)
    if is_temporary(item):
        removal.remove_record(db, item.record_id)
    elif not lending.copies(db, item.record_id, visit.now):
        # With no items left it would be found by everyone, as an e-book is.
        record = rows.having(db, tables.records.c.id, [item.record_id], "source", "deleted_at")[0]
        if record.source == brief.SOURCE and not record.deleted_at:
            records.delete(db, tables.records, item.record_id, visit.now)
