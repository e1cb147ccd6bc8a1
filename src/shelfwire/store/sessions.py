"""The sessions of patrons and staff who are signed in."""

from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from shelfwire.store.engine import Store
from shelfwire.store.tables import sessions
from shelfwire.store.write_behind import WriteBehind


class StoredSession(NamedTuple):
    """Holds a session's encrypted content, and when it ends."""

    sealed: bytes
    expires_at: datetime
    is_new: bool = False


class SessionStore:
    """Keeps sessions by the digests of their cookies."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: WriteBehind[bytes, StoredSession] = WriteBehind(store, "sessions", _save)

    def find(self, digest: bytes, now: datetime) -> StoredSession | None:
        """Return the session, unless it has ended."""
        if not (found := self._unsaved.get(digest)):
            with self._store.reading() as db:
                row = db.execute(sessions.select().where(sessions.c.digest == digest)).first()
            found = StoredSession(row.sealed, row.expires_at) if row else None
        return found if found and found.expires_at > now else None

    def save(self, digest: bytes, session: StoredSession) -> None:
        """Start a session, or move its end."""
        self._unsaved.put(digest, session)

    def end(self, digest: bytes) -> None:
        """End a session now."""
        self.save(digest, StoredSession(b"", datetime.fromtimestamp(0, UTC)))


def _save(db: sa.Connection, digest: bytes, session: StoredSession) -> None:
    # Only a new one is inserted, so that extending one cannot undo a sign-out at another node.
    moved = db.execute(sessions.update().filter_by(digest=digest).values(expires_at=session.expires_at))
    if session.is_new and not moved.rowcount:
        db.execute(
            sessions.insert().values(digest=digest, sealed=session.sealed, expires_at=session.expires_at)
        )
    db.execute(sessions.delete().where(sessions.c.expires_at <= datetime.now(UTC)))
