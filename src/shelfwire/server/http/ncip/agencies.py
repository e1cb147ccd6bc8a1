"""Answers LookupAgency."""

from contextlib import suppress

from shelfwire.circulation import Refused
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip.call import Call


def _prompt(text: str, kind: str, *, is_secret: bool) -> Fields:
    return {
        "PromptOutput": {"AuthenticationPromptData": text, "AuthenticationPromptType": "text/plain"},
        "PromptInput": {
            "AuthenticationInputType": kind,
            "AuthenticationDataFormatType": "text/plain",
            "SensitiveDataFlag": is_secret,
        },
    }


def _pickup_places(call: Call, code: str) -> Fields | None:
    """Return the places as VuFind reads them. It sends the level back as a hold's PickupLocation."""
    places = []
    with suppress(Refused):
        places = [
            {"LocationNameLevel": number, "LocationNameValue": place.name or place.code}
            for number, place in call.backend.pickup_places(call.desk, code).items()
        ]
    return {"LocationName": {"LocationNameInstance": places}} if places else None


def lookup(call: Call) -> Fields:
    library = call.backend.library(call.desk, call.id("AgencyId") or call.desk.library)
    found: Fields = {"AgencyId": library.code}
    if call.asks_for("AgencyElementType", "Organization Name Information"):
        name = {"OrganizationNameType": "Official Name", "OrganizationName": library.name or library.code}
        found["OrganizationNameInformation"] = [name]
    if call.asks_for("AgencyElementType", "Authentication Prompt"):
        found["AuthenticationPrompt"] = [
            _prompt("Card number", "Barcode Id", is_secret=False),
            _prompt("PIN", "PIN", is_secret=True),
        ]
    if call.asks_for("AgencyElementType", "Agency Address Information"):
        found["Ext"] = _pickup_places(call, library.code)
    return found
