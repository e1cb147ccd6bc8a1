"""Empties the outbox, and wakes transactions whose time has come."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Self

import msgspec

from shelfwire.errors import PeerError, StoreError
from shelfwire.interlending import course, delivery
from shelfwire.interlending.delivery import Trip
from shelfwire.interlending.model import Event, Letter, Objection, Transaction, line
from shelfwire.interlending.office import Office
from shelfwire.store import Row, interlending, rows, tables
from shelfwire.store.database import Busy

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.25  # the command line and other nodes fill the outbox too
_MOST_AT_ONCE = 8
# A message that a running partner has failed on this often holds up only its own transaction.
_PATIENCE = 10


def _next(queue: list[Row], now: datetime) -> int | None:
    passed = set()
    for row in queue:
        if row.transaction_id not in passed and not row.is_held:
            if row.next_at <= now:
                return int(row.id)
            if row.stumbles < _PATIENCE:
                return None
        passed.add(row.transaction_id)
    return None


class Courier:
    def __init__(self, office: Office, on_trip: Callable[[Trip], object]) -> None:
        self._office, self._store, self._on_trip = office, office.store, on_trip
        self._is_stopping = False
        self._errands: dict[str, threading.Thread] = {}
        self._last_fault = ""
        self._rounds = threading.Thread(target=self._run, name="courier", daemon=True)

    def __enter__(self) -> Self:
        if self._office.settings.partners:
            self._rounds.start()
        return self

    def __exit__(self, *exception: object) -> None:
        """A message that is cut off is sent again after the next start, so nobody is waited for long."""
        self._is_stopping = True
        self._office.has_mail.set()
        for thread in filter(threading.Thread.is_alive, [self._rounds, *self._errands.values()]):
            thread.join(1)

    def _run(self) -> None:
        self._guarded(self._start_afresh)
        while not self._is_stopping:
            self._office.has_mail.clear()
            self._guarded(self._look)
            self._office.has_mail.wait(_SECONDS_BETWEEN_LOOKS)

    def _guarded(self, work: Callable[[], object]) -> None:
        try:
            work()
        except Busy:
            pass
        except Exception as error:
            fault = str(error) if isinstance(error, StoreError) else type(error).__name__
            if fault != self._last_fault:  # or it would be logged four times a second
                log.error("ILL: %s", fault, exc_info=None if isinstance(error, StoreError) else error)
            self._last_fault = fault

    def _start_afresh(self) -> None:
        """The settings may have been mended."""
        now = self._office.now()
        with self._store.writing() as db:
            interlending.hurry(db, now)

    def _look(self) -> None:
        now = self._office.now()
        self._errands = {name: thread for name, thread in self._errands.items() if thread.is_alive()}
        with self._store.reading() as db:
            idle = (partner for partner in interlending.queues(db) if partner not in self._errands)
            queues = {partner: interlending.queue(db, partner) for partner in idle}
            awake = interlending.awake(db, now)
        if awake and "" not in self._errands:
            self._start("", partial(self._tend, awake))
        # Longest due first, so that partners that are down cannot keep every thread.
        for partner in sorted(queues, key=lambda one: min((row.next_at for row in queues[one]), default=now)):
            if _next(queues[partner], now) and len(self._errands) < _MOST_AT_ONCE:
                self._start(partner, partial(self._empty, partner))

    def _start(self, name: str, work: Callable[[], object]) -> None:
        self._errands[name] = threading.Thread(target=self._guarded, args=[work], daemon=True)
        self._errands[name].start()

    def _tend(self, ids: list[int]) -> None:
        for id in ids:
            if not self._is_stopping:
                self._guarded(partial(self._office.tend, id))

    def _empty(self, partner: str) -> None:
        with self._store.alone(f"the outbox for {partner}", 0):
            while not self._is_stopping:
                with self._store.reading() as db:
                    id = _next(interlending.queue(db, partner), self._office.now())
                    found = rows.having(db, tables.ill_messages.c.id, [id]) if id else []
                if not found:
                    return
                self._send(found[0])

    def _deliver(self, letter: Letter) -> dict[str, Any]:
        trip, since = Trip(letter.to, self._office.partners.speaks(letter.to)), time.monotonic()
        try:
            return delivery.deliver(self._office, letter, trip)
        except Exception as error:
            trip.outcome = "refused" if isinstance(error, Objection) else "not_delivered"
            raise
        finally:
            trip.seconds = time.monotonic() - since
            if trip.message:
                self._on_trip(trip)

    def _send(self, row: Row) -> None:
        transaction = msgspec.json.decode(row.snapshot, type=Transaction)
        letter = Letter(transaction, msgspec.json.decode(row.event, type=Event), row.partner)
        try:
            body = self._deliver(letter)
        except Objection as objection:
            log.warning("ILL: %s turned down a message of transaction %d", row.partner, transaction.id)
            return self._office.note_refusal(row.id, str(objection))
        except Exception as error:
            cause, pause = (
                line(str(error)),
                min(1.5 ** min(row.tries, 99), self._office.settings.longest_wait),
            )
            if cause != row.error:
                log.warning(
                    "ILL: a message for %s waits: see `shelfwire ill show %d`", row.partner, transaction.id
                )
            outcome = {"error": cause, "next_at": self._office.now() + timedelta(seconds=pause)}
            outcome["stumbles"] = row.stumbles + (not isinstance(error, PeerError))
        else:
            outcome = {"delivery": "delivered", "error": "", "snapshot": "", "body": course.as_json(body)}
        with self._store.writing() as db:
            return rows.change(db, tables.ill_messages, row.id, tries=row.tries + 1, **outcome)
