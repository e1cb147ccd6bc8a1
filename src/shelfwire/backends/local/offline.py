"""Put a device's off-line events in order with what the store knows.

Such events arrive late, twice and out of order. One that is older than the last thing that happened to its
item changes nothing. The device is still told yes, so that it stops trying, and the event is kept for staff
unless it is plainly a repeat.
"""

import logging
from datetime import datetime
from typing import Literal

from shelfwire.backends.local.context import CirculationContext
from shelfwire.store import lending, rows, tables
from shelfwire.store.lending_rows import ItemRow, LoanRow, PatronRow

log = logging.getLogger(__name__)


def overtakes_checkout(context: CirculationContext, patron: PatronRow, item: ItemRow, at: datetime) -> bool:
    """Say whether a newer event rules out this checkout or renewal, and if so keep the conflict."""
    last = lending.last_returned_loan(context.db, item.id)
    loan = item.loan if item.loan and item.loan.patron_id == patron.id else None
    has_ended = last and last.patron_id == patron.id and at in (last.lent_at, last.renewed_at)
    if has_ended and not loan:
        return True
    newer = _newer_event(item, last, at)
    if not newer and loan and loan.recalled_at and loan.recalled_at > at:
        newer = "recalled", loan.recalled_at
    is_repeat = has_ended or (loan and at in (loan.lent_at, loan.renewed_at))
    if newer and not is_repeat:
        _keep_conflict(context, "checkout", item, patron.details.barcode, at, newer)
    return bool(newer)


def overtakes_checkin(context: CirculationContext, item: ItemRow, at: datetime) -> bool:
    """Say whether a newer event rules out this return, and if so keep the conflict."""
    last = lending.last_returned_loan(context.db, item.id)
    newer = _newer_event(item, last, at)
    is_repeat = at in (item.handled_at, last and last.returned_at)
    if is_repeat and item.loan and not newer:  # returned and lent in one second, so nobody can tell
        is_repeat, newer = False, ("lent", item.loan.lent_at)
    if newer and not is_repeat:
        _keep_conflict(context, "checkin", item, "", at, newer)
    return bool(newer)


def _newer_event(item: ItemRow, last_loan: LoanRow | None, at: datetime) -> tuple[str, datetime] | None:
    """Return what last happened to the item and when, if that was after `at`."""
    events = [
        ("lent", item.loan.lent_at if item.loan else None),
        ("renewed", item.loan.renewed_at if item.loan else None),
        ("checked in", item.handled_at or (last_loan.returned_at if last_loan else None)),
    ]
    # Devices give whole seconds, so within one second the order of arrival decides.
    newer = [(name, moment) for name, moment in events if moment and moment.replace(microsecond=0) > at]
    return max(newer, key=lambda event: event[1], default=None)


def _keep_conflict(
    context: CirculationContext,
    event: Literal["checkout", "checkin"],
    item: ItemRow,
    card: str,
    at: datetime,
    newer: tuple[str, datetime],
) -> None:
    kept = rows.having(context.db, tables.offline_conflicts.c.item, [item.barcode])
    if any((conflict.event, conflict.card, conflict.happened_at) == (event, card, at) for conflict in kept):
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
