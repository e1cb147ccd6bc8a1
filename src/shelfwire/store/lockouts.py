"""Count wrong passwords on a patron's or an account's own row, so that restarts and other nodes agree."""

from collections.abc import Callable
from datetime import datetime, timedelta

import sqlalchemy as sa

from shelfwire.config.settings import Authentication
from shelfwire.store import rows
from shelfwire.store.engine import Store


class Lockouts:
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
