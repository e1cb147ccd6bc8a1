"""Checkout and renewal."""

from datetime import datetime, timedelta

from shelfwire.backends.local import returns
from shelfwire.backends.local.context import CirculationContext, is_temporary
from shelfwire.backends.local.fees import charge_fine
from shelfwire.backends.local.offline import overtakes_checkout
from shelfwire.backends.local.standing import BLOCKS_LOAN, BLOCKS_RENEWAL, standing
from shelfwire.circulation import ItemStatus, Loan, Offline, Reason, Refused, Renewals, Standing, Wanted
from shelfwire.store import Row, lending, rows, tables

_RECALL_DAYS = 7


def checkout(
    context: CirculationContext, patron: Row, barcode: str, *, may_renew: bool, undo_checkin: bool
) -> Loan:
    item = context.locked_item(barcode)
    if item.patron_id == patron.id:
        if undo_checkin:
            return context.as_loan(item)  # the checkin never arrived
        if not may_renew:
            raise Refused(Reason.ALREADY_LENT, title=item.title)
        return _renew(context, patron, item, standing(context, patron))
    if undo_checkin and returns.undo(context, patron, item, context.now):
        return context.as_loan(context.item(barcode))
    _check_patron(context, patron, item)
    _check_item(context, patron, item)
    _lend(context, patron, item, context.now, due := _due(context, patron, item, context.now))
    return Loan(item=item.barcode, title=item.title, item_type=item.type, due=due, overdue=due < context.now)


def record_offline(
    context: CirculationContext, patron: Row, barcode: str, offline: Offline, undo_checkin: bool = False
) -> Loan:
    """Record a loan or a renewal that a device has made already, whatever the policy says."""
    item = context.locked_item(barcode)
    at = context.past(offline.at)
    promised = offline.due if offline.due and 1970 < offline.due.year < 9999 else None
    due = (
        context.libraries.local(context.place_for(item), promised)
        if promised
        else _due(context, patron, item, at)
    )
    is_borrower = item.patron_id == patron.id
    if overtakes_checkout(context, patron, item, at):
        if not is_borrower:
            return Loan(item=item.barcode, title=item.title, item_type=item.type, due=due)
    elif is_borrower:
        _renew_offline(context, patron, item, at, due, may_shorten=bool(promised))
    elif not (undo_checkin and returns.undo(context, patron, item, at)):
        _lend(context, patron, item, at, due)
    return context.as_loan(context.item(barcode))


def _renew_offline(
    context: CirculationContext, patron: Row, item: Row, at: datetime, due: datetime, *, may_shorten: bool
) -> None:
    """Give a loan the due date of an off-line event that is no older than the loan's last."""
    is_newer = at > (item.renewed_at or item.lent_at)
    if due > item.due or (due < item.due and may_shorten and is_newer):
        _extend(context, patron, item, at, due)
    elif is_newer:  # the patron had it then, so an older return must not end the loan
        rows.change(context.db, tables.loans, item.loan_id, renewed_at=at)


def renew(context: CirculationContext, patron: Row, wanted: Wanted, offline: Offline | None) -> Loan:
    barcode = wanted.item or _lent_copy(context, patron, wanted.title)
    if offline:
        return record_offline(context, patron, barcode, offline)
    item = context.locked_item(barcode)
    if item.patron_id != patron.id:
        raise Refused(Reason.LENT_TO_ANOTHER if item.loan_id else Reason.NOT_ON_LOAN, title=item.title)
    return _renew(context, patron, item, standing(context, patron))


def renew_all(context: CirculationContext, patron: Row) -> Renewals:
    lent = lending.items_lent_to(context.db, patron.id, context.now)
    if rows.lock(context.db, tables.records, *(item.record_id for item in lent)):
        lent = lending.items_lent_to(context.db, patron.id, context.now)
    account = standing(context, patron)  # read once: the fine for one renewal should not block the next
    renewed, refused = [], []
    for item in lent:
        try:
            renewed.append(_renew(context, patron, item, account))
        except Refused as refusal:
            refused.append((context.as_loan(item), refusal.reason))
    return Renewals(renewed=tuple(renewed), refused=tuple(refused))


def recall(context: CirculationContext, barcode: str, due: datetime | None) -> Loan:
    """A recall never lengthens a loan, and ends its renewals."""
    item = context.locked_item(barcode)
    if not item.loan_id:
        raise Refused(Reason.NOT_ON_LOAN, title=item.title)
    day = context.today(item.lender_id) + timedelta(days=_RECALL_DAYS)
    due = min(item.due, context.ahead(due, item.lender_id) or context.libraries.end_of(item.lender_id, day))
    rows.change(context.db, tables.loans, item.loan_id, due=due, recalled_at=item.recalled_at or context.now)
    return context.as_loan(context.item(barcode))


def _lent_copy(context: CirculationContext, patron: Row, title: str) -> str:
    records = context.record_ids(title)
    copies = [
        item
        for item in lending.items_lent_to(context.db, patron.id, context.now)
        if item.record_id in records
    ]
    if len(copies) != 1:
        raise Refused(Reason.AMBIGUOUS_TITLE if copies else Reason.NOT_ON_LOAN)
    return str(copies[0].barcode)


def _check_patron(context: CirculationContext, patron: Row, item: Row) -> None:
    account = standing(context, patron)
    for reason in BLOCKS_LOAN:
        if reason in account.blocks:
            context.refuse(reason, item)
    alike = sum(loan.item_type.casefold() == item.type.casefold() for loan in account.loans)
    if alike >= context.policy(patron, item).max_loans:
        context.refuse(Reason.TOO_MANY_LOANS, item)


def _check_item(context: CirculationContext, patron: Row, item: Row) -> None:
    status = ItemStatus(item.status)
    if item.loan_id:
        context.refuse(Reason.LENT_TO_ANOTHER, item)
    elif status in (ItemStatus.ON_HOLDS_SHELF, ItemStatus.IN_TRANSIT):
        claim = returns.first_claim(context, item)
        if claim and claim.patron_id != patron.id:
            context.refuse(Reason.HELD_FOR_ANOTHER, item)
        elif not claim and status is ItemStatus.IN_TRANSIT:
            context.refuse(Reason.IN_TRANSIT, item)
        elif not claim and is_temporary(item):
            context.refuse(Reason.NOT_AVAILABLE, item)
    elif not status.is_available:
        context.refuse(Reason.NOT_AVAILABLE, item)
    if not context.policy(patron, item).lendable:
        context.refuse(Reason.NOT_LENDABLE, item)


def _due(
    context: CirculationContext, patron: Row, item: Row, start: datetime, library: int | None = None
) -> datetime:
    library = context.place_for(item) if library is None else library
    # A temporary item's term is its lender's, which only the broker that brought it can change.
    wish = context.ahead(context.desk.due, library) if context.owns(item) or not is_temporary(item) else None
    if fixed := next(
        (one for one in (wish, context.ahead(item.return_by, library)) if one and one > start), None
    ):
        return fixed
    day = context.libraries.local(library, start).date()
    return context.libraries.end_of(library, day + timedelta(days=context.policy(patron, item).loan_days))


def _lend(context: CirculationContext, patron: Row, item: Row, at: datetime, due: datetime) -> None:
    db, here = context.db, context.place_for(item)
    if borrower := context.borrower(item):
        returns.end_loan(context, borrower, item, at)
    holds = lending.holds_of(db, patron.id, context.now) if patron.may_have_holds else []
    own = [hold for hold in holds if _fills(item, hold)]
    context.release(item)
    if own:
        hold = next((hold for hold in own if hold.captured_id == item.id), own[0])
        rows.change(db, tables.holds, hold.id, status=lending.FILLED, captured_id=item.id)
    loan = {"lent_at": at, "due": due, "changed_at": context.now}
    rows.append(db, tables.loans, item_id=item.id, patron_id=patron.id, library_id=here, **loan)
    rows.change(
        db, tables.items, item.id, status=ItemStatus.CHECKED_OUT.value, seen_at_id=here, destination_id=None
    )


def _fills(item: Row, hold: Row) -> bool:
    return bool(hold.record_id == item.record_id and hold.item_id in (None, item.id))


def _renew(context: CirculationContext, patron: Row, item: Row, account: Standing) -> Loan:
    for reason in BLOCKS_RENEWAL:
        if reason in account.blocks:
            context.refuse(reason, item)
    if item.recalled_at:
        context.refuse(Reason.RECALLED, item)
    if item.renewals >= context.policy(patron, item).renewals:
        context.refuse(Reason.NO_RENEWALS_LEFT, item)
    if (item.return_by or not item.renewable) and not _is_extended(context, item):
        context.refuse(Reason.NO_RENEWALS_LEFT, item)
    if item.holds_waiting:
        context.refuse(Reason.HELD_FOR_ANOTHER, item)
    # The new period starts where the old one ends, so renewing early costs the patron nothing.
    due = _due(context, patron, item, max(context.now, item.due), item.lender_id)
    _extend(context, patron, item, context.now, due)
    return context.as_loan(item._replace(due=due, renewals=item.renewals + 1))


def _is_extended(context: CirculationContext, item: Row) -> bool:
    """Whether a temporary item's lender lets it stay past its due date."""
    wish = context.ahead(context.desk.due, item.lender_id) if context.owns(item) else None
    limit = wish or (item.return_by if item.renewable else None)
    return bool(limit and limit > max(item.due, context.now))


def _extend(context: CirculationContext, patron: Row, item: Row, at: datetime, due: datetime) -> None:
    charge_fine(context, patron, item, at)
    renewal = {"due": due, "renewals": item.renewals + 1, "previous_due": item.due, "changed_at": context.now}
    rows.change(context.db, tables.loans, item.loan_id, **renewal, renewed_at=max(at, item.renewed_at or at))
