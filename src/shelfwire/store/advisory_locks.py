"""Named locks on PostgreSQL."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa

from shelfwire.errors import StoreError
from shelfwire.store.database import Database, cause


class AdvisoryLocks:
    """Holds all of a process's named locks on one connection, however many there are.

    PostgreSQL lets a connection take a lock again, so this also keeps the process's own threads apart.
    """

    def __init__(self, database: Database) -> None:
        self._database, self._mutex = database, threading.Lock()
        self._db: sa.Connection | None = None
        self._held: set[bytes] = set()

    @contextmanager
    def try_lock(self, key: bytes) -> Iterator[bool]:
        """Yield whether the lock was free, and if so hold it for the block."""
        with self._mutex:
            if is_ours := key not in self._held and self._call("pg_try_advisory_lock", key):
                self._held.add(key)
            taken_on = self._db
        try:
            yield is_ours
        finally:
            if is_ours:
                with self._mutex, suppress(StoreError):  # a lost connection has released it
                    self._held.remove(key)
                    if self._db is taken_on:
                        self._call("pg_advisory_unlock", key)

    def _call(self, function: str, key: bytes) -> bool:
        database, number = self._database, int.from_bytes(key, signed=True)
        try:
            if self._db and not database.is_alive(self._db.connection.dbapi_connection):
                self.close()
            self._db = self._db or database.engine.connect()
            return bool(self._db.exec_driver_sql(f"SELECT {function}({number})").scalar())
        except (sa.exc.DBAPIError, database.faults) as error:
            self.close()
            raise StoreError(f"{database.name}: {cause(error)}") from None

    def close(self) -> None:
        """Close the connection, which releases its locks. The next lock opens another."""
        db, self._db = self._db, None
        if db:
            db.invalidate()
