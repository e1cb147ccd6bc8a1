"""psycopg's connection, with a quicker way to run lending's statements.

A cursor lets go of the interpreter at each of several steps, and each time has to wait for any thread that is
busy with a page. One blocking call to libpq lets go of it once.
"""

import re
import threading
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, Self, cast

import psycopg
from psycopg import abc, pq
from psycopg.adapt import PyFormat, Transformer
from psycopg.pq.abc import PGresult

from shelfwire.store.database import WAIT_SECONDS

# A node that has vanished loses its locks as soon. And a yes must mean that the commit is on disk.
_SETTINGS = f"""
SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 3; SET tcp_keepalives_count = 3;
SET lock_timeout = '{WAIT_SECONDS}s'; SET jit = off;
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"""
_PARAMETER = re.compile(r"%\((\w+)\)s")
_NOT_TEXT = (int, date, type(None))
_GOOD = (pq.ExecStatus.COMMAND_OK, pq.ExecStatus.TUPLES_OK)


class _Statement(NamedTuple):
    name: bytes
    parameters: list[str]
    formats: list[PyFormat]
    adapter: abc.Transformer

    def dumped(self, values: Mapping[str, Any]) -> Sequence[Any]:
        return self.adapter.dump_sequence([values[name] for name in self.parameters], self.formats)


class Driver(psycopg.Connection[Any]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.writes = 0  # whatever is not a query counts as one
        self._own: dict[str, _Statement] = {}
        self._unsent: list[bytes] = []

    @classmethod
    def opened(cls, *arguments: Any, **named: Any) -> Self:
        # If it prepared any statement itself, psycopg would discard ours too at each rollback.
        driver = cls.connect(*arguments, **named, prepare_threshold=None, cursor_factory=_Cursor)
        driver.execute(_SETTINGS)
        return driver

    def begin(self, sql: str) -> None:
        if threading.current_thread() is threading.main_thread():
            self.execute(sql)  # a command may wait long for its turn, and a blocking call ignores Ctrl-C
        else:
            self._checked(self.pgconn.exec_(sql.encode()))

    def fetch(self, sql: str, values: Mapping[str, Any]) -> list[tuple[Any, ...]]:
        """`sql` has named parameters, as for a cursor."""
        statement = self._statement(sql)
        self.send_changes()
        result = self._checked(self.pgconn.exec_prepared(statement.name, statement.dumped(values)))
        self.writes += not (result.command_status or b"").startswith(b"SELECT")
        if not result.ntuples:
            return []
        statement.adapter.set_pgresult(result)
        return statement.adapter.load_rows(0, result.ntuples, tuple)

    def change(self, sql: str, values: Mapping[str, Any]) -> None:
        """In a transaction, changes are sent together before the next other statement. A fault shows then.

        Their values travel in the SQL, which the server may log. So one with a text goes at once, by itself.
        """
        is_open = self.pgconn.transaction_status == pq.TransactionStatus.INTRANS
        if not (is_open and all(isinstance(one, _NOT_TEXT) for one in values.values())):
            self.fetch(sql, values)
            return
        statement, quoted = self._statement(sql), pq.Escaping(self.pgconn).escape_literal
        literals = b", ".join([b"NULL" if one is None else quoted(one) for one in statement.dumped(values)])
        self._unsent.append(b"EXECUTE %b(%b)" % (statement.name, literals))
        self.writes += 1

    def send_changes(self) -> None:
        if self._unsent:
            commands, self._unsent = self._unsent, []
            self._checked(self.pgconn.exec_(b"; ".join(commands)))

    def commit(self) -> None:
        if self.pgconn.transaction_status != pq.TransactionStatus.IDLE:
            self._unsent.append(b"COMMIT")
            self.send_changes()

    def rollback(self) -> None:
        self._unsent.clear()
        super().rollback()

    def _statement(self, sql: str) -> _Statement:
        if sql not in self._own:
            name, parameters = b"own%d" % len(self._own), list(dict.fromkeys(_PARAMETER.findall(sql)))
            numbered = sql % {one: f"${number}" for number, one in enumerate(parameters, 1)}
            self._checked(self.pgconn.prepare(name, numbered.encode()))
            self._own[sql] = _Statement(
                name, parameters, [PyFormat.TEXT] * len(parameters), Transformer(self)
            )
        return self._own[sql]

    def _checked(self, result: PGresult) -> PGresult:
        if result.status in _GOOD:
            return result
        said = result.error_field(pq.DiagnosticField.MESSAGE_PRIMARY) or result.error_message
        raise psycopg.DatabaseError(said.decode(errors="replace"))


class _Cursor(psycopg.Cursor[Any]):
    """Keeps its place behind the driver's unsent changes, and counts its own."""

    __slots__ = ()

    def execute(self, *arguments: Any, **named: Any) -> Self:
        driver = self._in_turn()
        super().execute(*arguments, **named)
        driver.writes += not (self.statusmessage or "").startswith("SELECT")
        return self

    def executemany(self, *arguments: Any, **named: Any) -> None:
        self._in_turn().writes += 1
        super().executemany(*arguments, **named)

    def copy(self, *arguments: Any, **named: Any) -> Any:
        self._in_turn().writes += 1
        return super().copy(*arguments, **named)

    def _in_turn(self) -> Driver:
        driver = cast(Driver, self.connection)
        driver.send_changes()
        return driver
