"""Checkout and renewal."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from msgspec.structs import replace

from shelfwire.backends.local import returns
from shelfwire.backends.local.context import CirculationContext, is_temporary, open_loan, public_record
from shelfwire.backends.local.fees import charge_fine, fine_for
from shelfwire.backends.local.offline import Event, event_time, overtakes_loan
from shelfwire.backends.local.standing import BLOCKS_LOAN, BLOCKS_RENEWAL, standing
from shelfwire.circulation import (
    ItemStatus,
    Loan,
    Offline,
    Reason,
    Refused,
    Renewals,
    RenewalTerms,
    Standing,
    Wanted,
)
from shelfwire.circulation.parts import is_wanted_part
from shelfwire.store import lending, rows, tables
from shelfwire.store.lending_rows import HoldRow, ItemRow, ListedLoanRow, LoanRow, PatronRow

_RECALL_DAYS = 7


def checkout(
    context: CirculationContext, patron: PatronRow, barcode: str, *, may_renew: bool, undo_checkin: bool
) -> Loan:
    item = context.locked_item(barcode)
    if context.is_hidden(item):
        raise Refused(Reason.UNKNOWN_ITEM)
    if (loan := item.loan) and loan.patron_id == patron.id:
        if undo_checkin:
            return context.as_loan(item, loan)  # the checkin never arrived
        if not may_renew:
            raise Refused(Reason.ALREADY_LENT, title=item.title)
        return _renew(context, patron, item, loan, standing(context, patron))
    if undo_checkin and returns.undo(context, patron, item, context.now):
        return context.loan(barcode)
    _check_patron(context, patron, item)
    _check_item(context, patron, item)
    _lend(context, patron, item, context.now, due := _due(context, patron, item, context.now))
    return Loan(
        item=item.barcode,
        title=item.title,
        item_type=item.type,
        due=due,
        overdue=due < context.now,
        record=public_record(item.record_id),
        part=item.part,
    )


def record_offline(
    context: CirculationContext,
    patron: PatronRow,
    barcode: str,
    offline: Offline,
    *,
    event: Event = "checkout",
    undo_checkin: bool = False,
) -> Loan:
    """Record a loan or a renewal that a device has made already, whatever the policy says."""
    item = context.locked_item(barcode)
    at = event_time(context, event, item, offline.at)
    promised = offline.due if offline.due and 1970 < offline.due.year < 9999 else None
    library = context.place_for(item)
    due = context.libraries.local(library, promised) if promised else _due(context, patron, item, at)
    loan = item.loan if item.loan and item.loan.patron_id == patron.id else None
    if overtakes_loan(context, event, patron, item, at):
        if not loan:
            return Loan(item=item.barcode, title=item.title, item_type=item.type, due=due)
    elif loan:
        _renew_offline(context, patron, item, loan, at, due, may_shorten=bool(promised))
    elif not (undo_checkin and returns.undo(context, patron, item, at)):
        _lend(context, patron, item, at, due)
    return context.loan(barcode)


def _renew_offline(
    context: CirculationContext,
    patron: PatronRow,
    item: ItemRow,
    loan: LoanRow,
    at: datetime,
    due: datetime,
    *,
    may_shorten: bool,
) -> None:
    """Give a loan the due date of an off-line event that is no older than the loan's last."""
    is_newer = at > (loan.renewed_at or loan.lent_at)
    if due > loan.due or (due < loan.due and may_shorten and is_newer):
        _extend(context, patron, item, loan, at, due)
    elif is_newer:  # the patron had it then, so an older return must not end the loan
        rows.change(context.db, tables.loans, loan.id, renewed_at=at)


def renew(context: CirculationContext, patron: PatronRow, wanted: Wanted, offline: Offline | None) -> Loan:
    barcode = wanted.item or _lent_copy(context, patron, wanted.title)
    if offline:
        return record_offline(context, patron, barcode, offline, event="renewal")
    item = context.locked_item(barcode)
    if (loan := open_loan(item)).patron_id != patron.id:
        raise Refused(Reason.LENT_TO_ANOTHER, title=item.title)
    return _renew(context, patron, item, loan, standing(context, patron))


def renew_all(context: CirculationContext, patron: PatronRow) -> Renewals:
    lent = lending.items_lent_to(context.db, patron.id, context.now)
    if rows.lock(context.db, tables.records, *(item.record_id for item, _ in lent)):
        lent = lending.items_lent_to(context.db, patron.id, context.now)
    account = standing(context, patron)  # read once: the fine for one renewal should not block the next
    renewed, refused = [], []
    for item, loan in lent:
        try:
            renewed.append(_renew(context, patron, item, loan, account))
        except Refused as refusal:
            refused.append((context.as_loan(item, loan), refusal.reason))
    return Renewals(renewed=tuple(renewed), refused=tuple(refused))


def recall(context: CirculationContext, barcode: str, due: datetime | None) -> Loan:
    """Recall a loan, which ends its renewals and never lengthens it."""
    item = context.locked_item(barcode)
    loan = open_loan(item)
    day = context.today(loan.library_id) + timedelta(days=_RECALL_DAYS)
    requested = context.future_time(due, loan.library_id)
    due = min(loan.due, requested or _end_of_open_day(context, loan.library_id, day))
    rows.change(context.db, tables.loans, loan.id, due=due, recalled_at=loan.recalled_at or context.now)
    return context.loan(barcode)


def _lent_copy(context: CirculationContext, patron: PatronRow, title: str) -> str:
    records = context.record_ids(title)
    lent = lending.items_lent_to(context.db, patron.id, context.now)
    copies = [item for item, _ in lent if item.record_id in records]
    if len(copies) != 1:
        raise Refused(Reason.AMBIGUOUS_TITLE if copies else Reason.NOT_ON_LOAN)
    return copies[0].barcode


def _check_patron(context: CirculationContext, patron: PatronRow, item: ItemRow) -> None:
    lists = context.lists(patron)
    account = standing(context, patron, lists)
    for reason in BLOCKS_LOAN:
        if reason in account.blocks:
            context.refuse(reason, item)
    if _has_enough_alike(context, patron, item, lists.loans):
        context.refuse(Reason.TOO_MANY_LOANS, item)


def _has_enough_alike(
    context: CirculationContext, patron: PatronRow, item: ItemRow, loans: list[ListedLoanRow]
) -> bool:
    """Say whether the patron is at the limit for the item's type, or at that for its location."""
    group, libraries = patron.details.group, context.libraries.codes(patron.library_id)
    of_its_type = sum(loan.type.casefold() == item.type.casefold() for loan in loans)
    if of_its_type >= context.rules.policy(group, item.type, None, libraries).max_loans:
        return True
    for rule in reversed(context.rules.rules_for(group, item.type, item.location, libraries)):
        if rule.location is not None and rule.max_loans is not None:
            return sum(rule.covers_item(loan.type, loan.location) for loan in loans) >= rule.max_loans
    return False


def _check_item(context: CirculationContext, patron: PatronRow, item: ItemRow) -> None:
    status = ItemStatus(item.status)
    if item.loan:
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
    if not (item.is_lendable and context.policy(patron, item, context.place_for(item)).lendable):
        context.refuse(Reason.NOT_LENDABLE, item)


def _due(
    context: CirculationContext, patron: PatronRow, item: ItemRow, start: datetime, library: int | None = None
) -> datetime:
    library = context.place_for(item) if library is None else library
    # A temporary item's term is its lender's, which only the broker that brought it can change.
    desk_due = context.desk.due if context.owns(item) or not is_temporary(item) else None
    for requested in (desk_due, item.return_by):
        if (due := context.future_time(requested, library)) and due > start:
            return due
    policy, local = context.policy(patron, item, library), context.libraries.local
    if not policy.loan_hours:
        return _end_of_open_day(
            context, library, local(library, start).date() + timedelta(days=policy.loan_days)
        )
    # In UTC, so that the night when the clocks change has its true length.
    due = local(library, start.astimezone(UTC).replace(microsecond=0) + timedelta(hours=policy.loan_hours))
    day = due.date()
    if day <= context.today(library) or context.calendar(library).next_open(day) == day:
        return due
    return _end_of_open_day(context, library, day)


def _end_of_open_day(context: CirculationContext, library: int, day: date) -> datetime:
    return context.libraries.end_of(library, context.calendar(library).next_open(day))


def _lend(context: CirculationContext, patron: PatronRow, item: ItemRow, at: datetime, due: datetime) -> None:
    db, here = context.db, context.place_for(item)
    if item.loan and (borrower := context.borrower(item)):
        returns.end_loan(context, borrower, item, item.loan, at)
    holds = lending.holds_of(db, patron.id, context.now) if patron.may_have_holds else []
    fillable = [hold for hold in holds if _fills(item, hold)]
    context.release(item)
    if fillable:
        hold = next((hold for hold in fillable if hold.captured_id == item.id), fillable[0])
        rows.change(db, tables.holds, hold.id, status=lending.FILLED, captured_id=item.id)
    loan = {"lent_at": at, "due": due, "changed_at": context.now}
    rows.append(db, tables.loans, item_id=item.id, patron_id=patron.id, library_id=here, **loan)
    place = {"status": ItemStatus.CHECKED_OUT.value, "seen_at_id": here, "destination_id": None}
    rows.change(db, tables.items, item.id, **place)


def _fills(item: ItemRow, hold: HoldRow) -> bool:
    return (
        hold.record_id == item.record_id
        and hold.item_id in (None, item.id)
        and is_wanted_part(hold.part, item.part)
    )


def _renew(
    context: CirculationContext, patron: PatronRow, item: ItemRow, loan: LoanRow, account: Standing
) -> Loan:
    for reason in _renewal_refusals(context, patron, item, loan, account):
        context.refuse(reason, item)
    # The new period starts where the old one ends, so renewing early costs the patron nothing.
    due = _due(context, patron, item, max(context.now, loan.due), loan.library_id)
    fine = _extend(context, patron, item, loan, context.now, due)
    return replace(context.as_loan(item, replace(loan, due=due, renewals=loan.renewals + 1)), fine=fine)


def _renewals_left(context: CirculationContext, patron: PatronRow, item: ItemRow, loan: LoanRow) -> int:
    if (item.return_by or not item.renewable) and not _is_extended(context, item, loan):
        return 0
    return max(0, context.policy(patron, item, loan.library_id).renewals - loan.renewals)


def _renewal_refusals(
    context: CirculationContext, patron: PatronRow, item: ItemRow, loan: LoanRow, account: Standing
) -> Iterator[Reason]:
    yield from (reason for reason in BLOCKS_RENEWAL if reason in account.blocks)
    if loan.recalled_at:
        yield Reason.RECALLED
    if not item.is_lendable:
        yield Reason.NOT_LENDABLE
    if not _renewals_left(context, patron, item, loan):
        yield Reason.NO_RENEWALS_LEFT
    if item.holds_waiting:
        yield Reason.HELD_FOR_ANOTHER


def with_renewal_terms(context: CirculationContext, patron: PatronRow, account: Standing) -> Standing:
    """Return the account, with what would come of renewing each of its loans now."""
    terms = {
        item.barcode: RenewalTerms(
            left=_renewals_left(context, patron, item, loan),
            refusal=next(_renewal_refusals(context, patron, item, loan, account), None),
            fine=fine_for(context, patron, item, loan, context.now),
        )
        for item, loan in lending.items_lent_to(context.db, patron.id, context.now)
    }
    loans = tuple(replace(loan, renewal_terms=terms.get(loan.item)) for loan in account.loans)
    return replace(account, loans=loans)


def _is_extended(context: CirculationContext, item: ItemRow, loan: LoanRow) -> bool:
    """Say whether a temporary item's lender lets it stay past its due date."""
    requested = context.future_time(context.desk.due, loan.library_id) if context.owns(item) else None
    limit = requested or (item.return_by if item.renewable else None)
    return bool(limit and limit > max(loan.due, context.now))


def _extend(
    context: CirculationContext, patron: PatronRow, item: ItemRow, loan: LoanRow, at: datetime, due: datetime
) -> Decimal:
    """Give the loan a new due date, and return the fine for the old one."""
    fine = charge_fine(context, patron, item, loan, at)
    renewal = {"due": due, "renewals": loan.renewals + 1, "previous_due": loan.due, "changed_at": context.now}
    rows.change(context.db, tables.loans, loan.id, **renewal, renewed_at=max(at, loan.renewed_at or at))
    return fine
