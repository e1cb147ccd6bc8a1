"""The further parts that a backend may offer, through the attributes of `Backend` that name them."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from shelfwire.circulation.arguments import Card, Desk
from shelfwire.circulation.model import Standing
from shelfwire.circulation.refusals import Reason

if TYPE_CHECKING:
    from shelfwire import ncip, sip2


class CheckedCard(Card, frozen=True):
    """A card whose PIN has been judged already. A lookup must keep the account shut if it is `denied`."""

    denied: Reason | None = None


class PinChecker(Protocol):
    """Checks a PIN as a step of its own, so that hashing holds up no lookup and no commit."""

    def recall_pin(self, desk: Desk, card: Card) -> CheckedCard | None:
        """Return the verdict if it takes no hashing and no waiting, or else None."""

    def check_pin(self, desk: Desk, card: Card, *, is_guess: bool = True) -> CheckedCard:
        """Judge the PIN. A guess heeds the card's lock-out, and counts towards it if it is wrong."""

    def imitate_pin_check(self, desk: Desk, card: Card) -> None:
        """Take as long as a wrong PIN would, for a card that is unknown or locked out."""

    def card_of_username(self, desk: Desk, text: str) -> str:
        """Return the card of the one patron who has this user name. It is empty if the text is a card."""


class Relayed(NamedTuple):
    """A system's own SIP2 reply, and what it means."""

    reply: Any
    reason: Reason | None  # why it says no, or does not open the account
    due: datetime | None
    standing: Standing | None = None  # without its lists, if the reply opens an account


class Sip2Relay(Protocol):
    """Passes SIP2 requests on whole, so that no vendor's field is lost."""

    def offers(self, flag: str) -> bool:
        """Say whether the system takes the message that this flag of BX stands for."""

    def relay(self, desk: Desk, request: sip2.Message) -> Relayed:
        """Send the request, and return the reply whatever it says."""

    def patron_field(self, id: str, text: str) -> str:
        """Return the patron field that a vendor's SIP2 field holds, or an empty string."""


class NcipRelay(Protocol):
    """Passes NCIP notifications on, since what one means for an item is the system's to decide."""

    def offers(self, service: str) -> bool:
        """Say whether the system takes this service."""

    def relay(self, desk: Desk, notification: ncip.Message, card: Card | None) -> None:
        """Send the notification, which is about this card if it names one."""
