"""Items on their way between libraries, and the temporary ones that stand for other libraries' own."""

from datetime import datetime

from shelfwire.backends.local import holds, returns, stock
from shelfwire.backends.local.visit import Visit, is_temporary
from shelfwire.circulation import Arrival, HoldStatus, Item, ItemStatus, Reason, Refused
from shelfwire.loading import brief, preparing
from shelfwire.store import Row, lending, records, requests, rows, tables

_NOT_HERE_YET = (ItemStatus.ON_ORDER, ItemStatus.IN_TRANSIT)


def accept(visit: Visit, arrival: Arrival) -> Item:
    """The item has left its lender, so no block on the patron refuses it."""
    db, account = visit.db, visit.desk.account
    patron = visit.patron(arrival.patron) if arrival.patron else None
    earlier = arrival.request and requests.repeated(db, account, "arrival", arrival.request)
    barcode = arrival.item.barcode.strip()
    if earlier:
        made = [row.barcode for row in rows.having(db, tables.items.c.id, [earlier.item_id], "barcode")]
        if not made or barcode not in ("", *made):
            raise Refused(Reason.ALREADY_HANDLED)
        barcode = made[0]
    item = lending.item(db, barcode, visit.now)
    if item and not (is_temporary(item) and visit.owns(item)):
        raise Refused(Reason.ALREADY_EXISTS)
    if item and (reader := _reader(visit, item)) != (patron and patron.id):
        if earlier or reader:
            raise Refused(Reason.ALREADY_HANDLED if earlier else Reason.ALREADY_EXISTS)
        stock.delete(visit, item)  # the same copy, borrowed once more
        item = None
    item = item or _add(visit, arrival, patron)
    hold = next(iter(lending.claims(db, item.id, visit.now)), None)
    if arrival.request and not earlier:
        request_id = requests.add(db, account, "arrival", arrival.request, visit.now, item.id)
        rows.change_many(db, tables.holds, [(hold.id, {"request_id": request_id})] if hold else [])
    if item.status in _NOT_HERE_YET and arrival.item.status is not ItemStatus.ON_ORDER:
        _move_on(visit, arrival, item, hold)
    return visit.as_item(visit.item(item.barcode))


def ship(visit: Visit, barcode: str, new_barcode: str) -> Item:
    """An item on loan, or one that has already come, stays as it is."""
    db, item = visit.db, visit.locked_item(barcode)
    is_awaited = is_temporary(item) and item.status in _NOT_HERE_YET
    if is_awaited and new_barcode not in ("", item.barcode):
        if not visit.owns(item):
            raise Refused(Reason.NOT_PERMITTED)
        if lending.item(db, new_barcode, visit.now):
            raise Refused(Reason.ALREADY_EXISTS)
        rows.change(db, tables.items, item.id, barcode=(barcode := new_barcode))
    if is_awaited or not (item.loan_id or is_temporary(item)):
        _send(visit, item, returns.first_claim(visit, item))
    return visit.as_item(visit.item(barcode))


def set_return_date(visit: Visit, barcode: str, due: datetime) -> Item:
    item = visit.locked_item(barcode)
    if not (is_temporary(item) and visit.owns(item)):
        raise Refused(Reason.NOT_PERMITTED, title=item.title)
    if not (ahead := visit.ahead(due, item.lender_id or item.library_id)):
        raise Refused(Reason.DATE_PASSED, title=item.title)
    rows.change(visit.db, tables.items, item.id, return_by=ahead)
    if item.loan_id:
        rows.change(visit.db, tables.loans, item.loan_id, due=ahead, previous_due=None, renewed_at=visit.now)
    return visit.as_item(visit.item(barcode))


def _reader(visit: Visit, item: Row) -> int | None:
    waiting = (hold.patron_id for hold in lending.claims(visit.db, item.id, visit.now))
    return int(item.patron_id) if item.loan_id else next(waiting, None)


def _add(visit: Visit, arrival: Arrival, patron: Row | None) -> Row:
    db, about = visit.db, arrival.item
    pickup_id = holds.pickup_library(visit, arrival.pickup)
    pickup_id = pickup_id or (visit.place_for(patron) if patron else visit.library(""))
    # Its home must be within reach, or the broker could not remove it again.
    home_id = pickup_id if visit.reaches(pickup_id) else visit.library("")
    values = preparing.prepare(brief.record(about.title or "Interlibrary loan", about.author)).values
    record_id = records.add_hidden(db, values, visit.now)
    item = stock.add(visit, about, record_id, home_id)
    rows.change(db, tables.items, item.id, status=ItemStatus.ON_ORDER.value)
    if patron:
        wanted = {"patron_id": patron.id, "record_id": record_id, "item_id": item.id, "pickup_id": pickup_id}
        rows.add(db, tables.holds, **wanted, status=HoldStatus.WAITING.value, placed_at=visit.now)
    return visit.item(item.barcode)


def _send(visit: Visit, item: Row, hold: Row | None) -> None:
    if hold:
        returns.set_aside(visit, hold, item, is_ready=False)
    on_its_way = {"status": ItemStatus.IN_TRANSIT.value, "destination_id": hold and hold.pickup_id}
    rows.change(visit.db, tables.items, item.id, **on_its_way, handled_at=visit.now)


def _move_on(visit: Visit, arrival: Arrival, item: Row, hold: Row | None) -> None:
    db = visit.db
    if arrival.item.status is ItemStatus.IN_TRANSIT:
        return _send(visit, item, hold)
    place = holds.pickup_library(visit, arrival.pickup) or (hold.pickup_id if hold else item.library_id)
    if hold:
        returns.set_aside(visit, hold, item, is_ready=True)
        last_moment = visit.ahead(arrival.collect_by, place)
        rows.change(
            db, tables.holds, hold.id, pickup_id=place, **{"shelf_until": last_moment} if last_moment else {}
        )
    status = ItemStatus.ON_HOLDS_SHELF if hold else ItemStatus.AVAILABLE
    terms = {"return_by": visit.ahead(arrival.return_by, place), "renewable": arrival.renewable}
    arrived = {"status": status.value, "seen_at_id": place, "destination_id": None, "handled_at": visit.now}
    return rows.change(db, tables.items, item.id, **arrived, **terms)
