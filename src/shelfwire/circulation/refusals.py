"""Why a request was turned down. Each protocol puts a reason in its own words."""

from enum import StrEnum, auto

from shelfwire.errors import OutcomeUnknownError, ShelfwireError


class Reason(StrEnum):
    """Says why a request was turned down."""

    UNKNOWN_PATRON = auto()
    WRONG_PIN = auto()
    PIN_REQUIRED = auto()
    LOCKED_OUT = auto()

    CARD_BLOCKED = auto()
    CARD_EXPIRED = auto()
    OWES_TOO_MUCH = auto()
    TOO_MANY_OVERDUE = auto()
    TOO_MANY_LOANS = auto()
    TOO_MANY_HOLDS = auto()

    UNKNOWN_ITEM = auto()
    AMBIGUOUS_TITLE = auto()
    NOT_LENDABLE = auto()
    NOT_AVAILABLE = auto()
    IN_TRANSIT = auto()
    HELD_FOR_ANOTHER = auto()
    LENT_TO_ANOTHER = auto()
    ALREADY_LENT = auto()
    NOT_ON_LOAN = auto()
    NO_RENEWALS_LEFT = auto()
    RECALLED = auto()

    NOT_HOLDABLE = auto()
    ALREADY_HELD = auto()
    UNKNOWN_HOLD = auto()
    UNKNOWN_LIBRARY = auto()
    DATE_PASSED = auto()

    UNKNOWN_FEE = auto()
    BAD_AMOUNT = auto()
    WRONG_CURRENCY = auto()
    OVERPAYMENT = auto()
    PAYMENT_ID_REUSED = auto()

    NOT_PERMITTED = auto()  # it is another library's, or another partner's
    ALREADY_EXISTS = auto()  # the barcode is taken
    ALREADY_HANDLED = auto()  # the request's id has been used, for something else or something finished
    USERNAME_TAKEN = auto()  # it is another patron's user name or card
    CARD_RETIRED = auto()  # the barcode is a withdrawn patron's, or that of a card that was replaced

    # Why a patron cannot be erased.
    HAS_LOANS = auto()
    HAS_DEBTS = auto()
    HAS_INTERLIBRARY_LOANS = auto()

    UNSUPPORTED = auto()
    UNAVAILABLE = auto()  # the backend cannot be reached
    OUTCOME_UNKNOWN = auto()  # it was asked for a change, and did not answer
    DECLINED = auto()  # it said no, for a reason that only its message gives
    TOO_MANY_REQUESTS = auto()


NOT_IDENTIFIED = (Reason.UNKNOWN_PATRON, Reason.WRONG_PIN, Reason.PIN_REQUIRED, Reason.LOCKED_OUT)
# These say nothing about the card or the item, and the same request may soon fare better.
TEMPORARY_FAILURES = (Reason.UNAVAILABLE, Reason.TOO_MANY_REQUESTS)
NO_VERDICT = (*TEMPORARY_FAILURES, Reason.UNSUPPORTED, Reason.OUTCOME_UNKNOWN)


# What a desk may be allowed to ignore when it lends. Who the patron is can never be ignored.
OVERRIDABLE = frozenset(
    {
        Reason.CARD_EXPIRED,
        Reason.OWES_TOO_MUCH,
        Reason.TOO_MANY_OVERDUE,
        Reason.TOO_MANY_LOANS,
        Reason.NOT_LENDABLE,
        Reason.NOT_AVAILABLE,
        Reason.IN_TRANSIT,
        Reason.HELD_FOR_ANOTHER,
        Reason.LENT_TO_ANOTHER,
        Reason.NO_RENEWALS_LEFT,
    }
)


class Refused(ShelfwireError):
    """A backend raises this to say no. Nothing was changed, unless the reason is OUTCOME_UNKNOWN.

    `title` is the item's, where it is known.
    A remote system's refusal keeps its words for a screen in `message`, and its own reason in `code`.
    """

    def __init__(self, reason: Reason, *, title: str = "", message: str = "", code: str = "") -> None:
        super().__init__(reason.replace("_", " "))
        self.reason = reason
        self.title = title
        self.message = message
        self.code = code


def failure_reason(error: ShelfwireError) -> Reason:
    """Return the reason to give when a backend has failed with this error, and so has not said no itself."""
    return Reason.OUTCOME_UNKNOWN if isinstance(error, OutcomeUnknownError) else Reason.UNAVAILABLE
