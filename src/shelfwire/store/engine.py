"""Open the database, and hand out transactions."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from shelfwire import lanes
from shelfwire.config import Settings
from shelfwire.errors import StoreError
from shelfwire.store import migrate

FILE_NAME = "shelfwire.sqlite3"
_WAIT_SECONDS = 30  # for another writer, such as an import
_BULK_LOCK = 0x5348_454C  # any number that other programs on the same PostgreSQL database do not use


class Store:
    def __init__(self, settings: Settings) -> None:
        """Creates or migrates the tables. A store from a newer version is refused untouched."""
        self.is_sqlite, self.folder = not settings.database, settings.folder
        if self.is_sqlite:
            self._engine = _sqlite(settings.folder)
            self.name = str(settings.folder / FILE_NAME)
        else:
            self._engine = _postgres(settings.database)
            self.name = f"PostgreSQL database {self._engine.url.database}"
        # SQLite's own wait polls with sleeps. Among our threads a lock is quicker, and fair.
        self._one_writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        try:
            with self.reading() as db:
                is_current = migrate.is_current(db, self.name)
                if self.is_sqlite:
                    _write_ahead(db)
            if not is_current:
                with self.writing(bulk=True) as db:
                    migrate.upgrade(db, self.name)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        if not self.is_sqlite:
            lanes.needs(lanes.Lane.WAITING)
        try:
            with self._engine.connect() as db:
                yield db
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            # Only the first line: PostgreSQL's next ones quote the row, which may be a patron's.
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise StoreError(f"{self.name}: {cause}") from None

    @contextmanager
    def writing(self, *, bulk: bool = False) -> Iterator[sa.Connection]:
        """One transaction, on disk when the block ends. A bulk writer is alone on PostgreSQL too."""
        lanes.needs(lanes.Lane.WAITING)
        with self._one_writer, self.reading() as db, db.begin():
            if self.is_sqlite:
                db.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                db.exec_driver_sql(f"SELECT pg_advisory_xact_lock{'' if bulk else '_shared'}({_BULK_LOCK})")
            yield db

    def is_reachable(self) -> bool:
        try:
            with self.reading() as db:
                return bool(migrate.revision(db))
        except StoreError:
            return False

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _sqlite(folder: Path) -> sa.Engine:
    # Patrons' data is for the owner alone. SQLite gives its side files the same mode.
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = folder / FILE_NAME
    if not path.exists():
        path.touch(mode=0o600)

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            path, timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        # Each row that fires a trigger needs a little journal of its own.
        connection.execute("PRAGMA temp_store = MEMORY")
        # A load rewrites the same pages of each index batch after batch, so copy them back less often.
        connection.execute("PRAGMA wal_autocheckpoint = 8000")
        return connection

    return sa.create_engine(
        "sqlite://",
        creator=connect,
        poolclass=sa.QueuePool,
        pool_size=16,
        max_overflow=-1,
        hide_parameters=True,
    )


def _write_ahead(db: sa.Connection) -> None:
    """Lets readers go on during a write. The switch never waits, so two new processes can clash."""
    for tries_left in reversed(range(100)):
        try:
            db.exec_driver_sql("PRAGMA journal_mode = WAL")
        except sa.exc.OperationalError as error:
            if not tries_left or "locked" not in str(error.orig):
                raise
            time.sleep(0.05)
        else:
            return


def _postgres(text: str) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise StoreError("the database setting must be a URL such as postgresql://user@host/name, or empty")
    try:
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            pool_size=12,
            pool_pre_ping=True,
            hide_parameters=True,
            connect_args={"connect_timeout": 10, "client_encoding": "utf8"},
        )
    except ImportError:
        raise StoreError("PostgreSQL needs its driver: pip install 'shelfwire[postgres]'") from None
