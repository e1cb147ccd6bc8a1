"""Count wrong PINs and passwords, and lock out a card or an account that has had too many.

The counts are kept in the store, so that restarts and other nodes agree. A thread saves them, and until it
has, they count from memory. So a full disk stops no counting, and a long import stalls no check.
"""

import hashlib
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from datetime import UTC, datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple
from weakref import WeakValueDictionary

import sqlalchemy as sa

from shelfwire.config.settings import Authentication
from shelfwire.errors import StoreError
from shelfwire.store import rows
from shelfwire.store.engine import Store
from shelfwire.store.prepared import Prepared
from shelfwire.store.tables import guesses

log = logging.getLogger(__name__)

_SECONDS_TO_SAVE = 0.2  # that a check waits, so that other processes usually know before the client does


class Verdict(Enum):
    RIGHT = auto()
    WRONG = auto()
    LOCKED_OUT = auto()


class _Score(NamedTuple):
    failures: int = 0
    failed_at: datetime | None = None


class Lockouts:
    """Keeps the count on a patron's or an account's own row."""

    def __init__(self, store: Store, table: sa.Table, settings: Authentication) -> None:
        self._store, self._table = store, table
        self._attempts = settings.lockout_attempts
        self._period = timedelta(minutes=settings.lockout_minutes)
        self._score_of = Prepared(
            sa.select(table.c.failures, table.c.failed_at).where(table.c.id == sa.bindparam("id"))
        )
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[int, threading.Lock] = WeakValueDictionary()
        self._unsaved: dict[int, _Score] = {}
        self._saver = ThreadPoolExecutor(1, "lockouts")
        self._saving: list[Future[None]] = []

    def is_locked(self, id: int, now: datetime) -> bool:
        """Say whether the card or the account is locked out."""
        return self._failures(id, now) >= self._attempts

    def attempt(self, id: int, now: datetime, is_right: Callable[[], bool]) -> Verdict:
        """Run the check and count it, unless there is a lock-out.

        A success or a quiet period clears the count. Attempts on one card take turns, so each is counted
        before the next is judged.
        """
        with self._lock:
            turn = self._turns.setdefault(id, threading.Lock())
        with turn:
            if (failures := self._failures(id, now)) >= self._attempts:
                return Verdict.LOCKED_OUT
            if not is_right():
                self._record(id, _Score(failures + 1, now))
                return Verdict.WRONG
            if failures:
                self._record(id, _Score())
            return Verdict.RIGHT

    def _failures(self, id: int, now: datetime) -> int:
        score = self._unsaved.get(id) or self._load(id)
        return score.failures if score.failed_at and now < score.failed_at + self._period else 0

    def _record(self, id: int, score: _Score) -> None:
        with self._lock:
            self._unsaved[id] = score
            self._saving = [save for save in self._saving if not save.done()]
            is_behind = bool(self._saving)
            if all(save.running() for save in self._saving):
                self._saving.append(self._saver.submit(self._save_all))
        if not is_behind:
            wait(self._saving, _SECONDS_TO_SAVE)

    def _save_all(self) -> None:
        try:
            with self._store.transaction() as db:
                scores = self._unsaved.copy()
                for id in sorted(scores):
                    self._save(db, id, scores[id])
        except StoreError as error:
            log.error("failed sign-ins are counted in memory for now: %s", error)
            return
        with self._lock:
            self._unsaved = {id: score for id, score in self._unsaved.items() if score is not scores.get(id)}

    def _load(self, id: int) -> _Score:
        with self._store.reading() as db:
            return _Score(*self._score_of.first(db, id=id) or ())

    def _save(self, db: sa.Connection, id: int, score: _Score) -> None:
        columns, values = self._table.c, score._asdict()
        if score.failed_at:  # another process may have counted some meanwhile
            is_ahead = (columns.failed_at > score.failed_at - self._period) & (
                columns.failures >= score.failures
            )
            values["failures"] = sa.case((is_ahead, columns.failures + 1), else_=score.failures)
        db.execute(self._table.update().where(columns.id == id).values(values))


class Guesses:
    """For a card that has no row here. A remote system may count no wrong PINs, and anyone can try some."""

    def __init__(self, store: Store, settings: Authentication) -> None:
        self._store, self._settings = store, settings

    def attempt(self, card: str, is_right: Callable[[], bool]) -> bool:
        """A guess counts from before it is checked, so that many at once get no further."""
        now, is_wrong = datetime.now(UTC), False
        digest = hashlib.sha256("".join(filter(str.isalnum, card)).casefold().encode()).digest()
        with self._store.writing() as db:
            db.execute(
                guesses.delete().where(
                    guesses.c.made_at <= now - timedelta(minutes=self._settings.lockout_minutes)
                )
            )
            id = rows.add(db, guesses, digest=digest, made_at=now)
        try:
            with self._store.reading() as db:
                if len(rows.having(db, guesses.c.digest, [digest], "id")) > self._settings.lockout_attempts:
                    return False
            is_wrong = not is_right()
            return not is_wrong
        finally:
            if not is_wrong:
                with self._store.writing() as db:
                    rows.remove(db, guesses, id)
