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
    """Random, so that a store that is made afresh or restored repeats none."""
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
        own = self.transaction
        timer = pending_tasks.next_timer(own, self._settings.forget_days)
        wake_at = (own.wait_until or self._now) if pending_tasks.next_ils_task(own) else timer and timer[1]
        found_by = {name: getattr(own, name) for name in ("role", "state", "partner", "library", "item")}
        rest = {"is_open": states.is_open(own), "wake_at": wake_at, "details": as_json(own)}
        rows.change(self._db, tables.ill_transactions, own.id, **found_by, **rest)

    def forget(self) -> None:
        """Who it was for, and the messages, which may say that too."""
        self.transaction.patron, self.transaction.address, self.transaction.is_forgotten = "", "", True
        interlending.forget_messages(self._db, self.transaction.id)

    def set_reference(self, reference: str) -> None:
        own = self.transaction
        own.reference = reference
        interlending.add_reference(self._db, own.id, own.role, own.partner, reference)

    def record(self, direction: str, event: Event, **more: Any) -> int:
        own = self.transaction
        values = {"partner": own.partner, "reference": own.reference, "state": own.state} | more
        kept = replace(event, address="")  # which is forgotten in the end
        values |= {"direction": direction, "event": as_json(kept), "made_at": self._now}
        return rows.add(self._db, tables.ill_messages, transaction_id=own.id, **values)

    def queue(self, event: Event, **more: Any) -> int:
        own, now = self.transaction, self._now.replace(microsecond=0)
        # A partner tells a repeat by its time, so no two messages may share one.
        own.stamp = max(now, own.stamp + datetime.timedelta(seconds=1)) if own.stamp else now
        snapshot = as_json(replace(own, patron=""))
        return self.record(
            "sent", event, delivery=interlending.WAITING, next_at=now, snapshot=snapshot, **more
        )

    def apply_action(self, event: Event) -> None:
        """An action of ours that the state allows."""
        own = self.transaction
        if event.action == "resubmit":
            return self._ask_lender(event.to or own.partner, note=event.note)
        self._move(">", event)
        if event.action == "forward":
            self._forward(event)
        elif event.action == "expire" and own.role == "requester":
            self.record("noted", event)
            self.queue(Event(action="cancel", note=event.note))
        elif event.action == "accept-conditions" and self._partners.protocol_of(own.partner) == "iso18626":
            previous = own.reference  # there, it is a new request
            self.set_reference(new_reference())
            self.queue(replace(event, previous=previous))
        else:
            self.queue(event)
        return self._try_next_lender(event)

    def apply_received(self, event: Event, direction: str = "heard", **more: Any) -> None:
        """A partner's that the state allows."""
        own = self.transaction
        if event.action == "resubmit":
            own.round, own.done, own.is_matched, own.item = own.round + 1, [], False, ""
        was = own.state
        self._move("<", event)
        self.record(direction, event, **more)
        if event.action == "forward":
            self._follow_forward(event)
        elif was != "not-supplied":
            self._try_next_lender(event)

    def _move(self, side: str, event: Event) -> None:
        own, action = self.transaction, event.action
        state = states.after(own, side + action)
        assert state
        if action in INFORMATIONAL:
            return
        own.state, own.changed, own.is_forgotten, own.wait_until = state, self._now, False, None
        own.done = [*(one for one in own.done if one != action), action]
        own.address = event.address or own.address
        own.lenders_reference = event.lenders_reference or own.lenders_reference
        if event.terms:
            own.terms, own.service, own.tried = event.terms, event.terms.service, list(event.tried)
        if action == "ship" or (action == "receive" and "ship" not in own.done):
            own.service = event.service or own.service
        if event.item and side == "<":
            own.lenders_item = event.item
        elif event.item:
            own.item = event.item
        if action in _DUE_DATE_MOVES:
            own.due = event.due or own.due
        if action in ("ship", "accept-renewal"):
            own.renewable = event.renewable
        if action == "renew":
            own.wished_due = event.date

    def _forward(self, event: Event) -> None:
        """ISO 18626 cannot forward, and ISO 10161 needs leave to. Then the requester is told where to ask."""
        own, protocol_of = self.transaction, self._partners.protocol_of
        is_possible = (
            own.terms.may_forward and protocol_of(own.partner) == protocol_of(event.to) == "iso10161"
        )
        notice = self.queue(replace(event, is_forwarded=is_possible))
        if is_possible:
            # Second, or the new lender's answer might reach a requester that does not expect it.
            request = Event(action="request", note=event.note, is_forwarded=True)
            self.queue(request, partner=event.to, after_id=notice)

    def _follow_forward(self, event: Event) -> None:
        own, lender = self.transaction, self._partners.symbol(event.to)
        own.tried = [*own.tried, own.partner]
        is_cancelling = own.state == "cancel-pending"
        if lender and event.is_forwarded:
            own.partner, own.lenders = lender, [one for one in own.lenders if one != lender]
            self.set_reference(own.reference)
            if is_cancelling:
                self.queue(Event(action="cancel"))
            return
        own.state = "not-supplied"
        if lender and lender not in own.tried:
            own.lenders = [lender, *(one for one in own.lenders if one != lender)]
        elif not lender:
            own.remark = f"It was passed to {event.to or 'another library'}, which is not a partner."
        self._try_next_lender(event)

    def _try_next_lender(self, event: Event) -> None:
        own = self.transaction
        if (
            (own.role, own.state) != ("requester", "not-supplied")
            or event.action in INFORMATIONAL
            or "cancel" in own.done
        ):
            return
        is_too_late = own.terms.expires and own.terms.expires < self._now.date()
        if not is_too_late and (lender := next(filter(None, map(self._partners.symbol, own.lenders)), "")):
            self._ask_lender(lender)

    def _ask_lender(self, lender: str, note: str = "") -> None:
        own = self.transaction
        is_retry, previous = lender == own.partner, own.reference
        own.tried = [one for one in dict.fromkeys([*own.tried, own.partner]) if one != lender]
        own.lenders = [one for one in own.lenders if one != lender]
        own.partner, own.state, own.round, own.done = lender, "idle", own.round + 1, []
        own.lenders_reference = ""
        self.set_reference(f"{previous.partition(':')[0]}:{own.round}")
        self.apply_action(Event(action="request", note=note, is_retry=is_retry, previous=previous * is_retry))
