"""What a door may ask of a library system, and how a site checks PINs."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal, Protocol

from msgspec import Struct

from shelfwire.circulation.model import (
    Checkin,
    Claims,
    FeeType,
    Hold,
    Item,
    Library,
    Loan,
    Patron,
    Reference,
    Renewals,
    Standing,
)
from shelfwire.circulation.refusals import Reason, Refused


class Desk(Struct, frozen=True, kw_only=True):
    """Who asks, and from where."""

    account: str
    library: str
    named_places: tuple[str, ...] = ()  # where the request says it is, best first; may be free text
    institution: str = ""  # as the request names it
    allow_empty_pin: bool = True
    overrides: frozenset[Reason] = frozenset()
    hold_overrides: frozenset[Reason] = frozenset()  # the same, for placing a hold
    holds_as_transits: bool = False  # a sorter's case: holds become ready only at another desk
    # A device serves whoever stands before it. The others are kept to their library and those below it.
    role: str = "device"  # or partner, or staff
    due: datetime | None = None  # wished for, in place of the policy's; with no zone, it is local
    # Those of a patron's lists that will be used. A backend that pays for each may leave the rest empty.
    lists: frozenset[str] = frozenset({"loans", "holds", "fees"})


class Card(Struct, frozen=True):
    barcode: str
    pin: str = ""

    def __repr__(self) -> str:
        return "Card(...)"


class Offline(Struct, frozen=True, kw_only=True):
    """A loan that a device has already made. Times with no zone are the desk's local times."""

    at: datetime
    due: datetime | None = None


class Wanted(Struct, frozen=True, kw_only=True):
    """What a hold is on: a copy's barcode, or else a record id, ISBN or exact title."""

    item: str = ""
    title: str = ""
    # Either names a hold that exists, and comes before the others. A new hold is given the `request`.
    request: Reference | None = None
    hold: str = ""


class Arrival(Struct, frozen=True, kw_only=True):
    """Another library's item, and the terms on which it comes."""

    item: Item  # its status is ON_ORDER, IN_TRANSIT or, once it is here, AVAILABLE
    request: Reference | None = None
    patron: str = ""
    pickup: str = ""
    collect_by: datetime | None = None
    return_by: datetime | None = None
    renewable: bool = True


class Authenticator(Protocol):
    """Register a callable that returns one under the entry-point group `shelfwire.authenticators`."""

    def check_pin(self, patron: Patron, pin: str) -> bool:
        """Called in a worker thread, and never with an empty PIN or for a card that is locked out."""


class Backend:
    """A library system. Register a subclass under the entry-point group `shelfwire.backends`.

    Override what the system can do; the rest is reported as unsupported. Methods are called from several
    threads, raise Refused to say no, and return only once a change is durable.
    """

    def supports(self, operation: str) -> bool:
        return getattr(type(self), operation) is not getattr(Backend, operation)

    def now(self, desk: Desk) -> datetime:
        """The time on the desk's wall."""
        return datetime.now().astimezone()

    def close(self) -> None:
        """Called once, when the server stops."""

    def patron(self, desk: Desk, card: Card) -> Standing:
        raise Refused(Reason.UNSUPPORTED)

    def block_patron(self, desk: Desk, barcode: str, *, message: str, card_retained: bool) -> Standing:
        raise Refused(Reason.UNSUPPORTED)

    def enable_patron(self, desk: Desk, card: Card) -> Standing:
        raise Refused(Reason.UNSUPPORTED)

    def item(self, desk: Desk, barcode: str) -> Item:
        raise Refused(Reason.UNSUPPORTED)

    def set_item_properties(self, desk: Desk, barcode: str, properties: str) -> Item:
        raise Refused(Reason.UNSUPPORTED)

    def checkout(
        self,
        desk: Desk,
        card: Card,
        item: str,
        *,
        may_renew: bool = False,
        offline: Offline | None = None,
        undo_checkin: bool = False,
    ) -> Loan:
        raise Refused(Reason.UNSUPPORTED)

    def checkin(
        self,
        desk: Desk,
        item: str,
        *,
        returned: datetime | None = None,
        offline: bool = False,
        undo_checkout: bool = False,
    ) -> Checkin:
        """`returned` backdates the return. `offline` says that the device is replaying it."""
        raise Refused(Reason.UNSUPPORTED)

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        raise Refused(Reason.UNSUPPORTED)

    def renew_all(self, desk: Desk, card: Card) -> Renewals:
        raise Refused(Reason.UNSUPPORTED)

    def place_hold(
        self,
        desk: Desk,
        card: Card,
        wanted: Wanted,
        *,
        scope: Literal["title", "copy", "branch"] = "title",
        pickup: str = "",
        expires: datetime | None = None,
    ) -> Hold:
        """`branch` takes any copy from the named copy's library. Pickup defaults to the patron's library."""
        raise Refused(Reason.UNSUPPORTED)

    def change_hold(
        self, desk: Desk, card: Card, wanted: Wanted, *, pickup: str = "", expires: datetime | None = None
    ) -> Hold:
        raise Refused(Reason.UNSUPPORTED)

    def cancel_hold(self, desk: Desk, card: Card, wanted: Wanted) -> Hold:
        raise Refused(Reason.UNSUPPORTED)

    def pay(
        self,
        desk: Desk,
        card: Card,
        amount: Decimal,
        *,
        currency: str,
        method: str = "",
        fee: str = "",
        transaction: str = "",
    ) -> str:
        """Returns the transaction id. A repeat of one already taken succeeds, and takes nothing."""
        raise Refused(Reason.UNSUPPORTED)

    def charge(
        self,
        desk: Desk,
        card: Card,
        amount: Decimal,
        *,
        currency: str,
        type: FeeType = FeeType.OTHER,
        note: str = "",
        item: str = "",
        transaction: str = "",
    ) -> str:
        """Returns the fee's id. A repeat of a transaction charges nothing more."""
        raise Refused(Reason.UNSUPPORTED)

    def library(self, desk: Desk, code: str) -> Library:
        raise Refused(Reason.UNSUPPORTED)

    def copies(self, desk: Desk, title: str) -> tuple[Item, ...]:
        """Those that the public may see, in an order that lasts. `title` is as in `Wanted`."""
        raise Refused(Reason.UNSUPPORTED)

    def claims(self, desk: Desk, barcode: str) -> Claims:
        raise Refused(Reason.UNSUPPORTED)

    def hold(self, desk: Desk, wanted: Wanted) -> Hold:
        """The one that `wanted.request` or `wanted.hold` names."""
        raise Refused(Reason.UNSUPPORTED)

    def recall(self, desk: Desk, barcode: str, *, due: datetime | None = None) -> Loan:
        raise Refused(Reason.UNSUPPORTED)

    def accept_item(self, desk: Desk, arrival: Arrival) -> Item:
        """Make a temporary item and hold it for the patron. A repeat only moves its status on."""
        raise Refused(Reason.UNSUPPORTED)

    def set_return_date(self, desk: Desk, barcode: str, due: datetime) -> Item:
        """A temporary item's lender has moved its date. A loan of it moves too."""
        raise Refused(Reason.UNSUPPORTED)

    def ship_item(self, desk: Desk, barcode: str, *, new_barcode: str = "") -> Item:
        """Put an item in transit. A temporary one may learn its real barcode now."""
        raise Refused(Reason.UNSUPPORTED)

    def create_item(self, desk: Desk, item: Item, *, isbn: str = "") -> Item:
        """An empty barcode or library is chosen by the backend."""
        raise Refused(Reason.UNSUPPORTED)

    def delete_item(self, desk: Desk, barcode: str) -> None:
        raise Refused(Reason.UNSUPPORTED)

    def create_patron(self, desk: Desk, patron: Patron, *, pin: str = "") -> Patron:
        """An empty barcode or library is chosen by the backend."""
        raise Refused(Reason.UNSUPPORTED)

    def update_patron(self, desk: Desk, card: Card, changes: Mapping[str, Any]) -> Patron:
        """The keys are fields of `Patron`, `pin`, and `block`, which is a message or None."""
        raise Refused(Reason.UNSUPPORTED)
