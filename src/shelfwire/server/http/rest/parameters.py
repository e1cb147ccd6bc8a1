"""Expands flat names and plain values, as a query or a form has them, into NCIP's elements."""

from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from shelfwire._support import suggestions, xmltext
from shelfwire.ncip import grammar, ids, people
from shelfwire.ncip.message import Fields, each
from shelfwire.server.http.ncip.problems import SYNTAX, Failure
from shelfwire.server.http.ncip.services import SERVICES

# What can be asked for: the element that says so, its value, and the other words for it.
_SHOWN: list[tuple[str, Any, str]] = [
    ("UserElementType", "Name Information", "Name"),
    ("UserElementType", "User Address Information", "Address"),
    ("UserElementType", "Date Of Birth", ""),
    ("UserElementType", "User Privilege", "Privilege"),
    ("UserElementType", "Block Or Trap", "Blocks"),
    ("UserElementType", "User Id", "VisibleUserId Barcode"),
    ("UserElementType", "User Language", "Language"),
    ("UserElementType", "Previous User Id", ""),
    ("UserElementType", "Authentication Input", ""),
    ("LoanedItemsDesired", True, "Loans LoanedItems"),
    ("RequestedItemsDesired", True, "Holds Requests RequestedItems"),
    ("UserFiscalAccountDesired", True, "Fees UserFiscalAccount"),
    ("ItemElementType", "Bibliographic Description", "Title Author"),
    ("ItemElementType", "Circulation Status", "Status"),
    ("ItemElementType", "Hold Queue Length", "Queue"),
    ("ItemElementType", "Item Description", "CallNumber"),
    ("ItemElementType", "Item Use Restriction Type", "Restrictions"),
    ("ItemElementType", "Location", ""),
    ("ItemElementType", "Electronic Resource", ""),
    ("ItemElementType", "Physical Condition", ""),
    ("ItemElementType", "Security Marker", ""),
    ("ItemElementType", "Sensitization Flag", ""),
    ("CurrentBorrowerDesired", True, "Borrower CurrentBorrower"),
    ("CurrentRequestersDesired", True, "Requesters CurrentRequesters"),
    ("RequestElementType", "Request Status Type", "Status"),
    ("RequestElementType", "Hold Queue Position", "Position"),
    ("RequestElementType", "Pickup Location", "Pickup"),
    ("RequestElementType", "User Id", "User"),
    ("RequestElementType", "Request Type", ""),
    ("RequestElementType", "Request Scope Type", ""),
    ("RequestElementType", "Need Before Date", ""),
    ("RequestElementType", "Pickup Expiry Date", ""),
    ("RequestElementType", "Date Of User Request", ""),
    ("AgencyElementType", "Organization Name Information", "Name"),
    ("AgencyElementType", "Authentication Prompt", ""),
    ("AgencyElementType", "Agency Address Information", ""),
    ("AgencyElementType", "Agency User Privilege Type", ""),
    ("AgencyElementType", "Application Profile Supported Type", ""),
    ("AgencyElementType", "Consortium Agreement", ""),
]
_ID_TYPES = ("Barcode", "Institution Id Number", "Accession Number")  # all three are the barcode
_RECORD_ID_TYPES = ("Id", "ISBN", "OCLC")
_TYPE_NAMES = ("By", "BorrowerIdentifierType")
_ID_VALUES = {f"{noun}Id": f"{noun}IdentifierValue" for noun in ("User", "Item", "Request")}
_SYNONYMS = {
    "User": "UserId",
    "Item": "ItemId",
    "Request": "RequestId",
    "Record": "BibliographicId",
    "Pickup": "PickupLocation",
}
_NOT_SEARCHED = (
    "InitiationHeader",
    "Ext",
    "VisibleUserId",
    "VisibleItemId",
    "AuthenticationInput",
    "DeleteUserFields",
    "DeleteRequestFields",
)
_CONTACTS = ("Email", "Phone", "Address")
SECRETS = ("pin", "newpin", "password", "authenticationinput", "authenticationinputdata")


class Parameter(NamedTuple):
    """Says which element a parameter fills, and how."""

    path: tuple[str, ...]  # of the element that it fills
    build: Callable[[Any], Any] = lambda value: value

    @property
    def repeats(self) -> bool:
        return len(self.path) == 2 and grammar.children(self.path[0]).get(self.path[1], False)


def normalised(name: str) -> str:
    return name.replace(" ", "").replace("_", "").lower()


def _record(value: Any, kind: str = "Id") -> Fields:
    if kind == "ISBN":
        return ids.isbn(value)
    return ids.record(value, "Accession Number" if kind == "Id" else kind)


def _contact(name: str) -> Callable[[Any], Fields]:
    return lambda value: people.addresses(*(value if contact == name else None for contact in _CONTACTS))[0]


@cache
def parameters(service: str) -> dict[str, Parameter]:
    """Return a service's parameters. Any element may be named alone, and the topmost is meant."""
    found: dict[str, Parameter] = {}
    waiting = deque([(service,)])
    while waiting:
        path: tuple[str, ...] = waiting.popleft()
        for name in grammar.children(path[-1]):
            child_path = (*path, name)
            is_skipped = name in ("InitiationHeader", "Ext") or (name in _NOT_SEARCHED and len(path) > 1)
            if name in found or is_skipped:
                continue
            found[name] = Parameter(child_path)
            if grammar.kind(name) == "structure" and name not in _NOT_SEARCHED:
                waiting.append(child_path)  # type: ignore[arg-type]
    if "AuthenticationInput" in found:
        found.setdefault("UserId", Parameter((service, "UserId")))
        found["PIN"] = Parameter(
            (service, "AuthenticationInput"), lambda pin: people.authentication_input("PIN", pin)
        )
    if "AddUserFields" in found:
        found["NewPIN"] = found["PIN"]._replace(path=(service, "AddUserFields", "AuthenticationInput"))
    if service in ("CreateUser", "UpdateUser"):
        found |= {name: Parameter(found["UserAddressInformation"].path, _contact(name)) for name in _CONTACTS}
    if "BibliographicId" in found:
        found["ISBN"] = Parameter(found["BibliographicId"].path, lambda isbn: _record(isbn, "ISBN"))
    elif "BibliographicItemIdentifier" in found:
        found["ISBN"] = found["BibliographicItemIdentifier"]
    return found | {short: found[name] for short, name in _SYNONYMS.items() if name in found}


@cache
def _spellings(service: str) -> dict[str, str]:
    return {normalised(name): name for name in parameters(service)}


@cache
def shown(service: str, element: str = "") -> dict[str, tuple[str, Any]]:
    """Return the words that `Show` takes, or one of the lists. The service's own subject comes first."""
    subject = SERVICES[service].subject.removesuffix("Id")
    found: dict[str, tuple[str, Any]] = {}
    for name, value, others in sorted(_SHOWN, key=lambda row: not row[0].startswith(f"{subject}Element")):
        if name in grammar.children(service) and element in ("", name):
            for word in [*others.split(), *([value.replace(" ", "")] if isinstance(value, str) else [])]:
                found.setdefault(word, (name, value))
    return found


def id_types(service: str) -> tuple[str, ...]:
    return _RECORD_ID_TYPES if SERVICES[service].subject == "BibliographicId" else _ID_TYPES


def _one_of(name: str, value: Any, choices: Any) -> str:
    for choice in choices:
        if isinstance(value, str) and normalised(choice) == normalised(value):
            return str(choice)
    detail = f"{name} takes {', '.join(choices) or 'nothing here'}."
    raise Failure(400, "Unknown Value From Known Scheme", detail, name, str(value))


def _cleaned(name: str, value: Any) -> Any:
    """Return the value with ids as elements, flags as booleans, and no character that XML forbids."""
    if isinstance(value, list):
        return [_cleaned(name, item) for item in value]
    if isinstance(value, dict):
        return {child: _cleaned(child, content) for child, content in value.items()}
    if isinstance(value, bool) or value is None:
        return value
    text = xmltext.ILLEGAL.sub("\ufffd", str(value))
    if grammar.kind(name) == "flag":
        return text.lower() not in ("false", "0", "no")
    if name == "BibliographicId":
        return _record(text)
    if name in _ID_VALUES:
        return {_ID_VALUES[name]: text}
    if grammar.kind(name) == "structure":
        example = next(iter(grammar.children(name)))
        raise Failure(400, SYNTAX, f"{name} holds other elements, such as {example}.", name)
    return text


def _put(fields: Fields, parameter: Parameter, value: Any) -> None:
    """Add an occurrence of the parameter's element, inside the first occurrence of each element above it."""
    _, *parents, name = parameter.path
    for parent in parents:
        held = fields.get(parent)
        first = held[0] if isinstance(held, list) and held else held
        if not isinstance(first, dict):
            first = fields[parent] = {}
        fields = first
    if not isinstance(fields.get(name), list):
        fields[name] = each(fields.get(name))
    fields[name].append(value)


def expanded(service: str, subject: str, id: str, given: list[tuple[str, Any]]) -> Fields:
    known, fields = parameters(service), dict[str, Any]()
    id_type = id_types(service)[0]
    for spelt, values in given:
        name = _spellings(service).get(key := normalised(spelt))
        for value in [values] if values is False else each(values):
            if key == "show" or (name and name.endswith("ElementType")):
                words = shown(service, name or "")
                for word in value.split(",") if isinstance(value, str) else [value]:
                    element, shown_value = words[_one_of(name or "Show", word, words)]
                    _put(fields, Parameter((service, element)), shown_value)
            elif key in map(normalised, _TYPE_NAMES):
                id_type = _one_of(spelt, value, id_types(service))
            elif name:
                _put(fields, known[name], _cleaned(known[name].path[-1], known[name].build(value)))
            else:
                near = suggestions.nearest(spelt, [*known, "Show", "By"], 0.6)
                hint = near and f" Did you mean {near}?"
                raise Failure(
                    400, "Unknown Element", f"{service} has no such parameter.{hint}", service, spelt
                )
    if id:
        subject_value = _cleaned(subject, _record(id, id_type) if subject == "BibliographicId" else id)
        fields[subject] = [subject_value, *each(fields.get(subject))]
    return fields
