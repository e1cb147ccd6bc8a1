"""The model of a library that every protocol shares, and the interfaces that plug-ins implement."""

from shelfwire.circulation.backend import Authenticator, Backend, Card, Desk, Offline, Wanted
from shelfwire.circulation.model import (
    Checkin,
    Fee,
    FeeType,
    Hold,
    HoldStatus,
    Item,
    ItemStatus,
    Loan,
    Patron,
    Renewals,
    Standing,
)
from shelfwire.circulation.refusals import Reason, Refused

__all__ = [
    "Authenticator",
    "Backend",
    "Card",
    "Checkin",
    "Desk",
    "Fee",
    "FeeType",
    "Hold",
    "HoldStatus",
    "Item",
    "ItemStatus",
    "Loan",
    "Offline",
    "Patron",
    "Reason",
    "Refused",
    "Renewals",
    "Standing",
    "Wanted",
]
