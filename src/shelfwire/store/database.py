"""What the store needs from a kind of database."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import sqlalchemy as sa

from shelfwire.errors import StoreError

WAIT_SECONDS = 30  # for another writer, such as an import


class Busy(StoreError):
    """Another writer, or the holder of a lock, took too long."""

    pass


def cause(error: BaseException) -> str:
    """Return the error's first line. PostgreSQL's next ones quote the row, which may be a patron's."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


class Database(ABC):
    """One kind of database. Its connections commit each statement, until a transaction is begun by hand."""

    name: str
    engine: sa.Engine
    faults: type[Exception]  # what its driver raises

    @abstractmethod
    def check_usable(self, db: sa.Connection) -> None:
        """Raise StoreError, with the cause, if this database would fail on some of a library's data."""

    @abstractmethod
    def write_obstacle(self, db: sa.Connection) -> str:
        """Return what can be seen to prevent changes just now, or an empty string."""

    @abstractmethod
    def stops_all_writes(self, error: BaseException) -> bool:
        """Say whether the driver's error is the database's own trouble, and not one statement's."""

    @abstractmethod
    def writer_lock(self, deadline: float) -> AbstractContextManager[object]:
        """Wait for leave to write, before a connection is taken. Raise Busy at this `time.monotonic`."""

    @abstractmethod
    def begin(self, driver: Any, *, bulk: bool, no_timeout: bool) -> None:
        """Open a transaction for writing."""

    def grouped(self, driver: Any) -> AbstractContextManager[None]:
        """Suit the open transaction to a block that makes several requests' changes."""
        return nullcontext()

    @abstractmethod
    def is_alive(self, driver: Any) -> bool:
        """Say whether a connection that has lain idle is still of use. It must cost next to nothing."""

    @abstractmethod
    def may_have_committed(self, driver: Any, error: Exception) -> bool:
        """Say whether a commit that raised this error may have been stored all the same."""

    @abstractmethod
    def writes(self, driver: Any) -> int:
        """Return a count that rises whenever this connection changes a row. It must cost next to nothing."""

    @abstractmethod
    def try_lock(self, key: bytes) -> AbstractContextManager[bool]:
        """Yield whether the lock was free, and if so hold it for the block. A crash releases it."""

    @abstractmethod
    def announce_serving(self) -> None:
        """Mark the database as served, for as long as this process lives or until `close`."""

    @abstractmethod
    def is_served(self, db: sa.Connection) -> bool:
        """Say whether some process has called `announce_serving`."""

    def close(self) -> None:
        self.engine.dispose()

    @abstractmethod
    def emptied(self, db: sa.Connection, tables: Sequence[sa.Table]) -> AbstractContextManager[None]:
        """Remove every row, and fire no trigger until the block ends. Parents come before their children."""

    @abstractmethod
    def fill(self, db: sa.Connection, table: sa.Table, batches: Iterable[Iterable[Sequence[Any]]]) -> None:
        """Add whole rows, as either database's driver gives them."""

    @abstractmethod
    def last_ids(self, db: sa.Connection) -> dict[str, int]:
        """Return the highest id that each table has ever given out."""

    @abstractmethod
    def set_last_id(self, db: sa.Connection, table: str, id: int) -> None: ...
