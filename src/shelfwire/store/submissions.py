"""The forms that have been sent, and what came of them."""

from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from shelfwire.store.engine import Store
from shelfwire.store.tables import submissions


def add(store: Store, digest: bytes, sealed: bytes | None, expires_at: datetime) -> bool:
    """Add a row, and say whether this was the first to do so, among all processes and nodes."""
    insert = (sqlite.insert if store.is_sqlite else postgresql.insert)(submissions)
    row = insert.values(digest=digest, sealed=sealed, expires_at=expires_at)
    expired = sa.select(submissions.c.digest).where(submissions.c.expires_at <= datetime.now(UTC))
    with store.writing() as db:
        db.execute(
            submissions.delete().where(submissions.c.digest.in_(expired.with_for_update(skip_locked=True)))
        )
        return db.execute(row.on_conflict_do_nothing().returning(submissions.c.digest)).first() is not None


def find(store: Store, digest: bytes) -> tuple[bytes | None, datetime] | None:
    """Return a row's sealed content and when it expires, unless it has."""
    with store.reading() as db:
        row = db.execute(submissions.select().filter_by(digest=digest)).first()
    return (row.sealed, row.expires_at) if row and row.expires_at > datetime.now(UTC) else None


def remove(store: Store, digest: bytes) -> None:
    with store.writing() as db:
        db.execute(submissions.delete().filter_by(digest=digest))
