"""Open the database, and hand out transactions."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NoReturn, Self

import sqlalchemy as sa

from shelfwire._support import deadlines
from shelfwire.config import Settings
from shelfwire.errors import OutcomeUnknownError, StoreError
from shelfwire.store import migrate
from shelfwire.store.database import WAIT_SECONDS, Busy, cause
from shelfwire.store.pool import PooledConnection
from shelfwire.store.postgres import Postgres
from shelfwire.store.sqlite import FILE_NAME, Sqlite

_NO_TIMEOUT_SECONDS = 24 * 3600
_SECONDS_TO_REPORT_A_FAILURE = 300  # unless a write succeeds sooner


class CommitInDoubt(StoreError, OutcomeUnknownError):
    """A commit was cut off, so the change may or may not be stored."""

    pass


class _Group:
    """Several requests' changes in one transaction, which begins with the first.

    A block that fails after a write spoils the whole. Nearly every refusal comes before any write, and a
    savepoint for each block would cost SQLite a copy of each page, and PostgreSQL a round trip.
    """

    def __init__(self, store: "Store", stack: ExitStack) -> None:
        self.store, self._stack = store, stack
        self.fault: StoreError | None = None
        self.db: sa.Connection | None = None

    def __enter__(self) -> sa.Connection:
        if self.fault:
            raise self.fault
        try:
            if not self.db:
                self.db = self._stack.enter_context(self.store.transaction())
                self._driver = self.db.connection.dbapi_connection
                self._stack.enter_context(self.store.database.grouped(self._driver))
        except (StoreError, self.store.database.faults) as error:
            self._fail(error)
        self._writes = self.store.database.writes(self._driver)
        return self.db

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            return
        database = self.store.database
        if isinstance(error, (sa.exc.DBAPIError, database.faults)):
            self._fail(error)  # the database may have rolled back the whole
        if database.writes(self._driver) != self._writes:
            self.fault = StoreError(f"{self.store.name}: one of several changes failed midway")

    def _fail(self, error: BaseException) -> NoReturn:
        self.store.note_failed_write(error)
        message = f"{self.store.name}: {cause(error)}"
        self.fault = error if isinstance(error, StoreError) else StoreError(message)
        raise self.fault from None


_group: ContextVar[_Group | None] = ContextVar("group", default=None)


class Store:
    """Opens SQLite or PostgreSQL, and lends connections for reading and writing."""

    def __init__(
        self, settings: Settings, file: Path | None = None, *, revision: str | None = "head"
    ) -> None:
        """Create or migrate the tables. A store from a newer version is refused untouched.

        `file` is a SQLite file to open in place of the settings' database. No `revision` means no migrating.
        """
        self.is_sqlite = bool(file or not settings.database)
        self.database = database = (
            Sqlite(file or settings.folder / FILE_NAME) if self.is_sqlite else Postgres(settings.database)
        )
        self.name = database.name
        self._write_failure = ("", 0.0)  # the last one's cause, and until when it is reported
        self._readers: list[sa.Connection] = []
        # SQLite empties a connection's cache when another has written, so the writer keeps its own.
        self._writers = [] if self.is_sqlite else self._readers
        try:
            with self.reading() as db:
                if revision:  # a backup must still get the data out
                    database.check_usable(db)
                is_current = migrate.is_current(db, self.name)
                if isinstance(database, Sqlite):
                    database.enable_wal(db)
            if revision and not is_current:
                with self.writing(bulk=True, no_timeout=True) as db:
                    migrate.upgrade(db, self.name, revision)
        except BaseException:
            self.close()
            raise

    @staticmethod
    def exists(settings: Settings) -> bool:
        """Say whether there is a database to open, without making one."""
        return bool(settings.database) or (settings.folder / FILE_NAME).exists()

    @classmethod
    def existing(cls, settings: Settings, *, revision: str | None = "head") -> Self:
        """Open a store without making one, so that a mistyped folder gives no empty backup or export."""
        if not cls.exists(settings):
            raise StoreError(f"there is no store in {settings.folder}; name the data folder with --data")
        return cls(settings, revision=revision)

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """Lend a connection on which each statement sees what is committed, and its own group's changes."""
        if (group := _group.get()) and group.store is self and group.db:
            return group
        return PooledConnection(self.database, self._readers)

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Lend a connection on which all statements see one moment. It holds up no writer."""
        with self.reading() as db:
            mode = "" if self.is_sqlite else " ISOLATION LEVEL REPEATABLE READ READ ONLY"
            db.exec_driver_sql(f"BEGIN{mode}")
            yield db

    def writing(
        self, *, bulk: bool = False, no_timeout: bool = False
    ) -> AbstractContextManager[sa.Connection]:
        """Open a transaction that is on disk when the block ends. A bulk writer shuts all others out."""
        group = _group.get()
        return group if group and group.store is self else self.transaction(bulk=bulk, no_timeout=no_timeout)

    @contextmanager
    def transaction(self, *, bulk: bool = False, no_timeout: bool = False) -> Iterator[sa.Connection]:
        """Open a transaction of its own, even inside `group_commit`."""
        database = self.database
        seconds = _NO_TIMEOUT_SECONDS if no_timeout else WAIT_SECONDS
        deadline = max(deadlines.after(seconds), time.monotonic() + 0.1)
        with database.writer_lock(deadline), PooledConnection(database, self._writers) as db:
            driver: Any = db.connection.dbapi_connection
            try:
                with db.begin():  # so that SQLAlchemy knows, and rolls back
                    database.begin(driver, bulk=bulk, no_timeout=no_timeout)
                    writes = database.writes(driver)
                    yield db
                    self._commit(db)
            except (sa.exc.DBAPIError, database.faults) as error:
                self.note_failed_write(error)
                raise
            if database.writes(driver) > writes:
                self._write_failure = ("", 0.0)

    def _commit(self, db: sa.Connection) -> None:
        driver: Any = db.connection.dbapi_connection
        try:
            driver.commit()
        except self.database.faults as error:
            if self.database.may_have_committed(driver, error):
                self.note_failed_write(error)
                db.invalidate()
                raise CommitInDoubt(f"{self.name}: a commit was cut off: {cause(error)}") from None
            raise

    def drop_old_pages(self) -> None:
        """Try to remove rows' earlier versions from SQLite's log. On PostgreSQL that is left to vacuum."""
        if isinstance(self.database, Sqlite):
            with suppress(StoreError), self.reading() as db:
                self.database.empty_log(db.connection.dbapi_connection)

    def note_failed_write(self, error: BaseException) -> None:
        """Keep the error for `write_fault`, if it means that other writes will fail too."""
        if self.database.stops_all_writes(getattr(error, "orig", error)):
            self._write_failure = (cause(error), time.monotonic() + _SECONDS_TO_REPORT_A_FAILURE)

    def write_fault(self) -> str:
        """Return why changes cannot be stored now, or an empty string. Raise StoreError if it is down."""
        with self.reading() as db:
            obstacle = self.database.write_obstacle(db)
        failure, until = self._write_failure
        return obstacle or failure * (time.monotonic() < until)

    @contextmanager
    def group_commit(self) -> Iterator[None]:
        """Let this thread's writes share one commit, at the block's end. If that raises, none counts."""
        with ExitStack() as stack:
            stack.callback(_group.reset, _group.set(group := _Group(self, stack)))
            yield
            if group.fault:
                raise group.fault

    @contextmanager
    def named_lock(self, name: str, seconds: float = WAIT_SECONDS) -> Iterator[None]:
        """Hold a lock among all threads, processes and nodes. Raise Busy if it takes over `seconds`."""
        key, deadline = hashlib.blake2b(name.encode(), digest_size=8).digest(), time.monotonic() + seconds
        while True:
            with self.database.try_lock(key) as is_ours:
                if is_ours:
                    yield
                    return
            if time.monotonic() >= deadline:
                raise Busy(f"{name} is busy; please try again")
            time.sleep(0.01)

    def announce_serving(self) -> None:
        """Tell imports to write in small steps. Call it before other threads use the store."""
        self.close()
        self.database.announce_serving()

    def is_served(self) -> bool:
        with self.reading() as db:
            return self.database.is_served(db)

    def is_reachable(self) -> bool:
        try:
            with self.reading() as db:
                return bool(migrate.revision(db))
        except StoreError:
            return False

    def close(self) -> None:
        for idle in (self._readers, self._writers):
            while idle:
                idle.pop().invalidate()
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
