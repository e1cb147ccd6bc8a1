"""Placing, changing and cancelling holds. Checkin captures them."""

from datetime import datetime

from shelfwire._support.numerals import whole_number
from shelfwire.backends.local.standing import BLOCKS_HOLD, standing
from shelfwire.backends.local.visit import Visit, is_temporary
from shelfwire.circulation import Hold, HoldStatus, ItemStatus, Reason, Refused, Wanted
from shelfwire.store import Row, lending, requests, rows, tables


def place(
    visit: Visit, patron: Row, wanted: Wanted, scope: str, pickup: str, expires: datetime | None
) -> Hold:
    db = visit.db
    item = visit.locked_item(wanted.item) if wanted.item or scope == "copy" else None
    record_id = item.record_id if item else _one_record(visit, wanted.title)
    title = item.title if item else ""
    if wanted.request and (earlier := requests.repeated(db, visit.desk.account, "hold", wanted.request)):
        hold = lending.hold_for_request(db, earlier.id, visit.now)
        if not hold or (hold.patron_id, hold.record_id) != (patron.id, record_id):
            raise Refused(Reason.ALREADY_HANDLED, title=title)
        return visit.as_hold(hold)
    pickup_id = pickup_library(visit, pickup) or patron.library_id
    item_id = item.id if item and scope == "copy" else None
    branch_id = (item.library_id if item else pickup_id) if scope == "branch" else None

    lists = visit.lists(patron)
    account = standing(visit, patron, lists)
    for reason in BLOCKS_HOLD:
        if reason in account.blocks - visit.desk.hold_overrides:
            raise Refused(reason, title=title)
    for hold in lists.holds:
        if hold.record_id == record_id and (None in (item_id, hold.item_id) or hold.item_id == item_id):
            raise Refused(Reason.ALREADY_HELD, title=title)
    for loan in lists.loans:
        if loan.record_id == record_id and item_id in (None, loan.item_id):
            raise Refused(Reason.ALREADY_LENT, title=title)

    def would_do(copy: Row) -> bool:
        is_meant = item_id in (None, copy.id) and branch_id in (None, copy.library_id)
        return is_meant and ItemStatus(copy.status).is_holdable and visit.policy(patron, copy).lendable

    if (item and is_temporary(item)) or not (
        (item and would_do(item)) or any(map(would_do, lending.holdable_copies(db, record_id)))
    ):
        raise Refused(Reason.NOT_HOLDABLE, title=title)

    id = rows.add(
        db,
        tables.holds,
        patron_id=patron.id,
        record_id=record_id,
        item_id=item_id,
        branch_id=branch_id,
        pickup_id=pickup_id,
        status=HoldStatus.WAITING.value,
        placed_at=visit.now,
        expires_at=_expiry(visit, expires),
        request_id=wanted.request and requests.add(db, visit.desk.account, "hold", wanted.request, visit.now),
    )
    return visit.as_hold(lending.hold(db, id, visit.now))


def change(visit: Visit, patron: Row, wanted: Wanted, pickup: str, expires: datetime | None) -> Hold:
    db, hold = visit.db, _own_hold(visit, patron, wanted)
    pickup_id = pickup_library(visit, pickup) or hold.pickup_id
    rows.change(
        db, tables.holds, hold.id, pickup_id=pickup_id, expires_at=_expiry(visit, expires) or hold.expires_at
    )
    if hold.captured_id and pickup_id != hold.pickup_id:
        on_its_way = HoldStatus.IN_TRANSIT.value
        rows.change(db, tables.holds, hold.id, status=on_its_way, ready_at=None, shelf_until=None)
        rows.change(
            db, tables.items, hold.captured_id, status=ItemStatus.IN_TRANSIT.value, destination_id=pickup_id
        )
    return visit.as_hold(lending.hold(db, hold.id, visit.now))


def cancel(visit: Visit, patron: Row, wanted: Wanted) -> Hold:
    """A copy that was set aside stays where it is until its next checkin."""
    hold = _own_hold(visit, patron, wanted)
    rows.remove(visit.db, tables.holds, hold.id)
    return visit.as_hold(hold)


def _one_record(visit: Visit, title: str) -> int:
    ids = visit.record_ids(title)
    if len(ids) > 1:
        ids = [id for id in ids[:100] if lending.holdable_copies(visit.db, id)] or ids[:1]
    if len(ids) > 1:
        raise Refused(Reason.AMBIGUOUS_TITLE)
    rows.lock(visit.db, tables.records, ids[0])
    return ids[0]


def named(visit: Visit, wanted: Wanted, patron: Row | None = None) -> Row:
    """By the partner's id for it, which the lender's and the borrower's holds may share, or else by ours."""
    db, now = visit.db, visit.now
    known = requests.named(db, visit.desk.account, wanted.request) if wanted.request else []
    found = [lending.hold_for_request(db, request.id, now) for request in known]
    if not known and (id := whole_number(wanted.hold)):
        found = [lending.active_hold(db, id, now)]
    for hold in filter(None, found):
        if visit.reaches(hold.home_id) and (patron is None or hold.patron_id == patron.id):
            return hold
    raise Refused(Reason.ALREADY_HANDLED if known and not any(found) else Reason.UNKNOWN_HOLD)


def _own_hold(visit: Visit, patron: Row, wanted: Wanted) -> Row:
    if wanted.request or wanted.hold:
        rows.lock(visit.db, tables.records, named(visit, wanted, patron).record_id)
        return named(visit, wanted, patron)
    item = visit.item(wanted.item) if wanted.item else None
    records = [item.record_id] if item else visit.record_ids(wanted.title)
    rows.lock(visit.db, tables.records, *records)
    holds = [hold for hold in lending.holds_of(visit.db, patron.id, visit.now) if hold.record_id in records]
    if item:
        exact = [hold for hold in holds if item.id in (hold.item_id, hold.captured_id)]
        holds = exact or [hold for hold in holds if hold.item_id is None]
    if len(holds) != 1:
        reason = Reason.AMBIGUOUS_TITLE if holds else Reason.UNKNOWN_HOLD
        raise Refused(reason, title=item.title if item else "")
    return holds[0]


def pickup_library(visit: Visit, code: str) -> int | None:
    """None if none is named."""
    id = visit.libraries.id(code)
    if id is None and code.strip():
        raise Refused(Reason.UNKNOWN_LIBRARY)
    return id


def _expiry(visit: Visit, expires: datetime | None) -> datetime | None:
    if expires is None or expires.year == 9999:
        return None
    if expires.year < 1971 or (expires := visit.libraries.local(visit.here, expires)) < visit.now:
        raise Refused(Reason.DATE_PASSED)
    return expires
