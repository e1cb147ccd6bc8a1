"""Add to the queue of off-line events, wait for it, and settle what it could not deliver."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

from shelfwire.backends.offline.events import Event, stored_event
from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Reason, Refused
from shelfwire.config.backends import place_of
from shelfwire.errors import ConfigError
from shelfwire.store import Row, Store, offline_queue, rows
from shelfwire.store.offline_queue import FOR_STAFF, UNDELIVERED, State
from shelfwire.store.tables import queued_events

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.02


class OfflineQueue:
    """Keeps each library system's off-line events in the store, in the order of their arrival."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.has_work = threading.Event()  # wakes this process's sender
        self._full: set[str] = set()

    def add(self, system: LibrarySystem, event: Event, state: State = State.WAITING) -> None:
        """Return once the event is on disk, or raise Refused. A device's repeat is not added."""
        with self.store.writing() as db:
            earlier = offline_queue.of_item(db, system.name, event.item)
            if earlier and earlier[-1].digest == event.digest:
                return
            if state is State.WAITING and offline_queue.count(db, system.name) >= system.table.queue_limit:
                if system.name not in self._full:
                    log.error("the off-line queue is full; see %s.queue_limit", place_of(system.name))
                self._full.add(system.name)
                raise Refused(Reason.UNAVAILABLE)
            self._full.discard(system.name)
            rows.append(
                db,
                queued_events,
                backend=system.name,
                state=str(state),
                item=event.item,
                card=event.card,
                event=event.json,
                digest=event.digest,
                reason=Reason.OUTCOME_UNKNOWN.value * (state is State.UNKNOWN),
                received_at=datetime.now(UTC),
            )
        self.has_work.set()

    def is_behind(self, system: LibrarySystem, item: str) -> bool:
        """Say whether a new event must join the queue, to keep its order or to be known as a repeat."""
        with self.store.reading() as db:
            return bool(offline_queue.of_item(db, system.name, item)) or offline_queue.has_undelivered(
                db, system.name
            )

    def holds_up(self, system: LibrarySystem, item: str, card: str) -> bool:
        """Say whether the item, or the card if there is no item, has events that are not yet delivered."""
        with self.store.reading() as db:
            if item:
                return any(row.state in UNDELIVERED for row in offline_queue.of_item(db, system.name, item))
            return bool(card) and offline_queue.has_undelivered(db, system.name, card)

    def forget_delivered(self, system: LibrarySystem, item: str) -> None:
        """Note that the item is changed in another way, after which no event is a repeat."""
        with self.store.reading() as db:
            found = [
                row.id for row in offline_queue.of_item(db, system.name, item) if row.state == State.DELIVERED
            ]
        if found:
            with self.store.writing() as db:
                for number in found:
                    rows.remove(db, queued_events, number)

    def wait_for(self, system: LibrarySystem, item: str, card: str, deadline: float) -> None:
        """Return once `holds_up` says no, or raise Refused at the deadline."""
        self.has_work.set()
        while self.holds_up(system, item, card):
            if time.monotonic() >= deadline:
                raise Refused(Reason.UNAVAILABLE)
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    def counts(self) -> Counter[tuple[str, State]]:
        """Return how many undelivered events each backend has in each state."""
        with self.store.reading() as db:
            return offline_queue.counts(db)

    def listed(
        self, states: Collection[State], most: int | None = None, backend: str = ""
    ) -> list[dict[str, Any]]:
        """Return the events that are in these states as staff see them, oldest first."""
        with self.store.reading() as db:
            return [_for_staff(row) for row in offline_queue.listed(db, states, most, backend)]

    def retry(self, numbers: Collection[int]) -> None:
        """Put events that wait for staff back in their old places."""
        with self.store.writing() as db:
            for number in _among(offline_queue.listed(db, FOR_STAFF), numbers, "waits for staff"):
                offline_queue.set_state(db, number, State.WAITING)
        self.has_work.set()

    def move(self, old: str, new: str) -> int:
        """Give one backend's events to another, and return how many there are."""
        with self.store.writing() as db:
            count = offline_queue.count(db, old)
            offline_queue.move(db, old, new)
        return count

    def dismiss(self, numbers: Collection[int], *, dry_run: bool = False) -> None:
        """Delete events, which staff have dealt with in the library system."""
        with self.store.writing() as db:
            found = _among(offline_queue.listed(db, [*FOR_STAFF, State.WAITING]), numbers, "can be dismissed")
            for number in () if dry_run else found:
                rows.remove(db, queued_events, number)


def _among(found: Collection[Row], numbers: Collection[int], what: str) -> Collection[int]:
    if unknown := sorted(set(numbers) - {row.id for row in found}):
        raise ConfigError(f"there is no event {unknown[0]} that {what}; nothing was changed")
    return numbers


def _for_staff(row: Row) -> dict[str, Any]:
    event = stored_event(row)
    return {
        "id": row.id,
        "backend": row.backend,
        "state": row.state,
        "kind": f"cancelled {'checkout' if event.kind == 'checkin' else 'checkin'}"
        if event.is_undoing
        else event.kind,
        "item": event.item,
        "card": event.card,
        "happened_at": event.at.isoformat(timespec="seconds"),
        "due": event.due and event.due.isoformat(timespec="seconds"),
        "account": event.account,
        "library": event.library,
        "received_at": row.received_at.isoformat(timespec="seconds"),
        "reason": row.reason,
        "message": row.message,
    }
