"""Moves one transaction on, inside one commit: its state, its history and its outbox together."""

import datetime
import secrets
from typing import Any

import msgspec
from msgspec.structs import replace

from shelfwire.config.ill import Ill
from shelfwire.interlending import pending_tasks, states
from shelfwire.interlending.model import Event, Transaction
from shelfwire.interlending.partners import Partners
from shelfwire.store import Connection, Row, interlending, rows, tables

INFORMATIONAL = ("message", "status-query", "status-report", "damaged")

_DUE_DATE_MOVES = ("ship", "accept-renewal", "change-due", "overdue", "recall")


def as_json(value: Any) -> str:
    return msgspec.json.encode(value).decode()


def from_row(row: Row) -> Transaction:
    return replace(msgspec.json.decode(row.details, type=Transaction), id=row.id)


def load(db: Connection, id: int | None) -> Transaction | None:
    found = rows.having(db, tables.ill_transactions.c.id, [id]) if id and 0 < id < 2**62 else []
    return from_row(found[0]) if found else None


def new_reference() -> str:
    """Return an id for a new request. It is random, so that a new or restored store repeats none."""
    return f"{secrets.token_hex(6)}:1"


class TransactionUpdate:
    def __init__(
        self,
        db: Connection,
        transaction: Transaction,
        now: datetime.datetime,
        settings: Ill,
        partners: Partners,
    ) -> None:
        self._db, self._now, self._settings, self._partners = db, now, settings, partners
        self.transaction = transaction
        if not transaction.id:
            transaction.id = rows.add(db, tables.ill_transactions, is_open=True)
            self.set_reference(transaction.reference)

    def save(self) -> None:
        transaction = self.transaction
        timer = pending_tasks.next_timer(transaction, self._settings.forget_days)
        wake_at = (
            (transaction.wait_until or self._now)
            if pending_tasks.next_ils_task(transaction)
            else timer and timer[1]
        )
        found_by = {
            name: getattr(transaction, name) for name in ("role", "state", "partner", "library", "item")
        }
        rest = {"is_open": states.is_open(transaction), "wake_at": wake_at, "details": as_json(transaction)}
        rows.change(self._db, tables.ill_transactions, transaction.id, **found_by, **rest)

    def forget(self) -> None:
        """Erase the patron and the address, and the stored messages, which may name them too."""
        self.transaction.patron, self.transaction.address, self.transaction.is_forgotten = "", "", True
        interlending.forget_messages(self._db, self.transaction.id)

    def set_reference(self, reference: str) -> None:
        transaction = self.transaction
        transaction.reference = reference
        interlending.add_reference(self._db, transaction.id, transaction.role, transaction.partner, reference)

    def record(self, direction: str, event: Event, **more: Any) -> int:
        """Add the event to the transaction's history, and return the id of its row."""
        transaction = self.transaction
        values = {name: getattr(transaction, name) for name in ("partner", "reference", "state")} | more
        kept = replace(event, address="")  # which is forgotten in the end
        values |= {"direction": direction, "event": as_json(kept), "made_at": self._now}
        return rows.add(self._db, tables.ill_messages, transaction_id=transaction.id, **values)

    def queue(self, event: Event, **more: Any) -> int:
        """Put the event in the outbox, with the transaction as it is now, and return the id of its row."""
        transaction, now = self.transaction, self._now.replace(microsecond=0)
        # A partner tells a repeat by its time, so no two messages may share one.
        transaction.stamp = (
            max(now, transaction.stamp + datetime.timedelta(seconds=1)) if transaction.stamp else now
        )
        snapshot = as_json(replace(transaction, patron=""))
        return self.record(
            "sent", event, delivery=interlending.WAITING, next_at=now, snapshot=snapshot, **more
        )

    def apply_action(self, event: Event) -> None:
        """Apply an action of ours that the state allows, and queue its message."""
        transaction = self.transaction
        if event.action == "resubmit":
            return self._ask_lender(event.to or transaction.partner, note=event.note)
        self._move(">", event)
        if event.action == "forward":
            self._forward(event)
        elif event.action == "expire" and transaction.role == "requester":
            self.record("noted", event)
            self.queue(Event(action="cancel", note=event.note))
        elif (
            event.action == "accept-conditions"
            and not transaction.keeps_request
            and self._partners.protocol_of(transaction.partner) == "iso18626"
        ):
            previous = transaction.reference  # there, it is a new request
            self.set_reference(new_reference())
            self.queue(replace(event, previous=previous))
        else:
            self.queue(event)
        return self._try_next_lender(event)

    def apply_received(self, event: Event, direction: str = "heard", **more: Any) -> None:
        """Apply a partner's action that the state allows, and record it."""
        transaction = self.transaction
        if event.action == "resubmit":
            transaction.round += 1
            transaction.done = []
            transaction.is_matched = False
            transaction.item = ""
        was = transaction.state
        if event.action == "accept-renewal" and not event.due:
            event = self._with_wished_date(event)
        elif event.action == "check-in" and was in states.UNANSWERED:
            transaction.remark = (
                f"{transaction.partner} has closed the request, and never said that it had shipped."
            )
        self._move("<", event)
        self.record(direction, event, **more)
        if event.action == "forward":
            self._follow_forward(event)
        elif was != "not-supplied":
            self._try_next_lender(event)

    def _with_wished_date(self, renewal: Event) -> Event:
        """Return a renewal that was granted with no date, with the date that we asked for, if any."""
        transaction = self.transaction
        wish, due = transaction.wished_due, transaction.due
        if wish and (not due or wish > due):
            transaction.remark = f"{transaction.partner} renewed it with no date, so it is due as we asked."
            return replace(renewal, due=wish)
        transaction.remark = (
            f"{transaction.partner} renewed it with no date, so the due date has not moved. "
            "Ask for the date, or renew again and name one."
        )
        return renewal

    def _move(self, side: str, event: Event) -> None:
        transaction, action = self.transaction, event.action
        state = states.after(transaction, side + action)
        assert state
        if action in INFORMATIONAL:
            return
        transaction.state = state
        transaction.changed = self._now
        transaction.is_forgotten = False
        transaction.wait_until = None
        transaction.done = [*(done for done in transaction.done if done != action), action]
        transaction.address = event.address or transaction.address
        transaction.lenders_reference = event.lenders_reference or transaction.lenders_reference
        if event.terms:
            transaction.terms = event.terms
            transaction.service = event.terms.service
            transaction.tried = list(event.tried)
        if action == "ship" or (action == "receive" and "ship" not in transaction.done):
            transaction.service = event.service or transaction.service
        if event.item and side == "<":
            transaction.lenders_item = event.item
        elif event.item:
            transaction.item = event.item
        if action in _DUE_DATE_MOVES:
            transaction.due = event.due or transaction.due
        if action in ("ship", "accept-renewal"):
            transaction.renewable = event.renewable
        if action == "conditional":
            transaction.keeps_request = event.keeps_request
        if action == "renew":
            transaction.wished_due = event.date

    def _forward(self, event: Event) -> None:
        """Forward the request to another lender, or else tell the requester where to ask.

        ISO 18626 cannot forward, and ISO 10161 needs the requester's permission.
        """
        transaction, protocol_of = self.transaction, self._partners.protocol_of
        is_possible = (
            transaction.terms.may_forward
            and protocol_of(transaction.partner) == protocol_of(event.to) == "iso10161"
        )
        notice = self.queue(replace(event, is_forwarded=is_possible))
        if is_possible:
            # Second, or the new lender's answer might reach a requester that does not expect it.
            request = Event(action="request", note=event.note, is_forwarded=True)
            self.queue(request, partner=event.to, after_id=notice)

    def _follow_forward(self, event: Event) -> None:
        transaction, lender = self.transaction, self._partners.symbol(event.to)
        transaction.tried = [*transaction.tried, transaction.partner]
        is_cancelling = transaction.state == "cancel-pending"
        if lender and event.is_forwarded:
            transaction.partner = lender
            transaction.lenders = [symbol for symbol in transaction.lenders if symbol != lender]
            self.set_reference(transaction.reference)
            if is_cancelling:
                self.queue(Event(action="cancel"))
            return
        transaction.state = "not-supplied"
        if lender and lender not in transaction.tried:
            transaction.lenders = [lender, *(symbol for symbol in transaction.lenders if symbol != lender)]
        elif not lender:
            transaction.remark = f"It was passed to {event.to or 'another library'}, which is not a partner."
        self._try_next_lender(event)

    def _try_next_lender(self, event: Event) -> None:
        transaction = self.transaction
        if (
            (transaction.role, transaction.state) != ("requester", "not-supplied")
            or event.action in INFORMATIONAL
            or "cancel" in transaction.done
        ):
            return
        is_too_late = transaction.terms.expires and transaction.terms.expires < self._now.date()
        lender = next(filter(None, map(self._partners.symbol, transaction.lenders)), "")
        if lender and not is_too_late:
            self._ask_lender(lender)

    def _ask_lender(self, lender: str, note: str = "") -> None:
        transaction = self.transaction
        is_retry, previous = lender == transaction.partner, transaction.reference
        transaction.tried = [
            symbol for symbol in dict.fromkeys([*transaction.tried, transaction.partner]) if symbol != lender
        ]
        transaction.lenders = [symbol for symbol in transaction.lenders if symbol != lender]
        transaction.partner = lender
        transaction.state = "idle"
        transaction.round += 1
        transaction.done = []
        transaction.lenders_reference = ""
        self.set_reference(f"{previous.partition(':')[0]}:{transaction.round}")
        self.apply_action(Event(action="request", note=note, is_retry=is_retry, previous=previous * is_retry))
