"""Placing, changing and cancelling holds. Checkin captures them."""

from datetime import datetime

from msgspec.structs import replace

from shelfwire._support.numerals import whole_number
from shelfwire.backends.local.context import CirculationContext, is_temporary
from shelfwire.backends.local.standing import BLOCKS_HOLD, standing
from shelfwire.backends.pickup_places import is_placeholder
from shelfwire.circulation import Hold, HoldStatus, ItemStatus, Reason, Refused, Wanted
from shelfwire.circulation.parts import is_wanted_part
from shelfwire.store import lending, requests, rows, tables
from shelfwire.store.lending_rows import CopyRow, ItemRow, ListedHoldRow, PatronRow


def place(
    context: CirculationContext,
    patron: PatronRow,
    wanted: Wanted,
    scope: str,
    pickup: str,
    expires: datetime | None,
) -> Hold:
    db = context.db
    item = context.locked_item(wanted.item) if wanted.item or scope == "copy" else None
    if item and context.is_hidden(item):
        raise Refused(Reason.UNKNOWN_ITEM)
    record_id = item.record_id if item else _one_record(context, wanted.title)
    title = item.title if item else ""
    if wanted.request and (earlier := requests.repeated(db, context.desk.account, "hold", wanted.request)):
        placed = lending.hold_for_request(db, earlier.id, context.now)
        if not placed or (placed.patron_id, placed.record_id) != (patron.id, record_id):
            raise Refused(Reason.ALREADY_HANDLED, title=title)
        return _with_likely_copy(context, patron, placed)
    pickup_id = pickup_library(context, pickup) or patron.library_id
    item_id = item.id if item and scope == "copy" else None
    if wanted.picks_copy and not item:
        free = _free_copy(context, _lendable_copies(context, patron, record_id, pickup_id, wanted.part))
        item_id = free.id if free else None
    branch_id = (item.library_id if item else pickup_id) if scope == "branch" else None
    part = item.part if item and item_id else wanted.part

    lists = context.lists(patron)
    account = standing(context, patron, lists)
    for reason in BLOCKS_HOLD:
        if reason in account.blocks - context.desk.hold_overrides:
            raise Refused(reason, title=title)
    for hold in lists.holds:
        if hold.record_id == record_id and _overlaps(hold, item_id, part):
            raise Refused(Reason.ALREADY_HELD, title=title)
    for loan in lists.loans:
        if (
            loan.record_id == record_id
            and item_id in (None, loan.item_id)
            and is_wanted_part(part, loan.part)
        ):
            raise Refused(Reason.ALREADY_LENT, title=title)

    def would_do(copy: CopyRow) -> bool:
        is_meant = item_id in (None, copy.id) and branch_id in (None, copy.library_id)
        is_meant = is_meant and is_wanted_part(part, copy.part)
        is_known = copy.is_public or context.desk.role == "staff" or copy is item
        return is_meant and is_known and _can_fill(context, patron, copy, pickup_id)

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
        part="" if item_id else part,
        branch_id=branch_id,
        pickup_id=pickup_id,
        status=HoldStatus.WAITING.value,
        placed_at=context.now,
        expires_at=_expiry(context, expires),
        request_id=wanted.request
        and requests.add(db, context.desk.account, "hold", wanted.request, context.now),
    )
    placed = lending.hold(db, id, context.now)
    return context.as_hold(placed) if branch_id else _with_likely_copy(context, patron, placed)


def _overlaps(hold: ListedHoldRow, item_id: int | None, part: str) -> bool:
    """Say whether one copy could fill both a hold and a new one, for this copy or part of the same title."""
    if item_id and hold.item_id:
        return item_id == hold.item_id
    return not part or is_wanted_part(hold.narrowed_part, part)


def _can_fill(context: CirculationContext, patron: PatronRow, copy: CopyRow, pickup_id: int) -> bool:
    is_holdable = copy.is_holdable and ItemStatus(copy.status).is_holdable
    return is_holdable and context.policy(patron, copy, pickup_id).lendable


def _lendable_copies(
    context: CirculationContext, patron: PatronRow, record_id: int, pickup_id: int, part: str
) -> list[ItemRow]:
    """Return the public copies that could fill a hold: first those within reach, then the nearest."""
    copies = [
        copy
        for copy in lending.copies(context.db, record_id, context.now)
        if copy.is_public and is_wanted_part(part, copy.part) and _can_fill(context, patron, copy, pickup_id)
    ]
    return sorted(
        copies, key=lambda copy: (not context.reaches(copy.library_id), copy.library_id != pickup_id)
    )


def _free_copy(
    context: CirculationContext, copies: list[ItemRow], hold_id: int | None = None
) -> ItemRow | None:
    """Return the first copy on the shelf that is left once each hold before this one has had its own."""
    served: set[int] = set()
    for copy in copies:
        if not ItemStatus(copy.status).is_available:
            continue
        claims = lending.claims(context.db, copy.id, context.now) if copy.holds_waiting else []
        if any(claim.item_id for claim in claims):
            continue
        earlier = {claim.id for claim in claims if hold_id is None or claim.id < hold_id} - served
        if not earlier:
            return copy
        served.add(min(earlier))
    return None


def _with_likely_copy(context: CirculationContext, patron: PatronRow, hold: ListedHoldRow) -> Hold:
    """Return the hold. One that any copy could fill names the copy to fetch, or else one to wait for."""
    found = context.as_hold(hold)
    if hold.item_id or hold.captured_id:
        return found
    copies = _lendable_copies(context, patron, hold.record_id, hold.pickup_id, hold.part)
    likely = _free_copy(context, copies, hold.id) or next(iter(copies), None)
    return replace(found, item=likely.barcode) if likely else found


def change(
    context: CirculationContext, patron: PatronRow, wanted: Wanted, pickup: str, expires: datetime | None
) -> Hold:
    db, hold = context.db, _patrons_hold(context, patron, wanted)
    pickup_id = pickup_library(context, pickup) or hold.pickup_id
    expires = _expiry(context, expires) or hold.expires_at
    rows.change(db, tables.holds, hold.id, pickup_id=pickup_id, expires_at=expires)
    if hold.captured_id and pickup_id != hold.pickup_id:
        on_its_way = HoldStatus.IN_TRANSIT.value
        rows.change(db, tables.holds, hold.id, status=on_its_way, ready_at=None, shelf_until=None)
        rows.change(
            db, tables.items, hold.captured_id, status=ItemStatus.IN_TRANSIT.value, destination_id=pickup_id
        )
    return context.as_hold(lending.hold(db, hold.id, context.now))


def cancel(context: CirculationContext, patron: PatronRow, wanted: Wanted) -> Hold:
    """Cancel a hold. A copy that was set aside stays where it is until its next checkin."""
    hold = _patrons_hold(context, patron, wanted)
    cancelled = _with_likely_copy(context, patron, hold)
    rows.remove(context.db, tables.holds, hold.id)
    return cancelled


def _one_record(context: CirculationContext, title: str) -> int:
    ids = context.record_ids(title)
    if len(ids) > 1:
        ids = [id for id in ids[:100] if lending.holdable_copies(context.db, id)] or ids[:1]
    if len(ids) > 1:
        raise Refused(Reason.AMBIGUOUS_TITLE)
    rows.lock(context.db, tables.records, ids[0])
    return ids[0]


def named(context: CirculationContext, wanted: Wanted, patron: PatronRow | None = None) -> ListedHoldRow:
    """Find a hold by the partner's id, which a lender's and a borrower's hold may share, or else by ours."""
    db, now = context.db, context.now
    known = requests.named(db, context.desk.account, wanted.request) if wanted.request else []
    found = [lending.hold_for_request(db, request.id, now) for request in known]
    if not known and (id := whole_number(wanted.hold)):
        found = [lending.active_hold(db, id, now)]
    for hold in filter(None, found):
        if context.reaches(hold.home_id) and (patron is None or hold.patron_id == patron.id):
            return hold
    raise Refused(Reason.ALREADY_HANDLED if known and not any(found) else Reason.UNKNOWN_HOLD)


def _patrons_hold(context: CirculationContext, patron: PatronRow, wanted: Wanted) -> ListedHoldRow:
    if wanted.request or wanted.hold:
        rows.lock(context.db, tables.records, named(context, wanted, patron).record_id)
        return named(context, wanted, patron)
    item = context.item(wanted.item) if wanted.item else None
    records = [item.record_id] if item else context.record_ids(wanted.title)
    rows.lock(context.db, tables.records, *records)
    active = lending.holds_of(context.db, patron.id, context.now)
    holds = [hold for hold in active if hold.record_id in records]
    if item:
        exact = [hold for hold in holds if item.id in (hold.item_id, hold.captured_id)]
        holds = exact or [
            hold for hold in holds if hold.item_id is None and is_wanted_part(hold.part, item.part)
        ]
    if len(holds) != 1:
        reason = Reason.AMBIGUOUS_TITLE if holds else Reason.UNKNOWN_HOLD
        raise Refused(reason, title=item.title if item else "")
    return holds[0]


def pickup_library(context: CirculationContext, place: str) -> int | None:
    """Return the id of the library with this code, name or number, or None if no place is asked for."""
    if (id := context.libraries.id(place)) is not None or not place.strip():
        return id
    ids = context.libraries.named(place)
    if not ids and is_placeholder(context.desk, place):
        return None
    if len(ids) > 1:
        ids = [id for id in ids if context.reaches(id)]
    if len(ids) != 1:
        raise Refused(Reason.UNKNOWN_LIBRARY)
    return ids[0]


def _expiry(context: CirculationContext, expires: datetime | None) -> datetime | None:
    if expires is None or expires.year == 9999:
        return None
    if expires.year < 1971 or (expires := context.libraries.local(context.here, expires)) < context.now:
        raise Refused(Reason.DATE_PASSED)
    return expires
