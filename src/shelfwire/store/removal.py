"""Take an item out of the store, with all that refers to it."""

import sqlalchemy as sa

from shelfwire.store.lending_rows import ItemRow
from shelfwire.store.tables import fees, holds, item_stats, items, loans, records


def remove_item(db: sa.Connection, item: ItemRow) -> None:
    """Remove an item with its loans and holds. Its fees stay, and keep its title in their note."""
    titled = sa.case((fees.c.note == "", item.title), else_=fees.c.note)
    db.execute(fees.update().where(fees.c.item_id == item.id).values(item_id=None, note=titled))
    db.execute(holds.delete().where((holds.c.item_id == item.id) | (holds.c.captured_id == item.id)))
    for table in (loans, item_stats):
        db.execute(table.delete().where(table.c.item_id == item.id))
    db.execute(items.delete().where(items.c.id == item.id))


def remove_record(db: sa.Connection, id: int) -> None:
    db.execute(holds.delete().where(holds.c.record_id == id))
    db.execute(records.delete().where(records.c.id == id))
