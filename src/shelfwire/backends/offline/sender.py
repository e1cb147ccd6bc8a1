"""Deliver the queued events, in order and at most once.

An event is marked as being sent, on disk, before it is sent. Whoever next holds the backend's lock and finds
that mark knows that its sender died, cannot tell whether it arrived, and leaves it to staff.
"""

import logging
import threading
from collections.abc import Callable, Mapping
from contextvars import copy_context
from datetime import UTC, datetime, timedelta

from shelfwire.backends.offline.events import Event, stored_event
from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.refusals import TEMPORARY_FAILURES, failure_reason
from shelfwire.config.backends import place_of
from shelfwire.errors import PeerError, StoreError
from shelfwire.store import offline_queue
from shelfwire.store.database import Busy
from shelfwire.store.offline_queue import UNDELIVERED, State

log = logging.getLogger(__name__)

_REPEATS_ARE_KNOWN_FOR = timedelta(hours=1)


class QueueSender:
    """Sends each library system's events in a thread of its own, so that one that hangs holds up no other."""

    def __init__(self, queue: OfflineQueue, on_sent: Callable[[LibrarySystem, Event, str], object]) -> None:
        """`on_sent` is given each event's outcome, for the audit log."""
        self._store, self._on_sent = queue.store, on_sent
        self._systems: Mapping[str, LibrarySystem] = {}
        self._stranded: set[str] = set()
        self._threads: dict[str, threading.Thread] = {}

    def poll(self, systems: Mapping[str, LibrarySystem]) -> None:
        """Start sending to each of these systems that has events, unless that is under way."""
        self._systems, old = systems, datetime.now(UTC) - _REPEATS_ARE_KNOWN_FOR
        with self._store.reading() as db:
            names = {name for name, state in offline_queue.counts(db) if state in UNDELIVERED}
            has_old = offline_queue.has_delivered(db, old)
        for name in names - systems.keys() - self._stranded:
            log.warning(
                "off-line events wait for [%s], which is gone; see `shelfwire backend queue move`",
                place_of(name),
            )
        self._stranded = names - systems.keys()
        self._threads = {name: thread for name, thread in self._threads.items() if thread.is_alive()}
        for name in (names & systems.keys()) - self._threads.keys():
            self._threads[name] = threading.Thread(
                target=copy_context().run, args=[self._drain, name], name=f"queue {name}", daemon=True
            )
            self._threads[name].start()
        if has_old:
            with self._store.writing() as db:
                offline_queue.delete_delivered(db, old)

    def stop(self) -> None:
        """Send no more, and wait for the events that are on their way."""
        self._systems = {}
        for thread in self._threads.values():
            thread.join()

    def _drain(self, name: str) -> None:
        try:
            with self._store.named_lock(f"the off-line queue of {name}", 0):
                with self._store.reading() as db:
                    cut_off = offline_queue.first(db, name, State.SENDING)
                if cut_off and (system := self._systems.get(name)):
                    self._settle(name, cut_off.id, Refused(Reason.OUTCOME_UNKNOWN))
                    self._on_sent(system, stored_event(cut_off), Reason.OUTCOME_UNKNOWN)
                # A system that hangs would leave each event in doubt, so it must answer a probe first.
                system = self._systems.get(name)
                is_up = (
                    system
                    and not system.is_still_down(1, 1.5)
                    and system.backend.is_online(wait=1, max_age=1.5)
                )
                while is_up and (system := self._systems.get(name)):
                    is_up = self._send_next(system)
        except Busy:
            pass  # another process is sending
        except StoreError as error:
            log.error("the off-line queue: %s", error)

    def _send_next(self, system: LibrarySystem) -> bool:
        """Send the first event, and say whether to go on."""
        with self._store.writing() as db:
            if not (row := offline_queue.first(db, system.name, State.WAITING)):
                return False
            offline_queue.set_state(db, row.id, State.SENDING)
        refused = _refusal(system, event := stored_event(row))
        system.note_outcome(refused.reason if refused else None)
        state = self._settle(system.name, row.id, refused)
        if state is not State.WAITING:
            self._on_sent(system, event, refused.reason if refused else "ok")
        return state in (State.DELIVERED, State.REFUSED)

    def _settle(self, name: str, number: int, refused: Refused | None) -> State:
        state, reason, message = State.DELIVERED, "", ""
        if refused and refused.reason in TEMPORARY_FAILURES:
            state = State.WAITING
        elif refused:
            state = State.UNKNOWN if refused.reason is Reason.OUTCOME_UNKNOWN else State.REFUSED
            reason, message = refused.reason.value, refused.message.replace("\0", "")[:1000]
            log.warning("off-line event %d for [%s] waits for staff: %s", number, place_of(name), refused)
        with self._store.writing() as db:
            offline_queue.set_state(db, number, state, reason, message)
        return state


def _refusal(system: LibrarySystem, event: Event) -> Refused | None:
    """Deliver the event, and return why that failed if it did."""
    try:
        event.deliver(system.for_account(event.account))
    except Refused as refused:
        return refused
    except PeerError as error:  # from a plug-in
        return Refused(failure_reason(error))
    except Exception:
        log.exception("an off-line event could not be delivered")
        return Refused(Reason.OUTCOME_UNKNOWN)
    return None
