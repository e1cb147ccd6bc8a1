"""The interfaces that plug-ins implement: a library system, and a site's own check of PINs."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal, Protocol

from shelfwire.circulation.arguments import Arrival, Card, Desk, Offline, Wanted
from shelfwire.circulation.capabilities import NcipRelay, PinChecker, Sip2Relay
from shelfwire.circulation.model import (
    Checkin,
    Claims,
    FeeType,
    Hold,
    Item,
    Library,
    Loan,
    Patron,
    Renewals,
    Standing,
)
from shelfwire.circulation.refusals import Reason, Refused


class Authenticator(Protocol):
    """Checks the PINs of the store's patrons somewhere else, such as in a directory.

    Register a callable that returns one under the entry-point group `shelfwire.authenticators`.
    """

    def check_pin(self, patron: Patron, pin: str) -> bool:
        """Say whether the PIN is right. It is never empty, and the card is never one that is locked out."""


class Backend:
    """A library system. Register a subclass under the entry-point group `shelfwire.backends`.

    Override what the system can do; the rest is reported as unsupported. Methods are called from several
    threads, raise Refused to say no, and return only once a change is durable.

    The server never asks which backend it has. It reads the attributes below, whose defaults suit a system
    that is reached over a network and checks the PIN that comes with each operation. Set `shares_record_ids`
    if the catalogue may place holds by its own record ids. The others are for the built-in backends.
    """

    shares_record_ids = False  # the catalogue's record ids name the same titles there, so holds may use them
    holds_by_barcode = True  # `place_hold` takes a copy's barcode for its title
    holds_parts = False  # `place_hold` heeds `Wanted.part`
    unkept_details: frozenset[str] = frozenset()  # of `Patron`, which it cannot be given
    shares_store = False  # it uses only shelfwire's store, so its changes may share a commit
    refuses_blank_pins = False  # a blank PIN field is a wrong PIN, and not a device that takes no PINs
    pin_checker: PinChecker | None = None  # without one, the server counts the wrong PINs of each card
    sip2_relay: Sip2Relay | None = None
    ncip_relay: NcipRelay | None = None

    def supports(self, operation: str) -> bool:
        """Say whether the operation of this name is offered, which by default is whether it is overridden."""
        return getattr(type(self), operation) is not getattr(Backend, operation)

    def now(self, desk: Desk) -> datetime:
        """Return the time on the desk's wall clock."""
        return datetime.now().astimezone()

    def is_online(self, *, wait: float | None = None, max_age: float = 0) -> bool:
        """Say whether the system works, within `wait` seconds. A verdict of `max_age` seconds ago will do."""
        return True

    def prefetch(self, items: Sequence[str], cards: Sequence[str]) -> AbstractContextManager[object]:
        """Read these items and patrons together, for a block that only looks them up."""
        return nullcontext()

    def close(self) -> None:
        """Let go of connections and files. It is called once: at the stop, or after a reload."""

    def patron(self, desk: Desk, card: Card) -> Standing:
        """Return a patron's account. If the PIN does not open it, `denied` says why."""
        raise Refused(Reason.UNSUPPORTED)

    def block_patron(self, desk: Desk, barcode: str, *, message: str, card_retained: bool) -> Standing:
        """Block a card, as a device does when one is left in it."""
        raise Refused(Reason.UNSUPPORTED)

    def enable_patron(self, desk: Desk, card: Card) -> Standing:
        """Lift a card's block, and return the account as it is then."""
        raise Refused(Reason.UNSUPPORTED)

    def item(self, desk: Desk, barcode: str) -> Item:
        """Return the item that has this barcode."""
        raise Refused(Reason.UNSUPPORTED)

    def set_item_properties(self, desk: Desk, barcode: str, properties: str) -> Item:
        """Store a device's own text with an item."""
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
        """Lend an item. `offline` records a loan that has been made, and `undo_checkin` cancels a return."""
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
        """Take an item back. `returned` backdates that, and `offline` says that a device replays it."""
        raise Refused(Reason.UNSUPPORTED)

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        """Renew one of the patron's loans."""
        raise Refused(Reason.UNSUPPORTED)

    def renew_all(self, desk: Desk, card: Card) -> Renewals:
        """Renew each of the patron's loans that can be renewed."""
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
        """Place a hold, to be collected at `pickup` or else at the patron's library.

        The scope `branch` takes any copy from the named copy's library.
        """
        raise Refused(Reason.UNSUPPORTED)

    def change_hold(
        self, desk: Desk, card: Card, wanted: Wanted, *, pickup: str = "", expires: datetime | None = None
    ) -> Hold:
        """Change where a hold is collected, or when it lapses."""
        raise Refused(Reason.UNSUPPORTED)

    def cancel_hold(self, desk: Desk, card: Card, wanted: Wanted) -> Hold:
        """Cancel a hold, and return it as it was."""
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
        """Take a payment, and return its transaction id. A repeat succeeds, and takes nothing."""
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
        """Charge a fee, and return its id. A repeat of a transaction charges nothing more."""
        raise Refused(Reason.UNSUPPORTED)

    def library(self, desk: Desk, code: str) -> Library:
        """Return the library that has this code."""
        raise Refused(Reason.UNSUPPORTED)

    def pickup_places(self, desk: Desk, code: str) -> Mapping[int, Library]:
        """Return the places at or below a library where holds are collected.

        Each is under a number above 0, which `place_hold` takes as its `pickup`.
        """
        raise Refused(Reason.UNSUPPORTED)

    def copies(self, desk: Desk, title: str) -> tuple[Item, ...]:
        """Return a title's public copies, in an order that lasts. `title` is as in `Wanted`."""
        raise Refused(Reason.UNSUPPORTED)

    def claims(self, desk: Desk, barcode: str) -> Claims:
        """Return who has an item, and who waits for it."""
        raise Refused(Reason.UNSUPPORTED)

    def hold(self, desk: Desk, wanted: Wanted) -> Hold:
        """Return the hold that `wanted.request` or `wanted.hold` names."""
        raise Refused(Reason.UNSUPPORTED)

    def recall(self, desk: Desk, barcode: str, *, due: datetime | None = None) -> Loan:
        """Shorten an item's loan, and end its renewals."""
        raise Refused(Reason.UNSUPPORTED)

    def accept_item(self, desk: Desk, arrival: Arrival) -> Item:
        """Make a temporary item and hold it for the patron. A repeat only moves its status on."""
        raise Refused(Reason.UNSUPPORTED)

    def set_return_date(self, desk: Desk, barcode: str, due: datetime) -> Item:
        """Move the date by which a temporary item's lender wants it back, and any loan of it too."""
        raise Refused(Reason.UNSUPPORTED)

    def ship_item(self, desk: Desk, barcode: str, *, new_barcode: str = "") -> Item:
        """Put an item in transit. A temporary one may learn its real barcode now."""
        raise Refused(Reason.UNSUPPORTED)

    def create_item(self, desk: Desk, item: Item, *, isbn: str = "") -> Item:
        """Add an item. The backend chooses a barcode or a library that is left empty."""
        raise Refused(Reason.UNSUPPORTED)

    def delete_item(self, desk: Desk, barcode: str) -> None:
        """Remove an item that is not on loan."""
        raise Refused(Reason.UNSUPPORTED)

    def create_patron(self, desk: Desk, patron: Patron, *, pin: str = "") -> Patron:
        """Add a patron. The backend chooses a barcode or a library that is left empty."""
        raise Refused(Reason.UNSUPPORTED)

    def update_patron(self, desk: Desk, card: Card, changes: Mapping[str, Any]) -> Patron:
        """Change a patron. The keys are fields of `Patron`, `pin`, and `block` (a message or None)."""
        raise Refused(Reason.UNSUPPORTED)

    def find_patrons(self, desk: Desk, text: str) -> tuple[Patron, ...]:
        """Return at most 51 patrons whose name, card, e-mail address or phone number fits the text."""
        raise Refused(Reason.UNSUPPORTED)

    def replace_card(self, desk: Desk, barcode: str, new_barcode: str) -> Patron:
        """Give a patron a new card. Their loans, holds, fees and PIN stay, and the old card opens nothing."""
        raise Refused(Reason.UNSUPPORTED)

    def mark_lost(self, desk: Desk, item: str, *, amount: Decimal | None = None) -> Decimal:
        """End an item's loan, and bill `amount` or else its price. Return the sum of that and any fine."""
        raise Refused(Reason.UNSUPPORTED)

    def delete_patron(self, desk: Desk, card: Card) -> None:
        """Erase a patron who has no loans and no debts."""
        raise Refused(Reason.UNSUPPORTED)
