"""Where staff, partners and the clock act on transactions, one at a time across all processes."""

import datetime
import hashlib
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from msgspec.structs import asdict, replace

from shelfwire import identifiers
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.index import NotIndexed
from shelfwire.circulation import Backend, Desk, Reason, Refused
from shelfwire.circulation.refusals import PASSING
from shelfwire.config import Settings
from shelfwire.errors import OutcomeUnknownError, StoreError
from shelfwire.interlending import actions, chores, course, hearing, model, states
from shelfwire.interlending.actions import Details, NewRequest
from shelfwire.interlending.course import Course
from shelfwire.interlending.model import Citation, Event, Heard, Mistake, Rejection, Terms, Transaction
from shelfwire.interlending.partners import Caller, Partners
from shelfwire.interlending.shelf import Shelf
from shelfwire.store import Store, interlending, rows, tables
from shelfwire.store.accounts import Accounts

log = logging.getLogger(__name__)

_LOCK = "interlibrary loan"
_PASSING = (*PASSING, Reason.OUTCOME_UNKNOWN)
# What it means for us that a partner turned a message down.
_AS_IF = {
    "request": "unfilled",
    "accept-conditions": "unfilled",
    "cancel": "refuse-cancel",
    "renew": "refuse-renewal",
}


def _words(refusal: Refused) -> str:
    return model.line(f"{refusal} ({refusal.message})" if refusal.message else str(refusal))


@contextmanager
def _asking_the_shelf(what: str) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        status = 503 if refusal.reason in _PASSING else 422 if refusal.reason.startswith("unknown") else 409
        raise Mistake(status, f"the library system did not {what}: {_words(refusal)}") from None
    except OutcomeUnknownError:
        raise Mistake(503, f"the library system was asked to {what}, and gave no answer") from None


def _citation(new: NewRequest) -> Citation:
    given = {
        name: model.line(text) for name, text in asdict(new).items() if name in Citation.__struct_fields__
    }
    for name, normalised in (("isbn", identifiers.isbn), ("issn", identifiers.issn)):
        if given[name] and not normalised(given[name]):
            raise Mistake(422, f"{given[name]!r:.60} is not a valid {name.upper()}")
        given[name] = normalised(given[name]) or ""
    if not (given["title"] or given["isbn"] or given["issn"]):
        raise Mistake(400, "a request needs a title, an ISBN or an ISSN")
    return Citation(**given)


class Office:
    def __init__(
        self, settings: Settings, store: Store, backend: Backend, catalog: Catalog | None = None
    ) -> None:
        self.settings, self.store = settings.ill, store
        self.partners = Partners(settings.ill, Accounts(store, settings.authentication))
        self.has_mail = threading.Event()
        self._shelf = Shelf(backend, self.partners, catalog if settings.backend.kind == "local" else None)

    def now(self) -> datetime.datetime:
        return self._shelf.now()

    def find(self, id: int) -> Transaction:
        with self.store.reading() as db:
            if transaction := course.load(db, id):
                return transaction
        raise Mistake(404, f"there is no transaction {id}")

    @contextmanager
    def _changing(self, transaction: Transaction) -> Iterator[Course]:
        now = self.now()
        with self.store.writing() as db:
            yield (own := Course(db, transaction, now, self.settings, self.partners))
            own.save()
        self.has_mail.set()

    def request(self, new: NewRequest, desk: Desk) -> Transaction:
        first, *rest = dict.fromkeys(map(self.partners.chosen, new.lenders))
        now, citation, patron = self.now(), _citation(new), model.line(new.patron)
        if new.need_before:
            actions.check_day("need_before", new.need_before, now.date())
        with _asking_the_shelf("take the patron or the pickup library"):
            library = self._shelf.pickup_for(desk, patron, model.line(new.pickup))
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
            reference=course.new_reference(),
            terms=terms,
            service=new.service,
            created=now,
            changed=now,
            library=library or desk.library,
            patron=patron,
            lenders=rest,
        )
        with self._changing(transaction) as own:
            own.do(Event(action="request", note=terms.note))
        return transaction

    def act(self, id: int, action: str, details: Details) -> Transaction:
        with self.store.alone(_LOCK):
            transaction = self.find(id)
            actions.check(transaction, action, details, self.now().date())
            details = replace(details, note=model.note(details.note), item=model.line(details.item))
            event = self._prepared(transaction, Event(action=action, **asdict(details)))
            with self._changing(transaction) as own:
                own.do(event)
            return self._settled(transaction)

    def _prepared(self, transaction: Transaction, event: Event) -> Event:
        """With what the library system says to it. If that refuses, the transaction stays as it is."""
        action, shelf = event.action, self._shelf
        if action == "forward" or event.to:
            event = replace(event, to=self.partners.chosen(event.to))
            if action == "forward" and event.to in (transaction.partner, *transaction.tried):
                raise Mistake(422, f"{event.to} made this request, or has already had it")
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
            with _asking_the_shelf(f"lend {event.item}"), _where_possible(transaction, "lend"):
                event = replace(event, due=shelf.lend(transaction, event.item, event.due))
        elif action == "receive" and event.service == "loan" and transaction.patron:
            with (
                _asking_the_shelf("make the temporary item"),
                _where_possible(transaction, "make a temporary item"),
            ):
                event = replace(event, item=shelf.shelve(transaction, event.item))
        elif action == "accept-renewal":
            wish, due = transaction.wished_due, transaction.due
            event = replace(event, due=event.due or (wish if wish and due and wish > due else None))
            with _asking_the_shelf(f"renew {transaction.item}"), _where_possible(transaction, "renew"):
                event = replace(event, due=shelf.renew(transaction, event.due))
        elif action == "recall":
            with _asking_the_shelf(f"recall {transaction.item}"), _where_possible(transaction, "recall"):
                event = replace(event, due=shelf.recall(transaction, event.due))
        return event

    def _check_item(self, transaction: Transaction, barcode: str) -> None:
        if not barcode:
            raise Mistake(400, "no copy is held for this request, so name the item that you ship")
        with self.store.reading() as db:
            others = map(course.of_row, rows.having(db, tables.ill_transactions.c.item, [barcode]))
        for other in others:
            if other.is_out and other.partner == transaction.partner and states.is_open(other):
                raise Mistake(409, f"{barcode} is out with transaction {other.id}")

    def hear(self, heard: Heard, caller: Caller | None) -> Transaction:
        """Returns once the message is on disk. `caller` is None for a reply on a connection of ours.

        Gives the transaction as the sender knows it. Raises Rejection.
        """
        try:
            if caller:
                self.partners.admit(heard, caller)
            heard = heard._replace(partner=self.partners.symbol(heard.partner))
            digest = hashlib.sha256(msgspec.json.encode(heard.content, order="sorted")).hexdigest()
            with self.store.alone(_LOCK):
                now = self.now()
                with self.store.writing() as db:
                    whole, seen = hearing.take(db, heard, digest, now, self.settings, self.partners)
                    interlending.hurry(db, now, heard.partner)
                self.has_mail.set()
                self._settled(whole)
                return seen
        except StoreError as error:
            log.error("ILL: %s", error)
            raise Rejection("busy", "The message cannot be stored just now. Please send it again.") from None

    def note_refusal(self, message_id: int, cause: str) -> None:
        """A partner will not take one of our messages."""
        with self.store.alone(_LOCK), self.store.writing() as db:
            row = rows.having(db, tables.ill_messages.c.id, [message_id])[0]
            rows.change(db, tables.ill_messages, row.id, delivery="refused", error=cause, snapshot="")
            transaction = course.load(db, row.transaction_id)
            assert transaction
            own = Course(db, transaction, self.now(), self.settings, self.partners)
            action = msgspec.json.decode(row.event, type=Event).action
            transaction.remark = f"{row.partner} turned down our {action}: {cause}"
            is_current = (row.partner, row.reference) == (transaction.partner, transaction.reference)
            if is_current and action in _AS_IF and states.after(transaction, f"<{_AS_IF[action]}"):
                own.hear(Event(action=_AS_IF[action], note=cause), "noted")
            own.save()

    def tend(self, id: int) -> None:
        """Do what the clock asks, and what a crash or a library system that was down left undone."""
        with self.store.alone(_LOCK):
            transaction = self._settled(self.find(id))
            action, moment = chores.by_the_clock(transaction, self.settings.forget_days) or ("", None)
            is_due = moment is not None and moment <= self.now() and not chores.for_the_shelf(transaction)
            event = self._prepared(transaction, Event(action=action))
            with self._changing(transaction) as own:
                if is_due and action == "forget":
                    own.forget()
                elif is_due:
                    own.do(event)

    def _settled(self, transaction: Transaction) -> Transaction:
        """What fails here is tried again later, so it raises nothing."""
        try:
            while chore := chores.for_the_shelf(transaction):
                if transaction.wait_until and transaction.wait_until > self.now():
                    break
                answer = self._do_chore(transaction, chore)
                with self._changing(transaction) as own:
                    if (
                        answer
                        and self.settings.auto_answer
                        and transaction.done[-1] in ("request", "resubmit")
                    ):
                        own.do(answer)
        except StoreError as error:
            log.error("ILL: %s", error)
        return transaction

    def _do_chore(self, transaction: Transaction, chore: str) -> Event | None:
        """Gives the answer that the shelves suggest, if they were searched."""
        answer = None
        try:
            reason = getattr(self._shelf, chore)(transaction)
            if chore == "hold":
                answer = Event(action="unfilled" if reason else "will-supply", reason=reason)
        except Exception as error:
            if isinstance(error, Refused) and error.reason not in _PASSING:
                transaction.remark = f"The library system did not {chores.WORDS[chore]}: {_words(error)}."
            else:
                if not isinstance(error, Refused | NotIndexed | StoreError | OutcomeUnknownError):
                    log.error("ILL: transaction %d failed", transaction.id, exc_info=error)
                transaction.remark = f"The library system has yet to {chores.WORDS[chore]}."
                waited = (self.now() - transaction.changed).total_seconds()
                pause = datetime.timedelta(seconds=min(max(1, waited / 2), self.settings.longest_wait))
                transaction.wait_until = self.now() + pause
                return None
        chores.strike_off(transaction, chore)
        return answer


@contextmanager
def _where_possible(transaction: Transaction, what: str) -> Iterator[None]:
    """A library system that has no such operation does not stop the transaction."""
    try:
        yield
    except Refused as refusal:
        if refusal.reason is not Reason.UNSUPPORTED:
            raise
        transaction.remark = f"The library system cannot be asked to {what}. Please do that there."
