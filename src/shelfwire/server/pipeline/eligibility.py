"""Hold a card to its caller's eligibility rules. Whoever is refused learns no more than from a wrong PIN."""

from collections.abc import Iterable

from msgspec.structs import replace

from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing
from shelfwire.config.eligibility import Eligibility, failed_rule
from shelfwire.server.pipeline.operation import Operation, Work
from shelfwire.server.pipeline.pins import LockedOut

# These give the card no service, or tell of something that has happened already.
_NOT_JUDGED = frozenset(
    {"01", "09", "35", "CheckInItem", "ItemCheckedIn", "CreateUser", "ItemShipped", "ItemReceived"}
)


class NotEligible(Refused):
    """Refuses a card that fails a rule. Only the audit log is told which."""

    def __init__(self, rule: str) -> None:
        super().__init__(Reason.NOT_PERMITTED)
        self.rule = rule


def rules_for(operation: Operation) -> Eligibility | None:
    """Return the rules that the operation's card must meet, if any."""
    rules = operation.caller.permissions.grant.eligibility
    if rules is None or not operation.card.barcode or operation.message in _NOT_JUDGED:
        return None
    return None if operation.is_offline and operation.work is Work.LOAN else rules


def look_up_facts(backend: Backend, desk: Desk, card: Card, all_rules: Iterable[Eligibility]) -> Standing:
    """Return the card's account, with what these rules need of it and as little else as possible."""
    # SIP2 always gives the balance, and each list costs a request. Other systems give it with the fees.
    needs_fees = not backend.sip2_relay and any(rules.max_owed is not None for rules in all_rules)
    return backend.patron(replace(desk, lists=frozenset(["fees"] * needs_fees)), card)


def check(operation: Operation, rules: Eligibility) -> None:
    """Raise Refused unless the PIN, if one came, opens the account, and the card meets the rules."""
    backend, desk, card = operation.backend, operation.desk, operation.card
    standing = operation.standing = operation.standing or look_up_facts(backend, desk, card, [rules])
    if standing.denied or (card.pin and not standing.pin_valid):
        raise Refused(standing.denied or Reason.WRONG_PIN)
    operation.is_pin_confirmed = standing.pin_valid
    if rule := failed_rule(rules, standing, backend.now(desk).date()):
        raise NotEligible(rule)


def as_told(operation: Operation, refused: Refused) -> Refused:
    """Return the refusal as a caller with rules hears it."""
    # A lock-out would show that the earlier PINs were wrong, since a card that only fails a rule has none.
    if isinstance(refused, NotEligible) or refused.reason in (Reason.WRONG_PIN, Reason.LOCKED_OUT):
        is_locked_in_an_outage = isinstance(refused, LockedOut) and operation.system.has_failed
        if operation.is_remembered or is_locked_in_an_outage:  # when a wrong PIN gets no verdict
            return Refused(Reason.UNAVAILABLE)
        # A vendor that sends no PIN reads only whether the card is valid.
        return Refused(Reason.WRONG_PIN if operation.card.pin else Reason.UNKNOWN_PATRON)
    # The system's own words for an unknown card would set it apart from one that fails a rule.
    return Refused(Reason.UNKNOWN_PATRON) if refused.reason is Reason.UNKNOWN_PATRON else refused
