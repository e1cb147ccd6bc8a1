"""Acts on a broker's notifications, as INN-Reach sends them. Each may come twice, and means the same.

The same messages go to both libraries. An item that is not known here is the other library's.
"""

from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from shelfwire.circulation import Card, Item, ItemStatus, Offline, Reason, Refused, Wanted
from shelfwire.server.http.ncip import item_updates, requests
from shelfwire.server.http.ncip.call import Call, missing
from shelfwire.server.http.ncip.problems import ITEM


def _find_item(call: Call) -> Item | None:
    """Find the item by its barcode, by the broker's own number for it, or by the request."""
    for barcode in filter(None, [call.barcode, call.id(ITEM)]):
        try:
            return call.backend.item(call.desk, barcode)
        except Refused as refused:
            if refused.reason is not Reason.UNKNOWN_ITEM:
                raise
    if wanted := call.named_request:
        with suppress(Refused):
            hold = call.backend.hold(call.desk, wanted)
            return call.backend.item(call.desk, hold.item) if hold.for_one_copy or not call.barcode else None
    return None


def _item(call: Call) -> Item:
    if item := _find_item(call):
        return item
    raise Refused(Reason.UNKNOWN_ITEM) if call.barcode else missing("ItemId")


def _add_expected_item(call: Call, status: ItemStatus, barcode: str = "") -> None:
    arrival = item_updates.arrival(call, status)
    if not (arrival.patron or barcode):
        raise Refused(Reason.UNKNOWN_ITEM)
    item = replace(arrival.item, barcode=barcode or call.barcode)
    call.backend.accept_item(call.desk, replace(arrival, item=item))


def requested(call: Call) -> None:
    item = _find_item(call)
    if call.barcode and (item is None or item.temporary):
        return _add_expected_item(call, ItemStatus.ON_ORDER, item.barcode if item else "")
    try:
        requests.place_hold(call)
    except Refused as refused:
        if refused.reason is not Reason.ALREADY_HELD:
            raise
    return None


def shipped(call: Call) -> None:
    if item := _find_item(call):
        is_visible_id = call.barcode != call.id(ITEM) or bool(call.reference)
        call.backend.ship_item(call.desk, item.barcode, new_barcode=call.barcode * is_visible_id)
    else:
        _add_expected_item(call, ItemStatus.IN_TRANSIT)


def received(call: Call) -> None:
    """Check in an awaited item. One that was lent here is back with its owner, and is deleted."""
    item = _item(call)
    if item.status in (ItemStatus.ON_ORDER, ItemStatus.IN_TRANSIT) or (item.temporary and item.due):
        item = call.backend.checkin(call.desk, item.barcode).item
    if item.temporary and item.status is ItemStatus.ILL:
        call.backend.delete_item(call.desk, item.barcode)


def _reported(call: Call) -> Offline | None:
    return call.offline(None, call.end_of_day("DateDue"))


def checked_out(call: Call) -> None:
    barcode, offline = _item(call).barcode, _reported(call)
    call.with_card(partial(call.backend.checkout, call.desk, item=barcode, offline=offline))


def renewed(call: Call) -> None:
    barcode, told = _item(call).barcode, _reported(call)
    if not call.end_of_day("DateDue"):
        raise missing("DateDue")
    if not (borrower := call.backend.claims(call.desk, barcode).borrower):
        raise Refused(Reason.NOT_ON_LOAN)
    card = call.card(borrower)
    card = card if card.barcode == borrower else Card(borrower, card.pin)
    call.backend.renew(call.desk, card, Wanted(item=barcode), offline=told)


def checked_in(call: Call) -> None:
    call.backend.checkin(call.desk, _item(call).barcode)


def request_cancelled(call: Call) -> None:
    item = _find_item(call)
    if item and item.temporary:
        call.backend.delete_item(call.desk, item.barcode)
    else:
        requests.act_on_hold(call, partial(call.backend.cancel_hold, call.desk))
