"""Statements that go straight to the driver, for the paths that devices wait on.

SQLAlchemy writes the SQL and names the conversions, once. Its own way of running a statement takes several
times as long as an indexed lookup does.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar, overload

import sqlalchemy as sa
from sqlalchemy.sql.compiler import SQLCompiler

Row = sa.Row[*tuple[Any, ...]]
Convert = Callable[[Any], Any]
R = TypeVar("R")


class _Compiled(NamedTuple):
    sql: str
    constants: dict[str, Any]
    order: list[str] | None  # of the parameters, unless the driver takes them by name
    writers: list[tuple[str, Convert]]
    readers: list[tuple[int, Convert]]
    row: Any


def writer_of(type: sa.types.TypeEngine[Any], dialect: sa.Dialect) -> Convert | None:
    """Return the function that turns a value into the driver's own, if one is needed."""
    return type.dialect_impl(dialect).bind_processor(dialect)


def _compile(statement: Any, dialect: sa.Dialect, columns: tuple[str, ...]) -> _Compiled:
    compiled: SQLCompiler = statement.compile(dialect=dialect, column_keys=columns or None)
    binds = {name: bind for bind, name in compiled.bind_names.items()}
    writers = {name: writer_of(bind.type, dialect) for name, bind in binds.items()}
    given = statement.exported_columns
    readers = [column.type.dialect_impl(dialect).result_processor(dialect, None) for column in given]
    return _Compiled(
        compiled.string,
        {name: bind.value for name, bind in binds.items() if not bind.required},
        compiled.positiontup if compiled.positional else None,
        [(name, convert) for name, convert in writers.items() if convert],
        [(at, convert) for at, convert in enumerate(readers) if convert],
        namedtuple("Row", given.keys(), rename=True),
    )


class Prepared(Generic[R]):
    """A statement that is compiled once for each kind of database. For an IN of a list, see `PreparedIn`."""

    @overload
    def __init__(self: "Prepared[Row]", statement: Any, *, columns: tuple[str, ...] = ()) -> None: ...
    @overload
    def __init__(self, statement: Any, make_row: Callable[..., R]) -> None: ...
    def __init__(self, statement: Any, make_row: Any = None, *, columns: tuple[str, ...] = ()) -> None:
        """Build each row with `make_row(*cells)`. `columns` are those that an insert or an update sets."""
        self._statement, self._make_row, self._columns = statement, make_row, columns
        self._by_dialect: dict[str, _Compiled] = {}

    def run(self, db: sa.Connection, **values: Any) -> list[R]:
        """Run the statement, and return its rows. A write is committed only by `Store.writing`."""
        dialect = db.dialect
        if dialect.name not in self._by_dialect:
            self._by_dialect[dialect.name] = _compile(self._statement, dialect, self._columns)
        sql, constants, order, writers, readers, row = self._by_dialect[dialect.name]
        values.update(constants)
        for name, convert in writers:
            values[name] = convert(values[name])
        driver: Any = db.connection.dbapi_connection
        if order is not None:
            given = driver.execute(sql, [values[name] for name in order]).fetchall()
        else:
            cursor = driver.cursor_for(sql).execute(sql, values, prepare=True)
            given = cursor.fetchall() if row._fields else []
        found, make_row = [], self._make_row or row
        for cells in map(list, given):
            for at, convert in readers:
                if cells[at] is not None:
                    cells[at] = convert(cells[at])
            found.append(make_row(*cells))
        return found

    def first(self, db: sa.Connection, **values: Any) -> R | None:
        found = self.run(db, **values)
        return found[0] if found else None


class PreparedIn(Generic[R]):
    """A query for the rows whose `column` is one of a few keys."""

    _MAX_KEYS = 32

    def __init__(self, query: sa.Select[Any], column: sa.Column[Any], make_row: Callable[..., R]) -> None:
        self._names = [f"key{n}" for n in range(self._MAX_KEYS)]
        marks = [sa.bindparam(name, type_=column.type) for name in self._names]
        # A statement for each power of two, so that few have to be prepared.
        self._statements = [
            Prepared(query.where(column.in_(marks[: 2**n])), make_row)
            for n in range(self._MAX_KEYS.bit_length())
        ]

    def run(self, db: sa.Connection, keys: list[Any], **values: Any) -> list[R]:
        found = []
        for at in range(0, len(keys), self._MAX_KEYS):
            chunk = keys[at : at + self._MAX_KEYS]
            power = (len(chunk) - 1).bit_length()
            chunk += chunk[-1:] * (2**power - len(chunk))
            found += self._statements[power].run(db, **values, **dict(zip(self._names, chunk, strict=False)))
        return found
