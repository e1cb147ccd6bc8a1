"""FOLIO's mod-ncip, from its source."""

import re
import uuid
from collections.abc import Callable
from datetime import UTC

from shelfwire import ncip
from shelfwire.circulation import Reason, Standing
from shelfwire.errors import DecodeError
from shelfwire.ncip import Message
from shelfwire.ncip.message import Fields
from shelfwire.testing.imitations.folio import REFUSALS
from shelfwire.testing.imitations.ncip_filter import (
    ITEM,
    NAMESPACE,
    REQUEST,
    USER,
    VERSION_2,
    Answer,
    NcipFilter,
    NotAdmitted,
    electronic_address,
    named,
    privilege,
    reason,
    xml,
)
from shelfwire.testing.imitations.sip2_filter import DESK

_UNREADABLE = Answer(500, b"<Problem><message>problem processing NCIP request</message></Problem>")
_NOT_FOUND, _LOOKUP_FAILED = "Did not find a user with that id", "Lookup User Failed"
_ACTS = {"CheckOutItem": "checkout", "CheckInItem": "check in"}
_BLOCKS = (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH, Reason.TOO_MANY_OVERDUE)
_DETAILS = REFUSALS | dict.fromkeys(_BLOCKS, "BLOCKED") | {Reason.UNKNOWN_PATRON: _NOT_FOUND}


def _problem(type: str, element: str, value: str, detail: str | None = None) -> Fields:
    return {
        "Problem": {
            "ProblemType": type,
            "ProblemDetail": detail,
            "ProblemElement": element,
            "ProblemValue": value,
        }
    }


def _failed(request: Message, detail: str) -> Fields:
    """Return a refusal. Its type names only the service, and the cause is prose."""
    type = f"Problem performing {_ACTS.get(request.name, request.name)}"
    return _problem(type, "--", type, detail)


def _refusal(request: Message, reply: Message) -> Fields | None:
    cause = reason(reply)
    return (
        _failed(request, _DETAILS.get(cause, "422 Unprocessable Entity").format(item=request.text(ITEM)))
        if cause
        else None
    )


def _user_fields(standing: Standing, asked: list[str]) -> Fields:
    patron = standing.patron
    name = {"GivenName": patron.first_name, "Surname": patron.last_name}
    addresses = {"electronic mail address": patron.email, "TEL": patron.phone}
    fields = {
        "NameInformation": {"PersonalNameInformation": {"StructuredPersonalUserName": name}},
        "UserAddressInformation": [
            electronic_address("OTH", kind, text) for kind, text in addresses.items() if text
        ],
        "UserPrivilege": [
            privilege("PROFILE", patron.group),
            privilege("LIBRARY", patron.library),
            privilege("STATUS", "BLOCKED" if standing.blocks else "ACTIVE"),
        ],
        **named("User", str(uuid.uuid5(uuid.NAMESPACE_OID, patron.barcode)), UserIdentifierType="uuid"),
    }
    return {
        name: value for name, value in fields.items() if name in (text.replace(" ", "") for text in asked)
    }


class FolioNcip(NcipFilter):
    """Answers as mod-ncip does. Only LookupUser reads a PIN, and it gives no loans, holds or fees."""

    def answer(self, body: bytes) -> Answer:
        try:
            request = ncip.parse(body)
            if request.version == 1:
                return _UNREADABLE
            self.header = request.part("InitiationHeader").fields
            content = self._content(request)
        except DecodeError:
            return _UNREADABLE
        except NotAdmitted as refused:
            return refused.answer
        start = f'<ns1:NCIPMessage xmlns:ns1="{NAMESPACE}" ns1:version="{VERSION_2}">'
        return Answer(
            200, f'<?xml version="1.0" encoding="UTF-8"?>{start}{content}</ns1:NCIPMessage>'.encode()
        )

    def _content(self, request: Message) -> str:
        handlers: dict[str, Callable[[Message], Fields]] = {
            "LookupUser": self._lookup_user,
            "CheckOutItem": self._check_out,
            "CheckInItem": self._check_in,
            "RequestItem": self._request,
            "CancelRequestItem": self._cancel,
            "CreateUserFiscalTransaction": self._transact,
            "AcceptItem": self._pass_on,
            "DeleteItem": self._pass_on,
        }
        if request.name not in handlers:
            return xml("Problem", {"ProblemType": "Unsupported Service"}, "ns1:")
        if not request.text("InitiationHeader/FromAgencyId/AgencyId"):
            fields = _failed(request, "Could not determine FromAgency")
        elif request.name in _ACTS and not re.fullmatch(r"[a-zA-Z0-9\s._-]{1,100}", request.text(ITEM)):
            fields = _failed(request, "Item id is invalid")
        else:
            fields = handlers[request.name](request)
        return xml(f"{request.name}Response", fields, "ns1:")

    def _lookup_user(self, request: Message) -> Fields:
        """Find a user. It checks an input of the type PIN, and ignores one of the type Password."""
        inputs = [
            (given.text("AuthenticationInputType"), given.text("AuthenticationInputData"))
            for given in request.parts("AuthenticationInput")
        ]
        card, fault = request.text(USER), ""
        if not card and inputs:
            kind, card = inputs[0]
            if kind.lower() not in ("barcode", "username", "externalsystemid"):
                fault = f"invalid patron lookup type provided: {kind}"
        standing = self.standing(card)
        if fault or (inputs and not request.text(USER) and not standing):
            fault = (
                fault or 'Cannot invoke "JsonObject.getString(String)" because "patronDetailsAsJson" is null'
            )
            return _problem(_LOOKUP_FAILED, _LOOKUP_FAILED, f"Authentication failed: {fault}", fault)
        if not standing:
            return _problem("", "Userid", _NOT_FOUND)
        if not all(self.is_pin_right(card, data) for kind, data in inputs if kind.lower() == "pin"):
            return _problem(
                "", "General Error", f"{_LOOKUP_FAILED}: org.folio.ncip.FolioNcipException: PIN check failed"
            )
        asked = request.texts("UserElementType")
        id = named("User", card, UserIdentifierType="barcode") if "User Id" in asked else {}
        return id | {"UserOptionalFields": _user_fields(standing, asked)}

    def _check_out(self, request: Message) -> Fields:
        card, barcode = request.text(USER), request.text(ITEM)
        if refusal := _refusal(
            request, self.forward("CheckOutItem", named("User", card), named("Item", barcode))
        ):
            return refusal
        item = self.backend.item(DESK, barcode)
        return {
            **named("Item", barcode, ItemIdentifierType="Item Barcode"),
            **named("User", card, UserIdentifierType="User Barcode"),
            "DateDue": item.due and f"{item.due.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z",
            "ItemOptionalFields": {"ItemDescription": {"CallNumber": item.call_number}},
        }

    def _check_in(self, request: Message) -> Fields:
        """Take an item back. One that was not on loan is no problem, and nothing says where it goes."""
        barcode = request.text(ITEM)
        reply = self.forward("CheckInItem", named("Item", barcode))
        if reason(reply) is not Reason.NOT_ON_LOAN and (refusal := _refusal(request, reply)):
            return refusal
        described = {"BibliographicDescription": {"Title": self.backend.item(DESK, barcode).title}}
        is_asked = "Bibliographic Description" in request.texts("ItemElementType")
        return {
            **named("Item", barcode, ItemIdentifierType="Item Barcode"),
            **(
                named("User", reply.text(USER), UserIdentifierType="User Barcode") if reply.text(USER) else {}
            ),
            "ItemOptionalFields": described if is_asked else "",
        }

    def _request(self, request: Message) -> Fields:
        """Place a hold on a record. It needs a RequestId, and answers with an id of its own."""
        if not request.text("**/BibliographicRecordIdentifier"):
            return _failed(request, "Item id missing")
        if not request.text(REQUEST):
            return _failed(request, "Request ID Missing")
        if "title" not in request.text("RequestScopeType").lower():  # it then takes the number for an item's
            return _failed(request, "Problem occurred while fetching item")
        reply = self.forward(
            "RequestItem",
            named("User", request.text(USER)),
            BibliographicId=request.all("BibliographicId"),
            RequestType="Hold",
            RequestScopeType="Bibliographic Item",
            PickupLocation=request.text("PickupLocation") or None,
        )
        return _refusal(request, reply) or {
            **named("Request", reply.text(REQUEST), RequestIdentifierType="Request Id"),
            **named("Item", reply.text(ITEM), ItemIdentifierType="Item Barcode"),
            **named("User", request.text(USER)),
            "RequestType": "Page",
            "RequestScopeType": "Item",
        }

    def _cancel(self, request: Message) -> Fields:
        if not request.text(REQUEST):
            return _failed(request, "Request ID Missing")
        id = named("Request", request.text(REQUEST))
        reply = self.forward("CancelRequestItem", id, RequestType="Hold")
        return _refusal(request, reply) or id | named("Item", reply.text(ITEM)) | named(
            "User", request.text(USER)
        )

    def _transact(self, request: Message) -> Fields:
        """Book nothing, and report no problem."""
        if not self.standing(request.text(USER)):
            return _failed(request, _NOT_FOUND)
        return {"UserId": {"UserIdentifierType": "uuid"}, "FiscalTransactionReferenceId": {}}

    def _pass_on(self, request: Message) -> Fields:
        reply = self.forward(request.name, request.fields)
        return _refusal(request, reply) or {name: reply.all(name) for name in ("RequestId", "ItemId")}
