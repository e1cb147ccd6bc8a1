"""Adding, changing and removing rows, which is the same for every table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any, TypeVar

import sqlalchemy as sa

from shelfwire.store.prepared import Prepared, writer_of
from shelfwire.store.prepared import Row as Row

Values = Mapping[str, Any]
T = TypeVar("T")


_ROW_ID = sa.bindparam("row_id", type_=sa.BigInteger)


@cache
def _adding(table: sa.Table, *columns: str) -> Prepared[Row]:
    return Prepared(table.insert().returning(table.c.id), columns=columns)


@cache
def _appending(table: sa.Table, *columns: str) -> Prepared[Row]:
    return Prepared(table.insert().inline(), columns=columns)


@cache
def _changing(table: sa.Table, *columns: str) -> Prepared[Row]:
    return Prepared(table.update().where(table.c.id == _ROW_ID), columns=columns)


@cache
def _removing(table: sa.Table) -> Prepared[Row]:
    return Prepared(table.delete().where(table.c.id == _ROW_ID))


def locking(condition: sa.ColumnElement[bool]) -> Prepared[Row]:
    """Return a statement that locks rows on PostgreSQL. It has no columns, so its reply is not waited for."""
    return Prepared(sa.select().where(condition).with_for_update(key_share=True))


@cache
def _locking(table: sa.Table) -> Prepared[Row]:
    return locking(table.c.id == _ROW_ID)


def add(db: sa.Connection, table: sa.Table, **values: Any) -> int:
    return int(_adding(table, *values).run(db, **values)[0].id)


def append(db: sa.Connection, table: sa.Table, **values: Any) -> None:
    """Add a row without waiting for its id."""
    _appending(table, *values).run(db, **values)


def change(db: sa.Connection, table: sa.Table, id: int, **values: Any) -> None:
    if values:
        _changing(table, *values).run(db, row_id=id, **values)


def remove(db: sa.Connection, table: sa.Table, id: int) -> None:
    _removing(table).run(db, row_id=id)


def add_many(db: sa.Connection, table: sa.Table, rows: Iterable[Values]) -> None:
    for names, alike in groupby(rows, key=tuple):
        writers = [writer_of(table.c[name].type, db.dialect) for name in names]
        plain = (
            tuple([write(cell) if write else cell for write, cell in zip(writers, row.values(), strict=True)])
            for row in alike
        )
        add_plain(db, table, list(plain), names)


def add_plain(
    db: sa.Connection, table: sa.Table, rows: Iterable[tuple[Any, ...]], columns: Sequence[str] = ()
) -> None:
    """Add rows of the driver's own values, for `columns` or else for all in the table's order."""
    columns = columns or table.c.keys()
    into = f"{table.name} ({', '.join(columns)})"
    if db.dialect.name != "sqlite":
        driver: Any = db.connection.dbapi_connection
        with driver.cursor().copy(f"COPY {into} FROM STDIN") as copy:
            for cells in rows:
                copy.write_row(cells)
    elif rows := list(rows):
        db.exec_driver_sql(f"INSERT INTO {into} VALUES ({', '.join('?' * len(columns))})", rows)


def change_many(db: sa.Connection, table: sa.Table, changes: Iterable[tuple[int, Values]]) -> None:
    statement = table.update().where(table.c.id == _ROW_ID)
    for columns, alike in groupby(changes, key=lambda change: tuple(change[1])):
        if columns:
            db.execute(statement, [{"row_id": id, **values} for id, values in alike])


def chunks(values: Iterable[T]) -> Iterator[Sequence[T]]:
    """Split the values into chunks that are small enough for one IN (...)."""
    values = list(values)
    return (values[at : at + 2000] for at in range(0, len(values), 2000))


@cache
def _in_order(table: sa.Table, *only: str) -> sa.Select[Any]:
    """Return a query in key order. It is cached, because building one costs more than running it."""
    return sa.select(*[table.c[name] for name in only] or table.c).order_by(*table.primary_key)


@cache
def _having(table: sa.Table, column: str, *only: str) -> sa.Select[Any]:
    return _in_order(table, *only).where(table.c[column].in_(sa.bindparam("values", expanding=True)))


def having(db: sa.Connection, column: sa.Column[Any], values: Iterable[Any], *only: str) -> list[Row]:
    """Return the rows whose `column` is one of `values`, in order of id within each chunk."""
    query = _having(column.table, column.name, *only)
    return [row for chunk in chunks(set(values)) for row in db.execute(query, {"values": chunk}).all()]


@cache
def _whole(table: sa.Table, *only: str) -> Prepared[Row]:
    return Prepared(_in_order(table, *only))


def everything(db: sa.Connection, table: sa.Table, *only: str) -> list[Row]:
    """Return all of a table's rows in order, with all columns or `only` these."""
    return _whole(table, *only).run(db)


def streamed(db: sa.Connection, query: Any, **values: Any) -> Iterator[Row]:
    """Yield a query's rows as they are used, which needs a snapshot."""
    return iter(db.execute(query, values, execution_options={"yield_per": 1000}))


def after(db: sa.Connection, table: sa.Table, id: int, limit: int) -> list[Row]:
    return list(db.execute(table.select().where(table.c.id > id).order_by(table.c.id).limit(limit)))


def ids(db: sa.Connection, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> list[int]:
    return list(db.scalars(sa.select(table.c.id).where(*conditions)).all())


def count(db: sa.Connection, table: sa.Table) -> int:
    return db.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()


def next_id(db: sa.Connection, table: sa.Table) -> int:
    """Return a free id in a table whose ids a user can choose. That is safe in a bulk transaction."""
    return max(int(db.scalar(sa.select(sa.func.max(table.c.id))) or 0), 0) + 1


def is_shared(db: sa.Connection) -> bool:
    """Say whether others may write meanwhile. SQLite has one writer at a time."""
    return db.dialect.name != "sqlite"


def lock(db: sa.Connection, table: sa.Table, *ids: int) -> bool:
    """Lock these rows, and say whether earlier reads may be stale. Lock a patron before a record.

    That order avoids deadlock.
    """
    if is_shared(db):
        for id in sorted(set(ids)):
            _locking(table).run(db, row_id=id)
    return is_shared(db)
