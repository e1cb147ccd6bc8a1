"""Items, for the catalogue. No query here gives a patron."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import sqlalchemy as sa

from shelfwire.circulation import ItemStatus
from shelfwire.store.lending_rows import ItemRow
from shelfwire.store.rows import Row, chunks
from shelfwire.store.tables import item_stats, items, loans, locations, records


def _has_status(copy: sa.FromClause, test: Callable[[ItemStatus], bool]) -> sa.ColumnElement[bool]:
    return copy.c.status.in_([sa.literal_column(f"{status:d}") for status in ItemStatus if test(status)])


def _allows(copy: sa.FromClause, flag: str) -> sa.ColumnElement[bool]:
    """Return the condition that the copy has a flag, and that its location does not deny it."""
    place = locations.alias()
    return copy.c[flag] & ~sa.exists().where(place.c.id == copy.c.location_id, ~place.c[flag]).correlate(copy)


def _is_visible(copy: sa.FromClause) -> sa.ColumnElement[bool]:
    is_shown = _has_status(copy, lambda status: status.is_visible)
    return is_shown & copy.c.withdrawn_at.is_(None) & _allows(copy, "public")


def _flags(copy: sa.FromClause) -> list[sa.Label[Any]]:
    """Return what every public answer says of a copy. A lending rule may still refuse what these allow."""
    is_reserves = _has_status(copy, lambda status: status == ItemStatus.RESERVES)
    is_lendable = _allows(copy, "lendable") & ~copy.c.reference & ~is_reserves
    fills_holds = _allows(copy, "holdable") & _has_status(copy, lambda status: status.is_holdable)
    return [
        _is_visible(copy).label("is_visible"),
        is_lendable.label("is_lendable"),
        (is_lendable & fills_holds).label("is_holdable"),
        copy.c.withdrawn_at.is_not(None).label("is_withdrawn"),
        sa.case((is_reserves, copy.c.status_name), else_="").label("made_up_status"),
    ]


IS_VISIBLE = _is_visible(items)

_OF_RECORDS = items.c.record_id.in_(sa.bindparam("ids", expanding=True))
_PLACE = ("record_id", "library_id", "location_id", "status", "call_number")
_ALIKE = items.c[(*_PLACE, "lendable", "holdable", "public", "reference", "status_name", "withdrawn_at")]
_COUNTED = sa.select(*_ALIKE, sa.func.count().label("copies")).where(_OF_RECORDS).group_by(*_ALIKE).subquery()
_TALLIES = sa.select(*_COUNTED.c[(*_PLACE, "copies")], *_flags(_COUNTED))
_FLAGGED = sa.select(
    items, *_flags(items), locations.c.holdable.label("location_is_holdable")
).outerjoin_from(items, locations, locations.c.id == items.c.location_id)
_VISIBLE = (
    _FLAGGED.add_columns(
        locations.c.name.label("location"),
        loans.c.id.label("loan_id"),
        loans.c.lent_at,
        loans.c.due,
        loans.c.library_id.label("lender_id"),
    )
    .outerjoin(loans, (loans.c.item_id == items.c.id) & loans.c.returned_at.is_(None))
    .where(_OF_RECORDS, IS_VISIBLE)
)


_STATS = sa.select(item_stats).join(items).where(_OF_RECORDS, IS_VISIBLE).order_by(item_stats.c.name)


def call_number_of(item: Row | ItemRow) -> str:
    return " ".join(filter(None, [item.call_number_prefix, item.call_number, item.call_number_suffix]))


def stats(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    return list(db.execute(_STATS, {"ids": list(record_ids)}))


def tallies(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    """Count each record's copies by library, location, status, flags and call number, hidden ones too."""
    return list(db.execute(_TALLIES, {"ids": list(record_ids)}))


def visible(db: sa.Connection, record_ids: Collection[int]) -> list[Row]:
    return list(db.execute(_VISIBLE, {"ids": list(record_ids)}))


def with_barcodes(db: sa.Connection, barcodes: Iterable[str]) -> list[Row]:
    """Return these items with their flags, hidden ones too."""
    queries = (_FLAGGED.where(items.c.barcode.in_(chunk)) for chunk in chunks(set(barcodes)))
    return [row for query in queries for row in db.execute(query)]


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
