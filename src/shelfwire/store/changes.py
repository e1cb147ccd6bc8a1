"""The log of changed records. It keeps one row for each, so a reader can catch up from any point."""

from typing import NamedTuple

import sqlalchemy as sa

from shelfwire.store.prepared import Prepared
from shelfwire.store.rows import Row
from shelfwire.store.tables import changes, records, restores


class Mark(NamedTuple):
    """A place in the log. The record and the time tell one store's log from another's."""

    id: int = 0
    record_id: int = 0
    changed_at: str = ""


_AFTER = (
    sa.select(changes, records.c.created_at, records.c.edited_at, records.c.source, records.c.marc)
    .outerjoin_from(changes, records, (records.c.id == changes.c.record_id) & records.c.deleted_at.is_(None))
    .where(changes.c.id > sa.bindparam("after"))
    .order_by(changes.c.id)
    .limit(sa.bindparam("most"))
)
_LAST_RESTORE = Prepared(restores.select().order_by(restores.c.id.desc()))


def mark_of(row: Row) -> Mark:
    return Mark(row.id, row.record_id, row.changed_at.isoformat())


def after(db: sa.Connection, mark: Mark, limit: int) -> list[Row]:
    """Return the changes after the mark, each with its record as it is now, or None if that is deleted."""
    return list(db.execute(_AFTER, {"after": mark.id, "most": limit}))


def count_after(db: sa.Connection, mark: Mark) -> int:
    return int(db.scalar(sa.select(sa.func.count()).where(changes.c.id > mark.id)) or 0)


def last_id(db: sa.Connection) -> int:
    return int(db.scalar(sa.select(sa.func.max(changes.c.id))) or 0)


def last_restore(db: sa.Connection) -> str:
    """Return when the store was last filled from a backup, which makes every earlier mark void."""
    found = _LAST_RESTORE.first(db)
    return found.made_at.isoformat() if found else ""


def has_passed(db: sa.Connection, mark: Mark) -> bool:
    """Say whether this log has passed the mark. One from another store, or lost in a restore, fails."""
    if not mark.id:
        return True
    is_alike = (changes.c.id == mark.id) | (changes.c.record_id == mark.record_id)
    found = db.execute(changes.select().where(is_alike)).all()
    return len(found) == 1 and (found[0].id > mark.id or mark_of(found[0]) == mark)
