"""The services about a request, which here is a hold."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from msgspec.structs import replace

from shelfwire.circulation import Card, Hold, HoldStatus, Reason, Refused, Wanted
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip import wording
from shelfwire.server.http.ncip.call import Call, checked, missing, title_of
from shelfwire.server.http.ncip.problems import ITEM, RULE, Failure

_MOST_CANDIDATES = 25
# With these, another of the items that a request lists may still do.
_TRY_THE_NEXT = (Reason.UNKNOWN_ITEM, Reason.NOT_HOLDABLE, Reason.NOT_PERMITTED, Reason.ALREADY_HANDLED)


def _named(call: Call, card: Card, hold: Hold) -> Fields:
    return {
        "RequestId": wording.request_id(hold),
        "ItemId": wording.item_id(wording.held_item(hold)),
        "UserId": wording.named_user(call, card.barcode),
        **wording.extras(call, hold.item, card),
    }


def _terms(hold: Hold) -> Fields:
    until = hold.expires if hold.status is HoldStatus.READY else None
    return {"RequestType": "Hold", "RequestScopeType": wording.scope(hold), "HoldPickupDate": until}


def _candidates(call: Call) -> list[tuple[Wanted, Literal["title", "copy"]]]:
    message, request = call.message, call.reference
    is_for_a_title = message.text("RequestScopeType").lower() in ("bibliographic item", "title")
    barcodes = [checked(one, ITEM) for one in message.texts(ITEM)]
    titles = list(filter(None, map(title_of, message.parts("BibliographicId"))))
    if titles and (is_for_a_title or not barcodes):
        return [(Wanted(title=title, request=request), "title") for title in titles]
    return [(Wanted(item=one, request=request), "title" if is_for_a_title else "copy") for one in barcodes]


def place_hold(call: Call) -> tuple[Card, Hold]:
    if call.message.text("RequestType").lower() == "estimate":
        raise Failure(400, RULE, "No estimates are given.", "RequestType", "Estimate")
    pickup, expires = call.message.text("PickupLocation"), call.end_of_day("NeedBeforeDate")
    refusals = []
    for wanted, scope in _candidates(call)[:_MOST_CANDIDATES]:
        place = partial(
            call.backend.place_hold, call.desk, wanted=wanted, scope=scope, pickup=pickup, expires=expires
        )
        try:
            return call.for_a_reader(place)
        except Refused as refused:
            if refused.reason not in _TRY_THE_NEXT:
                raise
            refusals.append(refused)
    raise refusals[0] if refusals else missing("ItemId")


def request(call: Call) -> Fields:
    card, hold = place_hold(call)
    return _named(call, card, hold) | _terms(hold)


def on_the_hold(call: Call, act: Callable[[Card, Wanted], Hold]) -> tuple[Card, Hold]:
    """It is named by its id or, if that is not known, by the user and the item."""
    if wanted := call.named_request:
        try:
            # Without a user, the id alone opens the hold. That is not for a device.
            needs_one = not call.user and call.desk.role != "device"
            holder = call.backend.hold(call.desk, wanted).patron if needs_one else ""
            return call.for_a_reader(lambda card: act(card, wanted), holder)
        except Refused as refused:
            if refused.reason is not Reason.UNKNOWN_HOLD or not (call.barcode and call.user):
                raise
    if not call.barcode:
        raise missing("RequestId")
    return call.for_a_reader(lambda card: act(card, Wanted(item=call.barcode)))


def cancel(call: Call) -> Fields:
    return _named(call, *on_the_hold(call, partial(call.backend.cancel_hold, call.desk)))


def update(call: Call) -> Fields:
    added = call.message.part("AddRequestFields")
    if other := next((name for name in ("UserId", "ItemId") if added.all(name)), None):
        cause = "Only the pickup location and the date needed can change."
        raise Failure(400, "Unable To Add Element", cause, f"AddRequestFields/{other}")
    expires = call.end_of_day("AddRequestFields/NeedBeforeDate", "AddRequestFields/PickupExpiryDate")
    change = partial(
        call.backend.change_hold, call.desk, pickup=added.text("PickupLocation"), expires=expires
    )
    card, hold = on_the_hold(call, change)
    found = _named(call, card, hold) | _terms(hold) | {"ItemId": wording.item_id(hold.item or hold.id)}
    return found | {"RequestId": None}


def lookup(call: Call) -> Fields:
    def find(card: Card, wanted: Wanted) -> Hold:
        standing = call.backend.patron(replace(call.desk, lists=frozenset({"holds"})), card)
        if standing.denied:
            raise Refused(standing.denied, message=standing.message)
        if wanted.item:
            record = call.backend.item(call.desk, wanted.item).record
            found = (
                one
                for one in standing.holds
                if one.item == wanted.item or (record == one.record != "" and not one.for_one_copy)
            )
        else:
            id = call.backend.hold(call.desk, wanted).id
            found = (one for one in standing.holds if one.id == id)
        if hold := next(found, None):
            return hold
        raise Refused(Reason.UNKNOWN_HOLD)

    if "holds" not in call.privacy:
        raise Refused(Reason.NOT_PERMITTED, message="This account may not see patrons' holds.")
    card, hold = on_the_hold(call, find)
    is_ready = hold.status is HoldStatus.READY
    details = {
        "UserId": wording.named_user(call, card.barcode),
        "RequestType": "Hold",
        "RequestScopeType": wording.scope(hold),
        "RequestStatusType": wording.request_status(hold),
        "HoldQueuePosition": hold.position,
        "NeedBeforeDate": None if is_ready else hold.expires,
        "PickupLocation": hold.pickup or None,
        "PickupExpiryDate": hold.expires if is_ready else None,
        "DateOfUserRequest": hold.placed,
    }
    # Brokers often name no elements, and mean all of them.
    asked = {one.replace(" ", "").lower() for one in call.message.texts("RequestElementType")}
    kept = {name: value if name.lower() in asked or not asked else None for name, value in details.items()}
    return _named(call, card, hold) | kept
