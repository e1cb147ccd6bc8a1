"""Overdue fines and payments."""

import json
import secrets
from datetime import datetime, timedelta
from decimal import Decimal

from shelfwire.backends.local.visit import Visit
from shelfwire.circulation import FeeType, Reason, Refused
from shelfwire.store import Row, lending, rows, tables

# Devices count their own ids and start again, so an id marks a repeat for only this long.
_REPEAT_WITHIN = timedelta(hours=24)


def charge_fine(visit: Visit, patron: Row, item: Row, ended: datetime) -> Decimal:
    """Charged when a loan ends or is renewed, for each day on the lending library's calendar."""
    policy, local = visit.policy(patron, item), visit.libraries.local
    days = (local(item.lender_id, ended).date() - local(item.lender_id, item.due).date()).days
    fine = min(policy.max_fine, policy.fine_per_day * days) if days > policy.grace_days else Decimal(0)
    if fine:
        rows.append(
            visit.db,
            tables.fees,
            patron_id=patron.id,
            item_id=item.id,
            type=FeeType.OVERDUE.value,
            amount=fine,
            owed=fine,
            charged_at=visit.now,
        )
    return fine.quantize(Decimal("0.01"))


def _check_money(visit: Visit, amount: Decimal, currency: str) -> None:
    if currency != visit.rules.currency:
        raise Refused(Reason.WRONG_CURRENCY)
    if not (amount.is_finite() and 0 < amount < 10**9 and amount * 100 % 1 == 0):
        raise Refused(Reason.BAD_AMOUNT)


def charge(
    visit: Visit,
    patron: Row,
    amount: Decimal,
    currency: str,
    type: FeeType,
    note: str,
    item: str,
    transaction: str,
) -> str:
    """A fee may be for an item that has already gone back to its lender."""
    _check_money(visit, amount, currency)
    key = json.dumps([visit.desk.account, patron.id, transaction]) if transaction else None
    if earlier := rows.having(visit.db, tables.fees.c.import_key, filter(None, [key])):
        if earlier[0].amount != amount:
            raise Refused(Reason.PAYMENT_ID_REUSED)
        return str(earlier[0].id)
    copy = lending.item(visit.db, item.strip(), visit.now)
    fee = {"type": type.value, "note": note, "amount": amount, "owed": amount, "charged_at": visit.now}
    return str(
        rows.add(visit.db, tables.fees, patron_id=patron.id, item_id=copy and copy.id, import_key=key, **fee)
    )


def pay(
    visit: Visit, patron: Row, amount: Decimal, currency: str, method: str, fee: str, transaction: str
) -> str:
    """Credit a payment, oldest fee first, and return its transaction id. A repeat credits nothing."""
    _check_money(visit, amount, currency)
    if transaction and _is_repeat(visit, patron, transaction, amount, fee):
        return transaction
    unpaid = lending.fees_of(visit.db, patron.id)
    # A cancelled renewal takes its fine back, and holds no lock on the patron.
    if rows.lock(visit.db, tables.fees, *(row.id for row in unpaid)):
        locked = {row.id for row in unpaid}
        unpaid = [row for row in lending.fees_of(visit.db, patron.id) if row.id in locked]
    unpaid = [row for row in unpaid if fee in ("", str(row.id))]
    if fee and not unpaid:
        raise Refused(Reason.UNKNOWN_FEE)
    if amount > sum(row.owed for row in unpaid):
        raise Refused(Reason.OVERPAYMENT)
    left = amount
    for row in unpaid:
        if share := min(left, row.owed):
            rows.change(visit.db, tables.fees, row.id, owed=row.owed - share)
            left -= share
    transaction = transaction or secrets.token_hex(8)
    rows.add(
        visit.db,
        tables.payments,
        patron_id=patron.id,
        transaction_id=transaction,
        amount=amount,
        method=method,
        account=visit.desk.account,
        paid_at=visit.now,
        fee=fee,
    )
    return transaction


def _is_repeat(visit: Visit, patron: Row, transaction: str, amount: Decimal, fee: str) -> bool:
    """Say whether this very payment has been credited. A kiosk may pay several fees under one id."""
    return any(
        (payment.account, payment.amount, payment.fee) == (visit.desk.account, amount, fee)
        for payment in lending.payments_since(visit.db, patron.id, transaction, visit.now - _REPEAT_WITHIN)
    )
