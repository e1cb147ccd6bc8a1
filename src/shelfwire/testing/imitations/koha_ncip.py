"""ByWater's NCIP server for Koha, from its source for version 2, with its example settings."""

import zlib
from collections.abc import Callable
from datetime import date

from shelfwire import ncip
from shelfwire._support import safexml
from shelfwire.circulation import ItemStatus, Reason, Standing
from shelfwire.errors import DecodeError
from shelfwire.ncip import Message
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip.call import HOLD_PREFIX
from shelfwire.testing.imitations.ncip_filter import (
    ITEM,
    NAMESPACE,
    REQUEST,
    USER,
    VERSION_2,
    Answer,
    NcipFilter,
    NotAdmitted,
    Unescaped,
    electronic_address,
    named,
    privilege,
    reason,
    xml,
)
from shelfwire.testing.imitations.sip2_filter import DESK

_IT_WORKS = "It works!"
_VERSIONS = [
    VERSION_2,
    VERSION_2.replace("v2_02", "v2_0"),
    "http://www.niso.org/ncip/v1_0/imp1/dtd/ncip_v1_0.dtd",
]
_NO_CHECKOUT = "Check out of Item cannot proceed because "
_PROBLEMS = {
    Reason.UNKNOWN_PATRON: ("Unknown User", "User is not known"),
    Reason.UNKNOWN_ITEM: ("Unknown Item", "Item is not known."),
    Reason.UNKNOWN_HOLD: ("Unknown Request", "Request is not known."),
    Reason.UNKNOWN_LIBRARY: ("Unknown Agency", "The library from which the item is requested is not known."),
    Reason.NOT_ON_LOAN: ("Item Not Checked Out", "There is no record of the check out of the item."),
}
_CHECKOUT = {
    Reason.CARD_BLOCKED: ("User Blocked", "User restricted"),
    Reason.CARD_EXPIRED: ("User Blocked", "User expired"),
    Reason.OWES_TOO_MUCH: ("User Blocked", "User has debt"),
    Reason.TOO_MANY_OVERDUE: ("User Blocked", "User has overdue items"),
    Reason.TOO_MANY_LOANS: (
        "Maximum Check Outs Exceeded",
        "The User already has the maximum number of items.",
    ),
    Reason.NOT_LENDABLE: ("Item Does Not Circulate", _NO_CHECKOUT + "the Item is non-circulating."),
    Reason.HELD_FOR_ANOTHER: (
        "Check Out Not Allowed - Item Has Outstanding Requests",
        _NO_CHECKOUT + "the item has outstanding requests.",
    ),
}
_RENEW = {
    Reason.HELD_FOR_ANOTHER: (
        "Renewal Not Allowed - Item Has Outstanding Requests",
        "Item may not be renewed.",
    ),
}
_OTHERWISE = {
    "CheckOutItem": ("Resource Cannot Be Provided", "The desired resource cannot be provided"),
    "RenewItem": ("Item Not Renewable", "Item may not be renewed."),
    "RequestItem": ("User Ineligible To Request This Item", "User cannot request this Item."),
    "AcceptItem": ("Cannot Accept Item", "Item with this barcode already exists"),
    "CancelRequestItem": _PROBLEMS[Reason.UNKNOWN_HOLD],
}
_USER_STATUSES = {
    Reason.CARD_BLOCKED: "Restricted",
    Reason.TOO_MANY_OVERDUE: "Delinquent",
    Reason.OWES_TOO_MUCH: "Barred",
}
_ITEM_STATUSES = {
    ItemStatus.CHECKED_OUT: "On Loan",
    ItemStatus.LOST: "Lost",
    ItemStatus.DAMAGED: "Missing",
    ItemStatus.IN_TRANSIT: "In Transit Between Library Locations",
}


def _problem(type: str, detail: str, element: str | None = None, value: str = "") -> Fields:
    named = {"ProblemElement": element, "ProblemValue": value or None}
    return {"Problem": {"ProblemType": type, "ProblemDetail": detail, **named}}


def _refusal(
    request: Message, reply: Message, words: dict[Reason, tuple[str, str]] | None = None
) -> Fields | None:
    if not (cause := reason(reply)):
        return None
    otherwise = _OTHERWISE.get(reply.name.removesuffix("Response"), _PROBLEMS[Reason.UNKNOWN_ITEM])
    type, detail = (_PROBLEMS | (words or {})).get(cause, otherwise)
    if request.name == "CancelRequestItem":
        return _problem(type, detail, "RequestIdentifierValue", request.text(REQUEST))
    if type in ("Unknown User", "User Blocked", "Maximum Check Outs Exceeded"):
        return _problem(type, detail, "UserIdentifierValue", request.text(USER))
    element = "ItemIdentifierValue" if request.name == "CheckOutItem" else "UniqueItemIdentifier"
    return _problem(type, detail, element, request.text(ITEM))


def _user_fields(standing: Standing, asked: list[str], agency: str) -> Fields:
    """Return what was asked for. A block comes once with each element, so with none if none is asked for."""
    patron = standing.patron
    status = next((word for block, word in _USER_STATUSES.items() if block in standing.blocks), "Ok")
    name = {"GivenName": patron.first_name, "Surname": patron.last_name}
    street = {"StructuredAddress": {"Line1": patron.address}, "PhysicalAddressType": "Postal Address"}
    electronic = {"mailto": patron.email, "tel": patron.phone}
    fields = {
        "NameInformation": {"PersonalNameInformation": {"StructuredPersonalUserName": name}},
        "UserAddressInformation": [
            {"UserAddressRoleType": "Home", "PhysicalAddress": street},
            *(electronic_address("Home", kind, text) for kind, text in electronic.items() if text),
        ],
        "UserPrivilege": [
            privilege("LIBRARY", patron.library),
            privilege("PROFILE", patron.group),
            privilege("STATUS", status, ValidToDate=f"{patron.expires or date.max}T00:00:00"),
        ],
    }
    block = {"AgencyId": agency, "BlockOrTrapType": "Block Check Out"}
    key = str(zlib.crc32(patron.barcode.encode()) % 10**6)
    names = [text.replace(" ", "") for text in asked]
    return {
        **{name: fields[name] for name in names if name in fields},
        "BlockOrTrap": [block] * len(asked) * (status != "Ok"),
        **named("User", key, UserIdentifierType="Primary Key"),
    }


class KohaNcip(NcipFilter):
    """Answers as Koha does. Only LookupUser reads a PIN, and it gives no loans, holds or fees."""

    def answer(self, body: bytes) -> Answer:
        try:
            root, request = safexml.parse(body), ncip.parse(body)
            if "v2" not in "".join(map(str, root.attrib.values())):
                return self.post(body)  # its version 1 is not imitated
            self.header = request.part("InitiationHeader").fields
            if root.tag != f"{{{NAMESPACE}}}NCIPMessage":  # then it finds nothing else
                request = Message(request.name, {"AuthenticationInput": request.all("AuthenticationInput")})
            handler = None if root.prefix else self._handlers().get(request.name)
            content = xml(f"{request.name}Response", handler(request)) if handler else _IT_WORKS
        except (DecodeError, NotAdmitted):
            content = _IT_WORKS
        start = (
            f'<?xml version="1.0" encoding="UTF-8"?>\n<NCIPMessage xmlns="{NAMESPACE}" version="{VERSION_2}">'
        )
        return Answer(200, f"{start}{content}</NCIPMessage>".encode())

    def _handlers(self) -> dict[str, Callable[[Message], Fields]]:
        return {
            "LookupUser": self._lookup_user,
            "LookupItem": self._lookup_item,
            "LookupVersion": lambda request: {"VersionSupported": _VERSIONS},
            "CheckOutItem": self._check_out,
            "RenewItem": self._renew,
            "CheckInItem": self._check_in,
            "RequestItem": self._request,
            "CancelRequestItem": self._cancel,
            "AcceptItem": self._accept,
            "DeleteItem": self._delete,
        }

    def _lookup_user(self, request: Message) -> Fields:
        card, pin = request.text(USER), ""
        if not card:  # so a PIN that comes with a UserId is never read
            for given in request.parts("AuthenticationInput"):
                kind, data = given.text("AuthenticationInputType"), given.text("AuthenticationInputData")
                card = data if kind == "Barcode Id" else card
                pin = data if kind in ("PIN", "Password") else pin
        standing = self.standing(card)
        if pin not in ("", "0") and not (
            standing and self.is_pin_right(card, pin)
        ):  # Perl takes both for false
            at_fault = ("Password", pin) if standing else ("Barcode Id", card)
            return _problem("User Authentication Failed", "Barcode Id or Password are invalid", *at_fault)
        if not card:
            detail = "UserId was not provided or is not found in a known element"
            return _problem("No user identifier provided", detail, "UserId")
        if not standing:
            return _problem("Unkown User", "User is not known", "UserId", card)
        asked, agency = request.texts("UserElementType"), request.text("**/FromAgencyId/AgencyId")
        return named("User", card) | {"UserOptionalFields": _user_fields(standing, asked, agency)}

    def _lookup_item(self, request: Message) -> Fields:
        """Describe an item under UserOptionalFields, with its title unescaped."""
        if not request.all(ITEM):
            raise DecodeError("the handler dies without an item's id")
        if self.forward("LookupItem", named("Item", request.text(ITEM))).problems:
            return _problem(*_PROBLEMS[Reason.UNKNOWN_ITEM], "ItemIdentifierValue", request.text(ITEM))
        item = self.backend.item(DESK, request.text(ITEM))
        elements: dict[str, Fields] = {
            "Bibliographic Description": {
                "BibliographicDescription": {"Author": Unescaped(item.author), "Title": Unescaped(item.title)}
            },
            "Circulation Status": {
                "CirculationStatus": _ITEM_STATUSES.get(item.status or ItemStatus.AVAILABLE, "Checked In")
            },
            "Hold Queue Length": {"HoldQueueLength": str(item.holds_waiting)},
            "Item Description": {"CallNumber": Unescaped(item.call_number), "CopyNumber": ""},
        }
        asked = [elements.get(name, {}) for name in request.texts("ItemElementType")]
        fields = {name: value for element in asked for name, value in element.items()}
        return named("Item", item.barcode) | {"UserOptionalFields": fields}

    def _lend(self, request: Message, words: dict[Reason, tuple[str, str]], **more: str | None) -> Fields:
        card, barcode = request.text(USER), request.text(ITEM)
        if not card:
            return _problem(*_PROBLEMS[Reason.UNKNOWN_PATRON], "UserIdentifierValue")
        reply = self.forward(request.name, named("User", card), named("Item", barcode), more)
        if reason(reply) is Reason.LENT_TO_ANOTHER and request.name == "CheckOutItem":
            borrower = self.backend.claims(DESK, barcode).borrower
            detail = f"{_NO_CHECKOUT}the item is checked out to the patron with cardnumber {borrower}"
            return _problem(
                "Check Out Not Allowed - Item Is Already Checked Out", detail, "ItemIdentifierValue", barcode
            )
        if refusal := _refusal(request, reply, words):
            return refusal
        due = self.backend.item(DESK, barcode).due
        return {
            **named(
                "Item",
                barcode,
                AgencyId=request.text("**/ToAgencyId/AgencyId"),
                ItemIdentifierType="Barcode Id",
            ),
            **named(
                "User",
                card,
                AgencyId=request.text("**/FromAgencyId/AgencyId"),
                UserIdentifierType="Barcode Id",
            ),
            "DateDue": f"{due:%Y-%m-%dT%H:%M:%S}",  # local, with no zone
        }

    def _check_out(self, request: Message) -> Fields:
        return self._lend(request, _CHECKOUT, DesiredDateDue=request.text("DesiredDateDue") or None)

    def _renew(self, request: Message) -> Fields:
        return self._lend(request, _RENEW)

    def _check_in(self, request: Message) -> Fields:
        id = named("Item", request.text(ITEM))
        reply = self.forward("CheckInItem", id)
        refusal = None if reason(reply) is Reason.NOT_ON_LOAN else _refusal(request, reply)
        return refusal or {"UniqueItemId": id["ItemId"], **id, "UserOptionalFields": ""}

    def _request(self, request: Message) -> Fields:
        """Place a hold, which needs a record's number even with a barcode, for pickup at the ToAgencyId."""
        if not (
            request.text("**/BibliographicRecordIdentifier") or request.text("**/BibliographicItemIdentifier")
        ):
            return _problem("Unknown Record", "Record is not known.", "SYSNUMBER")
        barcode = request.text(ITEM)
        reply = self.forward(
            "RequestItem",
            named("User", request.text(USER)),
            named("Item", barcode) if barcode else {"BibliographicId": request.all("BibliographicId")},
            RequestType="Hold",
            RequestScopeType="Item" if barcode else "Bibliographic Item",
            PickupLocation=request.text("**/ToAgencyId/AgencyId") or None,
        )
        return _refusal(request, reply) or named(
            "Request", reply.text(REQUEST).removeprefix(HOLD_PREFIX), AgencyId=""
        )

    def _cancel(self, request: Message) -> Fields:
        """Cancel the hold that has this number, whoever's it is."""
        number = request.text(REQUEST)
        reply = self.forward("CancelRequestItem", named("Request", HOLD_PREFIX + number), RequestType="Hold")
        return _refusal(request, reply) or named("Request", number, AgencyId="")

    def _accept(self, request: Message) -> Fields:
        reply = self.forward("AcceptItem", request.fields)
        item = named("Item", reply.text(ITEM), ItemIdentifierType="Item Barcode")
        return _refusal(request, reply) or named("Request", request.text(REQUEST), AgencyId="") | item

    def _delete(self, request: Message) -> Fields:
        id = named("Item", request.text(ITEM))
        return _refusal(request, self.forward("DeleteItem", id)) or {"UniqueItemId": id["ItemId"]}
