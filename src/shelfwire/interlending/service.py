"""Applies staff's actions, partners' messages and timers to transactions.

A change may have to call the library system, which can be slow and cannot share our commit. So it holds
named locks, which all processes and nodes honour, and each lock covers as little as it can:

1. a partner's id for a transaction, while a message with that id is stored;
2. the transaction, from reading it until its last commit;
3. an item's barcode, while it is held, lent or made for the transaction.

They are taken in this order, and one of each at most, so they cannot deadlock. Reading takes none.
"""

import datetime
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

import msgspec
from msgspec.structs import asdict, replace

from shelfwire import identifiers
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.index import NotIndexed
from shelfwire.circulation import Backend, Desk, Reason, Refused
from shelfwire.circulation.refusals import TEMPORARY_FAILURES
from shelfwire.config import Settings
from shelfwire.errors import OutcomeUnknownError, StoreError
from shelfwire.interlending import actions, inbound, model, pending_tasks, states, transitions
from shelfwire.interlending.actions import Details, NewRequest
from shelfwire.interlending.ils_adapter import IlsAdapter
from shelfwire.interlending.model import (
    Citation,
    Event,
    InboundMessage,
    InvalidAction,
    Rejection,
    Terms,
    Transaction,
)
from shelfwire.interlending.partners import Caller, Partners
from shelfwire.interlending.transitions import TransactionUpdate
from shelfwire.store import Row, Store, interlending, rows, tables
from shelfwire.store.database import Busy

log = logging.getLogger(__name__)

_LOCK_SECONDS = 5  # short, since whoever waits for a lock keeps one of the server's threads
_ILS_SECONDS = 2  # the longest that a partner's acknowledgement waits for the library system
_BACKGROUND_THREADS = 8
_TRANSIENT = (*TEMPORARY_FAILURES, Reason.OUTCOME_UNKNOWN)
# What it means for us that a partner turned a message down.
_REJECTED_AS = {
    "request": "unfilled",
    "accept-conditions": "unfilled",
    "cancel": "refuse-cancel",
    "renew": "refuse-renewal",
}


def _describe_refusal(refusal: Refused) -> str:
    return model.line(f"{refusal} ({refusal.message})" if refusal.message else str(refusal))


@contextmanager
def _calling_ils(what: str) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        status = 503 if refusal.reason in _TRANSIENT else 422 if refusal.reason.startswith("unknown") else 409
        raise InvalidAction(
            status, f"the library system did not {what}: {_describe_refusal(refusal)}"
        ) from None
    except OutcomeUnknownError:
        raise InvalidAction(503, f"the library system was asked to {what}, and gave no answer") from None


@contextmanager
def _unless_busy() -> Iterator[None]:
    try:
        yield
    except Busy:
        raise InvalidAction(503, "another change is still under way; please try again") from None


def _citation(new: NewRequest) -> Citation:
    given = {
        name: model.line(text) for name, text in asdict(new).items() if name in Citation.__struct_fields__
    }
    for name, normalised in (("isbn", identifiers.isbn), ("issn", identifiers.issn)):
        if given[name] and not normalised(given[name]):
            raise InvalidAction(422, f"{given[name]!r:.60} is not a valid {name.upper()}")
        given[name] = normalised(given[name]) or ""
    if not (given["title"] or given["isbn"] or given["issn"]):
        raise InvalidAction(400, "a request needs a title, an ISBN or an ISSN")
    return Citation(**given)


class IllService:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        backend: Backend,
        catalog: Catalog | None = None,
        prepare_thread: Callable[[], object] | None = None,
    ) -> None:
        self.store, self._catalog = store, catalog
        self.outbox_changed = threading.Event()
        self.background = futures.ThreadPoolExecutor(_BACKGROUND_THREADS, "ill", prepare_thread)
        self.reconfigure(settings, backend)

    def reconfigure(self, settings: Settings, backend: Backend) -> None:
        """Go by these settings, and use this library system, from now on."""
        self.settings, self.partners = settings.ill, Partners(settings.ill)
        catalog = self._catalog if backend.shares_record_ids else None
        self._ils = IlsAdapter(backend, self.partners, catalog, self._lock_item)

    def now(self) -> datetime.datetime:
        return self._ils.now()

    def find(self, id: int) -> Transaction:
        with self.store.reading() as db:
            if transaction := transitions.load(db, id):
                return transaction
        raise InvalidAction(404, f"there is no transaction {id}")

    def _lock(self, id: int, seconds: float = _LOCK_SECONDS) -> AbstractContextManager[None]:
        return self.store.named_lock(f"transaction {id}", seconds)

    def _lock_item(self, barcode: str) -> AbstractContextManager[None]:
        name = f"the item {barcode.casefold()!r}"
        return self.store.named_lock(name, _LOCK_SECONDS) if barcode else nullcontext()

    @contextmanager
    def _updating(self, transaction: Transaction) -> Iterator[TransactionUpdate]:
        now = self.now()
        with self.store.writing() as db:
            yield (update := TransactionUpdate(db, transaction, now, self.settings, self.partners))
            update.save()
        self.outbox_changed.set()

    def request(self, new: NewRequest, desk: Desk) -> Transaction:
        """Start a transaction as the requester, and queue the request for its first lender."""
        first, *rest = dict.fromkeys(map(self.partners.required_symbol, new.lenders))
        now, citation, patron = self.now(), _citation(new), model.line(new.patron)
        if new.need_before:
            actions.check_day("need_before", new.need_before, now.date())
        with _calling_ils("take the patron or the pickup library"):
            library = self._ils.pickup_for(desk, patron, model.line(new.pickup))
        terms = Terms(
            citation=citation,
            service=new.service,
            need_before=new.need_before,
            expires=new.need_before,
            note=model.note(new.note),
            may_forward=True,
        )
        transaction = Transaction(
            role="requester",
            partner=first,
            reference=transitions.new_reference(),
            terms=terms,
            service=new.service,
            created=now,
            changed=now,
            library=library or desk.library,
            patron=patron,
            lenders=rest,
        )
        with self._updating(transaction) as update:
            update.apply_action(Event(action="request", note=terms.note))
        return transaction

    def act(self, id: int, action: str, details: Details) -> Transaction:
        """Take a staff action, and queue its message. Raise InvalidAction if it cannot be done."""
        with _unless_busy(), self._lock(id):
            transaction = self._run_pending_tasks(self.find(id))
            actions.check(transaction, action, details, self.now().date())
            details = replace(details, note=model.note(details.note), item=model.line(details.item))
            usual_item = {"ship": transaction.item, "receive": transaction.lenders_item}.get(action, "")
            with self._lock_item(details.item or usual_item):
                event = self._prepare_event(transaction, Event(action=action, **asdict(details)))
                with self._updating(transaction) as update:
                    update.apply_action(event)
            return self._run_pending_tasks(transaction)

    def _prepare_event(self, transaction: Transaction, event: Event) -> Event:
        """Ask the library system for what the action needs, and return the event with the answer.

        If the library system refuses, this raises InvalidAction and the transaction stays as it is.
        """
        action, ils = event.action, self._ils
        if action == "forward" or event.to:
            event = replace(event, to=self.partners.required_symbol(event.to))
            if action == "forward" and event.to in (transaction.partner, *transaction.tried):
                raise InvalidAction(422, f"{event.to} made this request, or has already had it")
        if action in ("ship", "receive"):
            is_known = action == "receive" and "ship" in transaction.done
            wished = None if is_known else event.service
            event = replace(event, service=wished or ("copy" if transaction.service == "copy" else "loan"))
        if action == "renew":
            return replace(event, date=event.due, due=None)
        if action == "overdue":
            return replace(event, due=transaction.due or self.now().date(), renewable=transaction.renewable)
        if action == "ship" and event.service == "loan":
            event = replace(event, item=event.item or transaction.item)
            self._check_item(transaction, event.item)
            with _calling_ils(f"lend {event.item}"), _if_supported(transaction, "lend"):
                event = replace(event, due=ils.lend(transaction, event.item, event.due))
        elif action == "receive" and event.service == "loan" and transaction.patron:
            with _calling_ils("make the temporary item"), _if_supported(transaction, "make a temporary item"):
                event = replace(event, item=ils.create_temporary_item(transaction, event.item))
        elif action == "accept-renewal":
            wish, due = transaction.wished_due, transaction.due
            event = replace(event, due=event.due or (wish if wish and due and wish > due else None))
            with _calling_ils(f"renew {transaction.item}"), _if_supported(transaction, "renew"):
                event = replace(event, due=ils.renew(transaction, event.due))
        elif action == "recall":
            with _calling_ils(f"recall {transaction.item}"), _if_supported(transaction, "recall"):
                event = replace(event, due=ils.recall(transaction, event.due))
        return event

    def _check_item(self, transaction: Transaction, barcode: str) -> None:
        if not barcode:
            raise InvalidAction(400, "no copy is held for this request, so name the item that you ship")
        with self.store.reading() as db:
            others = map(transitions.from_row, rows.having(db, tables.ill_transactions.c.item, [barcode]))
        for other in others:
            if other.is_out and other.partner == transaction.partner and other.state != "lost":
                raise InvalidAction(409, f"{barcode} is out with transaction {other.id}")

    def receive(self, message: InboundMessage, caller: Caller | None) -> Transaction:
        """Store a partner's message, and return the transaction as the sender knows it.

        The message is on disk by then, unless Rejection is raised. `caller` is None for a reply on a
        connection that we opened.
        """
        try:
            if caller:
                self.partners.authenticate(message, caller)
            message = message._replace(partner=self.partners.symbol(message.partner))
            transaction, seen = self._store_message(message)
        except StoreError as error:
            log.error("ILL: %s", error)
            raise Rejection("busy", "The message cannot be stored just now. Please send it again.") from None
        if pending_tasks.next_ils_task(transaction):
            # A partner sends one message at a time, so a slow call here would hold up its other transactions.
            with suppress(RuntimeError):  # the server is stopping, and does the work after its next start
                work = self.background.submit(self.run_due_work, transaction.id, _ILS_SECONDS)
                futures.wait([work], _ILS_SECONDS)  # if it fails, OutboxSender finds the work still due
        return seen

    def _store_message(self, message: InboundMessage) -> tuple[Transaction, Transaction]:
        with self.store.named_lock(inbound.lock_name(message), _LOCK_SECONDS):
            with self.store.reading() as db:
                ids = inbound.find_ids(db, message)
            id = ids[0] or ids[1]
            with self._lock(id) if id else nullcontext():
                now = self.now()
                with self.store.writing() as db:
                    stored = inbound.store_message(db, message, ids, now, self.settings, self.partners)
                    interlending.retry_now(db, now, message.partner)
        self.outbox_changed.set()
        return stored

    def record_rejection(self, row: Row, cause: str) -> None:
        """Mark a message in the outbox as refused by the partner, and move its transaction on."""
        with self._lock(row.transaction_id), self.store.writing() as db:
            rows.change(db, tables.ill_messages, row.id, delivery="refused", error=cause, snapshot="")
            transaction = transitions.load(db, row.transaction_id)
            assert transaction
            update = TransactionUpdate(db, transaction, self.now(), self.settings, self.partners)
            action = msgspec.json.decode(row.event, type=Event).action
            transaction.remark = f"{row.partner} turned down our {action}: {cause}"
            is_current = (row.partner, row.reference) == (transaction.partner, transaction.reference)
            answer = _REJECTED_AS.get(action)
            if is_current and answer and states.after(transaction, f"<{answer}"):
                update.apply_received(Event(action=answer, note=cause), "noted")
            update.save()

    def run_due_work(self, id: int, lock_seconds: float = _LOCK_SECONDS) -> None:
        """Run the transaction's pending tasks for the library system, and then its timer if that is due."""
        with self._lock(id, lock_seconds):
            transaction = self._run_pending_tasks(self.find(id))
            action, moment = pending_tasks.next_timer(transaction, self.settings.forget_days) or ("", None)
            is_due = (
                moment is not None and moment <= self.now() and not pending_tasks.next_ils_task(transaction)
            )
            event = self._prepare_event(transaction, Event(action=action))
            with self._updating(transaction) as update:
                if is_due and action == "forget":
                    update.forget()
                elif is_due:
                    update.apply_action(event)

    def _run_pending_tasks(self, transaction: Transaction) -> Transaction:
        """Tell the library system what it has yet to be told. A task that fails is tried again later."""
        try:
            while task := pending_tasks.next_ils_task(transaction):
                if transaction.wait_until and transaction.wait_until > self.now():
                    break
                answer = self._run_task(transaction, task)
                is_unanswered = transaction.done[-1] in ("request", "resubmit")
                with self._updating(transaction) as update:
                    if answer and is_unanswered and self.settings.auto_answer:
                        update.apply_action(answer)
        except StoreError as error:
            log.error("ILL: %s", error)
        return transaction

    def _run_task(self, transaction: Transaction, task: str) -> Event | None:
        """Run one task. If that searched for a copy, return the answer that the result suggests."""
        answer, what = None, pending_tasks.DESCRIPTIONS[task]
        try:
            reason = getattr(self._ils, task)(transaction)
            if task == "hold":
                answer = Event(action="unfilled" if reason else "will-supply", reason=reason)
        except Exception as error:
            if isinstance(error, Refused) and error.reason not in _TRANSIENT:
                transaction.remark = f"The library system did not {what}: {_describe_refusal(error)}."
            else:
                if not isinstance(error, Refused | NotIndexed | StoreError | OutcomeUnknownError):
                    log.error("ILL: transaction %d failed", transaction.id, exc_info=error)
                transaction.remark = f"The library system has yet to {what}."
                waited = (self.now() - transaction.changed).total_seconds()
                pause = datetime.timedelta(seconds=min(max(1, waited / 2), self.settings.longest_wait))
                transaction.wait_until = self.now() + pause
                return None
        pending_tasks.mark_done(transaction, task)
        return answer


@contextmanager
def _if_supported(transaction: Transaction, what: str) -> Iterator[None]:
    """Go on with a remark for staff if the library system has no such operation."""
    try:
        yield
    except Refused as refusal:
        if refusal.reason is not Reason.UNSUPPORTED:
            raise
        transaction.remark = f"The library system cannot be asked to {what}. Please do that there."
