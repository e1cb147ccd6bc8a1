"""Put a device's off-line events in order with what the store knows.

Such events arrive late, twice and out of order. One that is older than the last thing that happened to its
item changes nothing. The device is still told yes, so that it stops trying, and the event is kept for staff
unless it is plainly a repeat.
"""

import logging
from datetime import datetime, timedelta
from typing import Literal

from shelfwire.backends.local.context import CirculationContext
from shelfwire.circulation import Reference
from shelfwire.store import lending, requests, rows, tables
from shelfwire.store.lending_rows import ItemRow, LoanRow, PatronRow

log = logging.getLogger(__name__)

Event = Literal["checkout", "renewal", "checkin"]

_FAST_CLOCK = timedelta(days=1)  # a wrong time zone explains this much; a time further ahead tells nothing


def event_time(
    context: CirculationContext, event: Event, item: ItemRow, claimed: datetime | None
) -> datetime:
    """Return when an event happened. One from a fast clock keeps the time of its first arrival."""
    at = context.device_time(claimed)
    if claimed is None or abs(claimed.year - context.now.year) > 1:
        return at
    claimed = context.libraries.local(context.here, claimed)
    account, key = context.desk.account, Reference(f"off-line {event} {item.id} {claimed.timestamp()}")
    if first := requests.repeated(context.db, account, "offline", key):
        return first.made_at
    if context.now < claimed < context.now + _FAST_CLOCK:
        requests.add(context.db, account, "offline", key, context.now)
    return at


def overtakes_loan(
    context: CirculationContext, event: Event, patron: PatronRow, item: ItemRow, at: datetime
) -> bool:
    """Say whether a newer event rules out this checkout or renewal, and if so keep the conflict."""
    last = lending.last_returned_loan(context.db, item.id)
    loan = item.loan if item.loan and item.loan.patron_id == patron.id else None
    has_ended = last and last.patron_id == patron.id and at in (last.lent_at, last.renewed_at)
    if has_ended and not loan:
        return True
    newer = _newer_event(context, item, last, at)
    if not newer and loan and loan.recalled_at and loan.recalled_at > at:
        newer = "recalled", loan.recalled_at
    is_repeat = has_ended or (loan and at in (loan.lent_at, loan.renewed_at))
    if newer and not is_repeat:
        _keep_conflict(context, event, item, patron.details.barcode, at, newer)
    return bool(newer)


def overtakes_checkin(context: CirculationContext, item: ItemRow, at: datetime) -> bool:
    """Say whether a newer event rules out this return, and if so keep the conflict."""
    last = lending.last_returned_loan(context.db, item.id)
    newer = _newer_event(context, item, last, at)
    is_repeat = at in (item.handled_at, last and last.returned_at)
    if is_repeat and item.loan and not newer:  # returned and lent in one second, so nobody can tell
        is_repeat, newer = False, ("lent", item.loan.lent_at)
    if newer and not is_repeat:
        # Whoever had it then may have been fined for a later day.
        loan = next((loan for loan in (item.loan, last) if loan and loan.lent_at <= at), None)
        card = lending.patron_by_id(context.db, loan.patron_id).details.barcode if loan else ""
        _keep_conflict(context, "checkin", item, card, at, newer)
    return bool(newer)


def cancels_a_conflict(context: CirculationContext, item: ItemRow, loan: LoanRow) -> bool:
    """Say whether the device's last checkout of the item was a conflict, so that this loan is another's."""
    return any(
        conflict.account == context.desk.account
        and conflict.event != "checkin"
        and conflict.received_at >= (loan.changed_at or loan.lent_at)
        for conflict in rows.having(context.db, tables.offline_conflicts.c.item, [item.barcode])
    )


def _start_of(context: CirculationContext, item: ItemRow, loan: LoanRow) -> datetime:
    """Return when a loan began. An imported one has no such date, so it is taken for a whole loan period."""
    if loan.changed_at or loan.renewed_at:
        return loan.lent_at
    policy = context.policy(lending.patron_by_id(context.db, loan.patron_id), item, loan.library_id)
    period = timedelta(hours=policy.loan_hours) or timedelta(days=policy.loan_days)
    return min(loan.lent_at, loan.due - period - timedelta(days=1))


def _newer_event(
    context: CirculationContext, item: ItemRow, last_loan: LoanRow | None, at: datetime
) -> tuple[str, datetime] | None:
    """Return what last happened to the item and when, if that was after `at`."""
    events = [
        ("lent", _start_of(context, item, item.loan) if item.loan else None),
        ("renewed", item.loan.renewed_at if item.loan else None),
        ("checked in", item.handled_at or (last_loan.returned_at if last_loan else None)),
    ]
    # Devices give whole seconds, so within one second the order of arrival decides.
    newer = [(name, moment) for name, moment in events if moment and moment.replace(microsecond=0) > at]
    return max(newer, key=lambda event: event[1], default=None)


def _keep_conflict(
    context: CirculationContext,
    event: Event,
    item: ItemRow,
    card: str,
    at: datetime,
    newer: tuple[str, datetime],
) -> None:
    kept = rows.having(context.db, tables.offline_conflicts.c.item, [item.barcode])
    alike = [conflict.card for conflict in kept if (conflict.event, conflict.happened_at) == (event, at)]
    if card in alike or (alike and event == "checkin"):
        return
    place, (what, when) = context.place_for(item), newer
    rows.append(
        context.db,
        tables.offline_conflicts,
        item=item.barcode,
        card=card,
        event=event,
        account=context.desk.account,
        library=context.libraries.code(place),
        reason=f"{what} later, at {context.libraries.local(place, when):%Y-%m-%d %H:%M:%S}",
        happened_at=at,
        received_at=context.now,
    )
    log.warning(
        "%s: an off-line %s came too late; see `shelfwire conflicts list`", context.desk.account, event
    )
