"""Answers the services about a request, which here is a hold."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

from msgspec.structs import replace

from shelfwire.circulation import Card, Hold, HoldStatus, Item, Reason, Refused, Wanted
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip import elements
from shelfwire.server.http.ncip.call import Call, checked, missing, title_of
from shelfwire.server.http.ncip.problems import ITEM, RULE, Failure

_MOST_CANDIDATES = 25
# With these, another of the items that a request lists may still do.
_TRY_THE_NEXT = (Reason.UNKNOWN_ITEM, Reason.NOT_HOLDABLE, Reason.NOT_PERMITTED, Reason.ALREADY_HANDLED)


def _identifiers(call: Call, card: Card, hold: Hold, item: Item | None = None) -> Fields:
    return {
        "RequestId": elements.request_id(hold),
        "ItemId": elements.item_id(elements.held_item(hold)),
        "UserId": elements.named_user(call, card.barcode),
        **elements.optional_fields(call, item or hold.item, card),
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
        # A broker that lends asks for "an item" of a record, and sends staff to fetch the one that is named.
        picks_copy = message.text("RequestType").lower() == "page" or (
            request is not None and message.text("RequestScopeType").lower() == "item"
        )
        return [(Wanted(title=title, request=request, picks_copy=picks_copy), "title") for title in titles]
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
    """Place a hold, and name a copy. CrossLink and ReShare read its barcode from CopyNumber, unasked."""
    card, hold = place_hold(call)
    item = None
    if hold.item and (call.backend.shares_store or call.message.all("ItemElementType")):
        with suppress(Refused):
            item = call.backend.item(call.desk, hold.item)
    found = _identifiers(call, card, hold, item) | _terms(hold)
    if hold.item:
        about = found.get("ItemOptionalFields") or {}
        labels = {"CallNumber": (item and item.call_number) or None, "CopyNumber": hold.item}
        found["ItemId"] = elements.item_id(hold.item)
        found["ItemOptionalFields"] = about | {"ItemDescription": about.get("ItemDescription", {}) | labels}
    return found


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
    """Cancel a hold. ReShare fails on a reply that lacks either id, so an unknown item's is left blank."""
    card, hold = act_on_hold(call, partial(call.backend.cancel_hold, call.desk))
    named = hold if hold.request or hold.id else replace(hold, request=call.reference)
    item_id = elements.item_id(hold.item or call.barcode) or {"ItemIdentifierValue": ""}
    return _identifiers(call, card, named) | {"ItemId": item_id}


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
