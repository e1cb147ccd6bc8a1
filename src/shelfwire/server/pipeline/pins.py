"""Check a patron's PIN, and limit how many may be guessed.

An account that has logged in is limited by card alone, since all of a vendor's patrons share its address. The
public is limited by address as well, so that one client cannot lock many cards.
"""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TypeVar

from shelfwire.circulation import Card, Reason, Refused
from shelfwire.circulation.capabilities import CheckedCard, PinChecker
from shelfwire.config.settings import Authentication
from shelfwire.server.pipeline.access import AccessControl
from shelfwire.server.pipeline.operation import Operation
from shelfwire.server.pipeline.turns import Turns
from shelfwire.server.pipeline.workers import Pool, Workers
from shelfwire.store import Store
from shelfwire.store.lockouts import CardLockouts, Verdict

T = TypeVar("T")

_FAILED_GUESSES = (Reason.UNKNOWN_PATRON, Reason.WRONG_PIN, Reason.LOCKED_OUT)
_NOT_JUDGED = (Reason.UNKNOWN_PATRON, Reason.LOCKED_OUT)  # these are found out quickly
_LONGEST_DELAY = 2.0  # seconds


class LockedOut(Refused):
    """Refuses a request before the backend is called, since its card has had too many wrong PINs."""

    def __init__(self) -> None:
        super().__init__(Reason.LOCKED_OUT)


class PinChecks:
    """Takes the PIN step, for a backend with a `pin_checker` or around the call to one without."""

    def __init__(
        self, settings: Authentication, store: Store, access: AccessControl, workers: Workers
    ) -> None:
        self._access, self._workers = access, workers
        self._has_authenticator = settings.kind != "local"
        self._lockouts = CardLockouts(store, settings)
        self._takes_usernames = settings.sign_in_by_username
        self._turns = Turns()
        self._seconds_for_a_wrong_pin: dict[str, float] = {}  # by library system

    def reconfigure(self, settings: Authentication) -> None:
        self._lockouts.reconfigure(settings)
        self._takes_usernames = settings.sign_in_by_username

    async def check(self, operation: Operation, checker: PinChecker) -> CheckedCard:
        """Return the operation's card with the verdict on its PIN.

        Only a right PIN turns a user name into its card, since a card alone may open the account.
        """
        desk, given = operation.desk, operation.card
        if self._takes_usernames and not operation.is_signed_in:
            operation.card_of_username = await self._workers.look_up(
                lambda: checker.card_of_username(desk, given.barcode)
            )
        checked = await self._check(
            operation, checker, Card(operation.card_of_username or given.barcode, given.pin)
        )
        return CheckedCard(given.barcode, given.pin, checked.denied) if checked.denied else checked

    async def _check(self, operation: Operation, checker: PinChecker, card: Card) -> CheckedCard:
        desk, is_public = operation.desk, not operation.caller.account.name

        def judge() -> CheckedCard:
            self._check_address(operation)
            checked = checker.check_pin(desk, card, is_guess=not operation.is_signed_in)
            self._count_address(operation, checked.denied)
            if checked.denied in _NOT_JUDGED and _hides_unknown_cards(operation):
                checker.imitate_pin_check(desk, card)  # to queue and take as long as a wrong PIN does
            return checked

        async with self._turns.of(card.barcode.strip()):
            self._check_address(operation)
            started = time.monotonic()
            checked = await self._workers.look_up(lambda: checker.recall_pin(desk, card))
            if not checked or (checked.denied and _hides_unknown_cards(operation)):
                pool = (
                    Pool.AUTHENTICATOR if self._has_authenticator else Pool.LOGINS if is_public else Pool.PINS
                )
                checked = await self._workers.run(pool, judge)
        if self._has_authenticator or checked.denied is Reason.WRONG_PIN:
            await self._even_out(operation, checked.denied, started)
        return checked

    async def call_and_count(self, operation: Operation, call: Callable[[], T]) -> T:
        """Make a call in which the backend checks the PIN, unless the card is locked out, and count it."""
        key = CardLockouts.key(operation.card.barcode, operation.system.name)
        results, refusals = list[T](), list[Refused]()

        def is_right() -> bool | None:
            try:
                results.append(call())
            except Refused as refused:
                refusals.append(refused)
            reason = refusals[0].reason if refusals else operation.reason
            reason = Reason.WRONG_PIN if operation.is_pin_wrong else reason
            self._count_address(operation, reason)
            # Many systems ignore the PIN in some requests, so a plain yes does not clear the count.
            return False if reason in _FAILED_GUESSES else operation.is_pin_confirmed or None

        def attempt() -> Verdict:
            self._check_address(operation)
            return self._lockouts.attempt(key, datetime.now(UTC), is_right)

        async with self._turns.of(key):
            started = time.monotonic()
            if await self._workers.run_remote(operation.system, attempt) is Verdict.LOCKED_OUT:
                self._count_address(operation, Reason.LOCKED_OUT)
                refusals.append(LockedOut())
        await self._even_out(operation, refusals[0].reason if refusals else operation.reason, started)
        if refusals:
            raise refusals[0]
        return results[0]

    async def _even_out(self, operation: Operation, reason: Reason | None, started: float) -> None:
        """Delay a quick refusal until it has taken as long as another system's last check of a wrong PIN."""
        if reason is Reason.WRONG_PIN or operation.is_pin_wrong:
            seconds = min(time.monotonic() - started, _LONGEST_DELAY)
            self._seconds_for_a_wrong_pin[operation.system.name] = seconds
        elif reason in _NOT_JUDGED and _hides_unknown_cards(operation):
            await self.take_as_long_as_a_wrong_pin(operation, started)

    async def take_as_long_as_a_wrong_pin(self, operation: Operation, started: float) -> None:
        """Wait until as much time has passed as the system's last check of a wrong PIN took."""
        await asyncio.sleep(
            started + self._seconds_for_a_wrong_pin.get(operation.system.name, 0) - time.monotonic()
        )

    def _check_address(self, operation: Operation) -> None:
        if not (operation.caller.account.name or operation.is_signed_in):
            self._access.check_failures("PIN", operation.caller.address)

    def _count_address(self, operation: Operation, reason: Reason | None) -> None:
        if reason in _FAILED_GUESSES and not operation.caller.account.name:
            self._access.count_failure("PIN", operation.caller.address)


def _hides_unknown_cards(operation: Operation) -> bool:
    """Say whether the caller must not learn which cards exist, not even from the time of an answer."""
    return not operation.caller.account.name or operation.caller.privacy.only_authenticates
