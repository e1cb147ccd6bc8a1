"""The services that look at, add and remove items."""

import re
from collections.abc import Iterator
from itertools import groupby

from msgspec.structs import replace

from shelfwire.circulation import Arrival, Item, ItemStatus, Reason, Refused, in_ncip
from shelfwire.ncip.message import Fields
from shelfwire.server.web.ncip import wording
from shelfwire.server.web.ncip.call import Call, checked, missing, title_of
from shelfwire.server.web.ncip.problems import ITEM, RULE, UNAUTHORIZED, Failure

_PAGE, _LARGEST_PAGE, _MOST_IDS = 100, 1000, 100


def _claims(call: Call, item: Item) -> Fields:
    wants_borrower = call.message.all("CurrentBorrowerDesired")
    wants_requesters = call.message.all("CurrentRequestersDesired")
    if not (wants_borrower or wants_requesters):
        return {}
    if call.desk.role == "device" or not call.may("LookupUser") or "barcode" not in call.privacy:
        element = "CurrentBorrowerDesired" if wants_borrower else "CurrentRequestersDesired"
        raise Failure(403, UNAUTHORIZED, "This account may not ask who has an item or waits for it.", element)
    claims = call.backend.claims(call.desk, item.barcode)
    found: Fields = {}
    if wants_borrower and claims.borrower:
        found["CurrentBorrower"] = {"UserId": wording.user_id(claims.borrower)}
    if wants_requesters and claims.holds:
        found["CurrentRequester"] = [{"UserId": wording.user_id(hold.patron)} for hold in claims.holds]
    return found


def _described(call: Call, item: Item) -> Fields:
    return {
        "ItemId": wording.item_id(item.barcode, item.library),
        "DateRecalled": item.recalled,
        "HoldPickupDate": item.held_until,
        "ItemTransaction": _claims(call, item) or None,
        "ItemOptionalFields": wording.about_item(call, item),
    }


def lookup(call: Call) -> Fields:
    if call.barcode or not (wanted := call.named_request):
        return _described(call, call.backend.item(call.desk, call.needed_barcode()))
    hold = call.backend.hold(call.desk, wanted)
    return {"RequestId": wording.request_id(hold)} | _described(call, call.backend.item(call.desk, hold.item))


def _holdings_id(item: Item) -> str:
    return f"{item.record}/{item.library}"


def _asked_sets(call: Call) -> list[tuple[str, str, Fields | None]]:
    """For each id: its element, its value, and how the reply repeats it."""
    message = call.message
    return [
        *(("BibliographicId", title_of(one), one.fields) for one in message.parts("BibliographicId")),
        *(("HoldingsSetId", checked(one, "HoldingsSetId"), None) for one in message.texts("HoldingsSetId")),
        *((ITEM, checked(one, ITEM), None) for one in message.texts(ITEM)),
    ]


def _copies(call: Call, element: str, id: str) -> list[Item]:
    backend, desk = call.backend, call.desk
    if element == ITEM:
        return [backend.item(desk, id)]
    if element == "BibliographicId":
        return list(backend.copies(desk, id))
    return [item for item in backend.copies(desk, id.partition("/")[0]) if _holdings_id(item) == id]


def _holdings(call: Call, items: list[Item]) -> Iterator[Fields]:
    for id, together in groupby(items, _holdings_id):
        described = [_described(call, item) | {"DateDue": item.due} for item in together]
        yield {"HoldingsSetId": id, "ItemInformation": described}


def _paging(call: Call) -> tuple[int, int, int]:
    """The place among the ids, the place among that one's items, and the size."""
    token, size = call.message.text("NextItemToken"), call.message.text("MaximumItemsCount")
    if not (place := re.fullmatch(r"([0-9]{1,9})\.([0-9]{1,9})", token or "0.0")):
        raise Failure(400, RULE, "The token is not one that this server gave.", "NextItemToken", token)
    count = call.message.number("MaximumItemsCount") if size else _PAGE
    if count is None or count < 1:
        raise Failure(400, RULE, "The count is a whole number above 0.", "MaximumItemsCount", size)
    return int(place[1]), int(place[2]), min(count, _LARGEST_PAGE)


def lookup_set(call: Call) -> Fields:
    asked, (first, offset, room) = _asked_sets(call), _paging(call)
    if not asked:
        raise missing("BibliographicId")
    if len(asked) > _MOST_IDS or first >= len(asked):
        cause = (
            f"At most {_MOST_IDS} ids are looked up at once."
            if first < len(asked)
            else "The token is for another request."
        )
        raise Failure(400, RULE, cause, asked[0][0] if first < len(asked) else "NextItemToken")
    found: list[Fields] = []
    for place, (element, id, echo) in enumerate(asked[first:], first):
        if not room:
            return {"BibInformation": found, "NextItemToken": f"{place}.0"}
        try:
            items = _copies(call, element, id)
        except Refused as refused:
            if refused.reason is not Reason.UNKNOWN_ITEM:
                raise
            items = []
        if page := items[offset : offset + room]:
            about = wording.about_item(call, page[0]) or {}
            own = {"BibliographicDescription": about.get("BibliographicDescription")}
            found.append({"BibliographicId": echo, **own, "HoldingsSet": list(_holdings(call, page))})
        else:
            unknown = Failure(404, "Unknown Item", "No item is found.", element, id)
            if len(asked) == 1:
                raise unknown
            found.append({"BibliographicId": echo, "Problem": [unknown.fields("LookupItem")]})
        if offset + room < len(items):
            return {"BibInformation": found, "NextItemToken": f"{place}.{offset + room}"}
        offset, room = 0, room - len(page)
    return {"BibInformation": found}


def offered(call: Call, status: ItemStatus) -> Item:
    """The item that a message describes."""
    text = call.message.text
    return Item(
        barcode=call.barcode,
        title=text("**/BibliographicDescription/Title"),
        author=text("**/BibliographicDescription/Author"),
        call_number=text("**/ItemDescription/CallNumber"),
        type=text("**/BibliographicDescription/MediumType").lower(),
        status=status,
    )


def arrival(call: Call, status: ItemStatus) -> Arrival:
    return Arrival(
        item=offered(call, status),
        request=call.reference,
        patron=call.user,
        pickup=call.message.text("PickupLocation"),
        collect_by=call.end_of_day("PickupExpiryDate"),
        return_by=call.end_of_day("DateForReturn"),
        renewable=not call.message.all("RenewalNotPermitted"),
    )


def accept(call: Call) -> Fields:
    if not (reference := call.reference):
        raise missing("RequestId")
    item = call.backend.accept_item(call.desk, arrival(call, ItemStatus.AVAILABLE))
    return {
        "RequestId": {"AgencyId": reference.agency or None, "RequestIdentifierValue": reference.id},
        "ItemId": wording.item_id(item.barcode, item.library),
    }


def create(call: Call) -> Fields:
    """One that comes with a request's id is another library's."""
    backend, about = call.backend, call.message.part("BibliographicDescription")
    if call.reference:
        item = backend.accept_item(call.desk, arrival(call, ItemStatus.AVAILABLE))
        return {"ItemId": wording.item_id(item.barcode, item.library)}
    status = in_ncip.STATUS_BY_NAME.get(
        call.message.text("CirculationStatus").lower() or "available on shelf"
    )
    if status in (None, ItemStatus.CHECKED_OUT, ItemStatus.IN_TRANSIT, ItemStatus.ON_HOLDS_SHELF):
        status = ItemStatus.IN_PROCESS  # only lending can give those a meaning
    numbered = about.part("BibliographicItemId")
    is_isbn = numbered.text("BibliographicItemIdentifierCode").upper() in ("", "ISBN")
    isbn = checked(numbered.text("BibliographicItemIdentifier"), "BibliographicItemId") * is_isbn
    # With a title, the number may be the caller's own, and name some other record here.
    record = "" if about.text("Title") else title_of(about.part("BibliographicRecordId"))
    if not (about.text("Title") or record or isbn):
        raise missing("BibliographicDescription/Title")
    names = [checked(one, "Location") for one in call.message.part("Location").texts("**/LocationNameValue")]
    library = next((name for name in names if _is_a_library(call, name)), "")
    shelf = next((name for name in reversed(names) if name != library), "")
    wanted = replace(
        offered(call, status or ItemStatus.AVAILABLE), record=record, library=library, location=shelf
    )
    item = backend.create_item(call.desk, wanted, isbn=isbn)
    return {"ItemId": wording.item_id(item.barcode, item.library)}


def _is_a_library(call: Call, code: str) -> bool:
    try:
        return bool(call.backend.library(call.desk, code))
    except Refused:
        return False


def delete(call: Call) -> Fields:
    call.backend.delete_item(call.desk, call.needed_barcode())
    return {"ItemId": wording.item_id(call.barcode)}
