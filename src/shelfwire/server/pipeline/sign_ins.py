"""Let a patron sign in while their library system cannot be reached, if it accepted them a short time ago."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import TypeVar

from msgspec.structs import replace

from shelfwire.circulation import Card, Patron, Reason, Refused, Standing
from shelfwire.config import Settings
from shelfwire.config.eligibility import findings, is_blocked, needed_facts
from shelfwire.errors import StoreError
from shelfwire.server.pipeline import eligibility, outages
from shelfwire.server.pipeline.operation import Operation
from shelfwire.server.pipeline.sign_in_memory import Entry, SignInMemory
from shelfwire.store.sign_ins import SignInStore

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAY_BLOCK_OR_CHANGE_THE_PIN = ("01", "UpdateUser", "DeleteUser")


class RememberedSignIns:
    """Learns from each request about a card, and answers a sign-in that the system cannot."""

    def __init__(self, settings: Settings, sign_ins: SignInStore) -> None:
        self._sign_ins, self._memory = sign_ins, SignInMemory(settings, sign_ins)
        self._all_rules = settings.access.all_eligibility()
        self._is_pruned = False

    def serve(self, operation: Operation, call: Callable[[], T]) -> T:
        """Make the call, and make it once more with what is remembered if the system cannot be reached."""
        if not (operation.card.barcode and operation.system.name in self._memory.periods):
            return call()
        wants_lists = operation.asks_for_lists and not operation.caller.privacy.only_authenticates
        may_recall = operation.is_sign_in and bool(operation.card.pin.strip()) and not wants_lists
        verdicts: dict[str | None, bool] = {}  # by stored hash, since each is slow to check

        def matches(entry: Entry | None) -> bool:
            if (pin_hash := entry.stored.pin_hash if entry else None) not in verdicts:
                verdicts[pin_hash] = self._memory.matches(entry, operation.card)
            return verdicts[pin_hash]

        # Nobody who is remembered waits for a system that is known to hang.
        if not (may_recall and operation.system.is_still_down() and matches(self._find(operation))):
            attempt = outages.attempt(operation, call)
            # A card that a device tried to block, perhaps as stolen, is forgotten even if the system is away.
            if attempt.reason is not Reason.UNAVAILABLE or operation.message in _MAY_BLOCK_OR_CHANGE_THE_PIN:
                self._learn(operation, attempt.reason)
            if not (may_recall and attempt.reason is Reason.UNAVAILABLE):
                return attempt.result()
        entry = self._find(operation)
        if not (matches(entry) and entry):
            operation.is_pin_wrong = bool(entry)  # the patron may have changed it, so there is no verdict
            raise Refused(Reason.UNAVAILABLE)
        self._recall(operation, entry)
        return call()

    def _find(self, operation: Operation) -> Entry | None:
        return self._memory.find(operation.system.name, operation.card.barcode)

    def _recall(self, operation: Operation, entry: Entry) -> None:
        """Give the operation the remembered account, or raise Refused if that fails a rule."""
        operation.reason = None
        operation.standing, operation.is_remembered = replace(entry.standing, pin_valid=True), True
        if rules := eligibility.rules_for(operation):
            eligibility.check(operation, rules)
        # The facts are kept for the rules, and may be out of date.
        operation.standing = replace(
            operation.standing, patron=Patron(barcode=operation.card.barcode), owed=None
        )

    def _learn(self, operation: Operation, reason: Reason | None) -> None:
        """Remember, correct or forget the card, by what its system has just said."""
        backend, card, standing = operation.system.name, operation.card, operation.standing
        reason = (standing and standing.denied) or reason
        is_accepted = bool(standing and operation.is_pin_confirmed and card.pin.strip())
        if standing and is_accepted:
            standing = self._with_all_facts(operation, standing)
        is_barred = reason is Reason.CARD_BLOCKED or bool(standing and is_blocked(standing))
        must_forget = is_barred or operation.message in _MAY_BLOCK_OR_CHANGE_THE_PIN
        try:
            if standing and is_accepted and not must_forget:
                self._memory.remember(backend, card, needed_facts(self._all_rules, standing))
            elif entry := self._find(operation):
                if must_forget or self._is_disproved(entry, card, reason):
                    self._memory.forget(entry)
                elif standing and not standing.denied:
                    self._correct(operation, entry, standing)
        except StoreError as error:  # the system has answered, and its answer stands
            log.error("a sign-in cannot be remembered: %s", error)

    def _is_disproved(self, entry: Entry, card: Card, reason: Reason | None) -> bool:
        """Say whether the system has refused the very card, or the very PIN, that is remembered."""
        if reason is Reason.UNKNOWN_PATRON:
            return entry.standing.patron.barcode == card.barcode
        return reason in (Reason.WRONG_PIN, Reason.LOCKED_OUT) and self._memory.matches(entry, card)

    def _correct(self, operation: Operation, entry: Entry, standing: Standing) -> None:
        """Keep the facts of a lookup without a PIN, if it is of the same card and has them all."""
        is_same_card = entry.standing.patron.barcode == operation.card.barcode
        if is_same_card and not self._lacks_facts(operation, standing):
            self._memory.correct(entry, needed_facts(self._all_rules, standing))

    def _lacks_facts(self, operation: Operation, standing: Standing) -> bool:
        is_brief = operation.message == "23" and not eligibility.rules_for(operation)  # it has no expiry date
        return any(
            is_brief or any(finding.fact is None for finding in findings(rules, standing, date.min))
            for rules in self._all_rules
        )

    def _with_all_facts(self, operation: Operation, standing: Standing) -> Standing:
        """Look the card up again if another account's rules need more than this request has brought."""
        if self._lacks_facts(operation, standing):
            with suppress(Refused):
                fuller = eligibility.look_up_facts(
                    operation.backend, operation.desk, operation.card, self._all_rules
                )
                return standing if fuller.denied else fuller
        return standing

    def prune(self) -> None:
        """Delete the entries that have ended, and once those that these settings no longer keep."""
        now = datetime.now(UTC)
        if not self._is_pruned:
            self._sign_ins.delete_older(self._memory.periods, now)
            self._is_pruned = True
        if self._memory.periods:
            self._sign_ins.delete_expired(now)
