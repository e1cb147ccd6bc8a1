"""Take an operation through the steps, from the account's restrictions to the audit line."""

import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.backends.router import BackendRouter
from shelfwire.circulation import Backend, Card, Reason, Refused
from shelfwire.circulation.refusals import NOT_IDENTIFIED, TEMPORARY_FAILURES, failure_reason
from shelfwire.config import Settings
from shelfwire.config.messages import Wording
from shelfwire.errors import ShelfwireError, StoreError
from shelfwire.server.pipeline import eligibility, queueing
from shelfwire.server.pipeline.access import AccessControl, Caller, NotAllowed
from shelfwire.server.pipeline.audit import open_audit_log
from shelfwire.server.pipeline.card_traces import CardTraces
from shelfwire.server.pipeline.live_status import LiveStatus
from shelfwire.server.pipeline.logins import Logins
from shelfwire.server.pipeline.operation import Operation, Work
from shelfwire.server.pipeline.pins import LockedOut, PinChecks
from shelfwire.server.pipeline.sign_ins import RememberedSignIns
from shelfwire.server.pipeline.workers import Pool, Workers
from shelfwire.store import Store, erasure
from shelfwire.store.accounts import Accounts
from shelfwire.store.sign_ins import SignInStore

log = logging.getLogger(__name__)

T = TypeVar("T")

_CARD_UNPROVEN = (*NOT_IDENTIFIED, *TEMPORARY_FAILURES, Reason.DECLINED)


class Pipeline:
    """Holds what the steps share in one process."""

    def __init__(
        self, settings: Settings, store: Store, backends: BackendRouter, shared: Path | None = None
    ) -> None:
        """`shared` is a folder in which a node's processes keep one count of rates and failures."""
        self.backends, self.audit = backends, open_audit_log(settings)
        self.accounts, self.access = Accounts(store, settings.authentication), AccessControl(settings, shared)
        self.workers = Workers(store, backends.local or Backend())
        self.logins = Logins(self.accounts, self.access, self.workers)
        self._sign_in_store = SignInStore(store)
        self.sign_ins, self.queue = RememberedSignIns(settings, self._sign_in_store), OfflineQueue(store)
        self.wording, self.live_status = Wording(settings.messages), LiveStatus(self.run)
        self._pins = PinChecks(settings.authentication, store, self.access, self.workers)
        self._store, self._traces = store, _traces(settings, store)
        self._in_flight = Counter[int]()  # requests, by the id of their backend

    def prepare(self, settings: Settings, backends: BackendRouter) -> Callable[[], None]:
        """Return a function that switches to these settings and backends, and cannot fail. Counts stay."""
        sign_ins, audit = RememberedSignIns(settings, self._sign_in_store), open_audit_log(settings)
        traces = _traces(settings, self._store)

        def switch() -> None:
            backends.take_over(self.backends)
            if self.audit:
                self.audit.close()  # a line on its way opens the file again
            self.backends, self.sign_ins, self.audit = backends, sign_ins, audit
            self._traces = traces
            self.workers.local_backend = backends.local or Backend()
            self.wording = Wording(settings.messages)
            self.access.reconfigure(settings)
            self.accounts.reconfigure(settings.authentication)
            self._pins.reconfigure(settings.authentication)

        return switch

    def is_using(self, backend: Backend) -> bool:
        """Say whether a request that was given this backend is still in flight."""
        return self._in_flight[id(backend)] > 0

    async def run(self, operation: Operation, handler: Callable[[Operation], T]) -> T:
        """Return what the handler returns, once any change is on disk. Raise Refused to say no."""
        caller, outcome, rule, started = operation.caller, "refused", "", time.monotonic()
        self.choose_backend(operation)
        self._in_flight[backend_id := id(operation.backend)] += 1
        try:
            self._check_restrictions(operation)
            result = await self._check_pin_and_call(operation, partial(self._serve, operation, handler))
            outcome = operation.reason or _success(operation)
            return result
        except Refused as refused:
            outcome = refused.reason
            if isinstance(refused, eligibility.NotEligible):
                outcome, rule = "not_eligible", refused.rule
            if not eligibility.rules_for(operation):
                raise
            if rule or refused.reason is Reason.LOCKED_OUT:
                await self._pins.take_as_long_as_a_wrong_pin(operation, started)
            raise eligibility.as_told(operation, refused) from None
        except ShelfwireError as error:
            log.error("%s: %s failed: %s", caller.account.name or caller.protocol, operation.name, error)
            outcome = reason = failure_reason(error)
            raise Refused(reason) from None
        finally:
            self._in_flight[backend_id] -= 1
            self._audit(operation, outcome, rule)

    def erase_patron(self, operation: Operation) -> None:
        """Erase the operation's patron, and what a gateway keeps of the card. It is a handler for `run`."""
        if not operation.caller.permissions.may_erase:
            raise NotAllowed
        backend, people = operation.backend, [erasure.Person((operation.card.barcode.strip(),))]
        if not backend.shares_store:
            with self._store.reading() as db:
                if reason := erasure.obligations(db, people, datetime.now(UTC))[0].reason:
                    raise Refused(reason)
        backend.delete_patron(operation.desk, operation.card)
        if not self._traces:
            return
        try:
            with self._store.writing(bulk=True) as db:
                erasure.erase(db, people, datetime.now(UTC))
                self._traces.forget(db, people[0].cards)
        except StoreError as error:  # the patron is gone, and that answer stands
            log.error(
                "an erased patron's card is still in the store; see `shelfwire patron erase`: %s", error
            )
        self._store.drop_old_pages()

    def choose_backend(self, operation: Operation) -> None:
        """Give the operation its library system. One that names no institution is its account's library's."""
        account, named = operation.caller.account, operation.caller.permissions.grant.backend
        institution = operation.institution or account.library
        operation.system = self.backends.choose(named, operation.card.barcode, operation.item, institution)
        operation.backend = operation.system.for_account(account.name)

    def _serve(self, operation: Operation, handler: Callable[[Operation], T]) -> T:
        """Take the steps that wait for the backend, in the place where its work runs."""
        if operation.system.is_nowhere:
            _refuse_as_unknown(operation)

        def call() -> T:
            if not operation.is_remembered and (rules := eligibility.rules_for(operation)):
                eligibility.check(operation, rules)
            return handler(operation)

        return self.sign_ins.serve(operation, partial(queueing.serve, self.queue, operation, call))

    def _check_restrictions(self, operation: Operation) -> None:
        caller = operation.caller
        self.access.count_request(caller)
        if not caller.may_send(operation.message):
            raise NotAllowed
        if caller.account.role == "device" and not operation.is_for_devices:
            raise NotAllowed

    async def _check_pin_and_call(self, operation: Operation, call: Callable[[], T]) -> T:
        try:
            return await self._call_with_card(operation, call)
        except LockedOut:
            if not (operation.is_offline and operation.desk.allow_empty_pin):
                raise
        # The item has left the building, and a lock-out stops only the check of the PIN.
        operation.card = Card(operation.card.barcode)
        return await self._call_with_card(operation, call)

    async def _call_with_card(self, operation: Operation, call: Callable[[], T]) -> T:
        backend, card, denied = operation.backend, operation.card, None
        if card.pin and backend.pin_checker:
            operation.card = checked = await self._pins.check(operation, backend.pin_checker)
            denied = checked.denied
        elif card.pin and not operation.is_signed_in:
            return await self._pins.call_and_count(operation, call)
        elif not card.pin and _needs_pin(operation):
            denied = Reason.PIN_REQUIRED
        # A backend with a checker may still say whether the card exists, and no more is let through.
        may_ask = backend.pin_checker and not operation.card_of_username
        if denied and not (may_ask and operation.work in (Work.SMALL_LOOKUP, Work.LOOKUP)):
            raise LockedOut if denied is Reason.LOCKED_OUT else Refused(denied)
        return await self.call(operation, call)

    def call(self, operation: Operation, call: Callable[[], T], work: Work | None = None) -> Awaitable[T]:
        """Run a function that uses the operation's backend, in the place that suits its work."""
        work = work or operation.work
        if not operation.backend.shares_store:
            return self.workers.run_remote(operation.system, call)
        if work is Work.SMALL_LOOKUP:
            return self.workers.look_up(call, operation.item, operation.card.barcode)
        if work is Work.LOAN:
            return self.workers.commit(call)
        return self.workers.run(Pool.LOOKUPS if work is Work.LOOKUP else Pool.CHANGES, call)

    def _audit(self, operation: Operation, outcome: str, rule: str) -> None:
        if not self.audit:
            return
        card = (outcome in _CARD_UNPROVEN and operation.card_if_unknown) or operation.card.barcode
        caller, cards = operation.caller, (operation.card_of_username or card, *operation.cards_disclosed)
        more = {"rule": rule, "backend": operation.system.name * (len(self.backends.systems) > 1)}
        if outcome == Reason.OUTCOME_UNKNOWN:  # staff must look it up in the library system, card or no card
            more["item"] = operation.item
            if not any(cards):
                self.audit.add(
                    caller.account.name, caller.address, caller.protocol, operation.name, "", outcome, **more
                )
        self.record(caller, operation.name, cards, outcome, **more)

    def record(self, caller: Caller, request: str, cards: Iterable[str], outcome: str, **more: str) -> None:
        """Write an audit line for each of the cards, if the log is kept."""
        if audit := self.audit:
            for card in dict.fromkeys(filter(None, map(str.strip, cards))):
                audit.add(
                    caller.account.name, caller.address, caller.protocol, request, card, outcome, **more
                )

    def close(self) -> None:
        self.workers.close()


def _traces(settings: Settings, store: Store) -> CardTraces | None:
    return CardTraces(settings, store) if settings.is_gateway else None


def _success(operation: Operation) -> str:
    """Return the audit log's word for a request that got a yes."""
    if operation.is_in_doubt:
        return Reason.OUTCOME_UNKNOWN
    return "remembered" if operation.is_remembered else "queued" if operation.is_queued else "ok"


def _refuse_as_unknown(operation: Operation) -> None:
    """Refuse a request that fits no library system, unless it needs none."""
    if operation.message in ("", "35") and not operation.card.pin:  # the phone list, and a session's end
        return
    if operation.card.barcode:
        raise Refused(Reason.UNKNOWN_PATRON)
    raise Refused(Reason.UNKNOWN_ITEM if operation.item else Reason.UNKNOWN_LIBRARY)


def _needs_pin(operation: Operation) -> bool:
    """Say whether a request that came without a PIN must be refused for that."""
    # A loan that has been made already must be recorded, even if its PIN is blank.
    is_blank_refused = operation.backend.refuses_blank_pins and not operation.is_offline
    if operation.has_blank_pin and is_blank_refused:
        return True
    return operation.acts_for_patron and not operation.desk.allow_empty_pin
