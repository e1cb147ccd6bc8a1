"""Checkin: end the loan, then send the item to a hold shelf, another branch or its own shelf."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from shelfwire.backends.local import pulling
from shelfwire.backends.local.context import CirculationContext, is_temporary
from shelfwire.backends.local.fees import charge_fine
from shelfwire.backends.local.offline import cancels_a_conflict, event_time, overtakes_checkin
from shelfwire.backends.local.standing import as_patron
from shelfwire.circulation import Checkin, FeeType, HoldStatus, ItemStatus
from shelfwire.store import lending, rows, tables
from shelfwire.store.lending_rows import HoldRow, ItemRow, LoanRow, PatronRow

# How long a device has to cancel a step that it could not finish.
_UNDO_WITHIN = timedelta(minutes=15)
# A book drop is emptied late. An online device that claims more than this has a wrong clock.
_BACKDATE_WITHIN = timedelta(days=14)
# Staff set these on purpose, so passing a scanner does not clear them.
_KEPT_STATUSES = (ItemStatus.DAMAGED, ItemStatus.DISCARD_WEED, ItemStatus.RESERVES)
_LOST_STATUSES = (ItemStatus.LOST, ItemStatus.LOST_AND_PAID)


def checkin(
    context: CirculationContext,
    barcode: str,
    returned: datetime | None,
    *,
    offline: bool,
    undo_checkout: bool,
) -> Checkin:
    before = context.locked_item(barcode, or_any_loan=context.desk.takes_any_return)
    at = event_time(context, "checkin", before, returned) if offline else context.device_time(returned)
    if not offline and context.now - at > _BACKDATE_WITHIN:
        at = context.now
    is_anothers_loan = undo_checkout and before.loan and cancels_a_conflict(context, before, before.loan)
    if is_anothers_loan or (offline and overtakes_checkin(context, before, at)):
        return Checkin(item=context.as_item(before), changed=False)
    handled_at = at if offline else context.now
    borrower, loan, fine = context.borrower(before), before.loan, Decimal("0.00")
    if borrower and loan:
        if not (undo_checkout and (changed_at := _undoable_change(context, loan))):
            fine = end_loan(context, borrower, before, loan, at)
        elif loan.previous_due:
            _undo_renewal(context, before, loan, changed_at, handled_at)
            return Checkin(item=context.as_item(context.item(barcode)), borrower=borrower.details.barcode)
        else:
            _undo_loan(context, before, loan)
    hold, place = _route(context, before, handled_at)
    after = context.item(barcode) if _is_claimed(before) else replace(before, **place, loan=None)
    served = lending.hold(context.db, hold.id, context.now) if hold else None
    shown = served if served and context.reaches(served.home_id) else None
    waiting = lending.patron_by_id(context.db, shown.patron_id) if shown else None
    was_lost = before.status in _LOST_STATUSES
    return Checkin(
        item=context.as_item(after),
        changed=bool(borrower or hold or (before.status, before.destination_id) != (after.status, None)),
        borrower=borrower.details.barcode if borrower and context.reaches(borrower.library_id) else "",
        fine=fine,
        hold=context.as_hold(shown) if shown else None,
        hold_patron=as_patron(waiting, context.libraries) if waiting else None,
        was_lost=was_lost,
        billed_card=_billed_card(context, before) if was_lost else "",
    )


def _billed_card(context: CirculationContext, item: ItemRow) -> str:
    """Return the card that was last billed for the item's loss, if the desk reaches it."""
    fees = rows.having(context.db, tables.fees.c.item_id, [item.id], "id", "type", "patron_id")
    if not (bills := [(fee.id, fee.patron_id) for fee in fees if fee.type == FeeType.REPLACEMENT]):
        return ""
    patron = lending.patron_by_id(context.db, max(bills)[1])
    return patron.details.barcode if context.reaches(patron.library_id) else ""


def end_loan(
    context: CirculationContext, borrower: PatronRow, item: ItemRow, loan: LoanRow, at: datetime
) -> Decimal:
    """End the item's loan, though never before it began, and return the fine."""
    at = max(at, loan.lent_at)
    lending.forget_history(context.db, item)
    rows.change(context.db, tables.loans, loan.id, returned_at=at, changed_at=context.now, previous_due=None)
    return charge_fine(context, borrower, item, loan, at)


def undo(context: CirculationContext, patron: PatronRow, item: ItemRow, at: datetime) -> bool:
    """Reopen the loan that a checkin has just ended, if there is one."""
    loan = None if item.loan else lending.last_returned_loan(context.db, item.id)
    if not loan or loan.patron_id != patron.id or not (changed_at := _undoable_change(context, loan)):
        return False
    lending.void_fine(context.db, patron.id, item.id, changed_at)
    context.release(item)
    rows.change(context.db, tables.loans, loan.id, returned_at=None, changed_at=None, renewed_at=at)
    rows.change(context.db, tables.items, item.id, status=ItemStatus.CHECKED_OUT.value, destination_id=None)
    return True


def _undoable_change(context: CirculationContext, loan: LoanRow) -> datetime | None:
    """Return when a device last changed the loan, if it may still cancel that."""
    return loan.changed_at if loan.changed_at and context.now - loan.changed_at < _UNDO_WITHIN else None


def _undo_renewal(
    context: CirculationContext, item: ItemRow, loan: LoanRow, changed_at: datetime, at: datetime
) -> None:
    lending.void_fine(context.db, loan.patron_id, item.id, changed_at)
    earlier = {"due": loan.previous_due, "renewals": loan.renewals - 1, "renewed_at": at}
    rows.change(context.db, tables.loans, loan.id, **earlier, previous_due=None, changed_at=None)
    rows.change(context.db, tables.items, item.id, handled_at=at)


def _undo_loan(context: CirculationContext, item: ItemRow, loan: LoanRow) -> None:
    rows.remove(context.db, tables.loans, loan.id)
    if hold := lending.filled_hold(context.db, item.id):
        status, copy = (HoldStatus.READY, item.id) if hold.shelf_until else (HoldStatus.WAITING, None)
        rows.change(context.db, tables.holds, hold.id, status=status.value, captured_id=copy)


def _is_claimed(item: ItemRow) -> bool:
    return bool(item.holds_waiting or item.may_be_captured)


def first_claim(context: CirculationContext, item: ItemRow) -> HoldRow | None:
    """Return the hold that this copy is set aside for, or else the oldest that it could fill."""
    if not (item.is_lendable and _is_claimed(item)):
        return None
    for hold in lending.claims(context.db, item.id, context.now):
        if context.policy(lending.patron_by_id(context.db, hold.patron_id), item, hold.pickup_id).lendable:
            return hold
    return None


def _pulled_for(context: CirculationContext, item: ItemRow) -> HoldRow | None:
    """Return the hold for which the pull list names this copy. Any older one has another copy to pull."""
    if context.desk.follows_pull_list and item.holds_waiting > 1 and ItemStatus(item.status).is_available:
        for hold, copy in pulling.matches(context, item.record_id):
            if copy.id == item.id:
                return lending.hold(context.db, hold.id, context.now)
    return None


def _route(context: CirculationContext, item: ItemRow, at: datetime) -> tuple[HoldRow | None, dict[str, Any]]:
    """Send the item on, and return the hold that it now serves and its new columns."""
    db, here = context.db, context.place_for(item)
    hold = None if item.status in _KEPT_STATUSES else _pulled_for(context, item) or first_claim(context, item)
    if not hold or hold.captured_id is None:
        context.release(item)
    bound_for = hold.pickup_id if hold else item.library_id
    if item.status in _KEPT_STATUSES:
        status = ItemStatus(item.status)
    elif is_temporary(item) and not hold:
        status = ItemStatus.ILL  # to go back to its lender
    elif bound_for != here or (hold and context.desk.holds_as_transits and hold.status != HoldStatus.READY):
        status = ItemStatus.IN_TRANSIT
    else:
        status = ItemStatus.ON_HOLDS_SHELF if hold else ItemStatus.AVAILABLE
    if hold:
        capture_hold(context, hold, item, is_ready=status is ItemStatus.ON_HOLDS_SHELF)
    destination = bound_for if status is ItemStatus.IN_TRANSIT else None
    place = {"status": status.value, "seen_at_id": here, "destination_id": destination}
    rows.change(db, tables.items, item.id, **place, handled_at=at)
    return hold, place


def _shelf_days(context: CirculationContext, hold: HoldRow, item: ItemRow) -> int:
    group = lending.patron_by_id(context.db, hold.patron_id).details.group
    return context.rules.policy(
        group, None, item.location, context.libraries.codes(hold.pickup_id)
    ).hold_shelf_days


def capture_hold(context: CirculationContext, hold: HoldRow, item: ItemRow, *, is_ready: bool) -> None:
    ready_at = shelf_until = None
    if is_ready:
        days = _shelf_days(context, hold, item)
        last_day = context.calendar(hold.pickup_id).after(context.today(hold.pickup_id), days)
        ready_at = hold.ready_at or context.now
        shelf_until = hold.shelf_until or context.libraries.end_of(hold.pickup_id, last_day)
    status = HoldStatus.READY if is_ready else HoldStatus.IN_TRANSIT
    shelf = {"ready_at": ready_at, "shelf_until": shelf_until}
    rows.change(context.db, tables.holds, hold.id, status=status.value, captured_id=item.id, **shelf)
