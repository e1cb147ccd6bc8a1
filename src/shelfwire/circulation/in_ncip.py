"""The library's terms in NCIP's, and back."""

from typing import Any

from shelfwire.circulation.model import FeeType, ItemStatus

STATUS_NAMES = {
    ItemStatus.AVAILABLE: "Available On Shelf",
    ItemStatus.CHECKED_OUT: "On Loan",
    ItemStatus.LOST: "Lost",
    ItemStatus.MISSING: "Missing",
    ItemStatus.IN_PROCESS: "In Process",
    ItemStatus.IN_TRANSIT: "In Transit Between Library Locations",
    ItemStatus.RESHELVING: "Waiting To Be Reshelved",
    ItemStatus.ON_HOLDS_SHELF: "Available For Pickup",
    ItemStatus.ON_ORDER: "On Order",
    ItemStatus.ILL: "Pending Transfer",
    ItemStatus.CATALOGING: "In Process",
    ItemStatus.LONG_OVERDUE: "Lost",
    ItemStatus.LOST_AND_PAID: "Lost",
}
STATUS_BY_NAME = {name.lower(): status for status, name in reversed(STATUS_NAMES.items())}

FEE_TYPES = {
    "Fine": FeeType.OVERDUE,
    "Book Replacement Charge": FeeType.REPLACEMENT,
    "Rental": FeeType.RENTAL,
    "Reservation Charge": FeeType.HOLD,
    "Service Charge": FeeType.OTHER,
}
_FEE_NAMES = {type: name for name, type in FEE_TYPES.items()}

# How LookupUser asks for each of `Desk.lists`.
LISTS = {"loans": "LoanedItemsDesired", "holds": "RequestedItemsDesired", "fees": "UserFiscalAccountDesired"}

# As the method of a payment, these say that no money changed hands.
WAIVERS = ("cancel", "forgive", "waive", "write off")


def status_name(status: ItemStatus | None) -> str:
    return "Circulation Status Undefined" if status is None else STATUS_NAMES.get(status, "Not Available")


def fee_name(type: FeeType) -> str:
    return _FEE_NAMES.get(type, "Service Charge")


def location(kind: str, *names: str) -> dict[str, Any]:
    levels = [
        {"LocationNameLevel": n, "LocationNameValue": name} for n, name in enumerate(filter(None, names), 1)
    ]
    return {"LocationType": f"{kind} Location", "LocationName": {"LocationNameInstance": levels}}
