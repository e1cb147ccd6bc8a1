"""The queries that interlibrary loan needs."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from shelfwire.store.rows import Row
from shelfwire.store.tables import ill_messages as messages
from shelfwire.store.tables import ill_references as references
from shelfwire.store.tables import ill_transactions as transactions

WAITING = "waiting"

_IS_WAITING = messages.c.delivery == WAITING
_first = messages.alias("first")
_IS_HELD = sa.exists().where(_first.c.id == messages.c.after_id, _first.c.delivery == WAITING)


def _key(role: str, partner: str, reference: str) -> dict[str, str]:
    return {"role": role, "partner": partner.casefold(), "reference": reference}


def by_reference(db: sa.Connection, role: str, partner: str, reference: str) -> int | None:
    query = sa.select(references.c.transaction_id).filter_by(**_key(role, partner, reference))
    id: int | None = db.scalar(query)
    return id


def add_reference(db: sa.Connection, id: int, role: str, partner: str, reference: str) -> None:
    if by_reference(db, role, partner, reference) is None:
        db.execute(references.insert().values(**_key(role, partner, reference), transaction_id=id))


def newest(
    db: sa.Connection,
    having: Mapping[str, Any],
    libraries: Collection[str] | None,
    before: int | None,
    limit: int,
) -> list[Row]:
    """Return the newest matching transactions, of these `libraries` or of no library."""
    query = transactions.select().filter_by(**having).order_by(transactions.c.id.desc()).limit(limit)
    if libraries is not None:
        query = query.where(transactions.c.library.in_(["", *libraries]))
    return list(db.execute(query if before is None else query.where(transactions.c.id < before)))


def due_transactions(db: sa.Connection, now: datetime) -> list[int]:
    query = sa.select(transactions.c.id).where(transactions.c.wake_at <= now)
    return list(db.scalars(query.order_by(transactions.c.wake_at).limit(100)))


def queues(db: sa.Connection) -> dict[str, int]:
    """Return how many messages wait for each partner."""
    query = sa.select(messages.c.partner, sa.func.count()).where(_IS_WAITING).group_by(messages.c.partner)
    return {row[0]: row[1] for row in db.execute(query)}


def queue(db: sa.Connection, partner: str) -> list[Row]:
    """Return the start of a partner's queue, oldest first, without the messages' bodies."""
    columns = [messages.c[name] for name in ("id", "transaction_id", "next_at", "stumbles", "error")]
    query = sa.select(*columns, _IS_HELD.label("is_held")).where(_IS_WAITING, messages.c.partner == partner)
    return list(db.execute(query.order_by(messages.c.id).limit(200)))


def waiting_in(db: sa.Connection, ids: Collection[int]) -> list[int]:
    """Return a transaction's id once for each of its messages that waits."""
    query = sa.select(messages.c.transaction_id).where(_IS_WAITING, messages.c.transaction_id.in_(ids))
    return list(db.scalars(query))


def retry_now(db: sa.Connection, now: datetime, partner: str | None = None) -> None:
    """End the back-off."""
    whose = [] if partner is None else [messages.c.partner == partner]
    db.execute(messages.update().where(_IS_WAITING, messages.c.next_at > now, *whose).values(next_at=now))


def forget_messages(db: sa.Connection, id: int) -> None:
    db.execute(messages.update().where(messages.c.transaction_id == id).values(body=""))
