"""Count wrong PINs and passwords, and lock out a card or an account that has had too many.

The counts are kept in the store, so that restarts and other nodes agree.
"""

import hashlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import Generic, NamedTuple
from weakref import WeakValueDictionary

import sqlalchemy as sa

from shelfwire.config.backends import DEFAULT
from shelfwire.config.settings import Authentication
from shelfwire.errors import StoreError
from shelfwire.store import rows
from shelfwire.store.engine import Store
from shelfwire.store.prepared import Prepared
from shelfwire.store.tables import guesses
from shelfwire.store.write_behind import Key, WriteBehind


class Verdict(Enum):
    """Says what came of one attempt at a PIN or a password."""

    NOT_WRONG = auto()
    WRONG = auto()
    LOCKED_OUT = auto()


class _FailureCount(NamedTuple):
    failures: int = 0
    failed_at: datetime | None = None
    replaces_stored: bool = False  # a success has cleared the count, and that is not saved yet


class _Lockouts(ABC, Generic[Key]):
    def __init__(self, store: Store, settings: Authentication) -> None:
        self._store = store
        self.reconfigure(settings)
        self._lock = threading.Lock()
        self._locks_by_key: WeakValueDictionary[Key, threading.Lock] = WeakValueDictionary()
        self._unsaved: WriteBehind[Key, _FailureCount] = WriteBehind(store, "failed sign-ins", self._save)

    def reconfigure(self, settings: Authentication) -> None:
        """Judge the counts so far, and those to come, by these limits."""
        self._attempts = settings.lockout_attempts
        self._period = timedelta(minutes=settings.lockout_minutes)

    @abstractmethod
    def _load(self, key: Key) -> _FailureCount: ...

    @abstractmethod
    def _save(self, db: sa.Connection, key: Key, count: _FailureCount) -> None: ...

    def failures(self, key: Key, now: datetime) -> int:
        """Return how many failures still count."""
        return self._recent(self._unsaved.get(key) or self._load(key), now)

    def is_locked_out(self, key: Key, now: datetime) -> bool:
        return self.failures(key, now) >= self._attempts

    def _recent(self, count: _FailureCount, now: datetime) -> int:
        return count.failures if count.failed_at and now < count.failed_at + self._period else 0

    def attempt(self, key: Key, now: datetime, is_right: Callable[[], bool | None]) -> Verdict:
        """Run the check and count it, unless there is a lock-out. It returns None if it cannot tell.

        A success or a quiet period clears the count. Attempts on one card take turns, so each is counted
        before the next is judged.
        """
        with self._lock:
            lock = self._locks_by_key.setdefault(key, threading.Lock())
        with lock:
            count = self._unsaved.get(key) or self._load(key)
            failures = self._recent(count, now)
            if failures >= self._attempts:
                return Verdict.LOCKED_OUT
            if (result := is_right()) is False:
                self._unsaved.put(key, _FailureCount(failures + 1, now, count.replaces_stored))
                return Verdict.WRONG
            if result and count.failures:
                self._unsaved.put(key, _FailureCount(replaces_stored=True))
            return Verdict.NOT_WRONG


class RowLockouts(_Lockouts[int]):
    """Keeps the count on a patron's or an account's own row, by its id."""

    def __init__(self, store: Store, table: sa.Table, settings: Authentication) -> None:
        super().__init__(store, settings)
        self._table = table
        self._tally_of = Prepared(
            sa.select(table.c.failures, table.c.failed_at).where(table.c.id == sa.bindparam("id"))
        )

    def has_no_failures(self, id: int, stored_failures: int) -> bool:
        """Say whether a right secret needs no `attempt`, since there is no count to heed or to clear."""
        return not (stored_failures or self._unsaved.get(id) or id in self._locks_by_key)

    def _load(self, key: int) -> _FailureCount:
        with self._store.reading() as db:
            return _FailureCount(*self._tally_of.first(db, id=key) or ())

    def _save(self, db: sa.Connection, key: int, count: _FailureCount) -> None:
        columns = self._table.c
        values: dict[str, object] = {"failures": count.failures, "failed_at": count.failed_at}
        if count.failed_at and not count.replaces_stored:  # another process may have counted some meanwhile
            is_recent = columns.failed_at > count.failed_at - self._period
            is_ahead = is_recent & (columns.failures >= count.failures)
            values["failures"] = sa.case((is_ahead, columns.failures + 1), else_=count.failures)
        db.execute(self._table.update().where(columns.id == key).values(values))


class CardLockouts(_Lockouts[bytes]):
    """Keeps the count for cards that another system holds, since that may count no wrong PINs itself."""

    _TALLY_OF = Prepared(
        sa.select(sa.func.count().label("failures"), sa.func.max(guesses.c.made_at).label("failed_at")).where(
            guesses.c.digest == sa.bindparam("digest")
        )
    )

    @staticmethod
    def key(card: str, backend: str = DEFAULT) -> bytes:
        """Return one key for all the spellings of a card that the backend of this name might accept."""
        letters = "".join(filter(str.isalnum, card)).casefold()
        return hashlib.sha256((letters if backend == DEFAULT else f"{letters} {backend}").encode()).digest()

    def _load(self, key: bytes) -> _FailureCount:
        try:
            with self._store.reading() as db:
                return _FailureCount(*self._TALLY_OF.run(db, digest=key)[0])
        except StoreError:  # a gateway goes on without its store
            return _FailureCount()

    def _save(self, db: sa.Connection, key: bytes, count: _FailureCount) -> None:
        if count.replaces_stored:
            db.execute(guesses.delete().where(guesses.c.digest == key))
        if not count.failed_at:
            return
        db.execute(guesses.delete().where(guesses.c.made_at <= count.failed_at - self._period))
        # Each of the card's rows takes the new time, so that a lock-out runs from the last failure.
        stored = db.execute(guesses.update().where(guesses.c.digest == key).values(made_at=count.failed_at))
        for _ in range(max(1, count.failures - stored.rowcount)):
            rows.append(db, guesses, digest=key, made_at=count.failed_at)
