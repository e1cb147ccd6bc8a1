"""Writes patrons, items, loans and holds as NCIP's elements, as far as a request asks for them."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from shelfwire._support import days
from shelfwire.circulation import Card, Hold, HoldStatus, Item, Loan, Refused, Standing, in_ncip
from shelfwire.ncip import ids, people
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip.call import HOLD_PREFIX, Call


def user_id(barcode: str, library: str = "") -> Fields:
    return {"AgencyId": library or None, **ids.barcode("User", barcode)}


def item_id(barcode: str, library: str = "") -> Fields | None:
    return {"AgencyId": library or None, **ids.barcode("Item", barcode)} if barcode else None


def named_user(call: Call, barcode: str) -> Fields:
    """Return a UserId for a response that must have one. It is blank if the card is hidden."""
    return user_id(barcode) if call.may_name(barcode) else {"UserIdentifierValue": ""}


def request_id(hold: Hold) -> Fields | None:
    """Return the hold's RequestId, which is the caller's own if it gave one."""
    if hold.request:
        return {"AgencyId": hold.request.agency or None, "RequestIdentifierValue": hold.request.id}
    return {"RequestIdentifierValue": HOLD_PREFIX + hold.id} if hold.id else None


def record_id(record: str) -> Fields:
    return ids.record(record, "Accession Number")


def held_item(hold: Hold) -> str:
    """Return the hold's item. A hold on a title has none until a copy is captured."""
    return hold.item if hold.for_one_copy or hold.status is not HoldStatus.WAITING else ""


def scope(hold: Hold) -> str:
    return "Item" if hold.for_one_copy else "Bibliographic Item"


def request_status(hold: Hold) -> str:
    return "Available For Pickup" if hold.status is HoldStatus.READY else "In Process"


def due_date(loan: Loan) -> Fields:
    return {"DateDue": loan.due} if loan.due else {"IndeterminateLoanPeriodFlag": True}


def description(title: str, author: str = "", record: str = "") -> Fields:
    return {"Author": author or None, **record_id(record), "Title": title or None}


def _asked(call: Call, list_name: str, options: dict[str, Fields]) -> Fields | None:
    return {
        name: value
        for option, fields in options.items()
        if call.asks_for(list_name, *option.split("|"))
        for name, value in fields.items()
        if value not in (None, [])
    } or None


def item_fields(call: Call, item: Item, label: Callable[[str], str] = str) -> Fields | None:
    """Return what is asked about an item. `label` gives the words for a library's code."""
    status = "Recalled" if item.recalled else in_ncip.status_name(item.status)
    places = [
        in_ncip.location("Permanent", label(item.library), item.location),
        in_ncip.location("Current", label(item.current_library)),
    ]
    visible = {"VisibleItemIdentifierType": "Barcode", "VisibleItemIdentifier": item.barcode}
    labels: Fields = {"CallNumber": item.call_number or None}
    if call.message.version == 1:
        labels["VisibleItemId"] = visible
    options: dict[str, Fields] = {
        "Bibliographic Description": {
            "BibliographicDescription": description(item.title, item.author, item.record)
        },
        "Item Use Restriction Type": {"ItemUseRestrictionType": [] if item.lendable else ["Not For Loan"]},
        "Circulation Status": {"CirculationStatus": status, "DateDue": item.due},
        "Hold Queue Length": {"HoldQueueLength": item.holds_waiting},
        "Item Description": {"ItemDescription": labels},
        "Location": {
            "Location": [place for place in places if place["LocationName"]["LocationNameInstance"]]
        },
    }
    return _asked(call, "ItemElementType", options)


def _end_of(call: Call, day: date) -> datetime:
    """Return the day's end on the caller's clock, with its zone, without which VuFind shows no date."""
    if not 1970 < day.year < 9999:
        return days.end_of(day, UTC)
    zone = call.backend.now(call.desk).tzinfo
    # Any other zone is the machine's offset today, which may differ on that day.
    return days.end_of(day, zone) if isinstance(zone, ZoneInfo) else days.end_of(day).astimezone()


def user_fields(call: Call, standing: Standing) -> Fields | None:
    patron, sees_blocks = call.privacy.of(standing.patron), "blocks" in call.privacy
    library = patron.library or call.desk.library
    blocks = {
        "Block Check Out": not standing.may_borrow,
        "Block Renewal": not standing.may_renew,
        "Block Request Item": not standing.may_hold,
        "Trap For Lost Card": standing.card_retained,
    }
    answers = {
        people.STATUS: ("OK" if standing.may_borrow else "BLOCKED") * sees_blocks,
        people.PROFILE: patron.group,
        people.LIBRARY: patron.library,
    }
    expires = patron.expires and _end_of(call, patron.expires)
    privileges = [people.privilege(library, patron.group, expires)] * bool(patron.group) + [
        people.privilege(library, kind, expires, answer) for kind, answer in answers.items() if answer
    ]
    if expires and not privileges:
        privileges = [people.privilege(library, people.PROFILE, expires)]
    # VuFind takes the first electronic address for an e-mail address, so a blank one goes before a phone.
    email = patron.email if patron.email or patron.phone else None
    contacts = people.addresses(email, patron.phone or None, patron.address or None)
    options: dict[str, Fields] = {
        "Name Information": {
            "NameInformation": people.name(patron.first_name, patron.last_name) if patron.name else None
        },
        "User Address Information": {"UserAddressInformation": contacts},
        "Date Of Birth": {"DateOfBirth": patron.birth_date},
        "User Privilege": {"UserPrivilege": privileges},
        "Block Or Trap": {
            "BlockOrTrap": [
                {"AgencyId": library, "BlockOrTrapType": kind}
                for kind, applies in blocks.items()
                if applies and sees_blocks
            ]
        },
        "User Id|Visible User Id": {"UserId": [user_id(patron.barcode, library)]},
    }
    return _asked(call, "UserElementType", options)


def optional_fields(call: Call, item: Item | str, card: Card | None) -> Fields:
    """Return the fields asked for beside a change. It is done, so no refusal here may seem to undo it."""
    found: Fields = {}
    if item and call.message.all("ItemElementType"):
        with suppress(Refused):
            whole = call.backend.item(call.desk, item) if isinstance(item, str) else item
            found["ItemOptionalFields"] = item_fields(call, whole)
    if (
        card
        and call.may_name(card.barcode)
        and call.message.all("UserElementType")
        and call.operation.caller.may_send("LookupUser")
    ):
        with suppress(Refused):
            standing = call.backend.patron(call.desk, card)
            found["UserOptionalFields"] = None if standing.denied else user_fields(call, standing)
    return found
