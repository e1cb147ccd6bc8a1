"""An item that its borrower has lost."""

from decimal import Decimal

from shelfwire.backends.local import fees, returns
from shelfwire.backends.local.context import CirculationContext, open_loan
from shelfwire.circulation import FeeType, ItemStatus, Reason, Refused
from shelfwire.store import lending, rows, tables
from shelfwire.store.lending_rows import ItemRow


def mark(context: CirculationContext, item: ItemRow, amount: Decimal | None) -> Decimal:
    """End the loan with its fine so far, bill the amount or else the price, and return the sum of both."""
    db, loan = context.db, open_loan(item)
    borrower = lending.patron_by_id(db, loan.patron_id)
    if not context.reaches(borrower.library_id, loan.library_id):
        raise Refused(Reason.NOT_PERMITTED, title=item.title)
    if amount is None:
        amount = rows.having(db, tables.items.c.id, [item.id], "price")[0].price or Decimal(0)
    if not amount.is_zero():
        fees.charge(
            context, borrower, amount, context.rules.currency, FeeType.REPLACEMENT, "", item.barcode, ""
        )
    fine = returns.end_loan(context, borrower, item, loan, context.now)
    rows.change(db, tables.loans, loan.id, changed_at=None)  # so that no device can cancel it as a return
    context.release(item)
    lost = {"status": ItemStatus.LOST.value, "destination_id": None, "handled_at": context.now}
    rows.change(db, tables.items, item.id, **lost)
    return (amount + fine).quantize(Decimal("0.01"))
