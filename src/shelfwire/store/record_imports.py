"""Remembers the bytes that each record was read from, so that a sync need not read them again."""

from collections.abc import Iterator, Mapping

import sqlalchemy as sa

from shelfwire.store import rows
from shelfwire.store.tables import items, record_imports, records

_IS_FROM_IT = (items.c.record_id == record_imports.c.id) & (
    items.c.imported_from == record_imports.c.fingerprint
)


def save(db: sa.Connection, by_record: Mapping[int, rows.Values]) -> None:
    for ids in rows.chunks(by_record):
        db.execute(record_imports.delete().where(record_imports.c.id.in_(ids)))
    rows.add_many(db, record_imports, ({"id": id, **values} for id, values in by_record.items()))


def unchanged(db: sa.Connection, source: str) -> Iterator[rows.Row]:
    """Yield the fingerprint, id and count of items of each record that is still as it was read."""
    as_read = [items.c.withdrawn_at.is_(None), items.c.status == items.c.imported_status]
    query = sa.select(*record_imports.c["fingerprint", "id", "item_count"]).where(
        records.c.id == record_imports.c.id,
        records.c.digest == record_imports.c.digest,
        records.c.deleted_at.is_(None),
        records.c.source == source if source else sa.true(),
        sa.select(sa.func.count()).where(_IS_FROM_IT, *as_read).scalar_subquery()
        == record_imports.c.item_count,
    )
    return rows.streamed(db, query)


def current_items(db: sa.Connection) -> Iterator[rows.Row]:
    """Yield each item's id, barcode and record, and the record again if it was last read with it."""
    came_with = sa.select(record_imports.c.id).where(_IS_FROM_IT).scalar_subquery()
    return rows.streamed(
        db, sa.select(*items.c["id", "barcode", "record_id"], came_with).where(items.c.withdrawn_at.is_(None))
    )
