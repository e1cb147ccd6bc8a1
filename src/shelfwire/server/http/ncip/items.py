"""Answers LookupItem and LookupItemSet."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import groupby

from shelfwire.circulation import Item, Reason, Refused
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip import elements
from shelfwire.server.http.ncip.call import Call, checked, missing, title_of
from shelfwire.server.http.ncip.problems import ITEM, RULE, UNAUTHORIZED, Failure

_PAGE, _LARGEST_PAGE, _MOST_IDS = 100, 1000, 100
# VuFind gives a record's id this code. It shows locations to patrons, so it gets names, not codes.
_ID_CODE = "BibliographicId/BibliographicItemId/BibliographicItemIdentifierCode"
_DISPLAYS_ID_CODE = "Legal Deposit Number"


def _claims(call: Call, item: Item) -> Fields:
    wants_borrower = call.message.all("CurrentBorrowerDesired")
    wants_requesters = call.message.all("CurrentRequestersDesired")
    if not (wants_borrower or wants_requesters):
        return {}
    if (
        call.desk.role == "device"
        or not call.operation.caller.may_send("LookupUser")
        or "barcode" not in call.privacy
    ):
        element = "CurrentBorrowerDesired" if wants_borrower else "CurrentRequestersDesired"
        raise Failure(403, UNAUTHORIZED, "This account may not ask who has an item or waits for it.", element)
    claims = call.backend.claims(call.desk, item.barcode)
    found: Fields = {}
    if wants_borrower and claims.borrower:
        found["CurrentBorrower"] = {"UserId": elements.user_id(claims.borrower)}
    if wants_requesters and claims.holds:
        found["CurrentRequester"] = [{"UserId": elements.user_id(hold.patron)} for hold in claims.holds]
    return found


def _described(call: Call, item: Item, label: Callable[[str], str] = str) -> Fields:
    return {
        "ItemId": elements.item_id(item.barcode, item.library),
        "DateRecalled": item.recalled,
        "HoldPickupDate": item.held_until,
        "ItemTransaction": _claims(call, item) or None,
        "ItemOptionalFields": elements.item_fields(call, item, label),
    }


def lookup(call: Call) -> Fields:
    if call.barcode or not (wanted := call.named_request):
        return _described(call, call.backend.item(call.desk, call.required_barcode()))
    hold = call.backend.hold(call.desk, wanted)
    item = call.backend.item(call.desk, hold.item)
    return {"RequestId": elements.request_id(hold)} | _described(call, item)


def _holdings_id(item: Item) -> str:
    return f"{item.record}/{item.library}"


def _asked_sets(call: Call) -> list[tuple[str, str, Fields | None]]:
    """Return the element and value of each id, and how the reply repeats it."""
    message = call.message
    return [
        *(("BibliographicId", title_of(part), part.fields) for part in message.parts("BibliographicId")),
        *(("HoldingsSetId", checked(id, "HoldingsSetId"), None) for id in message.texts("HoldingsSetId")),
        *((ITEM, checked(id, ITEM), None) for id in message.texts(ITEM)),
    ]


def _copies(call: Call, element: str, id: str) -> list[Item]:
    backend, desk = call.backend, call.desk
    if element == ITEM:
        return [backend.item(desk, id)]
    if element == "BibliographicId":
        return list(backend.copies(desk, id))
    return [item for item in backend.copies(desk, id.partition("/")[0]) if _holdings_id(item) == id]


def _library_name(call: Call, code: str) -> str:
    try:
        return call.backend.library(call.desk, code).name or code
    except Refused:
        return code


def _holdings(call: Call, items: list[Item]) -> Iterator[Fields]:
    is_for_display = call.backend.shares_store and call.asks_for(_ID_CODE, _DISPLAYS_ID_CODE)
    label = cache(partial(_library_name, call)) if is_for_display else str
    for id, together in groupby(items, _holdings_id):
        described = [_described(call, item, label) | {"DateDue": item.due} for item in together]
        yield {"HoldingsSetId": id, "ItemInformation": described}


def _paging(call: Call) -> tuple[int, int, int]:
    """Return the place among the ids, the place among that id's items, and the page's size."""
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
    if first >= len(asked):
        raise Failure(400, RULE, "The token is for another request.", "NextItemToken")
    if len(asked) > _MOST_IDS:
        raise Failure(400, RULE, f"At most {_MOST_IDS} ids are looked up at once.", asked[0][0])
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
            about = elements.item_fields(call, page[0]) or {}
            description = {"BibliographicDescription": about.get("BibliographicDescription")}
            found.append({"BibliographicId": echo, **description, "HoldingsSet": list(_holdings(call, page))})
        else:
            unknown = Failure(404, "Unknown Item", "No item is found.", element, id)
            if len(asked) == 1:
                raise unknown
            found.append({"BibliographicId": echo, "Problem": [unknown.fields("LookupItem")]})
        if offset + room < len(items):
            return {"BibInformation": found, "NextItemToken": f"{place}.{offset + room}"}
        offset, room = 0, room - len(page)
    return {"BibInformation": found}
