"""Items, for the catalogue. No query here gives a patron."""

from collections.abc import Collection

import sqlalchemy as sa

from shelfwire.circulation import ItemStatus
from shelfwire.store.rows import Row
from shelfwire.store.tables import item_stats, items, loans, locations

IS_VISIBLE = items.c.status.in_([sa.literal_column(f"{one:d}") for one in ItemStatus if one.is_visible])

_OF_RECORDS = items.c.record_id.in_(sa.bindparam("ids", expanding=True))
_PLACE = [items.c[name] for name in ("record_id", "library_id", "location_id", "status", "call_number")]
_TALLIES = sa.select(*_PLACE, sa.func.count().label("copies")).where(_OF_RECORDS).group_by(*_PLACE)
_VISIBLE = (
    sa.select(items, locations.c.name.label("location"), loans.c.due, loans.c.library_id.label("lender_id"))
    .outerjoin_from(items, locations, locations.c.id == items.c.location_id)
    .outerjoin(loans, (loans.c.item_id == items.c.id) & loans.c.returned_at.is_(None))
    .where(_OF_RECORDS, IS_VISIBLE)
)


_STATS = sa.select(item_stats).join(items).where(_OF_RECORDS, IS_VISIBLE).order_by(item_stats.c.name)


def stats(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    return list(db.execute(_STATS, {"ids": list(record_ids)}))


def tallies(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    """How many copies each record has of each library, location, status and call number, hidden ones too."""
    return list(db.execute(_TALLIES, {"ids": list(record_ids)}))


def visible(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    return list(db.execute(_VISIBLE, {"ids": list(record_ids)}))
