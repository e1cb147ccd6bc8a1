"""Overdue fines and payments."""

import json
import secrets
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from shelfwire._support import days
from shelfwire.backends.local.context import CirculationContext
from shelfwire.circulation import FeeType, Reason, Refused
from shelfwire.circulation.in_ncip import WAIVERS
from shelfwire.config.lending import Policy
from shelfwire.store import lending, rows, tables
from shelfwire.store.lending_rows import ItemRow, LoanRow, PatronRow

# Devices count their own ids and start again, so an id marks a repeat for only this long.
_REPEAT_WITHIN = timedelta(hours=24)
_DAY = timedelta(days=1)


def days_late(
    context: CirculationContext, policy: Policy, library: int, due: datetime, ended: datetime
) -> int:
    """Count the library's open days after the due date. An hourly loan counts each 24 hours begun."""
    due, ended = context.libraries.local(library, due), context.libraries.local(library, ended)
    if ended <= due:
        return 0
    if policy.loan_hours and not days.is_end(due):
        first, count = due.date(), -((due.astimezone(UTC) - ended) // _DAY)
    else:
        first, count = due.date() + _DAY, (ended.date() - due.date()).days
    return context.calendar(library).count_open(first, count)


def fine(policy: Policy, days_late: int) -> Decimal:
    amount = (
        min(policy.max_fine, policy.fine_per_day * days_late) if days_late > policy.grace_days else Decimal(0)
    )
    return amount.quantize(Decimal("0.01"))


def fine_for(
    context: CirculationContext, patron: PatronRow, item: ItemRow, loan: LoanRow, ended: datetime
) -> Decimal:
    """Return the fine for a loan that ends or is renewed, by the days of the lending library's calendar."""
    policy = context.policy(patron, item, loan.library_id)
    return fine(policy, days_late(context, policy, loan.library_id, loan.due, ended))


def charge_fine(
    context: CirculationContext, patron: PatronRow, item: ItemRow, loan: LoanRow, ended: datetime
) -> Decimal:
    if amount := fine_for(context, patron, item, loan, ended):
        fee = {"type": FeeType.OVERDUE.value, "amount": amount, "owed": amount, "charged_at": context.now}
        rows.append(context.db, tables.fees, patron_id=patron.id, item_id=item.id, **fee)
    return amount


def _check_money(context: CirculationContext, amount: Decimal, currency: str) -> None:
    if currency != context.rules.currency:
        raise Refused(Reason.WRONG_CURRENCY)
    if not (amount.is_finite() and 0 < amount < 10**9 and amount * 100 % 1 == 0):
        raise Refused(Reason.BAD_AMOUNT)


def charge(
    context: CirculationContext,
    patron: PatronRow,
    amount: Decimal,
    currency: str,
    type: FeeType,
    note: str,
    item: str,
    transaction: str,
) -> str:
    """Charge a fee, and return its id. It may be for an item that has already gone back to its lender."""
    _check_money(context, amount, currency)
    key = json.dumps([context.desk.account, patron.id, transaction]) if transaction else None
    if earlier := rows.having(context.db, tables.fees.c.import_key, filter(None, [key])):
        if earlier[0].amount != amount:
            raise Refused(Reason.PAYMENT_ID_REUSED)
        return str(earlier[0].id)
    copy = lending.item(context.db, item.strip(), context.now)
    fee = {"type": type.value, "note": note, "amount": amount, "owed": amount, "charged_at": context.now}
    fee |= {"patron_id": patron.id, "item_id": copy and copy.id, "import_key": key}
    return str(rows.add(context.db, tables.fees, **fee))


def pay(
    context: CirculationContext,
    patron: PatronRow,
    amount: Decimal,
    currency: str,
    method: str,
    fee: str,
    transaction: str,
) -> str:
    """Credit a payment, oldest fee first, and return its transaction id. A repeat credits nothing."""
    _check_money(context, amount, currency)
    if transaction and _is_repeat(context, patron, transaction, amount, fee, method):
        return transaction
    unpaid = lending.fees_of(context.db, patron.id)
    # A cancelled renewal takes its fine back, and holds no lock on the patron.
    if rows.lock(context.db, tables.fees, *(row.id for row in unpaid)):
        locked = {row.id for row in unpaid}
        unpaid = [row for row in lending.fees_of(context.db, patron.id) if row.id in locked]
    unpaid = [row for row in unpaid if fee in ("", str(row.id))]
    if fee and not unpaid:
        raise Refused(Reason.UNKNOWN_FEE)
    if amount > sum(row.owed for row in unpaid):
        raise Refused(Reason.OVERPAYMENT)
    left = amount
    for row in unpaid:
        if share := min(left, row.owed):
            rows.change(context.db, tables.fees, row.id, owed=row.owed - share)
            left -= share
    transaction = transaction or secrets.token_hex(8)
    rows.add(
        context.db,
        tables.payments,
        patron_id=patron.id,
        transaction_id=transaction,
        amount=amount,
        method=method,
        account=context.desk.account,
        paid_at=context.now,
        fee=fee,
    )
    return transaction


def _is_repeat(
    context: CirculationContext, patron: PatronRow, transaction: str, amount: Decimal, fee: str, method: str
) -> bool:
    """Say whether this very payment has been credited. A kiosk may pay several fees under one id."""
    recent = lending.payments_since(context.db, patron.id, transaction, context.now - _REPEAT_WITHIN)
    wanted = (context.desk.account, amount, fee, method in WAIVERS)
    return any((paid.account, paid.amount, paid.fee, paid.method in WAIVERS) == wanted for paid in recent)
