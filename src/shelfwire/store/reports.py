"""The queries behind the desk's lists."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from shelfwire.circulation import HoldStatus, ItemStatus
from shelfwire.store.lending import IS_HOLDABLE, LOCATION, is_active, is_waiting
from shelfwire.store.rows import Row
from shelfwire.store.tables import holds, items, loans, patrons, records

_PLACE = sa.func.coalesce(items.c.seen_at_id, items.c.library_id)
_ITEMS = sa.select(
    *items.c["barcode", "type", "part", "call_number_prefix", "call_number", "call_number_suffix"],
    *records.c["title", "author"],
    LOCATION.label("location"),
    _PLACE.label("place_id"),
).join_from(items, records)
_PATRON = [
    patrons.c.barcode.label("card"),
    patrons.c.library_id.label("home_id"),
    *patrons.c["first_name", "last_name", "patron_group", "email", "phone"],
]
_IS_CAPTURED = holds.c.captured_id == items.c.id
_IS_READY = holds.c.status == HoldStatus.READY.value
_HOLDS_PATRON = patrons.c.id == holds.c.patron_id

_IS_WAITING = is_waiting(holds)
_WAITING = (
    sa.select(*holds.c["id", "record_id", "item_id", "part", "branch_id", "pickup_id", "placed_at"], *_PATRON)
    .join_from(holds, patrons)
    .where(_IS_WAITING)
    .order_by(holds.c.id)
)
_ON_THE_SHELF = _ITEMS.add_columns(*items.c["id", "record_id", "library_id"]).where(
    items.c.status.in_([status.value for status in ItemStatus if status.is_available]),
    IS_HOLDABLE,
    ~sa.exists().where(loans.c.item_id == items.c.id, loans.c.returned_at.is_(None)),
    ~sa.exists().where(_IS_CAPTURED, is_active(holds)),
)


def _run(db: sa.Connection, query: sa.Select[Any], now: datetime) -> list[Row]:
    return list(db.execute(query, {"now": now}))


def waiting_holds(db: sa.Connection, now: datetime, record_id: int | None = None) -> list[Row]:
    """Return the holds that have no copy yet, oldest first: all of them, or one record's."""
    return _run(db, _WAITING if record_id is None else _WAITING.where(holds.c.record_id == record_id), now)


def wanted_copies(db: sa.Connection, now: datetime, record_id: int | None = None) -> list[Row]:
    """Return the holdable copies on the shelf, of one record or of all that have a waiting hold."""
    wanted = sa.select(holds.c.record_id).where(_IS_WAITING) if record_id is None else [record_id]
    return _run(db, _ON_THE_SHELF.where(items.c.record_id.in_(wanted)), now)


def ready_holds(db: sa.Connection, library_ids: Collection[int], now: datetime) -> list[Row]:
    query = _ITEMS.add_columns(*holds.c["pickup_id", "ready_at", "shelf_until"], *_PATRON)
    query = query.join(holds, _IS_CAPTURED).join(patrons, _HOLDS_PATRON)
    return _run(db, query.where(_IS_READY, is_active(holds), holds.c.pickup_id.in_(library_ids)), now)


def unclaimed_items(db: sa.Connection, library_ids: Collection[int], now: datetime) -> list[Row]:
    """Return the items on a hold shelf that no hold claims, each with its lapsed hold if it has one."""
    other = holds.alias("other")
    query = _ITEMS.add_columns(holds.c.shelf_until, *_PATRON)
    query = query.outerjoin(holds, _IS_CAPTURED & _IS_READY).outerjoin(patrons, _HOLDS_PATRON)
    query = query.where(
        items.c.status == ItemStatus.ON_HOLDS_SHELF.value,
        _PLACE.in_(library_ids),
        ~sa.exists().where(other.c.captured_id == items.c.id, is_active(other)),
    )
    return _run(db, query, now)


def overdue_loans(db: sa.Connection, library_ids: Collection[int], now: datetime) -> list[Row]:
    query = _ITEMS.add_columns(*loans.c["library_id", "due"], *_PATRON)
    query = query.join(loans, loans.c.item_id == items.c.id).join(patrons, patrons.c.id == loans.c.patron_id)
    query = query.where(loans.c.returned_at.is_(None), loans.c.due < now, loans.c.library_id.in_(library_ids))
    return list(db.execute(query.order_by(loans.c.due, loans.c.id)))


def transits(db: sa.Connection, library_ids: Collection[int], now: datetime) -> list[Row]:
    """Return the items on their way from or to these libraries."""
    is_for_a_hold = sa.exists().where(_IS_CAPTURED, is_active(holds)).label("is_for_a_hold")
    query = _ITEMS.add_columns(*items.c["destination_id", "handled_at"], is_for_a_hold).where(
        items.c.status == ItemStatus.IN_TRANSIT.value,
        _PLACE.in_(library_ids) | items.c.destination_id.in_(library_ids),
    )
    return _run(db, query, now)
