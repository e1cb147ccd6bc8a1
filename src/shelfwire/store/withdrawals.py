"""The rows that a sync may withdraw, the facts that may keep each, and how each kind is withdrawn."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from types import MappingProxyType
from typing import Any, NamedTuple

import sqlalchemy as sa

from shelfwire.circulation import ItemStatus
from shelfwire.store import lending, rows, tables
from shelfwire.store import records as record_rows
from shelfwire.store.tables import accounts, fees, holds, items, libraries, loans, patrons, records

Condition = sa.ColumnElement[bool]

_IS_OPEN = loans.c.returned_at.is_(None)
_IS_HELD_HERE = lending.is_active(holds) & holds.c.source.is_(None)
# The items' export comes before that of loans and holds, and may have said where a returned copy went.
_AFTER_A_RETURN = (ItemStatus.IN_TRANSIT, ItemStatus.RESHELVING, ItemStatus.ON_HOLDS_SHELF)
_STATUS_WHEN_FREE = sa.case(
    (items.c.imported_status.in_([status.value for status in _AFTER_A_RETURN]), items.c.imported_status),
    else_=ItemStatus.AVAILABLE.value,
)


class _Kind(NamedTuple):
    table: sa.Table
    withdraw: Callable[[sa.Connection, sa.Table, Sequence[int], datetime], None]
    is_current: Condition = sa.true()
    is_made_here: Condition = sa.false()
    source: Any = None  # if it is not simply the table's column
    facts: Mapping[str, Any] = MappingProxyType({})


def _delete(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    db.execute(table.delete().where(table.c.id.in_(ids)))


def _withdraw_records(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    for id in ids:
        record_rows.delete(db, table, id, now)


def _withdraw_items(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    for hold in rows.having(db, holds.c.captured_id, ids, "captured_id"):
        lending.release(db, hold.captured_id, now)
    db.execute(items.update().where(items.c.id.in_(ids)).values(withdrawn_at=now))


def _withdraw_patrons(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    db.execute(patrons.update().where(patrons.c.id.in_(ids)).values(withdrawn_at=now))


def _end_loans(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    """Remove loans without a fine, since the system that made them charges that."""
    is_theirs = items.c.id.in_(sa.select(loans.c.item_id).where(loans.c.id.in_(ids)))
    is_out = items.c.status == ItemStatus.CHECKED_OUT.value
    db.execute(items.update().where(is_theirs, is_out).values(status=_STATUS_WHEN_FREE))
    _delete(db, loans, ids, now)


def _end_holds(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    """Remove holds. A copy that a checkin here has set aside stays where it is, until its next one."""
    is_untouched = items.c.handled_at.is_(None) | (items.c.handled_at < holds.c.placed_at)
    copies = sa.select(items.c.id).where(holds.c.id.in_(ids), holds.c.captured_id == items.c.id, is_untouched)
    put_back(db, db.scalars(copies).all())
    _delete(db, holds, ids, now)


def put_back(db: sa.Connection, item_ids: Sequence[int]) -> None:
    """Give copies that an import had set aside for holds the status that their export last gave."""
    is_aside = items.c.status.in_([ItemStatus.IN_TRANSIT.value, ItemStatus.ON_HOLDS_SHELF.value])
    for chunk in rows.chunks(item_ids):
        theirs = items.update().where(items.c.id.in_(chunk), is_aside)
        db.execute(theirs.values(status=_STATUS_WHEN_FREE, destination_id=None))


def _settle_fees(db: sa.Connection, table: sa.Table, ids: Sequence[int], now: datetime) -> None:
    """Remove fees. What was paid of one here stays, so that fees and payments still add up."""
    db.execute(fees.delete().where(fees.c.id.in_(ids), fees.c.owed == fees.c.amount))
    paid = {"amount": fees.c.amount - fees.c.owed, "owed": 0, "imported_balance": None}
    db.execute(fees.update().where(fees.c.id.in_(ids)).values(paid))


def _is_used(table: sa.Table) -> Condition:
    """Return the condition that some row refers to this one."""
    keys = (key for other in tables.metadata.sorted_tables for key in other.foreign_keys)
    columns = [key.parent.table.alias().c[key.parent.name] for key in keys if key.column is table.c.id]
    return sa.or_(*(sa.exists().where(column == table.c.id) for column in columns))


def _of(column: sa.Column[Any], link: sa.Column[Any]) -> Any:
    return sa.select(column).where(column.table.c.id == link).correlate(link.table).scalar_subquery()


def _marc(table: sa.Table, **facts: Any) -> _Kind:
    is_current = table.c.deleted_at.is_(None) & (table.c.source != record_rows.BRIEF_SOURCE)
    return _Kind(table, _withdraw_records, is_current, facts=facts)


_ALL = (
    _marc(records, has_holds=sa.exists().where(holds.c.record_id == records.c.id, _IS_HELD_HERE)),
    _marc(tables.authorities),
    _marc(tables.holdings),
    _Kind(
        items,
        _withdraw_items,
        items.c.withdrawn_at.is_(None),
        items.c.created_by != "",
        # Stores before schema 0010 named only the record's source.
        source=sa.func.coalesce(items.c.source, _of(records.c.source, items.c.record_id)),
        facts={
            "is_lent_here": sa.exists().where(
                loans.c.item_id == items.c.id, _IS_OPEN, loans.c.source.is_(None)
            ),
        },
    ),
    _Kind(
        patrons,
        _withdraw_patrons,
        patrons.c.withdrawn_at.is_(None) & patrons.c.erased_at.is_(None),
        patrons.c.created_by != "",
        facts={
            "has_loans": sa.exists().where(loans.c.patron_id == patrons.c.id, _IS_OPEN),
            "has_debts": sa.exists().where(fees.c.patron_id == patrons.c.id, fees.c.owed > 0),
            "is_of_unknown_origin": patrons.c.source.is_(None),
        },
    ),
    _Kind(
        loans,
        _end_loans,
        _IS_OPEN,
        loans.c.source.is_(None),
    ),
    _Kind(
        holds,
        _end_holds,
        lending.is_active(holds) | holds.c.source.is_not(None),
        holds.c.source.is_(None),
    ),
    _Kind(
        fees,
        _settle_fees,
        (fees.c.owed > 0) | fees.c.imported_balance.is_not(None),
        fees.c.source.is_(None),
    ),
    _Kind(
        libraries,
        _delete,
        facts={
            "is_used": _is_used(libraries)
            | sa.exists().where(sa.func.lower(accounts.c.library) == sa.func.lower(libraries.c.code)),
        },
    ),
    _Kind(tables.locations, _delete, facts={"is_used": _is_used(tables.locations)}),
    _Kind(tables.closures, _delete),
    _Kind(tables.journals, _delete),
)
_KINDS = {kind.table.name: kind for kind in _ALL}


def current(db: sa.Connection, name: str, source: str, now: datetime) -> Iterator[rows.Row]:
    """Yield the id of each current row that came from the source or was made here, and whether it was."""
    kind = _KINDS[name]
    query = sa.select(kind.table.c.id, kind.is_made_here).where(kind.is_current)
    if source:
        stated = kind.table.c.source if kind.source is None else kind.source
        query = query.where((stated == source) | kind.is_made_here)
    return rows.streamed(db, query, now=now)


def described(db: sa.Connection, name: str, ids: Iterable[int], now: datetime) -> Iterator[dict[str, Any]]:
    """Yield the columns and the facts of those of the rows that are still current."""
    kind = _KINDS[name]
    facts = [fact.label(label) for label, fact in {"is_made_here": kind.is_made_here, **kind.facts}.items()]
    columns = [column for column in kind.table.c if column.name != "marc"]
    query = sa.select(*columns, *facts).where(kind.is_current)
    for chunk in rows.chunks(sorted(ids)):
        chosen = query.where(kind.table.c.id.in_(chunk)).order_by(kind.table.c.id)
        yield from map(dict, db.execute(chosen, {"now": now}).mappings().all())


def withdraw(db: sa.Connection, name: str, ids: Sequence[int], now: datetime) -> None:
    _KINDS[name].withdraw(db, _KINDS[name].table, ids, now)


def restore_items_of(db: sa.Connection, record_ids: Iterable[int]) -> None:
    """Restore the items that were withdrawn together with these records, which are about to come back."""
    for chunk in rows.chunks(record_ids):
        left_together = items.c.withdrawn_at == _of(records.c.deleted_at, items.c.record_id)
        db.execute(
            items.update().where(items.c.record_id.in_(chunk), left_together).values(withdrawn_at=None)
        )


def name_source(db: sa.Connection, table: sa.Table, ids: Iterable[int], source: str) -> None:
    """Give these records the source's name, unless they have one."""
    for chunk in rows.chunks(ids):
        db.execute(table.update().where(table.c.id.in_(chunk), table.c.source == "").values(source=source))
