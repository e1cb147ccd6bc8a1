"""Checkout and renewal."""

from datetime import datetime, timedelta

from shelfwire.backends.local import returns
from shelfwire.backends.local.fees import charge_fine
from shelfwire.backends.local.offline import overtakes_checkout
from shelfwire.backends.local.standing import BLOCKS_LOAN, BLOCKS_RENEWAL, standing
from shelfwire.backends.local.visit import Visit, is_temporary
from shelfwire.circulation import ItemStatus, Loan, Offline, Reason, Refused, Renewals, Standing, Wanted
from shelfwire.store import Row, lending, rows, tables

_RECALL_DAYS = 7


def checkout(visit: Visit, patron: Row, barcode: str, *, may_renew: bool, undo_checkin: bool) -> Loan:
    item = visit.locked_item(barcode)
    if item.patron_id == patron.id:
        if undo_checkin:
            return visit.as_loan(item)  # the checkin never arrived
        if not may_renew:
            raise Refused(Reason.ALREADY_LENT, title=item.title)
        return _renew(visit, patron, item, standing(visit, patron))
    if undo_checkin and returns.undo(visit, patron, item, visit.now):
        return visit.as_loan(visit.item(barcode))
    _check_patron(visit, patron, item)
    _check_item(visit, patron, item)
    _lend(visit, patron, item, visit.now, due := _due(visit, patron, item, visit.now))
    return Loan(item=item.barcode, title=item.title, item_type=item.type, due=due, overdue=due < visit.now)


def record_offline(
    visit: Visit, patron: Row, barcode: str, offline: Offline, undo_checkin: bool = False
) -> Loan:
    """Record a loan or a renewal that a device has made already, whatever the policy says."""
    item = visit.locked_item(barcode)
    at = visit.past(offline.at)
    promised = offline.due if offline.due and 1970 < offline.due.year < 9999 else None
    due = (
        visit.libraries.local(visit.place_for(item), promised) if promised else _due(visit, patron, item, at)
    )
    is_borrower = item.patron_id == patron.id
    if overtakes_checkout(visit, patron, item, at):
        if not is_borrower:
            return Loan(item=item.barcode, title=item.title, item_type=item.type, due=due)
    elif is_borrower:
        _renew_offline(visit, patron, item, at, due, may_shorten=bool(promised))
    elif not (undo_checkin and returns.undo(visit, patron, item, at)):
        _lend(visit, patron, item, at, due)
    return visit.as_loan(visit.item(barcode))


def _renew_offline(
    visit: Visit, patron: Row, item: Row, at: datetime, due: datetime, *, may_shorten: bool
) -> None:
    """Give a loan the due date of an off-line event that is no older than the loan's last."""
    is_newer = at > (item.renewed_at or item.lent_at)
    if due > item.due or (due < item.due and may_shorten and is_newer):
        _extend(visit, patron, item, at, due)
    elif is_newer:  # the patron had it then, so an older return must not end the loan
        rows.change(visit.db, tables.loans, item.loan_id, renewed_at=at)


def renew(visit: Visit, patron: Row, wanted: Wanted, offline: Offline | None) -> Loan:
    barcode = wanted.item or _lent_copy(visit, patron, wanted.title)
    if offline:
        return record_offline(visit, patron, barcode, offline)
    item = visit.locked_item(barcode)
    if item.patron_id != patron.id:
        raise Refused(Reason.LENT_TO_ANOTHER if item.loan_id else Reason.NOT_ON_LOAN, title=item.title)
    return _renew(visit, patron, item, standing(visit, patron))


def renew_all(visit: Visit, patron: Row) -> Renewals:
    lent = lending.items_lent_to(visit.db, patron.id, visit.now)
    if rows.lock(visit.db, tables.records, *(item.record_id for item in lent)):
        lent = lending.items_lent_to(visit.db, patron.id, visit.now)
    account = standing(visit, patron)  # read once: the fine for one renewal should not block the next
    renewed, refused = [], []
    for item in lent:
        try:
            renewed.append(_renew(visit, patron, item, account))
        except Refused as refusal:
            refused.append((visit.as_loan(item), refusal.reason))
    return Renewals(renewed=tuple(renewed), refused=tuple(refused))


def recall(visit: Visit, barcode: str, due: datetime | None) -> Loan:
    """A recall never lengthens a loan, and ends its renewals."""
    item = visit.locked_item(barcode)
    if not item.loan_id:
        raise Refused(Reason.NOT_ON_LOAN, title=item.title)
    day = visit.today(item.lender_id) + timedelta(days=_RECALL_DAYS)
    due = min(item.due, visit.ahead(due, item.lender_id) or visit.libraries.end_of(item.lender_id, day))
    rows.change(visit.db, tables.loans, item.loan_id, due=due, recalled_at=item.recalled_at or visit.now)
    return visit.as_loan(visit.item(barcode))


def _lent_copy(visit: Visit, patron: Row, title: str) -> str:
    records = visit.record_ids(title)
    copies = [
        item for item in lending.items_lent_to(visit.db, patron.id, visit.now) if item.record_id in records
    ]
    if len(copies) != 1:
        raise Refused(Reason.AMBIGUOUS_TITLE if copies else Reason.NOT_ON_LOAN)
    return str(copies[0].barcode)


def _check_patron(visit: Visit, patron: Row, item: Row) -> None:
    account = standing(visit, patron)
    for reason in BLOCKS_LOAN:
        if reason in account.blocks:
            visit.refuse(reason, item)
    alike = sum(loan.item_type.casefold() == item.type.casefold() for loan in account.loans)
    if alike >= visit.policy(patron, item).max_loans:
        visit.refuse(Reason.TOO_MANY_LOANS, item)


def _check_item(visit: Visit, patron: Row, item: Row) -> None:
    status = ItemStatus(item.status)
    if item.loan_id:
        visit.refuse(Reason.LENT_TO_ANOTHER, item)
    elif status in (ItemStatus.ON_HOLDS_SHELF, ItemStatus.IN_TRANSIT):
        claim = returns.first_claim(visit, item)
        if claim and claim.patron_id != patron.id:
            visit.refuse(Reason.HELD_FOR_ANOTHER, item)
        elif not claim and status is ItemStatus.IN_TRANSIT:
            visit.refuse(Reason.IN_TRANSIT, item)
        elif not claim and is_temporary(item):
            visit.refuse(Reason.NOT_AVAILABLE, item)
    elif not status.is_available:
        visit.refuse(Reason.NOT_AVAILABLE, item)
    if not visit.policy(patron, item).lendable:
        visit.refuse(Reason.NOT_LENDABLE, item)


def _due(visit: Visit, patron: Row, item: Row, start: datetime, library: int | None = None) -> datetime:
    library = visit.place_for(item) if library is None else library
    # A temporary item's term is its lender's, which only the broker that brought it can change.
    wish = visit.ahead(visit.desk.due, library) if visit.owns(item) or not is_temporary(item) else None
    if fixed := next(
        (one for one in (wish, visit.ahead(item.return_by, library)) if one and one > start), None
    ):
        return fixed
    day = visit.libraries.local(library, start).date()
    return visit.libraries.end_of(library, day + timedelta(days=visit.policy(patron, item).loan_days))


def _lend(visit: Visit, patron: Row, item: Row, at: datetime, due: datetime) -> None:
    db, here = visit.db, visit.place_for(item)
    if borrower := visit.borrower(item):
        returns.end_loan(visit, borrower, item, at)
    holds = lending.holds_of(db, patron.id, visit.now) if patron.may_have_holds else []
    own = [hold for hold in holds if _fills(item, hold)]
    visit.release(item)
    if own:
        hold = next((hold for hold in own if hold.captured_id == item.id), own[0])
        rows.change(db, tables.holds, hold.id, status=lending.FILLED, captured_id=item.id)
    loan = {"lent_at": at, "due": due, "changed_at": visit.now}
    rows.append(db, tables.loans, item_id=item.id, patron_id=patron.id, library_id=here, **loan)
    rows.change(
        db, tables.items, item.id, status=ItemStatus.CHECKED_OUT.value, seen_at_id=here, destination_id=None
    )


def _fills(item: Row, hold: Row) -> bool:
    return bool(hold.record_id == item.record_id and hold.item_id in (None, item.id))


def _renew(visit: Visit, patron: Row, item: Row, account: Standing) -> Loan:
    for reason in BLOCKS_RENEWAL:
        if reason in account.blocks:
            visit.refuse(reason, item)
    if item.recalled_at:
        visit.refuse(Reason.RECALLED, item)
    if item.renewals >= visit.policy(patron, item).renewals:
        visit.refuse(Reason.NO_RENEWALS_LEFT, item)
    if (item.return_by or not item.renewable) and not _is_extended(visit, item):
        visit.refuse(Reason.NO_RENEWALS_LEFT, item)
    if item.holds_waiting:
        visit.refuse(Reason.HELD_FOR_ANOTHER, item)
    # The new period starts where the old one ends, so renewing early costs the patron nothing.
    due = _due(visit, patron, item, max(visit.now, item.due), item.lender_id)
    _extend(visit, patron, item, visit.now, due)
    return visit.as_loan(item._replace(due=due, renewals=item.renewals + 1))


def _is_extended(visit: Visit, item: Row) -> bool:
    """Whether a temporary item's lender lets it stay past its due date."""
    wish = visit.ahead(visit.desk.due, item.lender_id) if visit.owns(item) else None
    limit = wish or (item.return_by if item.renewable else None)
    return bool(limit and limit > max(item.due, visit.now))


def _extend(visit: Visit, patron: Row, item: Row, at: datetime, due: datetime) -> None:
    charge_fine(visit, patron, item, at)
    renewal = {"due": due, "renewals": item.renewals + 1, "previous_due": item.due, "changed_at": visit.now}
    rows.change(visit.db, tables.loans, item.loan_id, **renewal, renewed_at=max(at, item.renewed_at or at))
