"""PostgreSQL, which any number of nodes share."""

import select
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import sqlalchemy as sa

from shelfwire.errors import StoreError
from shelfwire.store import rows
from shelfwire.store.advisory_locks import AdvisoryLocks
from shelfwire.store.database import WAIT_SECONDS, Busy, Database, cause
from shelfwire.store.postgres_url import connection_parameters

_BULK_LOCK = 0x5348_454C  # any number that other programs on the same database do not use
_SERVED_LOCK = _BULK_LOCK + 2  # the one between is the change log's
_MAX_WRITERS = 4  # in one process, where more would only vie for the interpreter
_CAN_HOLD_UNICODE = ("UTF8", "SQL_ASCII")  # the second stores bytes as they come


class Postgres(Database):
    """Keeps the store in PostgreSQL, and orders its writers with advisory locks."""

    def __init__(self, url: str) -> None:
        parameters = connection_parameters(url)
        try:
            from shelfwire.store.postgres_connection import Connector
        except ImportError:
            raise StoreError("PostgreSQL needs its driver: pip install 'shelfwire[postgres]'") from None
        self.engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=Connector(parameters).connect,
            poolclass=sa.NullPool,
            hide_parameters=True,
            use_native_hstore=False,
        )
        self.name = f"PostgreSQL database {parameters.get('dbname', '')}".strip()
        self.faults = self.engine.dialect.loaded_dbapi.Error
        self._writers = threading.Semaphore(_MAX_WRITERS)
        self._named_locks = AdvisoryLocks(self)

    def check_usable(self, db: sa.Connection) -> None:
        if (encoding := db.exec_driver_sql("SHOW server_encoding").scalar()) not in _CAN_HOLD_UNICODE:
            raise StoreError(
                f"{self.name} has the encoding {encoding}, which cannot hold every name and title. Make one "
                "with `createdb --encoding UTF8 --template template0`; backup and restore move a store to it"
            )

    def write_obstacle(self, db: sa.Connection) -> str:
        query = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean"
        is_standby, is_read_only = db.exec_driver_sql(query).one()
        if is_standby:
            return "the database is a read-only standby"
        return "the database is read-only" if is_read_only else ""

    def stops_all_writes(self, error: BaseException) -> bool:
        # Out of disk or memory, an I/O error, or corruption.
        return (getattr(error, "sqlstate", None) or "").startswith(("53", "58", "XX"))

    @contextmanager
    def writer_lock(self, deadline: float) -> Iterator[None]:
        if not self._writers.acquire(timeout=max(0, deadline - time.monotonic())):
            raise Busy(f"{self.name}: other writers have kept it for over {WAIT_SECONDS} seconds")
        try:
            yield
        finally:
            self._writers.release()

    def begin(self, driver: Any, *, bulk: bool, no_timeout: bool) -> None:
        unlimited = "SET LOCAL lock_timeout = 0; " * no_timeout
        lock = f"pg_advisory_xact_lock{'' if bulk else '_shared'}({_BULK_LOCK})"
        driver.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {unlimited}SELECT {lock}")

    @contextmanager
    def grouped(self, driver: Any) -> Iterator[None]:
        with driver.pipelined():
            # The row locks come in no fixed order, and all of the requests would wait for any one of them.
            driver.execute("SET LOCAL lock_timeout = '100ms'", prepare=True)
            yield

    def is_alive(self, driver: Any) -> bool:
        """Say whether nothing has come in. An idle connection hears only that its server is stopping."""
        if not hasattr(select, "poll"):
            return not select.select([driver.fileno()], [], [], 0)[0]
        waiting = select.poll()  # `select` cannot take the numbers that thousands of devices push it to
        waiting.register(driver.fileno(), select.POLLIN)
        return not waiting.poll(0)

    def may_have_committed(self, driver: Any, error: Exception) -> bool:
        return bool(driver.closed)

    def writes(self, driver: Any) -> int:
        return int(driver.writes)

    def try_lock(self, key: bytes) -> AbstractContextManager[bool]:
        return self._named_locks.try_lock(key)

    def close(self) -> None:
        self._named_locks.close()
        super().close()

    def announce_serving(self) -> None:
        """Make each new connection hold the shared lock that `is_served` tests."""
        sql = f"SELECT pg_advisory_lock_shared({_SERVED_LOCK})"
        sa.event.listen(self.engine, "connect", lambda driver, _: driver.execute(sql))

    def is_served(self, db: sa.Connection) -> bool:
        return not db.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_SERVED_LOCK})").scalar()

    @contextmanager
    def emptied(self, db: sa.Connection, tables: Sequence[sa.Table]) -> Iterator[None]:
        names = [table.name for table in tables]
        db.exec_driver_sql(f"TRUNCATE {', '.join(names)}")
        db.exec_driver_sql("".join(f"ALTER TABLE {name} DISABLE TRIGGER USER; " for name in names))
        yield
        db.exec_driver_sql(
            "".join(f"ALTER TABLE {name} ENABLE TRIGGER USER; ANALYZE {name}; " for name in names)
        )

    def fill(self, db: sa.Connection, table: sa.Table, batches: Iterable[Iterable[Sequence[Any]]]) -> None:
        try:
            # In one statement, since a library may stand before its parent.
            rows.add_plain(db, table, (tuple(cells) for batch in batches for cells in batch))
        except self.faults as error:
            raise StoreError(f"{self.name}: the table {table.name}: {cause(error)}") from None

    def last_ids(self, db: sa.Connection) -> dict[str, int]:
        found = db.exec_driver_sql(
            "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = current_schema()"
        )
        return {name.removesuffix("_id_seq"): id or 0 for name, id in found}

    def set_last_id(self, db: sa.Connection, table: str, id: int) -> None:
        db.execute(sa.select(sa.func.setval(sa.func.pg_get_serial_sequence(table, "id"), id)))
