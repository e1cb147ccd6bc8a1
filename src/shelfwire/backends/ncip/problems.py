"""Read an NCIP Problem as a refusal."""

from shelfwire import ncip
from shelfwire.backends.remote.profiles import Profile
from shelfwire.circulation import Reason, Refused

_REASONS = {
    "unknown user": Reason.UNKNOWN_PATRON,
    "user authentication failed": Reason.WRONG_PIN,
    "user blocked": Reason.CARD_BLOCKED,
    "maximum check outs exceeded": Reason.TOO_MANY_LOANS,
    "unknown item": Reason.UNKNOWN_ITEM,
    "non-unique item": Reason.AMBIGUOUS_TITLE,
    "item does not circulate": Reason.NOT_LENDABLE,
    "resource cannot be provided": Reason.NOT_AVAILABLE,
    "item not checked out": Reason.NOT_ON_LOAN,
    "maximum renewals exceeded": Reason.NO_RENEWALS_LEFT,
    "renewal not allowed - item has outstanding requests": Reason.HELD_FOR_ANOTHER,
    "duplicate request": Reason.ALREADY_HELD,
    "unknown request": Reason.UNKNOWN_HOLD,
    "request already processed": Reason.ALREADY_HANDLED,
    "unknown agency": Reason.UNKNOWN_LIBRARY,
    "invalid amount": Reason.BAD_AMOUNT,
    "user access denied": Reason.NOT_PERMITTED,
    "item access denied": Reason.NOT_PERMITTED,
    "unauthorized service for agency": Reason.NOT_PERMITTED,
    "unauthorized combination of element values for agency": Reason.NOT_PERMITTED,
    "unsupported service": Reason.UNSUPPORTED,
    "unknown service": Reason.UNSUPPORTED,
    "temporary processing failure": Reason.UNAVAILABLE,
}
# Koha's, which the standard lacks. Callers get the standard's name and our words, since one of its
# details gives the card number of the patron who has the item.
_OTHER_TYPES = {
    "unkown user": Reason.UNKNOWN_PATRON,
    "unknown record": Reason.UNKNOWN_ITEM,
    "pickup library invalid": Reason.UNKNOWN_LIBRARY,
    "check out not allowed - item is already checked out": Reason.LENT_TO_ANOTHER,
    "check out not allowed - item has outstanding requests": Reason.HELD_FOR_ANOTHER,
}
# FOLIO's types name only the service. Its cause is in the detail or the value, among Java's own words.
_CAUSES = {
    "pin check failed": Reason.WRONG_PIN,
    "did not find a user": Reason.UNKNOWN_PATRON,
    "authentication input does not exist": Reason.UNKNOWN_PATRON,
    '"patrondetailsasjson" is null': Reason.UNKNOWN_PATRON,
    "authentication failed: null": Reason.UNKNOWN_PATRON,
    "no item with barcode": Reason.UNKNOWN_ITEM,
    "while fetching item": Reason.UNKNOWN_ITEM,
    "pickup location code not": Reason.UNKNOWN_LIBRARY,
}
# Koha's details of User Blocked.
_BLOCKS = {
    "user expired": Reason.CARD_EXPIRED,
    "user has debt": Reason.OWES_TOO_MUCH,
    "user owes too much.": Reason.OWES_TOO_MUCH,
    "user has overdue items": Reason.TOO_MANY_OVERDUE,
}
# These say too little, so the detail is asked first.
_VAGUE = (None, Reason.CARD_BLOCKED, Reason.NOT_AVAILABLE, Reason.BAD_AMOUNT, Reason.UNAVAILABLE)


class InputTypeRefused(Refused):
    """Says that the system does not know the AuthenticationInputType by which the card was named."""


def refusal(reply: ncip.Message, profile: Profile) -> Refused | None:
    """Return the refusal that the reply's first problem stands for, if it has a problem."""
    if not reply.problems:
        return None
    problem = reply.problems[0]
    reason = _REASONS.get(problem.type.lower())
    if not reason and (refused := _vendors_refusal(problem, profile)):
        return refused
    if reason is Reason.WRONG_PIN and problem.element == "Barcode Id":  # Koha's, for an unknown card
        return Refused(Reason.UNKNOWN_PATRON)
    said = profile.reason(problem.detail) or _BLOCKS.get(problem.detail.lower())
    if said and (reason in _VAGUE or said in (Reason.LOCKED_OUT, Reason.PIN_REQUIRED)):
        reason = said
    words = problem.detail or ("" if reason else problem.type)
    return Refused(reason or Reason.DECLINED, message=words, code=problem.type)


def _vendors_refusal(problem: ncip.Problem, profile: Profile) -> Refused | None:
    words = f"{problem.detail} {problem.value}".lower()
    if "invalid patron lookup type" in words:
        return InputTypeRefused(Reason.DECLINED)
    if "BLOCKED" in (problem.detail, problem.value):
        return Refused(Reason.CARD_BLOCKED)
    causes = (reason for phrase, reason in _CAUSES.items() if phrase in words)
    if reason := _OTHER_TYPES.get(problem.type.lower()) or next(causes, None):
        return Refused(reason)
    # FOLIO passes on its circulation module's sentence, after the name of a Java class.
    for text in (problem.detail, problem.value):
        if said := text.partition("ERROR: ")[2]:
            return Refused(profile.reason(said) or Reason.DECLINED, message=said)
    return None
