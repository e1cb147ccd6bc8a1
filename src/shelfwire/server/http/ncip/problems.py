"""Turns a refusal into an NCIP Problem, with the HTTP status that REST gives it."""

from collections.abc import Mapping

from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.config.messages import UNCHANGED, Wording
from shelfwire.ncip import Code, schemes
from shelfwire.ncip.message import Fields
from shelfwire.server.http.exchange import Refusal

USER, ITEM, REQUEST = (
    "UserId/UserIdentifierValue",
    "ItemId/ItemIdentifierValue",
    "RequestId/RequestIdentifierValue",
)
AMOUNT = "FiscalTransactionInformation/Amount"
SYNTAX, MISSING, RULE = "Invalid Message Syntax Error", "Needed Data Missing", "Element Rule Violated"
UNAUTHORIZED = "Unauthorized Combination Of Element Values For Agency"


class Failure(Refusal):
    """Refuses a request with an NCIP problem type, and the element and value at fault."""

    def __init__(
        self,
        status: int,
        type: str,
        detail: str,
        element: str = "",
        value: str = "",
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(status, detail, headers)
        self.type, self.element, self.value = type, element, value[:255]

    @classmethod
    def of(cls, refusal: Refusal) -> "Failure":
        if isinstance(refusal, Failure):
            return refusal
        kind = "Protocol Error" if refusal.status < 429 else "Temporary Processing Failure"
        return cls(refusal.status, kind, str(refusal), headers=refusal.headers)

    def fields(self, service: str) -> Fields:
        return {
            "ProblemType": Code(self.type, schemes.of_problem(self.type, service)),
            "ProblemDetail": str(self),
            "ProblemElement": self.element or service,
            "ProblemValue": self.value or None,
        }


_NOT_ELIGIBLE = "User Ineligible To Check Out This Item"
_NOT_PROVIDED = "Resource Cannot Be Provided"
_NOT_AUTHENTICATED = (403, "User Authentication Failed", "AuthenticationInput")
_BLOCKED = (403, "User Blocked", USER)

# The status, the problem and the offending element.
_PROBLEMS = {
    Reason.UNKNOWN_PATRON: (404, "Unknown User", USER),
    Reason.WRONG_PIN: _NOT_AUTHENTICATED,
    Reason.PIN_REQUIRED: _NOT_AUTHENTICATED,
    Reason.LOCKED_OUT: _NOT_AUTHENTICATED,
    Reason.CARD_BLOCKED: _BLOCKED,
    Reason.CARD_EXPIRED: _BLOCKED,
    Reason.OWES_TOO_MUCH: _BLOCKED,
    Reason.TOO_MANY_OVERDUE: _BLOCKED,
    Reason.TOO_MANY_LOANS: (409, "Maximum Check Outs Exceeded", USER),
    Reason.TOO_MANY_HOLDS: (409, "User Ineligible To Request This Item", USER),
    Reason.UNKNOWN_ITEM: (404, "Unknown Item", ITEM),
    Reason.AMBIGUOUS_TITLE: (409, RULE, "BibliographicId"),
    Reason.NOT_LENDABLE: (409, "Item Does Not Circulate", ITEM),
    Reason.NOT_AVAILABLE: (409, _NOT_PROVIDED, ITEM),
    Reason.IN_TRANSIT: (409, _NOT_PROVIDED, ITEM),
    Reason.HELD_FOR_ANOTHER: (409, _NOT_ELIGIBLE, ITEM),
    Reason.LENT_TO_ANOTHER: (409, _NOT_PROVIDED, ITEM),
    Reason.ALREADY_LENT: (409, _NOT_ELIGIBLE, ITEM),
    Reason.NOT_ON_LOAN: (409, "Item Not Checked Out", ITEM),
    Reason.NO_RENEWALS_LEFT: (409, "Maximum Renewals Exceeded", ITEM),
    Reason.RECALLED: (409, "Item Not Renewable", ITEM),
    Reason.NOT_HOLDABLE: (409, "Item Does Not Circulate", ITEM),
    Reason.ALREADY_HELD: (409, "Duplicate Request", ITEM),
    Reason.UNKNOWN_HOLD: (404, "Unknown Request", REQUEST),
    Reason.UNKNOWN_LIBRARY: (422, "Unknown Agency", "PickupLocation"),
    Reason.DATE_PASSED: (422, "Invalid Date", "NeedBeforeDate"),
    Reason.UNKNOWN_FEE: (422, RULE, "FiscalTransactionInformation/RelatedFiscalTransactionReferenceId"),
    Reason.BAD_AMOUNT: (422, "Invalid Amount", AMOUNT),
    Reason.WRONG_CURRENCY: (422, "Invalid Amount", f"{AMOUNT}/CurrencyCode"),
    Reason.OVERPAYMENT: (409, "Invalid Amount", AMOUNT),
    Reason.PAYMENT_ID_REUSED: (
        409,
        "Invalid Amount",
        "FiscalTransactionInformation/FiscalTransactionReferenceId",
    ),
    Reason.NOT_PERMITTED: (403, UNAUTHORIZED, ITEM),
    Reason.ALREADY_EXISTS: (409, RULE, ITEM),
    Reason.ALREADY_HANDLED: (404, "Unknown Request", REQUEST),
    Reason.USERNAME_TAKEN: (409, RULE, "UserId"),
    Reason.CARD_RETIRED: (409, RULE, USER),
    Reason.HAS_LOANS: (409, RULE, USER),
    Reason.HAS_DEBTS: (409, RULE, USER),
    Reason.HAS_INTERLIBRARY_LOANS: (409, RULE, USER),
    Reason.UNSUPPORTED: (501, "Unsupported Service", ""),
    Reason.UNAVAILABLE: (503, "Temporary Processing Failure", ""),
    Reason.OUTCOME_UNKNOWN: (504, "Temporary Processing Failure", ""),
    Reason.DECLINED: (409, RULE, ""),
    Reason.TOO_MANY_REQUESTS: (429, "Temporary Processing Failure", ""),
}
# Each service has its own list of problems.
_IN_ONE_SERVICE = {
    ("AcceptItem", Reason.ALREADY_EXISTS): (409, "Cannot Accept Item", ITEM),
    ("AcceptItem", Reason.ALREADY_HANDLED): (409, "Cannot Accept Item", REQUEST),
    ("AuthenticateUser", Reason.UNKNOWN_PATRON): _NOT_AUTHENTICATED,
    ("CancelRequestItem", Reason.ALREADY_HANDLED): (409, "Request Already Processed", REQUEST),
    ("CheckOutItem", Reason.DECLINED): (409, _NOT_ELIGIBLE, ITEM),
    ("CreateItem", Reason.UNKNOWN_LIBRARY): (422, "Unknown Agency", "InitiationHeader/ToAgencyId"),
    ("CreateUser", Reason.ALREADY_EXISTS): (409, RULE, USER),
    ("CreateUser", Reason.UNKNOWN_LIBRARY): (422, "Unknown Agency", "InitiationHeader/ToAgencyId"),
    ("DeleteItem", Reason.LENT_TO_ANOTHER): (409, RULE, ITEM),
    ("LookupAgency", Reason.UNKNOWN_LIBRARY): (404, "Unknown Agency", "AgencyId"),
    ("RenewItem", Reason.HELD_FOR_ANOTHER): (
        409,
        "Renewal Not Allowed - Item Has Outstanding Requests",
        ITEM,
    ),
    ("RenewItem", Reason.DECLINED): (409, "Item Not Renewable", ITEM),
    ("RenewItem", Reason.LENT_TO_ANOTHER): (409, "User Ineligible To Renew This Item", ITEM),
    ("RequestItem", Reason.ALREADY_HANDLED): (409, "Duplicate Request", REQUEST),
    ("RequestItem", Reason.DECLINED): (409, "User Ineligible To Request This Item", ITEM),
    ("RequestItem", Reason.ALREADY_LENT): (409, "User Ineligible To Request This Item", ITEM),
}
# Where a patron's screen would say something that misleads a program's author.
_DETAILS = {
    Reason.UNKNOWN_LIBRARY: "The library is not known.",
    Reason.UNKNOWN_HOLD: "There is no such request.",
    Reason.LENT_TO_ANOTHER: "The item is on loan.",
    Reason.NOT_PERMITTED: "This account's role and library do not allow it.",
    Reason.UNSUPPORTED: "The library system cannot do this.",
    Reason.UNAVAILABLE: "The library system cannot be reached. Nothing was changed.",
    Reason.OUTCOME_UNKNOWN: "The outcome is unknown: the library system gave no answer. Look, then retry.",
}


def failure(
    refused: Refused, service: str, wording: Wording = UNCHANGED, *, hides_remote_text: bool = False
) -> Failure:
    """Return the Problem for a refusal. A remote system's text may name a patron, so it can be hidden."""
    reason, words = refused.reason, "" if hides_remote_text else refused.message
    status, type, element = _IN_ONE_SERVICE.get((service, reason)) or _PROBLEMS[reason]
    type = type if hides_remote_text or service == "AuthenticateUser" else refused.code or type
    words = (words and wording.line(words)) or wording.named(reason)
    return Failure(status, type, words or _DETAILS.get(reason) or SCREEN_MESSAGES[reason], element)
