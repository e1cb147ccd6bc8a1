"""The queries that lending needs."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import bindparam, func, select

from shelfwire.circulation import HoldStatus, ItemStatus, Patron
from shelfwire.store import rows, tables
from shelfwire.store.lending_rows import (
    CopyRow,
    FeeRow,
    HoldRow,
    ItemRow,
    ListedHoldRow,
    ListedLoanRow,
    LoanRow,
    PatronRow,
    PaymentRow,
    select_row,
)
from shelfwire.store.prepared import Prepared, PreparedIn
from shelfwire.store.tables import Moment, fees, holds, items, loans, locations, patrons, payments, records

# A hold that has been collected is kept until the return, in case the device cancels the checkout.
FILLED = "filled"

_NOW = bindparam("now", type_=Moment)
_ID = bindparam("id", type_=sa.BigInteger)
_EMPTY, _BLANK = sa.literal_column("''", sa.Text), sa.literal_column("' '", sa.Text)
_IS_OPEN = loans.c.returned_at.is_(None)
_HAS_HOLDABLE_STATUS = items.c.status.in_(
    [sa.literal_column(f"{status:d}") for status in ItemStatus if status.is_holdable]
)


def _of_location(name: str) -> sa.ScalarSelect[Any]:
    # Not a join, for which PostgreSQL would hash every location each time.
    return (
        select(locations.c[name])
        .where(locations.c.id == items.c.location_id)
        .correlate(items)
        .scalar_subquery()
    )


def _has_flag(name: str) -> sa.ColumnElement[bool]:
    """Return the condition that an item has this flag, and that its location has too."""
    return items.c[name] & func.coalesce(_of_location(name), sa.true())


LOCATION = _of_location("name")
_IS_PUBLIC = items.c.withdrawn_at.is_(None) & _has_flag("public")
_IS_LENDABLE = items.c.withdrawn_at.is_(None) & ~items.c.reference & _has_flag("lendable")
IS_HOLDABLE = _IS_LENDABLE & _has_flag("holdable")
_COPY: dict[str, Any] = {
    "location": LOCATION,
    "is_lendable": _IS_LENDABLE,
    "is_holdable": IS_HOLDABLE,
    "is_public": _IS_PUBLIC,
}


def _is_current(patron: Any) -> sa.ColumnElement[bool]:
    return sa.and_(patron.c.withdrawn_at.is_(None), patron.c.erased_at.is_(None))


def is_waiting(hold: Any) -> sa.ColumnElement[bool]:
    """Return the condition that a hold needs a copy. A withdrawn patron's holds rest until they are back."""
    patron = patrons.alias("holder")
    is_current = select(_is_current(patron)).where(patron.c.id == hold.c.patron_id).scalar_subquery()
    return sa.and_(hold.c.status == HoldStatus.WAITING.value, is_active(hold), is_current)


def is_active(hold: Any) -> sa.ColumnElement[bool]:
    """Return the condition that a hold is neither filled nor lapsed. No job has to run for it to lapse."""
    deadline = sa.case(
        (hold.c.status == HoldStatus.READY.value, hold.c.shelf_until),
        (hold.c.status == HoldStatus.WAITING.value, hold.c.expires_at),
    )
    return sa.and_(hold.c.status != FILLED, func.coalesce(deadline, _NOW) >= _NOW)


def _is_wanted_part(wanted: Any, part: Any) -> sa.ColumnElement[bool]:
    """Return the condition that `circulation.parts.is_wanted_part` tests."""
    keys = [func.lower(func.replace(text, _BLANK, _EMPTY)) for text in (wanted, part)]
    return sa.or_(wanted == _EMPTY, keys[0] == keys[1])


def _accepts(hold: Any) -> sa.ColumnElement[bool]:
    return sa.and_(
        hold.c.record_id == items.c.record_id,
        func.coalesce(hold.c.item_id, items.c.id) == items.c.id,
        func.coalesce(hold.c.branch_id, items.c.library_id) == items.c.library_id,
        _is_wanted_part(hold.c.part, items.c.part),
        is_waiting(hold),
        IS_HOLDABLE,
    )


_LOAN_COLUMNS = [loans.c[name] for name in LoanRow.__struct_fields__]
_PATRON_COLUMNS = {"barcode": "barcode"} | tables.PATRON_COLUMNS
# The last field of each of these rows is made of all the remaining cells.
_LOAN_AT, _DETAILS_AT = (len(row.__struct_fields__) - 1 for row in (ItemRow, PatronRow))


def _item_row(*cells: Any) -> ItemRow:
    loan = None if cells[_LOAN_AT] is None else LoanRow(*cells[_LOAN_AT:])
    values: list[Any] = [*cells[:_LOAN_AT], loan]
    return ItemRow(*values)


def _patron_row(*cells: Any) -> PatronRow:
    details = Patron(**dict(zip(_PATRON_COLUMNS, cells[_DETAILS_AT:], strict=True)))
    values: list[Any] = [*cells[:_DETAILS_AT], details]
    return PatronRow(*values)


_other = holds.alias("other")
_ITEMS = (
    select_row(
        ItemRow,
        items,
        title=records.c.title,
        author=records.c.author,
        **_COPY,
        holds_waiting=select(func.count()).where(_accepts(_other)),
        held_until=select(func.max(_other.c.shelf_until)).where(
            _other.c.captured_id == items.c.id, is_active(_other)
        ),
        may_be_captured=sa.exists().where(_other.c.captured_id == items.c.id),
        loan=_LOAN_COLUMNS,
    )
    .join_from(items, records)
    .outerjoin(loans, (loans.c.item_id == items.c.id) & _IS_OPEN)
)
_ITEM = Prepared(_ITEMS.where(items.c.barcode == bindparam("barcode")), _item_row)
_ITEMS_BY_BARCODE = PreparedIn(_ITEMS, items.c.barcode, _item_row)
_COPIES = Prepared(_ITEMS.where(items.c.record_id == _ID).order_by(items.c.library_id, items.c.id), _item_row)
_LENT = Prepared(_ITEMS.where(loans.c.patron_id == _ID).order_by(loans.c.due, loans.c.id), _item_row)
_LOANS_OF = PreparedIn(
    select_row(
        ListedLoanRow,
        loans,
        title=records.c.title,
        **items.c["record_id", "barcode", "type", "part", "return_by", "renewable"],
        **_COPY,
    )
    .join_from(loans, items)
    .join(records)
    .where(_IS_OPEN)
    .order_by(loans.c.due, loans.c.id),
    loans.c.patron_id,
    ListedLoanRow,
)

_copy = items.alias("copy")


def _narrowed_part(hold: Any) -> sa.ColumnElement[str]:
    """Return the volume that a hold waits for: its copy's if it has one, or else the one that it names."""
    is_its_copy = _copy.c.id == func.coalesce(hold.c.captured_id, hold.c.item_id)
    return func.coalesce(
        select(_copy.c.part).where(is_its_copy).correlate(hold).scalar_subquery(), hold.c.part
    )


_IS_SAME_QUEUE = sa.and_(
    _other.c.record_id == holds.c.record_id,
    (_narrowed_part(holds) == _EMPTY) | _is_wanted_part(_narrowed_part(_other), _narrowed_part(holds)),
)
_HOLDS = (
    select_row(
        ListedHoldRow,
        holds,
        title=records.c.title,
        barcode=func.coalesce(
            select(_copy.c.barcode)
            .where(_copy.c.id == func.coalesce(holds.c.captured_id, holds.c.item_id))
            .scalar_subquery(),
            select(func.min(_copy.c.barcode))
            .where(_copy.c.record_id == holds.c.record_id, _is_wanted_part(holds.c.part, _copy.c.part))
            .scalar_subquery(),
            "",
        ),
        narrowed_part=_narrowed_part(holds),
        card=patrons.c.barcode,
        home_id=patrons.c.library_id,
        position=select(func.count() + 1).where(_IS_SAME_QUEUE, _other.c.id < holds.c.id, is_active(_other)),
        **tables.requests.c["account", "reference", "agency"],
    )
    .join_from(holds, records)
    .join(patrons, patrons.c.id == holds.c.patron_id)
    .outerjoin(tables.requests, tables.requests.c.id == holds.c.request_id)
    .where(is_active(holds))
    .order_by(holds.c.id)
)
_HOLD = Prepared(_HOLDS.where(holds.c.id == _ID), ListedHoldRow)
_HOLDS_OF = PreparedIn(_HOLDS, holds.c.patron_id, ListedHoldRow)
_HOLD_FOR = Prepared(_HOLDS.where(holds.c.request_id == _ID), ListedHoldRow)
_CLAIMS = Prepared(
    select_row(HoldRow, holds)
    .join(items, items.c.id == _ID)
    .where(
        is_active(holds),
        holds.c.record_id == items.c.record_id,
        (holds.c.captured_id == items.c.id) | (holds.c.captured_id.is_(None) & _accepts(holds)),
    )
    .order_by(holds.c.captured_id.is_(None), holds.c.id),
    HoldRow,
)
_FEES_OF = PreparedIn(
    select_row(FeeRow, fees, **items.c["barcode", "record_id"], **records.c["title", "author"])
    .outerjoin_from(fees, items)
    .outerjoin(records)
    .where(fees.c.owed > 0)
    .order_by(fees.c.id),
    fees.c.patron_id,
    FeeRow,
)
_PATRONS = select_row(
    PatronRow,
    patrons,
    # Most patrons lack most lists, and asking that here is much cheaper than asking for each list.
    may_have_loans=sa.exists().where(loans.c.patron_id == patrons.c.id),
    may_have_holds=sa.exists().where(holds.c.patron_id == patrons.c.id),
    may_have_fees=sa.exists().where(fees.c.patron_id == patrons.c.id),
    details=[patrons.c[column] for column in _PATRON_COLUMNS.values()],
)
_HAS_CARD = patrons.c.barcode == bindparam("barcode")
_PATRON = Prepared(_PATRONS.where(_HAS_CARD, _is_current(patrons)), _patron_row)
_PATRONS_BY_BARCODE = PreparedIn(_PATRONS.where(_is_current(patrons)), patrons.c.barcode, _patron_row)
_PATRON_BY_ID = Prepared(_PATRONS.where(patrons.c.id == _ID), _patron_row)
_LOCKED_PATRON = rows.locking(_HAS_CARD)
_RECORD_OF = select(items.c.record_id).where(items.c.barcode == bindparam("barcode")).scalar_subquery()
_LOCKED_RECORD = rows.locking(records.c.id == _RECORD_OF)
_HOLDABLE = Prepared(
    select_row(CopyRow, items, **_COPY).where(items.c.record_id == _ID, _HAS_HOLDABLE_STATUS, IS_HOLDABLE),
    CopyRow,
)
_PAYMENTS = Prepared(
    select_row(PaymentRow, payments).where(
        payments.c.patron_id == _ID,
        payments.c.transaction_id == bindparam("transaction"),
        payments.c.paid_at > bindparam("since", type_=Moment),
    ),
    PaymentRow,
)

_ITEM_ID = bindparam("item", type_=sa.BigInteger)  # not `id`, which an update takes for the column
_HAS_ENDED = (loans.c.item_id == _ITEM_ID) & ~_IS_OPEN
_WAS_FILLED = (holds.c.captured_id == _ITEM_ID) & (holds.c.status == FILLED)
_IS_CAPTURED = (holds.c.captured_id == _ITEM_ID) & (holds.c.status != FILLED)
_ENDED_LOANS = Prepared(select_row(LoanRow, loans).where(_HAS_ENDED).order_by(loans.c.id.desc()), LoanRow)
_FILLED_HOLDS = Prepared(select_row(HoldRow, holds).where(_WAS_FILLED), HoldRow)
_FORGET_LOANS = Prepared(loans.delete().where(_HAS_ENDED))
_FORGET_HOLDS = Prepared(holds.delete().where(_WAS_FILLED))
_CAPTURING_HOLDS = Prepared(select(holds.c.id, is_active(holds).label("is_active")).where(_IS_CAPTURED))


class Lists(Struct, frozen=True):
    """A patron's open loans, active holds and unpaid fees."""

    loans: list[ListedLoanRow]
    holds: list[ListedHoldRow]
    fees: list[FeeRow]


def lists_of(db: sa.Connection, found: Sequence[PatronRow], now: datetime) -> dict[int, Lists]:
    """Return each patron's lists, by the patron's id."""
    lists = {patron.id: Lists([], [], []) for patron in found}
    if ids := [patron.id for patron in found if patron.may_have_loans]:
        for loan in _LOANS_OF.run(db, ids):
            lists[loan.patron_id].loans.append(loan)
    if ids := [patron.id for patron in found if patron.may_have_holds]:
        for hold in _HOLDS_OF.run(db, ids, now=now):
            lists[hold.patron_id].holds.append(hold)
    if ids := [patron.id for patron in found if patron.may_have_fees]:
        for fee in _FEES_OF.run(db, ids):
            lists[fee.patron_id].fees.append(fee)
    return lists


def patrons_by_barcode(db: sa.Connection, barcodes: list[str]) -> list[PatronRow]:
    return _PATRONS_BY_BARCODE.run(db, barcodes)


def patron(db: sa.Connection, barcode: str) -> PatronRow | None:
    """Return the card's patron, unless they have been withdrawn or erased."""
    return _PATRON.first(db, barcode=barcode)


def lock_patron(db: sa.Connection, barcode: str) -> None:
    if rows.is_shared(db):
        _LOCKED_PATRON.run(db, barcode=barcode)


def patron_by_id(db: sa.Connection, id: int) -> PatronRow:
    return _PATRON_BY_ID.run(db, id=id)[0]


def item(db: sa.Connection, barcode: str, now: datetime) -> ItemRow | None:
    """Return the item with this barcode, if there is one."""
    return _ITEM.first(db, barcode=barcode, now=now)


def items_by_barcode(db: sa.Connection, barcodes: list[str], now: datetime) -> list[ItemRow]:
    return _ITEMS_BY_BARCODE.run(db, barcodes, now=now)


def lock_record_of(db: sa.Connection, barcode: str) -> None:
    if rows.is_shared(db):
        _LOCKED_RECORD.run(db, barcode=barcode)


def copies(db: sa.Connection, record_id: int, now: datetime) -> list[ItemRow]:
    return _COPIES.run(db, id=record_id, now=now)


def items_lent_to(db: sa.Connection, patron_id: int, now: datetime) -> list[tuple[ItemRow, LoanRow]]:
    return [(item, item.loan) for item in _LENT.run(db, id=patron_id, now=now) if item.loan]


def last_returned_loan(db: sa.Connection, item_id: int) -> LoanRow | None:
    return _ENDED_LOANS.first(db, item=item_id)


def forget_history(db: sa.Connection, item: ItemRow) -> None:
    """Delete the item's ended loans and filled holds: who borrowed it is kept only until its next return."""
    _FORGET_LOANS.run(db, item=item.id)
    if item.may_be_captured:
        _FORGET_HOLDS.run(db, item=item.id)


def hold(db: sa.Connection, id: int, now: datetime) -> ListedHoldRow:
    return _HOLD.run(db, id=id, now=now)[0]


def active_hold(db: sa.Connection, id: int, now: datetime) -> ListedHoldRow | None:
    return _HOLD.first(db, id=id, now=now)


def hold_for_request(db: sa.Connection, request_id: int, now: datetime) -> ListedHoldRow | None:
    return _HOLD_FOR.first(db, id=request_id, now=now)


def holds_of(db: sa.Connection, patron_id: int, now: datetime) -> list[ListedHoldRow]:
    return _HOLDS_OF.run(db, [patron_id], now=now)


def claims(db: sa.Connection, item_id: int, now: datetime) -> list[HoldRow]:
    """Return the hold that this copy is set aside for, then those that it could fill, oldest first."""
    return _CLAIMS.run(db, id=item_id, now=now)


def filled_hold(db: sa.Connection, item_id: int) -> HoldRow | None:
    return _FILLED_HOLDS.first(db, item=item_id)


def release(db: sa.Connection, item_id: int, now: datetime) -> None:
    """Put a hold that this copy was set aside for back in its place in the queue, unless it has lapsed."""
    waiting = {"status": HoldStatus.WAITING.value, "captured_id": None, "ready_at": None, "shelf_until": None}
    for hold in _CAPTURING_HOLDS.run(db, item=item_id, now=now):
        if hold.is_active:
            rows.change(db, holds, hold.id, **waiting)
        else:
            rows.remove(db, holds, hold.id)


def holdable_copies(db: sa.Connection, record_id: int) -> list[CopyRow]:
    return _HOLDABLE.run(db, id=record_id)


def fees_of(db: sa.Connection, patron_id: int) -> list[FeeRow]:
    """Return the patron's unpaid fees, oldest first."""
    return _FEES_OF.run(db, [patron_id])


def void_fine(db: sa.Connection, patron_id: int, item_id: int, charged_at: datetime) -> None:
    """Take back the fine that was charged at this moment. What has been paid of it stays paid."""
    fine = (fees.c.patron_id == patron_id) & (fees.c.item_id == item_id) & (fees.c.charged_at == charged_at)
    fine &= fees.c.import_key.is_(None)
    db.execute(fees.delete().where(fine, fees.c.owed == fees.c.amount))
    db.execute(fees.update().where(fine).values(amount=fees.c.amount - fees.c.owed, owed=0))


def payments_since(
    db: sa.Connection, patron_id: int, transaction_id: str, since: datetime
) -> list[PaymentRow]:
    """Return the patron's payments with this id, from any account."""
    return _PAYMENTS.run(db, id=patron_id, transaction=transaction_id, since=since)


def active_holds(db: sa.Connection, patron_ids: list[int], now: datetime) -> list[rows.Row]:
    query = holds.select().where(is_active(holds))
    return [
        row
        for chunk in rows.chunks(patron_ids)
        for row in db.execute(query.where(holds.c.patron_id.in_(chunk)), {"now": now})
    ]
