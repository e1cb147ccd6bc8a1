"""psycopg's connection, set up for the store, and a watchdog for a server that has stopped answering.

libpq has no timeout for a reply, and a paused server's kernel still answers TCP's keepalives. A deadline
would not do either, since a backup or a wait for an import may rightly take long. So when a statement has
waited for a while, the watchdog asks the same server about it on a new connection. If the server does not
answer that, or has not even read the statement, the watchdog shuts the waiting socket.
"""

import socket
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from typing import Any, Self, cast

import psycopg
from psycopg.pq import TransactionStatus

from shelfwire.store.database import WAIT_SECONDS

# A database or a role may have defaults of its own, which would change what is stored or how it is locked.
_SETTINGS = f"""
SET standard_conforming_strings = on; SET DateStyle = ISO; SET transform_null_equals = off;
SET default_transaction_isolation = 'read committed'; SET lock_timeout = '{WAIT_SECONDS}s'; SET jit = off;
SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 3; SET tcp_keepalives_count = 3;
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"""
_NEVER = 2**62  # how often psycopg must see a statement to prepare it unasked
_SECONDS_BEFORE_ASKING = 2
_SECONDS_TO_ANSWER = 3
_SECONDS_OF_REFUSING = 1.5  # after a timeout, so that the requests queued behind it do not each wait as long
_IS_UNREAD = """
SELECT FROM pg_stat_activity
WHERE pid = %s AND state LIKE 'idle%%' AND state_change < clock_timestamp() - %s * interval '1 second'"""


class Connection(psycopg.Connection[Any]):
    """A connection that counts its writes, and notes since when it has waited for the server."""

    writes = 0  # whatever is not a query counts as one
    waiting_since: float | None = None
    asked_about_at = 0.0
    was_cut = False
    open_pipeline: psycopg.Pipeline | None = None
    server: dict[str, str]  # the parameters that reach its own host, of the URL's several
    process: int  # its id on that server

    def watched(self, call: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        """Make a call that waits for the server, under the watchdog's eye."""
        self.waiting_since = time.monotonic()
        try:
            return call(*arguments, **named)
        except psycopg.OperationalError:
            if self.was_cut:
                raise psycopg.OperationalError("the server has stopped answering") from None
            raise
        finally:
            self.waiting_since = None

    @cached_property
    def cursor_for(self) -> Callable[[str], psycopg.Cursor[Any]]:
        """Give each statement a cursor of its own, which keeps its adapters from one run to the next."""
        return cache(lambda sql: self.cursor())

    @contextmanager
    def pipelined(self) -> Iterator[None]:
        """Send prepared statements without waiting, until one's rows are wanted. A fault shows then."""
        stack = ExitStack()
        self.open_pipeline = stack.enter_context(self.pipeline())
        try:
            yield
        finally:
            self.open_pipeline = None
            self.watched(stack.close)

    def commit(self) -> None:
        if self.info.transaction_status is TransactionStatus.INERROR:  # the server would roll back quietly
            raise psycopg.InternalError("the transaction has failed already")
        self.watched(super().commit)

    def rollback(self) -> None:
        self.watched(super().rollback)

    def cut(self) -> None:
        """Shut the socket, which wakes the thread that waits on it."""
        self.was_cut = True
        with suppress(OSError, psycopg.Error), socket.socket(fileno=socket.dup(self.fileno())) as duplicate:
            duplicate.shutdown(socket.SHUT_RDWR)


class _Cursor(psycopg.Cursor[Any]):
    __slots__ = ()

    def execute(self, query: Any, *arguments: Any, **named: Any) -> Self:
        connection = cast(Connection, self.connection)
        connection.watched(super().execute, query, *arguments, **named)
        connection.writes += not str(query).startswith("SELECT")
        if connection.open_pipeline and not named.get("prepare"):  # SQLAlchemy wants the result at once
            connection.watched(connection.open_pipeline.sync)
        return self

    def fetchall(self) -> list[Any]:
        return cast(list[Any], cast(Connection, self.connection).watched(super().fetchall))

    def executemany(self, *arguments: Any, **named: Any) -> None:
        connection = cast(Connection, self.connection)
        connection.writes += 1
        connection.watched(super().executemany, *arguments, **named)

    def copy(self, *arguments: Any, **named: Any) -> Any:
        cast(Connection, self.connection).writes += 1
        return super().copy(*arguments, **named)


class Connector:
    """Opens connections to one database, and watches them from a thread for as long as any is open."""

    def __init__(self, parameters: dict[str, str]) -> None:
        self._parameters = parameters | {"client_encoding": "utf8"}
        self._open: weakref.WeakSet[Connection] = weakref.WeakSet()
        self._lock = threading.Lock()
        self._watchdog: threading.Thread | None = None
        self._timed_out_at = float("-inf")

    def connect(self) -> Connection:
        """Open a connection that commits each statement by itself, until a transaction is begun by hand."""
        if time.monotonic() < self._timed_out_at + _SECONDS_OF_REFUSING:
            raise psycopg.OperationalError("the server has stopped answering")
        try:
            connection = _connect(self._parameters)
        except psycopg.errors.ConnectionTimeout:
            self._timed_out_at = time.monotonic()
            raise
        info = connection.info
        connection.process, connection.prepared_max = info.backend_pid, 500
        connection.server = {"host": info.host, "hostaddr": info.hostaddr, "port": str(info.port)}
        with self._lock:
            self._open.add(connection)
            if not (self._watchdog and self._watchdog.is_alive()):
                self._watchdog = threading.Thread(target=self._watch, name="watchdog", daemon=True)
                self._watchdog.start()
        connection.execute(_SETTINGS)
        return connection

    def _watch(self) -> None:
        while True:
            time.sleep(0.25)
            with self._lock:
                if not (connections := [connection for connection in self._open if not connection.closed]):
                    self._watchdog = None
                    return
            for connection in connections:
                since = connection.waiting_since
                waited = time.monotonic() - max(since or 0, connection.asked_about_at)
                if since and waited > _SECONDS_BEFORE_ASKING:
                    self._ask_about(connection, since)
                    connection.asked_about_at = time.monotonic()

    def _ask_about(self, waiting: Connection, since: float) -> None:
        try:
            is_stuck = self._is_unread(waiting, since)
        except psycopg.errors.ConnectionTimeout:
            if waiting.waiting_since == since:
                self._give_up_on(waiting.server)
            return
        except psycopg.Error:  # such as "too many clients", which shows that it lives
            is_stuck = False
        if is_stuck and waiting.waiting_since == since:
            waiting.cut()

    def _is_unread(self, waiting: Connection, since: float) -> bool:
        """Ask the server whether that connection has been idle, although a statement was sent on it."""
        overrides = {"connect_timeout": str(_SECONDS_TO_ANSWER), "target_session_attrs": "any"}
        with _connect(self._parameters | waiting.server | overrides) as probe:
            timer = threading.Timer(_SECONDS_TO_ANSWER, probe.cut)
            timer.start()
            try:
                return bool(probe.execute(_IS_UNREAD, [waiting.process, time.monotonic() - since]).rowcount)
            finally:
                timer.cancel()

    def _give_up_on(self, server: dict[str, str]) -> None:
        self._timed_out_at = time.monotonic()
        with self._lock:
            for connection in self._open:
                if connection.server == server:
                    connection.cut()


def _connect(parameters: dict[str, Any]) -> Connection:
    return Connection.connect(autocommit=True, prepare_threshold=_NEVER, cursor_factory=_Cursor, **parameters)
