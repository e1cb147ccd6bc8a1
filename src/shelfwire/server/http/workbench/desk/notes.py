"""Words what came of a form, for staff."""

from typing import Literal

from msgspec import Struct

from shelfwire.circulation import Reason
from shelfwire.circulation.messages import SCREEN_MESSAGES


class BadInput(Exception):
    """Refuses a form for what was typed in it. The message is shown."""


class Note(Struct, kw_only=True):
    """Tells the next page what came of a form. It holds only what the account may see."""

    kind: Literal["done", "attention", "problem"] = "done"
    headline: str = ""
    lines: list[str] = []
    borrower: str = ""  # a card to link to
    slip: list[tuple[str, str]] = []  # labels and values, to print under the headline
    override: list[tuple[str, str]] = []  # the fields of a form that would try again
    filled: dict[str, str] = {}  # what was typed, to be corrected
    had_pin: bool = False  # the refused form had one, which is never sent back


# The screen messages speak to the patron, and send them to the desk.
_WORDS = {
    Reason.UNKNOWN_PATRON: "No patron has this card, in this library or those below it.",
    Reason.PIN_REQUIRED: "The library system wants the patron's PIN, which the desk does not take.",
    Reason.CARD_BLOCKED: "The card is blocked.",
    Reason.CARD_EXPIRED: "The card has expired.",
    Reason.OWES_TOO_MUCH: "The patron owes more than the limit.",
    Reason.TOO_MANY_OVERDUE: "The patron has too many overdue items.",
    Reason.TOO_MANY_LOANS: "The patron has reached the limit of loans.",
    Reason.TOO_MANY_HOLDS: "The patron has reached the limit of holds.",
    Reason.UNKNOWN_ITEM: "The catalogue has no such item.",
    Reason.AMBIGUOUS_TITLE: "Several titles match. Use the barcode of a copy.",
    Reason.NOT_LENDABLE: "This item is not for loan.",
    Reason.NOT_AVAILABLE: "This item is not marked as available.",
    Reason.IN_TRANSIT: "This item is in transit.",
    Reason.HELD_FOR_ANOTHER: "Another patron has a hold on this item.",
    Reason.LENT_TO_ANOTHER: "This item is on loan to another patron.",
    Reason.ALREADY_LENT: "The patron has this on loan already.",
    Reason.NOT_ON_LOAN: "This item is not on loan to the patron.",
    Reason.RECALLED: "This item has been recalled.",
    Reason.ALREADY_HELD: "The patron has a hold on this title already.",
    Reason.UNKNOWN_HOLD: "The patron has no such hold.",
    Reason.UNKNOWN_LIBRARY: "That library is not known.",
    Reason.OVERPAYMENT: "The amount is more than is owed.",
    Reason.NOT_PERMITTED: "This belongs to a library that is not this account's, nor below it.",
    Reason.UNSUPPORTED: "The library system does not offer this.",
    Reason.UNAVAILABLE: "The library system cannot be reached. Nothing was changed.",
    Reason.OUTCOME_UNKNOWN: "The library system gave no answer. Look whether it took effect.",
    Reason.DECLINED: "The library system did not allow this.",
}


def words(reason: Reason) -> str:
    return _WORDS.get(reason) or SCREEN_MESSAGES[reason]


def named(title: str, barcode: str) -> str:
    """Return an item's title with its barcode, or whichever is known."""
    return f"{title} ({barcode})" if title and barcode and title != barcode else title or barcode
