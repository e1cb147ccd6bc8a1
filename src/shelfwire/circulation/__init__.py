"""The model of a library that every protocol shares, and the interfaces that plug-ins implement."""

from shelfwire.circulation.arguments import Arrival, Card, Desk, Offline, Wanted
from shelfwire.circulation.backend import Authenticator, Backend
from shelfwire.circulation.model import (
    Checkin,
    Claims,
    Fee,
    FeeType,
    Hold,
    HoldStatus,
    Item,
    ItemStatus,
    Library,
    Loan,
    Patron,
    Reference,
    Renewals,
    RenewalTerms,
    Standing,
)
from shelfwire.circulation.refusals import Reason, Refused

__all__ = [
    "Arrival",
    "Authenticator",
    "Backend",
    "Card",
    "Checkin",
    "Claims",
    "Desk",
    "Fee",
    "FeeType",
    "Hold",
    "HoldStatus",
    "Item",
    "ItemStatus",
    "Library",
    "Loan",
    "Offline",
    "Patron",
    "Reason",
    "Reference",
    "Refused",
    "RenewalTerms",
    "Renewals",
    "Standing",
    "Wanted",
]
