"""A user's details, to and from the elements that CreateUser, UpdateUser and LookupUser share."""

from datetime import date, datetime
from typing import Any

from shelfwire.ncip.message import Fields, Part

_STREET = (
    *("LocationWithinBuilding", "HouseName", "Street", "Line1", "Line2", "PostOfficeBox", "District"),
    *("Locality", "Region", "PostalCode", "Country"),
)
_USER_ID_TYPES = ("barcode id", "barcode", "user id", "username", "user name", "institution id number")
# Brokers read a user's standing from privileges of these types, with the answer as the status.
STATUS, PROFILE, LIBRARY = "STATUS", "PROFILE", "LIBRARY"


def credentials(part: Part) -> tuple[str, str | None]:
    """Return the id and the secret among the AuthenticationInputs. The secret is None if there is none."""
    inputs = [
        (given.text("AuthenticationInputType").lower(), given.text("AuthenticationInputData"))
        for given in part.parts("AuthenticationInput")
    ]
    if len(inputs) > 1 and not inputs[0][0]:
        inputs[0] = (_USER_ID_TYPES[0], inputs[0][1])
    ids = (data for kind, data in inputs if kind in _USER_ID_TYPES)
    return next(ids, ""), next((data for kind, data in inputs if kind not in _USER_ID_TYPES), None)


def authentication_input(kind: str, data: str) -> Fields:
    return {
        "AuthenticationInputData": data,
        "AuthenticationDataFormatType": "text/plain",
        "AuthenticationInputType": kind,
    }


def split_name(whole: str) -> dict[str, Any]:
    last, _, first = whole.partition(",") if "," in whole else whole.strip().rpartition(" ")[::-1]
    return {"first_name": first.strip(), "last_name": last.strip()}


def _names(part: Part) -> dict[str, str]:
    """Return the first and last names. An organisation's name counts as a last name."""
    if structured := part.parts("**/StructuredPersonalUserName"):
        given = {"first_name": "GivenName", "last_name": "Surname"}
        return {key: structured[0].text(name) for key, name in given.items() if structured[0].all(name)}
    if whole := part.text("**/UnstructuredPersonalUserName"):
        return split_name(whole)
    return {"first_name": "", "last_name": whole} if (whole := part.text("**/OrganizationName")) else {}


def _address(part: Part) -> tuple[str, str]:
    if part.all("**/ElectronicAddressType", "**/ElectronicAddressData"):
        kind, data = part.text("**/ElectronicAddressType").lower(), part.text("**/ElectronicAddressData")
        if "mail" in kind or "@" in data:
            return "email", data.removeprefix("mailto:")
        return "phone" if "tel" in kind or "phone" in kind else "", data.removeprefix("tel:")
    lines = part.texts("**/UnstructuredAddressData", *(f"**/{name}" for name in _STREET))
    return "address", ", ".join(line.strip() for text in lines for line in text.splitlines() if line.strip())


def read(part: Part) -> dict[str, Any]:
    """Return the details that are stated, under the names that `User` has for them."""
    found: dict[str, Any] = _names(part.part("NameInformation"))
    for kind, value in map(_address, part.parts("UserAddressInformation")):
        if kind and not found.get(kind):
            found[kind] = value
    if part.all("DateOfBirth"):
        found["birth_date"] = (born := part.time("DateOfBirth")) and born.date()
    for privilege in reversed(part.parts("UserPrivilege")):
        kind, status = privilege.text("AgencyUserPrivilegeType"), privilege.text("**/UserPrivilegeStatusType")
        until = privilege.time("ValidToDate")
        stated = {
            "group": {PROFILE: status, STATUS: "", LIBRARY: ""}.get(kind.upper(), kind),
            "expires": until and until.date(),
            "library": privilege.text("AgencyId"),
        }
        found |= {key: value for key, value in stated.items() if value}
    return found


def name(first_name: str, last_name: str) -> Fields:
    return {
        "PersonalNameInformation": {
            "StructuredPersonalUserName": {"GivenName": first_name or None, "Surname": last_name},
            "UnstructuredPersonalUserName": f"{first_name} {last_name}".strip(),
        }
    }


def addresses(email: str | None, phone: str | None, address: str | None) -> list[Fields]:
    """Return a UserAddressInformation for each argument that is not None."""
    lines = {"UnstructuredAddressType": "Newline-Delimited Text", "UnstructuredAddressData": address}
    postal = {"PhysicalAddress": {"UnstructuredAddress": lines, "PhysicalAddressType": "Postal Address"}}
    electronic = [
        {"ElectronicAddress": {"ElectronicAddressType": kind, "ElectronicAddressData": data}}
        for kind, data in (("mailto", email), ("tel", phone))
        if data is not None
    ]
    return [
        {"UserAddressRoleType": "Home", **entry} for entry in [postal] * (address is not None) + electronic
    ]


def privilege(agency: str, kind: str, expires: date | None = None, status: str = "") -> Fields:
    return {
        "AgencyId": agency or None,
        "AgencyUserPrivilegeType": kind,
        "ValidToDate": expires if isinstance(expires, datetime) else expires and f"{expires}T23:59:59",
        "UserPrivilegeStatus": {"UserPrivilegeStatusType": status} if status else None,
    }
