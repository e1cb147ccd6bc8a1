"""Count wrong passwords in the store, so that restarts and other nodes agree."""

import hashlib
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from shelfwire.config.settings import Authentication
from shelfwire.store import rows
from shelfwire.store.engine import Store
from shelfwire.store.tables import guesses


class Lockouts:
    """On a patron's or an account's own row."""

    def __init__(self, store: Store, table: sa.Table, settings: Authentication) -> None:
        self._store = store
        self._table = table
        self._attempts = settings.lockout_attempts
        self._period = timedelta(minutes=settings.lockout_minutes)

    def is_locked(self, row: rows.Row, now: datetime) -> bool:
        return bool(row.failures >= self._attempts and now < row.failed_at + self._period)

    def attempt(self, row: rows.Row, now: datetime, is_right: Callable[[], bool]) -> bool:
        """Run the check and keep the score. Failures are forgotten after a quiet period or a success."""
        right = is_right()
        if right and not row.failures:
            return True
        columns = self._table.c
        again = sa.case((columns.failed_at > now - self._period, columns.failures + 1), else_=1)
        score = {"failures": 0, "failed_at": None} if right else {"failures": again, "failed_at": now}
        with self._store.writing() as db:
            db.execute(self._table.update().where(columns.id == row.id).values(score))
        return right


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
