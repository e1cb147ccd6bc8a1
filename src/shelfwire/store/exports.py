"""Whole tables, with what their rows refer to. Each is read as it is used, so it needs a snapshot."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from shelfwire.store import tables
from shelfwire.store.lending import is_active
from shelfwire.store.rows import Row, streamed
from shelfwire.store.tables import fees, holds, item_stats, items, loans, locations, patrons, records

_CARD, _BARCODE = patrons.c.barcode.label("card"), items.c.barcode


def whole(db: sa.Connection, name: str) -> Iterator[Row]:
    table = tables.metadata.tables[name]
    return streamed(db, table.select().order_by(table.c.id))


def marc(db: sa.Connection, table: sa.Table) -> Iterator[Row]:
    """Yield the table's records. A deleted one is among them only while an item or a hold needs it."""
    is_wanted: Any = table.c.deleted_at.is_(None)
    if table is records:
        is_wanted |= sa.or_(*(sa.exists().where(other.c.record_id == table.c.id) for other in (items, holds)))
    query = sa.select(table.c.id, table.c.marc, table.c.deleted_at).where(table.c.id > 0, is_wanted)
    return streamed(db, query.order_by(table.c.id))


def stat_names(db: sa.Connection) -> list[str]:
    return sorted(db.scalars(sa.select(item_stats.c.name).distinct()))


def items_and_stats(db: sa.Connection) -> Iterator[Row]:
    """Yield each item, once for each of its statistics."""
    query = (
        sa.select(items, records.c.title, records.c.author, locations.c.name.label("location"))
        .add_columns(item_stats.c.name.label("stat"), item_stats.c.value)
        .join_from(items, records)
        .outerjoin(locations, locations.c.id == items.c.location_id)
        .outerjoin(item_stats, item_stats.c.item_id == items.c.id)
    )
    return streamed(db, query.order_by(items.c.id))


def open_loans(db: sa.Connection) -> Iterator[Row]:
    query = sa.select(loans, _CARD, _BARCODE).join_from(loans, items).join_from(loans, patrons)
    return streamed(db, query.where(loans.c.returned_at.is_(None)).order_by(loans.c.id))


def active_holds(db: sa.Connection, now: datetime) -> Iterator[Row]:
    captured = items.alias("captured")
    query = (
        sa.select(holds, _CARD, _BARCODE, captured.c.barcode.label("set_aside"))
        .join_from(holds, patrons)
        .outerjoin(items, items.c.id == holds.c.item_id)
        .outerjoin(captured, captured.c.id == holds.c.captured_id)
    )
    return streamed(db, query.where(is_active(holds)).order_by(holds.c.id), now=now)


def unpaid_fees(db: sa.Connection) -> Iterator[Row]:
    query = sa.select(fees, _CARD, _BARCODE).join_from(fees, patrons).outerjoin_from(fees, items)
    return streamed(db, query.where(fees.c.owed > 0).order_by(fees.c.id))
