"""What a door may ask of a library system, and how a site checks PINs."""

from datetime import datetime
from decimal import Decimal
from typing import Literal, Protocol

from msgspec import Struct

from shelfwire.circulation.model import Checkin, Hold, Item, Loan, Patron, Renewals, Standing
from shelfwire.circulation.refusals import Reason, Refused


class Desk(Struct, frozen=True, kw_only=True):
    """Who asks, and from where."""

    account: str
    library: str
    named_places: tuple[str, ...] = ()  # where the request says it is, best first; may be free text
    institution: str = ""  # as the request names it
    allow_empty_pin: bool = True
    overrides: frozenset[Reason] = frozenset()
    holds_as_transits: bool = False  # a sorter's case: holds become ready only at another desk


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
