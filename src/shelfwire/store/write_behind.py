"""Small changes that a request must not wait for: they count from memory until a thread has saved them.

So neither a full disk nor a long import stops a PIN from being counted, or a patron from signing in.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

import sqlalchemy as sa

from shelfwire.errors import StoreError
from shelfwire.store.engine import Store

log = logging.getLogger(__name__)

Key = TypeVar("Key", int, bytes)
Value = TypeVar("Value")

_SECONDS_TO_SAVE = 0.2  # that a request waits, so that other processes usually know before its client does


class WriteBehind(Generic[Key, Value]):
    """Keeps each key's latest value until it is saved. What could not be saved is tried with the next."""

    def __init__(self, store: Store, what: str, save: Callable[[sa.Connection, Key, Value], None]) -> None:
        self._store, self._what = store, what
        self._save: Callable[[sa.Connection, Key, Value], None] = save
        self._lock = threading.Lock()
        self._unsaved: dict[Key, Value] = {}
        self._thread = ThreadPoolExecutor(1, "write-behind")
        self._saving: list[Future[None]] = []
        self._progress_at = 0.0  # when the thread last began or finished a save

    def get(self, key: Key) -> Value | None:
        """Return the key's value if it is still to be saved. Ask this before asking the store."""
        return self._unsaved.get(key)

    def put(self, key: Key, value: Value) -> None:
        """Save the value, and wait a moment for that unless an earlier save is stuck."""
        with self._lock:
            self._unsaved[key] = value
            self._saving = [save for save in self._saving if not save.done()]
            if not self._saving:
                self._progress_at = time.monotonic()
            if all(save.running() for save in self._saving):
                self._saving.append(self._thread.submit(self._save_all))
        if time.monotonic() < self._progress_at + _SECONDS_TO_SAVE:
            wait(self._saving, _SECONDS_TO_SAVE)

    def _save_all(self) -> None:
        try:
            with self._store.transaction() as db:
                values = self._unsaved.copy()
                for key in sorted(values):
                    self._save(db, key, values[key])
        except StoreError as error:
            log.error("%s are kept in memory for now: %s", self._what, error)
            return
        with self._lock:
            self._progress_at = time.monotonic()
            self._unsaved = {key: new for key, new in self._unsaved.items() if new is not values.get(key)}
