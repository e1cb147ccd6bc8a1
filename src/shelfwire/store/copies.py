"""Items, for the catalogue. No query here gives a patron."""

from collections.abc import Collection, Mapping

import sqlalchemy as sa

from shelfwire.circulation import ItemStatus
from shelfwire.store.lending_rows import ItemRow
from shelfwire.store.rows import Row
from shelfwire.store.tables import item_stats, items, loans, locations, records


def _is_visible(copy: sa.FromClause) -> sa.ColumnElement[bool]:
    return copy.c.status.in_([sa.literal_column(f"{status:d}") for status in ItemStatus if status.is_visible])


IS_VISIBLE = _is_visible(items)

_OF_RECORDS = items.c.record_id.in_(sa.bindparam("ids", expanding=True))
_PLACE = [items.c[name] for name in ("record_id", "library_id", "location_id", "status", "call_number")]
_TALLIES = sa.select(*_PLACE, sa.func.count().label("copies")).where(_OF_RECORDS).group_by(*_PLACE)
_VISIBLE = (
    sa.select(
        items,
        locations.c.name.label("location"),
        loans.c.id.label("loan_id"),
        loans.c.lent_at,
        loans.c.due,
        loans.c.library_id.label("lender_id"),
    )
    .outerjoin_from(items, locations, locations.c.id == items.c.location_id)
    .outerjoin(loans, (loans.c.item_id == items.c.id) & loans.c.returned_at.is_(None))
    .where(_OF_RECORDS, IS_VISIBLE)
)


_STATS = sa.select(item_stats).join(items).where(_OF_RECORDS, IS_VISIBLE).order_by(item_stats.c.name)


def call_number_of(item: Row | ItemRow) -> str:
    return " ".join(filter(None, [item.call_number_prefix, item.call_number, item.call_number_suffix]))


def stats(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    return list(db.execute(_STATS, {"ids": list(record_ids)}))


def tallies(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    """Count each record's copies by library, location, status and call number, hidden ones too."""
    return list(db.execute(_TALLIES, {"ids": list(record_ids)}))


def visible(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    return list(db.execute(_VISIBLE, {"ids": list(record_ids)}))


def records_by_newest_copy(
    db: sa.Connection, wanted: Mapping[str, Collection[int]], offset: int, limit: int
) -> list[int]:
    """Return record ids, newest copy first. Only copies with the `wanted` values in these columns count."""

    def counts(copy: sa.FromClause) -> sa.ColumnElement[bool]:
        return sa.and_(_is_visible(copy), *(copy.c[name].in_(values) for name, values in wanted.items()))

    newer = items.alias("newer")
    has_newer = sa.exists().where(
        newer.c.record_id == items.c.record_id, newer.c.id > items.c.id, counts(newer)
    )
    is_live = sa.exists().where(records.c.id == items.c.record_id, records.c.deleted_at.is_(None))
    query = sa.select(items.c.record_id).where(counts(items), ~has_newer, is_live)
    return list(db.scalars(query.order_by(items.c.id.desc()).offset(offset).limit(limit)))
