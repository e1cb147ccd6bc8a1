"""What a patron is told on any screen, unless the site has other words for it."""

import re

from shelfwire.circulation.refusals import Reason

_ASK = "Please ask at the desk."

SCREEN_MESSAGES = {
    Reason.UNKNOWN_PATRON: f"This card is not known. {_ASK}",
    Reason.WRONG_PIN: "The PIN is wrong.",
    Reason.PIN_REQUIRED: "Please enter your PIN.",
    Reason.LOCKED_OUT: "Too many wrong PINs. Please try again in a few minutes.",
    Reason.CARD_BLOCKED: f"This card is blocked. {_ASK}",
    Reason.CARD_EXPIRED: f"This card has expired. {_ASK}",
    Reason.OWES_TOO_MUCH: "Please pay your fines first.",
    Reason.TOO_MANY_OVERDUE: "Please return or renew your overdue items first.",
    Reason.TOO_MANY_LOANS: "You have reached the limit of loans.",
    Reason.TOO_MANY_HOLDS: "You have reached the limit of holds.",
    Reason.UNKNOWN_ITEM: f"This item is not in the catalogue. {_ASK}",
    Reason.AMBIGUOUS_TITLE: "Several items match this title. Please use the barcode.",
    Reason.NOT_LENDABLE: "This item cannot be borrowed.",
    Reason.NOT_AVAILABLE: f"This item is not available. {_ASK}",
    Reason.IN_TRANSIT: f"This item is on its way to another branch. {_ASK}",
    Reason.HELD_FOR_ANOTHER: "Someone else has a hold on this item.",
    Reason.LENT_TO_ANOTHER: f"This item is checked out to someone else. {_ASK}",
    Reason.ALREADY_LENT: "This item is already checked out to you.",
    Reason.NOT_ON_LOAN: "This item is not checked out.",
    Reason.NO_RENEWALS_LEFT: "This item cannot be renewed again.",
    Reason.RECALLED: "This item has been recalled. Please return it.",
    Reason.NOT_HOLDABLE: "No copy of this title can be held.",
    Reason.ALREADY_HELD: "You already have a hold on this title.",
    Reason.UNKNOWN_HOLD: "You have no hold on this title.",
    Reason.UNKNOWN_LIBRARY: "The pickup library is not known.",
    Reason.DATE_PASSED: "The expiry date has already passed.",
    Reason.UNKNOWN_FEE: "This fee is not known, or is already paid.",
    Reason.BAD_AMOUNT: "The amount is not valid.",
    Reason.WRONG_CURRENCY: "The library does not take this currency.",
    Reason.OVERPAYMENT: "The amount is more than you owe.",
    Reason.PAYMENT_ID_REUSED: "This transaction id was already used for another amount.",
    Reason.NOT_PERMITTED: f"This belongs to another library. {_ASK}",
    Reason.ALREADY_EXISTS: "This barcode is already in use.",
    Reason.ALREADY_HANDLED: "This request has already been dealt with.",
    Reason.USERNAME_TAKEN: "This user name is already in use.",
    Reason.CARD_RETIRED: "This barcode belongs to a withdrawn patron or a replaced card. Please use another.",
    Reason.HAS_LOANS: "This patron still has loans.",
    Reason.HAS_DEBTS: "This patron still owes money.",
    Reason.HAS_INTERLIBRARY_LOANS: "This patron still has an open interlibrary loan.",
    Reason.UNSUPPORTED: f"This cannot be done at this machine. {_ASK}",
    Reason.UNAVAILABLE: f"The library system cannot be reached. {_ASK}",
    Reason.OUTCOME_UNKNOWN: f"The outcome is unknown, since the library system gave no answer. {_ASK}",
    Reason.DECLINED: f"The library system did not allow this. {_ASK}",
    Reason.TOO_MANY_REQUESTS: "Too many requests. Please try again in a minute.",
}

# The screen messages that are no reason's own, by the names under which a site rewords them.
NOTICES = {
    "patron_ok": "OK",
    "thank_you": "Thank you!",
    "hold_here": "On hold here.",
    "hold_elsewhere": "On hold. Send to {library}.",
    "send_to": "Send to {library}.",
    "hand_in": "Please hand this item in at the desk.",
    "overdue_fine": "This item was overdue. The fine is {amount} {currency}.",
    "pins_not_checked": "The library system cannot check PINs.",
    "block_not_shown": "The library system does not show the block.",
    "renewal_pending": "The renewal is waiting for the library's decision.",
    "standing_not_told": "The library system did not say whether this card may borrow.",
    "not_signed_in": "The card number or PIN is wrong. After several wrong tries, wait a few minutes.",
}

_OF_OTHER_SYSTEMS = """
account accepted address allow allowed amount approved authentication bad barcode barred been blocked
borrower call cancelled charged charges check checkin checkout circulate circulation claimed claims copy
could damaged debarred deleted denied do does due error exceeded exceeds exist exists expiration failed
failure fee fees fine found from hand hello here id in inactive incorrect invalid issue issued items loan
lost many max maximum missing never number ok on outstanding overdues owed owes password patron patrons
payment permission permitted placed please policy problem reference refused renew renewal renewals reserve
reserved restricted returned rule see send shelf staff status successful successfully such suspended thank
unable unavailable user username waiting was withdrawn
greetings koha
"""

# The wire log keeps these words of a screen message, and masks the rest, which could be a name or a title.
PLAIN_WORDS = frozenset(
    re.findall(r"\w+", " ".join([*SCREEN_MESSAGES.values(), *NOTICES.values(), _OF_OTHER_SYSTEMS]).lower())
)
