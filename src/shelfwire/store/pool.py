"""Connections that are kept open between uses."""

import sqlalchemy as sa

from shelfwire.errors import StoreError
from shelfwire.store.database import Database, cause

_MAX_IDLE = 8


class PooledConnection:
    """Lends a connection for one block. SQLAlchemy's pool would cost more than a lookup does."""

    __slots__ = ("_database", "_db", "_idle")

    def __init__(self, database: Database, idle: list[sa.Connection]) -> None:
        self._database, self._idle = database, idle

    def __enter__(self) -> sa.Connection:
        while self._idle:
            try:
                self._db = self._idle.pop()
            except IndexError:  # another thread was quicker
                break
            if self._database.is_alive(self._db.connection.dbapi_connection):
                return self._db
            self._db.invalidate()
        try:
            self._db = self._database.engine.connect()
        except (sa.exc.DBAPIError, self._database.faults) as error:
            raise StoreError(f"{self._database.name}: {cause(error)}") from None
        return self._db

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        db, faults = self._db, (sa.exc.DBAPIError, self._database.faults)
        has_failed = error and isinstance(error, (*faults, KeyboardInterrupt))
        if not (has_failed or db.invalidated) and len(self._idle) < _MAX_IDLE:
            try:
                if db.in_transaction():
                    db.rollback()
            except faults:
                pass
            else:
                self._idle.append(db)
                return
        db.invalidate()  # closing it rolls back
        if isinstance(error, faults):
            raise StoreError(f"{self._database.name}: {cause(error)}") from None
