"""Records in the order and selections that a harvester asks for, deleted ones too."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from shelfwire.store.copies import IS_VISIBLE
from shelfwire.store.rows import Row
from shelfwire.store.tables import Moment, changes, items, records


class Selection(NamedTuple):
    """Says which records a harvester wants."""

    since: datetime | None = None
    before: datetime | None = None
    libraries: Sequence[Collection[int]] = ()  # a visible copy is needed in each group
    sources: Sequence[Collection[str]] = ()
    id: int | None = None


def _stamped(table: sa.Table) -> tuple[sa.Select[Any], sa.Column[datetime], sa.Column[int]]:
    """Return a query, and its datestamp and id columns. A catalogue record changes with its copies too."""
    if table is records:
        query = sa.select(table, changes.c.changed_at.label("datestamp"))
        query = query.join_from(changes, table, changes.c.record_id == table.c.id)
        return query, changes.c.changed_at, changes.c.record_id
    return sa.select(table, table.c.edited_at.label("datestamp")), table.c.edited_at, table.c.id


def page(
    db: sa.Connection, table: sa.Table, wanted: Selection, last: tuple[datetime, int] | None, limit: int
) -> list[Row]:
    """Return the records that follow the datestamp and id of the `last` one that was given.

    A full harvest goes by id, so that a record that changes meanwhile still comes exactly once.
    """
    query, stamp, id = _stamped(table)
    if wanted.since:
        query = query.where(id > 0).order_by(stamp, id)  # the others are for temporary items
        if last:
            last_key = sa.tuple_(sa.literal(last[0], Moment), sa.literal(last[1]))
            query = query.where(sa.tuple_(stamp, id) > last_key)
        else:
            query = query.where(stamp >= wanted.since)
    else:
        query = query.where(id > max(last[1] if last else 0, 0)).order_by(id)
    conditions = [
        *(
            sa.exists().where(items.c.record_id == id, IS_VISIBLE, items.c.library_id.in_(ids))
            for ids in wanted.libraries
        ),
        *(table.c.source.in_(names) for names in wanted.sources),
        stamp < wanted.before if wanted.before else sa.true(),
        sa.true() if wanted.id is None else id == wanted.id,
    ]
    return list(db.execute(query.where(*conditions).limit(limit)))


def earliest(db: sa.Connection, table: sa.Table) -> datetime | None:
    return db.scalar(sa.select(sa.func.min(_stamped(table)[1])))
