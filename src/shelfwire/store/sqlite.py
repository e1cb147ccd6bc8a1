"""SQLite, in one file that any number of this machine's processes share."""

import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from shelfwire.errors import StoreError
from shelfwire.store import rows
from shelfwire.store.database import WAIT_SECONDS, Busy, Database

try:
    import fcntl
except ImportError:  # on Windows, where SQLite's own locks have to do
    fcntl = None  # type: ignore[assignment]

FILE_NAME = "shelfwire.sqlite3"

_OLDEST_VERSION = (3, 35)  # for RETURNING
_LEAST_FREE_BYTES = 1024 * 1024
_MILLISECONDS_FOR_READERS = 250
_FATAL_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CORRUPT", "SQLITE_CANTOPEN")
_SETTINGS = (
    "synchronous = FULL",
    "foreign_keys = ON",
    "secure_delete = ON",  # so that no free page keeps a patron who has been erased
    "cache_size = -16384",  # in KiB: room for the upper levels of a large store's tables
    "temp_store = MEMORY",  # each row that fires a trigger needs a little journal of its own
)
# How many pages the log takes before they are copied back. Writers wait for that, and a load
# rewrites the same ones batch after batch.
_LOG_WHILE_SERVED, _LOG_OTHERWISE = 2000, 8000


def _try_flock(file: int) -> bool:
    try:
        if fcntl:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _is_at(file: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def _opened(path: str | Path) -> Iterator[int]:
    file = os.open(path, os.O_RDONLY | os.O_CREAT, 0o600)
    try:
        yield file
    finally:
        os.close(file)


class Sqlite(Database):
    """Keeps the store in one file, and queues its writers with lock files beside it."""

    faults = sqlite3.Error

    def __init__(self, path: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            raise StoreError(
                f"this Python has SQLite {'.'.join(map(str, sqlite3.sqlite_version_info))}, and shelfwire "
                "needs 3.35 or later. Use a newer Python or system, or PostgreSQL"
            )
        # Patrons' data is for the owner alone. SQLite gives its side files the same mode.
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
        self.name, self._path = str(path), path
        self.engine = sa.create_engine(
            "sqlite://", creator=self._connect, poolclass=sa.NullPool, hide_parameters=True
        )
        self._thread_lock, self._held = threading.Lock(), ExitStack()
        self._served_path = path.with_name(".lock-served")
        self._queue_path = str(path.with_name(".lock-next"))
        self._writer_path = str(path.with_name(".lock-writer"))

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self._path, timeout=WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )
        pages = _LOG_WHILE_SERVED if self.is_served(None) else _LOG_OTHERWISE
        for setting in (*_SETTINGS, f"wal_autocheckpoint = {pages}"):
            connection.execute(f"PRAGMA {setting}")
        return connection

    def check_usable(self, db: sa.Connection) -> None:
        """Do nothing, since SQLite's version was checked before the file was made."""

    def write_obstacle(self, db: sa.Connection) -> str:
        try:
            return "the disk is full" * (shutil.disk_usage(self._path).free < _LEAST_FREE_BYTES)
        except OSError as error:
            return f"its file cannot be reached: {error.strerror}"

    def stops_all_writes(self, error: BaseException) -> bool:
        return getattr(error, "sqlite_errorname", "").startswith(_FATAL_ERRORS)

    def enable_wal(self, db: sa.Connection) -> None:
        """Let readers go on during a write. The switch never waits, so two new processes can clash."""
        for tries_left in reversed(range(100)):
            try:
                db.exec_driver_sql("PRAGMA journal_mode = WAL")
            except sa.exc.OperationalError as error:
                if not tries_left or "locked" not in str(error.orig):
                    raise
                time.sleep(0.05)
            else:
                return

    @contextmanager
    def writer_lock(self, deadline: float) -> Iterator[None]:
        """Hold the writer's lock file. Each process first takes the queue's, so that none is starved.

        SQLite's own wait sleeps for up to 100 ms at a time, and a busy writer never lets it in.
        """
        if not self._thread_lock.acquire(timeout=max(0, deadline - time.monotonic())):
            raise self._busy()
        try:
            with _opened(self._writer_path) as writer:
                with _opened(self._queue_path) as queue:
                    for file in (queue, writer):
                        while not _try_flock(file):
                            if time.monotonic() > deadline:
                                raise self._busy()
                            time.sleep(0.0005)
                yield
        finally:
            self._thread_lock.release()

    def _busy(self) -> Busy:
        return Busy(f"{self.name}: another writer has kept it for over {WAIT_SECONDS} seconds")

    def begin(self, driver: Any, *, bulk: bool, no_timeout: bool) -> None:
        driver.execute("BEGIN IMMEDIATE")

    def empty_log(self, driver: Any) -> None:
        """Copy the log back and cut it to nothing, unless a long reader or a transaction is in the way."""
        if driver.in_transaction:
            return
        driver.execute(f"PRAGMA busy_timeout = {_MILLISECONDS_FOR_READERS}")  # writers wait meanwhile
        try:
            driver.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        finally:
            driver.execute(f"PRAGMA busy_timeout = {WAIT_SECONDS * 1000}")

    def is_alive(self, driver: Any) -> bool:
        return True

    def may_have_committed(self, driver: Any, error: Exception) -> bool:
        """Say whether the sync failed: what was written may yet turn up after a crash."""
        return getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_IOERR_FSYNC

    def writes(self, driver: Any) -> int:
        return int(driver.total_changes)

    @contextmanager
    def try_lock(self, key: bytes) -> Iterator[bool]:
        """Lock a file that its holder removes, so that the folder has only those in use."""
        path = self._path.with_name(f".lock-{key.hex()}")
        with _opened(path) as file:
            is_ours = _try_flock(file) and _is_at(file, path)  # the last holder may just have removed it
            try:
                yield is_ours
            finally:
                if is_ours:
                    with suppress(OSError):  # Windows removes no open file
                        path.unlink()

    def announce_serving(self) -> None:
        if fcntl:
            fcntl.flock(self._held.enter_context(_opened(self._served_path)), fcntl.LOCK_SH)

    def is_served(self, db: object) -> bool:
        with _opened(self._served_path) as file:
            return not _try_flock(file)

    def close(self) -> None:
        self._held.close()
        super().close()

    @contextmanager
    def emptied(self, db: sa.Connection, tables: Sequence[sa.Table]) -> Iterator[None]:
        run = db.exec_driver_sql
        triggers = run("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").all()
        for trigger in triggers:
            run(f'DROP TRIGGER "{trigger.name}"')
        run("PRAGMA defer_foreign_keys = ON")  # a library may stand before its parent
        for table in reversed(tables):
            db.execute(table.delete())
        yield
        for trigger in triggers:
            run(trigger.sql)

    def fill(self, db: sa.Connection, table: sa.Table, batches: Iterable[Iterable[Sequence[Any]]]) -> None:
        dated = [at for at, column in enumerate(table.c) if isinstance(column.type, sa.Date | sa.DateTime)]
        for batch in batches:
            converted = list(map(list, batch))
            for cells in converted:
                for at in dated:
                    cells[at] = _as_text(cells[at])
            rows.add_plain(db, table, list(map(tuple, converted)))

    def last_ids(self, db: sa.Connection) -> dict[str, int]:
        return {name: id for name, id in db.exec_driver_sql("SELECT name, seq FROM sqlite_sequence")}  # noqa: C416

    def set_last_id(self, db: sa.Connection, table: str, id: int) -> None:
        db.exec_driver_sql("DELETE FROM sqlite_sequence WHERE name = ?", (table,))
        db.exec_driver_sql("INSERT INTO sqlite_sequence VALUES (?, ?)", (table, id))


def _as_text(moment: date | str | None) -> str | None:
    """Write a date or time as SQLAlchemy does, since SQLite compares times as text."""
    if isinstance(moment, datetime):
        return moment.isoformat(" ", "microseconds")
    return moment.isoformat() if isinstance(moment, date) else moment
