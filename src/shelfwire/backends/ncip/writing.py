"""Write the library's patrons, items and amounts as the elements of NCIP requests."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from shelfwire import identifiers
from shelfwire.circulation import Card, Item, Reason, Refused, Wanted
from shelfwire.ncip import Code, Message, ids, money, people
from shelfwire.ncip.message import Fields

_CONTACTS = ("email", "phone", "address")


def barcode(noun: str, value: str) -> Fields:
    return {f"{noun}Id": ids.barcode(noun, value)} if value else {}


def required_id(noun: str, value: str) -> Fields:
    if not value.strip():
        raise Refused(Reason.UNKNOWN_PATRON if noun == "User" else Reason.UNKNOWN_ITEM)
    return barcode(noun, value.strip())


def code(value: str, usual: str) -> str:
    """Return a profile's value for a coded element. Only the usual one is from the standard's list."""
    return value if value == usual else Code(value)


def credentials(card: Card, card_type: str) -> Fields:
    inputs = zip((code(card_type, "Barcode Id"), "PIN"), (card.barcode, card.pin), strict=True)
    return {"AuthenticationInput": [people.authentication_input(*pair) for pair in inputs]}


def request(wanted: Wanted) -> Fields:
    id, agency = (wanted.request.id, wanted.request.agency) if wanted.request else (wanted.hold, "")
    return {"RequestId": {"AgencyId": agency or None, "RequestIdentifierValue": id}} if id else {}


def is_isbn(text: str) -> bool:
    return len(text) > 9 and bool(identifiers.isbn(text))  # nine digits are likelier a record's number


def title(text: str) -> Fields:
    """Return the BibliographicId for a title as `Wanted.title` gives it."""
    if is_isbn(text):
        return {"BibliographicId": ids.isbn(text)}
    number = text.removeprefix("(OCoLC)")
    return {"BibliographicId": ids.record(number, "OCLC" * (number != text))}


def mandate(moment: datetime | None) -> Fields:
    return {"MandatedAction": {"DateEventOccurred": moment}} if moment else {}


def transaction(id: str) -> Fields | None:
    return {"FiscalTransactionIdentifierValue": id} if id else None


def amount(value: Decimal, currency: str) -> Fields:
    written = money.write(value, currency)
    if money.read(Message("", written)) != value:  # it must not be rounded
        raise Refused(Reason.BAD_AMOUNT)
    return written


def described(item: Item, isbn: str = "") -> Fields:
    return {
        "BibliographicDescription": {
            "Author": item.author or None,
            **ids.isbn(isbn),
            **ids.record(item.record),
            "Title": item.title or None,
            "MediumType": item.type.title() or None,
        },
        "ItemDescription": {"CallNumber": item.call_number} if item.call_number else None,
    }


def block(agency: str, *, is_lost: bool = False) -> list[Fields]:
    kinds = ["Block Check Out", *["Trap For Lost Card"] * is_lost]
    return [{"AgencyId": agency or None, "BlockOrTrapType": kind} for kind in kinds]


def person(details: Mapping[str, Any], patron: Mapping[str, Any]) -> Fields:
    """Return the elements for the `details` that have a value. `patron` completes a name or a privilege."""
    given = {name for name, value in details.items() if value}
    is_privileged = given & {"group", "expires", "library"}
    return {
        "NameInformation": people.name(patron["first_name"], patron["last_name"])
        if details.keys() & {"first_name", "last_name"}
        else None,
        "UserAddressInformation": people.addresses(*(details.get(name) or None for name in _CONTACTS)),
        "DateOfBirth": details.get("birth_date"),
        "UserPrivilege": people.privilege(patron["library"], patron["group"], patron["expires"])
        if is_privileged
        else None,
    }
