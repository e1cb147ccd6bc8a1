"""Answers the services about a request, which here is a hold."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from msgspec.structs import replace

from shelfwire.circulation import Card, Hold, HoldStatus, Reason, Refused, Wanted
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip import elements
from shelfwire.server.http.ncip.call import Call, checked, missing, title_of
from shelfwire.server.http.ncip.problems import ITEM, RULE, Failure

_MOST_CANDIDATES = 25
# With these, another of the items that a request lists may still do.
_TRY_THE_NEXT = (Reason.UNKNOWN_ITEM, Reason.NOT_HOLDABLE, Reason.NOT_PERMITTED, Reason.ALREADY_HANDLED)


def _identifiers(call: Call, card: Card, hold: Hold) -> Fields:
    return {
        "RequestId": elements.request_id(hold),
        "ItemId": elements.item_id(elements.held_item(hold)),
        "UserId": elements.named_user(call, card.barcode),
        **elements.optional_fields(call, hold.item, card),
    }


def _terms(hold: Hold) -> Fields:
    until = hold.expires if hold.status is HoldStatus.READY else None
    return {"RequestType": "Hold", "RequestScopeType": elements.scope(hold), "HoldPickupDate": until}


def _candidates(call: Call) -> list[tuple[Wanted, Literal["title", "copy"]]]:
    message, request = call.message, call.reference
    is_for_a_title = message.text("RequestScopeType").lower() in ("bibliographic item", "title")
    barcodes = [checked(barcode, ITEM) for barcode in message.texts(ITEM)]
    titles = list(filter(None, map(title_of, message.parts("BibliographicId"))))
    if titles and (is_for_a_title or not barcodes):
        return [(Wanted(title=title, request=request), "title") for title in titles]
    return [
        (Wanted(item=barcode, request=request), "title" if is_for_a_title else "copy") for barcode in barcodes
    ]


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
            return call.with_card(place)
        except Refused as refused:
            if refused.reason not in _TRY_THE_NEXT:
                raise
            refusals.append(refused)
    raise refusals[0] if refusals else missing("ItemId")


def request(call: Call) -> Fields:
    card, hold = place_hold(call)
    return _identifiers(call, card, hold) | _terms(hold)


def act_on_hold(call: Call, act: Callable[[Card, Wanted], Hold]) -> tuple[Card, Hold]:
    """Act on the hold that its id names or, if that is not known, the user and the item."""
    if wanted := call.named_request:
        try:
            # Without a user, the id alone opens the hold. That is not for a device.
            needs_user = not call.user and call.desk.role != "device"
            holder = call.backend.hold(call.desk, wanted).patron if needs_user else ""
            return call.with_card(lambda card: act(card, wanted), holder)
        except Refused as refused:
            if refused.reason is not Reason.UNKNOWN_HOLD or not (call.barcode and call.user):
                raise
    if not call.barcode:
        raise missing("RequestId")
    return call.with_card(lambda card: act(card, Wanted(item=call.barcode)))


def cancel(call: Call) -> Fields:
    return _identifiers(call, *act_on_hold(call, partial(call.backend.cancel_hold, call.desk)))


def update(call: Call) -> Fields:
    added = call.message.part("AddRequestFields")
    if other := next((name for name in ("UserId", "ItemId") if added.all(name)), None):
        cause = "Only the pickup location and the date needed can change."
        raise Failure(400, "Unable To Add Element", cause, f"AddRequestFields/{other}")
    expires = call.end_of_day("AddRequestFields/NeedBeforeDate", "AddRequestFields/PickupExpiryDate")
    change = partial(
        call.backend.change_hold, call.desk, pickup=added.text("PickupLocation"), expires=expires
    )
    card, hold = act_on_hold(call, change)
    found = _identifiers(call, card, hold) | _terms(hold) | {"ItemId": elements.item_id(hold.item or hold.id)}
    return found | {"RequestId": None}


def lookup(call: Call) -> Fields:
    def find(card: Card, wanted: Wanted) -> Hold:
        standing = call.backend.patron(replace(call.desk, lists=frozenset({"holds"})), card)
        if standing.denied:
            raise Refused(standing.denied, message=standing.message)
        if wanted.item:
            record = call.backend.item(call.desk, wanted.item).record
            found = (
                held
                for held in standing.holds
                if held.item == wanted.item or (record == held.record != "" and not held.for_one_copy)
            )
        else:
            id = call.backend.hold(call.desk, wanted).id
            found = (held for held in standing.holds if held.id == id)
        if hold := next(found, None):
            return hold
        raise Refused(Reason.UNKNOWN_HOLD)

    if "holds" not in call.privacy:
        raise Refused(Reason.NOT_PERMITTED, message="This account may not see patrons' holds.")
    card, hold = act_on_hold(call, find)
    is_ready = hold.status is HoldStatus.READY
    details = {
        "UserId": elements.named_user(call, card.barcode),
        "RequestType": "Hold",
        "RequestScopeType": elements.scope(hold),
        "RequestStatusType": elements.request_status(hold),
        "HoldQueuePosition": hold.position,
        "NeedBeforeDate": None if is_ready else hold.expires,
        "PickupLocation": hold.pickup or None,
        "PickupExpiryDate": hold.expires if is_ready else None,
        "DateOfUserRequest": hold.placed,
    }
    # Brokers often name no elements, and mean all of them.
    asked = {element.replace(" ", "").lower() for element in call.message.texts("RequestElementType")}
    kept = {name: value if name.lower() in asked or not asked else None for name, value in details.items()}
    return _identifiers(call, card, hold) | kept
