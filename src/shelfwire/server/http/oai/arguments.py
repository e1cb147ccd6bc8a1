"""Checks a request's arguments, and carries them on in resumption tokens."""

import base64
import re
from datetime import UTC, datetime, timedelta

import msgspec

from shelfwire.server.http.exchange import Parameters

_LIST = ({"metadataPrefix"}, {"from", "until", "set"})
# For each verb, the arguments that it needs and those that it may have.
VERBS: dict[str, tuple[set[str], set[str]]] = {
    "Identify": (set(), set()),
    "ListMetadataFormats": (set(), {"identifier"}),
    "ListSets": (set(), set()),
    "GetRecord": ({"identifier", "metadataPrefix"}, set()),
    "ListIdentifiers": _LIST,
    "ListRecords": _LIST,
}
TOKEN = "resumptionToken"

_NAME = r"[A-Za-z0-9_.!~*'()-]+"
_MOMENT = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:T[0-9]{2}:[0-9]{2}:[0-9]{2}Z)?"
# An argument is echoed in the answer, so it must have the form that the schema allows.
_FORMS = {
    "metadataPrefix": _NAME,
    "set": rf"{_NAME}(?::{_NAME})*",
    "identifier": r"[A-Za-z][A-Za-z0-9+.-]*:(?!//)(?:[\w.!~*'();/?:@&=+$,-]|%[0-9A-F]{2})+|[\w.-]+",
    "from": _MOMENT,
    "until": _MOMENT,
    TOKEN: r"\S+",
}


class OaiError(Exception):
    """Ends a request with one of OAI-PMH's error codes."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Resumption(msgspec.Struct, array_like=True):
    """Holds all that the next page needs, so that a token never expires and any node can take it."""

    arguments: dict[str, str]
    cursor: int = 0
    last: tuple[datetime, int] | None = None

    def token(self) -> str:
        return base64.urlsafe_b64encode(msgspec.json.encode(self)).decode().rstrip("=")


def checked(given: Parameters) -> dict[str, str]:
    verbs = given.in_order("verb")
    if len(verbs) != 1 or verbs[0] not in VERBS:
        raise OaiError("badVerb", f"Give one verb, of {', '.join(VERBS)}.")
    arguments = dict(given.pairs)
    needed, allowed = VERBS[verbs[0]]
    if TOKEN in arguments and verbs[0].startswith("List") and verbs[0] != "ListMetadataFormats":
        needed, allowed = {TOKEN}, set()
    if len(arguments) < len(given.pairs):
        raise OaiError("badArgument", "An argument is given twice.")
    if missing := needed - arguments.keys():
        raise OaiError("badArgument", f"{verbs[0]} needs {' and '.join(sorted(missing))}.")
    for name, value in given.without("verb").pairs:
        if name not in needed | allowed:
            raise OaiError("badArgument", f"{name[:100]} is not allowed here.")
        if len(value) > 2000 or not re.fullmatch(_FORMS[name], value):
            raise OaiError("badArgument", f"“{value[:100]}” is not a valid {name}.")
    period(arguments)
    return arguments


def period(arguments: dict[str, str]) -> tuple[datetime | None, datetime | None]:
    """Return the first moment of the period that is asked for, and the first after it."""
    first, last = arguments.get("from", ""), arguments.get("until", "")
    if first and last and (len(first) != len(last) or first > last):
        raise OaiError("badArgument", "from and until must be equally exact, and in order.")
    try:
        since, until = (
            datetime.fromisoformat(text).replace(tzinfo=UTC) if text else None for text in (first, last)
        )
    except ValueError:
        raise OaiError("badArgument", "from or until is not a date.") from None
    unit = timedelta(seconds=1) if "T" in last else timedelta(days=1)
    return since, until + unit if until and until.year < 9999 else None


def resumed(arguments: dict[str, str]) -> Resumption:
    if TOKEN not in arguments:
        return Resumption(arguments)
    try:
        found = msgspec.json.decode(base64.urlsafe_b64decode(arguments[TOKEN] + "=="), type=Resumption)
        checked(Parameters(found.arguments.items()))
        moment, id = found.last or (None, -1)
        is_sound = moment and moment.tzinfo == UTC and 0 <= id < 2**63 and found.cursor >= 0
        if is_sound and found.arguments["verb"] == arguments["verb"] and TOKEN not in found.arguments:
            return found
    except (ValueError, msgspec.DecodeError, OaiError):
        pass
    raise OaiError("badResumptionToken", "This repository did not give that token for this verb.")
