"""Sends the messages in the outbox, and starts the work of transactions whose time has come."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Self

import msgspec

from shelfwire.errors import PeerError, StoreError
from shelfwire.interlending import delivery, transitions
from shelfwire.interlending.delivery import DeliveryAttempt
from shelfwire.interlending.model import Event, OutboundMessage, PeerRejected, Transaction, line
from shelfwire.interlending.service import IllService
from shelfwire.store import Row, interlending, rows, tables
from shelfwire.store.database import Busy

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25  # the command line and other nodes fill the outbox too
_MOST_AT_ONCE = 8
# A message that a running partner has failed on this often holds up only its own transaction.
_MOST_BLOCKING_FAILURES = 10


def _next_message_id(queue: list[Row], now: datetime) -> int | None:
    passed = set()
    for row in queue:
        if row.transaction_id not in passed and not row.is_held:
            if row.next_at <= now:
                return int(row.id)
            if row.stumbles < _MOST_BLOCKING_FAILURES:
                return None
        passed.add(row.transaction_id)
    return None


class OutboxSender:
    def __init__(self, service: IllService, on_attempt: Callable[[DeliveryAttempt], object]) -> None:
        self._service, self._store, self._on_attempt = service, service.store, on_attempt
        self._is_stopping = self._has_new_settings = False
        self._threads: dict[str, threading.Thread] = {}
        self._due_work: dict[int, Future[None]] = {}
        self._last_fault = ""
        self._poller = threading.Thread(target=self._run, name="ill-outbox", daemon=True)

    def __enter__(self) -> Self:
        self.start_afresh()
        return self

    def start_afresh(self) -> None:
        """Try each waiting message now, since the settings may have been mended."""
        delivery.tls_for.cache_clear()
        self._has_new_settings = True
        if self._service.settings.partners and not self._poller.ident:
            self._poller.start()

    def __exit__(self, *exception: object) -> None:
        """Stop, without waiting long for partners: a message that is cut off is sent after the next start."""
        self._is_stopping = True
        self._service.outbox_changed.set()
        for thread in filter(threading.Thread.is_alive, [self._poller, *self._threads.values()]):
            thread.join(1)
        self._service.background.shutdown(cancel_futures=True)

    def _run(self) -> None:
        while not self._is_stopping:
            if self._has_new_settings:
                self._has_new_settings = False
                self._logging_errors(self._reset_retry_delays)
            self._service.outbox_changed.clear()
            self._logging_errors(self._poll)
            self._service.outbox_changed.wait(_POLL_SECONDS)

    def _logging_errors(self, work: Callable[[], object]) -> None:
        try:
            work()
        except Busy:
            pass
        except Exception as error:
            fault = str(error) if isinstance(error, StoreError) else type(error).__name__
            if fault != self._last_fault:  # or it would be logged four times a second
                log.error("ILL: %s", fault, exc_info=None if isinstance(error, StoreError) else error)
            self._last_fault = fault

    def _reset_retry_delays(self) -> None:
        now = self._service.now()
        with self._store.writing() as db:
            interlending.retry_now(db, now)

    def _poll(self) -> None:
        now = self._service.now()
        self._threads = {name: thread for name, thread in self._threads.items() if thread.is_alive()}
        with self._store.reading() as db:
            idle = (partner for partner in interlending.queues(db) if partner not in self._threads)
            queues = {partner: interlending.queue(db, partner) for partner in idle}
            due_ids = interlending.due_transactions(db, now)
        self._due_work = {id: work for id, work in self._due_work.items() if not work.done()}
        for id in due_ids:
            if id not in self._due_work:  # one that is locked is tried again at the next poll
                work = partial(self._service.run_due_work, id, lock_seconds=0)
                self._due_work[id] = self._service.background.submit(self._logging_errors, work)
        # Longest due first, so that partners that are down cannot keep every thread.
        for partner in sorted(
            queues, key=lambda name: min((row.next_at for row in queues[name]), default=now)
        ):
            if _next_message_id(queues[partner], now) and len(self._threads) < _MOST_AT_ONCE:
                drain = partial(self._drain, partner)
                self._threads[partner] = threading.Thread(
                    target=self._logging_errors, args=[drain], daemon=True
                )
                self._threads[partner].start()

    def _drain(self, partner: str) -> None:
        with self._store.named_lock(f"the outbox for {partner}", 0):
            while not self._is_stopping:
                with self._store.reading() as db:
                    id = _next_message_id(interlending.queue(db, partner), self._service.now())
                    found = rows.having(db, tables.ill_messages.c.id, [id]) if id else []
                if not found:
                    return
                self._send(found[0])

    def _deliver(self, outbound: OutboundMessage) -> dict[str, Any]:
        attempt = DeliveryAttempt(outbound.to, self._service.partners.protocol_of(outbound.to))
        since = time.monotonic()
        try:
            return delivery.deliver(self._service, outbound, attempt)
        except Exception as error:
            attempt.outcome = "refused" if isinstance(error, PeerRejected) else "not_delivered"
            raise
        finally:
            attempt.seconds = time.monotonic() - since
            if attempt.message:
                self._on_attempt(attempt)

    def _send(self, row: Row) -> None:
        transaction = msgspec.json.decode(row.snapshot, type=Transaction)
        outbound = OutboundMessage(transaction, msgspec.json.decode(row.event, type=Event), row.partner)
        try:
            body = self._deliver(outbound)
        except PeerRejected as rejected:
            log.warning("ILL: %s turned down a message of transaction %d", row.partner, transaction.id)
            return self._service.record_rejection(row, str(rejected))
        except Exception as error:
            cause = line(str(error))
            pause = min(1.5 ** min(row.tries, 99), self._service.settings.longest_wait)
            if cause != row.error:
                log.warning(
                    "ILL: a message for %s waits: see `shelfwire ill show %d`", row.partner, transaction.id
                )
            outcome = {"error": cause, "next_at": self._service.now() + timedelta(seconds=pause)}
            outcome["stumbles"] = row.stumbles + (not isinstance(error, PeerError))
        else:
            outcome = {
                "delivery": "delivered",
                "error": "",
                "snapshot": "",
                "body": transitions.as_json(body),
            }
        with self._store.writing() as db:
            return rows.change(db, tables.ill_messages, row.id, tries=row.tries + 1, **outcome)
