"""Items on their way between libraries, and the temporary ones that stand for other libraries' own."""

from datetime import datetime

from shelfwire.backends.local import holds, items, returns
from shelfwire.backends.local.context import CirculationContext, is_temporary
from shelfwire.circulation import Arrival, HoldStatus, Item, ItemStatus, Reason, Refused
from shelfwire.loading import brief, record_rows
from shelfwire.store import lending, records, requests, rows, tables
from shelfwire.store.lending_rows import HoldRow, ItemRow, PatronRow

_NOT_HERE_YET = (ItemStatus.ON_ORDER, ItemStatus.IN_TRANSIT)


def accept(context: CirculationContext, arrival: Arrival) -> Item:
    """Add a temporary item, or move it on. It has left its lender, so no block on the patron refuses it."""
    db, account = context.db, context.desk.account
    patron = context.patron(arrival.patron) if arrival.patron else None
    earlier = arrival.request and requests.repeated(db, account, "arrival", arrival.request)
    barcode = arrival.item.barcode.strip()
    if earlier:
        made = [row.barcode for row in rows.having(db, tables.items.c.id, [earlier.item_id], "barcode")]
        if made and barcode in ("", *made):
            barcode = made[0]
        elif not (made and _is_another_volume(context, context.item(made[0]), patron)):
            raise Refused(Reason.ALREADY_HANDLED)
    item = lending.item(db, barcode, context.now)
    if item and not (is_temporary(item) and context.owns(item)):
        raise Refused(Reason.ALREADY_EXISTS)
    if item and (patron_id := _patron_id_for(context, item)) != (patron and patron.id):
        if earlier or patron_id:
            raise Refused(Reason.ALREADY_HANDLED if earlier else Reason.ALREADY_EXISTS)
        items.delete(context, item)  # the same copy, borrowed once more
        item = None
    item = item or _add(context, arrival, patron)
    hold = next(iter(lending.claims(db, item.id, context.now)), None)
    if arrival.request and not earlier:
        request_id = requests.add(db, account, "arrival", arrival.request, context.now, item.id)
        if hold:
            rows.change(db, tables.holds, hold.id, request_id=request_id)
    if item.status in _NOT_HERE_YET and arrival.item.status is not ItemStatus.ON_ORDER:
        _advance(context, arrival, item, hold)
    return context.as_item(context.item(item.barcode))


def ship(context: CirculationContext, barcode: str, new_barcode: str) -> Item:
    """Put an item in transit. One that is on loan, or has already come, stays as it is."""
    db, item = context.db, context.locked_item(barcode)
    is_awaited = is_temporary(item) and item.status in _NOT_HERE_YET
    if is_awaited and new_barcode not in ("", item.barcode):
        if not context.owns(item):
            raise Refused(Reason.NOT_PERMITTED)
        if lending.item(db, new_barcode, context.now):
            raise Refused(Reason.ALREADY_EXISTS)
        rows.change(db, tables.items, item.id, barcode=(barcode := new_barcode))
    if is_awaited or not (item.loan or is_temporary(item)):
        _put_in_transit(context, item, returns.first_claim(context, item))
    return context.as_item(context.item(barcode))


def set_return_date(context: CirculationContext, barcode: str, due: datetime) -> Item:
    item = context.locked_item(barcode)
    if not (is_temporary(item) and context.owns(item)):
        raise Refused(Reason.NOT_PERMITTED, title=item.title)
    if not (return_by := context.future_time(due, (item.loan or item).library_id)):
        raise Refused(Reason.DATE_PASSED, title=item.title)
    rows.change(context.db, tables.items, item.id, return_by=return_by)
    if item.loan:
        rows.change(
            context.db, tables.loans, item.loan.id, due=return_by, previous_due=None, renewed_at=context.now
        )
    return context.as_item(context.item(barcode))


def _is_another_volume(context: CirculationContext, first: ItemRow, patron: PatronRow | None) -> bool:
    """Say whether a new barcode may join a request's first item. Brokers accept a set under one id."""
    return first.status not in _NOT_HERE_YET and bool(patron and patron.id == _patron_id_for(context, first))


def _patron_id_for(context: CirculationContext, item: ItemRow) -> int | None:
    waiting = (hold.patron_id for hold in lending.claims(context.db, item.id, context.now))
    return item.loan.patron_id if item.loan else next(waiting, None)


def _add(context: CirculationContext, arrival: Arrival, patron: PatronRow | None) -> ItemRow:
    db, about = context.db, arrival.item
    pickup_id = holds.pickup_library(context, arrival.pickup)
    pickup_id = pickup_id or (context.place_for(patron) if patron else context.library(""))
    # Its home must be within reach, or the broker could not remove it again.
    home_id = pickup_id if context.reaches(pickup_id) else context.library("")
    values = record_rows.prepare(brief.record(about.title or "Interlibrary loan", about.author)).values
    record_id = records.add_hidden(db, values, context.now)
    item = items.add(context, about, record_id, home_id)
    rows.change(db, tables.items, item.id, status=ItemStatus.ON_ORDER.value)
    if patron:
        wanted = {"patron_id": patron.id, "record_id": record_id, "item_id": item.id, "pickup_id": pickup_id}
        rows.add(db, tables.holds, **wanted, status=HoldStatus.WAITING.value, placed_at=context.now)
    return context.item(item.barcode)


def _put_in_transit(context: CirculationContext, item: ItemRow, hold: HoldRow | None) -> None:
    if hold:
        returns.capture_hold(context, hold, item, is_ready=False)
    on_its_way = {"status": ItemStatus.IN_TRANSIT.value, "destination_id": hold and hold.pickup_id}
    rows.change(context.db, tables.items, item.id, **on_its_way, handled_at=context.now)


def _advance(context: CirculationContext, arrival: Arrival, item: ItemRow, hold: HoldRow | None) -> None:
    db = context.db
    if arrival.item.status is ItemStatus.IN_TRANSIT:
        return _put_in_transit(context, item, hold)
    place = holds.pickup_library(context, arrival.pickup) or (hold.pickup_id if hold else item.library_id)
    if hold:
        returns.capture_hold(context, hold, item, is_ready=True)
        last_moment = context.future_time(arrival.collect_by, place)
        deadline = {"shelf_until": last_moment} if last_moment else {}
        rows.change(db, tables.holds, hold.id, pickup_id=place, **deadline)
    status = ItemStatus.ON_HOLDS_SHELF if hold else ItemStatus.AVAILABLE
    terms = {"return_by": context.future_time(arrival.return_by, place), "renewable": arrival.renewable}
    arrived = {"status": status.value, "seen_at_id": place, "destination_id": None, "handled_at": context.now}
    return rows.change(db, tables.items, item.id, **arrived, **terms)
