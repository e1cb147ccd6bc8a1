"""Stores a partner's message, once it has decided whether that is new, a repeat, or out of turn."""

import datetime
import hashlib
from copy import deepcopy
from functools import partial

import msgspec
from msgspec.structs import replace

from shelfwire.config.ill import Ill
from shelfwire.interlending import states, transitions
from shelfwire.interlending.model import LONGEST_REFERENCE, Event, InboundMessage, Rejection, Transaction
from shelfwire.interlending.partners import Partners
from shelfwire.interlending.transitions import INFORMATIONAL, TransactionUpdate
from shelfwire.store import Connection, Row, interlending, rows, tables


def lock_name(message: InboundMessage) -> str:
    """Return the name of the lock that keeps a request and its repeat from making two transactions."""
    if not 0 < len(message.reference) <= LONGEST_REFERENCE:
        raise Rejection("invalid-id", f"A transaction's id has 1 to {LONGEST_REFERENCE} characters.")
    return f"{message.partner.casefold()}'s transaction {message.reference!a}"


def find_ids(db: Connection, message: InboundMessage) -> tuple[int | None, int | None]:
    """Return the id of the message's transaction, or failing that of the request that it says it follows.

    Only the sender's transactions are searched, so another partner's is as unknown as one that nobody has.
    """
    find = partial(interlending.by_reference, db, message.role, message.partner)
    if id := find(message.reference):
        return id, None
    return None, find(message.event(None).previous)


def _as_the_sender_knows_it(transaction: Transaction, message: InboundMessage) -> Transaction:
    """Return the transaction, or a copy that has ended if it has moved on from the lender that writes."""
    if (transaction.partner.casefold(), transaction.reference) == (
        message.partner.casefold(),
        message.reference,
    ):
        return transaction
    former = {"partner": message.partner, "reference": message.reference, "state": "not-supplied"}
    return replace(transaction, **former, done=[], due=None, lenders=[])


def _history(db: Connection, transaction: Transaction) -> list[Row]:
    columns = ("direction", "partner", "reference", "digest", "stamp", "event")
    found = rows.having(db, tables.ill_messages.c.transaction_id, [transaction.id], *columns)
    sender = (transaction.partner.casefold(), transaction.reference)
    return [row for row in found if (row.partner.casefold(), row.reference) == sender]


def _action(row: Row) -> str:
    return msgspec.json.decode(row.event, type=Event).action


def _is_repeat(history: list[Row], event: Event, digest: str, *, is_allowed: bool) -> bool:
    """Say whether the message repeats an earlier one, even with a new time or new words."""
    steps = [row for row in history if _action(row) not in INFORMATIONAL]
    received = [row for row in steps if row.direction == "heard"]
    if is_allowed:
        return event.action not in INFORMATIONAL and bool(steps) and steps[-1].digest == digest
    return any(row.digest == digest for row in received) or (
        bool(received) and _action(received[-1]) == event.action
    )


def _repeated_request(known: Transaction, event: Event) -> Event | None:
    """Return what a request with a known id means, or None if it is only a repeat."""
    if event.is_retry and known.state in ("conditional", "not-supplied"):
        return replace(event, action="accept-conditions" if known.state == "conditional" else "resubmit")
    if event.terms and event.terms.citation != known.terms.citation and not event.previous:
        raise Rejection("duplicate-id", "That id has been used for another request.")
    return None


def store_message(
    db: Connection,
    message: InboundMessage,
    ids: tuple[int | None, int | None],
    now: datetime.datetime,
    settings: Ill,
    partners: Partners,
) -> tuple[Transaction, Transaction]:
    """Store the message and its change. Return the transaction, and that as the sender knows it.

    `ids` come from `find_ids`, and the caller holds the lock of the one that was found.
    """
    id, previous_id = ids
    digest = hashlib.sha256(msgspec.json.encode(message.content, order="sorted")).hexdigest()
    stored = transitions.load(db, id)
    seen = stored and _as_the_sender_knows_it(stored, message)
    event = message.event(seen)
    if stored and seen:
        history = _history(db, seen)
        if any((row.digest, row.stamp) == (digest, message.stamp) for row in history):
            return stored, seen
        if event.action == "request":
            if not (anew := _repeated_request(seen, event)) or seen is not stored:
                return stored, seen
            event = anew
        is_allowed = bool(states.after(seen, f"<{event.action}"))
        if _is_repeat(history, event, digest, is_allowed=is_allowed):
            return stored, seen
        if not is_allowed:
            raise Rejection(
                "prohibited", f"{event.action} is not allowed in the state {seen.state}.", seen.state
            )
    elif not (terms := event.terms):
        raise Rejection("unknown-id", "There is no such transaction.")
    elif (stored := transitions.load(db, previous_id)) and stored.state == "conditional":
        event = replace(event, action="accept-conditions")
    else:
        stored = Transaction(
            role="responder",
            partner=message.partner,
            reference=message.reference,
            terms=terms,
            created=now,
            changed=now,
        )

    update = TransactionUpdate(db, stored, now, settings, partners)
    proof = {"digest": digest, "stamp": message.stamp, "body": transitions.as_json(message.body)}
    if seen and seen is not stored:
        update.record("heard", event, partner=seen.partner, reference=seen.reference, **proof)
        return stored, seen
    update.set_reference(message.reference)
    update.apply_received(event, **proof)
    partner = partners.get(message.partner)
    is_answered_by_message = message.protocol == "iso18626" or not (partner and partner.acknowledges)
    if event.action == "status-query" and is_answered_by_message:
        update.queue(Event(action="status-report", state=stored.state))
    elif event.action == "refuse-conditions" and message.protocol == "iso18626":
        update.queue(Event(action="accept-cancel"))  # it came as a Cancel, which wants its answer
    update.save()
    return stored, deepcopy(_as_the_sender_knows_it(stored, message))
