"""Patrons who are signed in to the catalogue."""

from datetime import datetime

import sqlalchemy as sa

from shelfwire.store.rows import Row
from shelfwire.store.tables import sessions


def find(db: sa.Connection, digest: bytes, now: datetime) -> Row | None:
    return db.execute(
        sessions.select().where(sessions.c.digest == digest, sessions.c.expires_at > now)
    ).first()


def add(db: sa.Connection, digest: bytes, sealed: bytes, now: datetime, expires_at: datetime) -> None:
    db.execute(sessions.delete().where(sessions.c.expires_at <= now))
    db.execute(sessions.insert().values(digest=digest, sealed=sealed, expires_at=expires_at))


def extend(db: sa.Connection, digest: bytes, expires_at: datetime) -> None:
    db.execute(sessions.update().where(sessions.c.digest == digest).values(expires_at=expires_at))


def remove(db: sa.Connection, digest: bytes) -> None:
    db.execute(sessions.delete().where(sessions.c.digest == digest))
