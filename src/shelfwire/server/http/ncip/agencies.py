"""Answers LookupAgency."""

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
    return found
