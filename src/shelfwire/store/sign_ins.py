"""The sign-ins that a gateway remembers for an outage."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from shelfwire.store.engine import Store
from shelfwire.store.prepared import Prepared
from shelfwire.store.tables import sign_ins
from shelfwire.store.write_behind import WriteBehind


class StoredSignIn(NamedTuple):
    """Holds the hash of a card's PIN, and what is known of the card, encrypted."""

    backend: str
    pin_hash: str  # empty for one that is to be deleted
    sealed: bytes
    accepted_at: datetime
    expires_at: datetime


_FIND = Prepared(
    sa.select(*(sign_ins.c[name] for name in StoredSignIn._fields)).where(
        sign_ins.c.digest == sa.bindparam("digest")
    )
)


class SignInStore:
    """Keeps sign-ins by a digest of their backend and card."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: WriteBehind[bytes, StoredSignIn] = WriteBehind(store, "remembered sign-ins", _save)

    def find(self, digest: bytes, now: datetime) -> StoredSignIn | None:
        """Return the sign-in, unless it has ended."""
        if not (found := self._unsaved.get(digest)):
            with self._store.reading() as db:
                row = _FIND.first(db, digest=digest)
            found = StoredSignIn(*row) if row else None
        return found if found and found.pin_hash and found.expires_at > now else None

    def save(self, digest: bytes, sign_in: StoredSignIn) -> None:
        self._unsaved.put(digest, sign_in)

    def delete(self, digest: bytes, sign_in: StoredSignIn) -> None:
        self._unsaved.put(digest, sign_in._replace(pin_hash=""))

    def delete_expired(self, now: datetime) -> None:
        self._delete(sign_ins.c.expires_at <= now)

    def delete_older(self, periods: Mapping[str, timedelta], now: datetime) -> None:
        """Delete those that are older than their backend's period, or whose backend has none."""
        kept = [
            (sign_ins.c.backend == name) & (sign_ins.c.accepted_at > now - period)
            for name, period in periods.items()
        ]
        self._delete(~sa.or_(sa.false(), *kept))

    def _delete(self, condition: sa.ColumnElement[bool]) -> None:
        with self._store.reading() as db:  # so that the usual case needs no write lock
            if not db.scalar(sa.select(sa.exists(sign_ins.select().where(condition)))):
                return
        with self._store.writing() as db:
            db.execute(sign_ins.delete().where(condition))


def _save(db: sa.Connection, digest: bytes, sign_in: StoredSignIn) -> None:
    db.execute(sign_ins.delete().filter_by(digest=digest))
    if sign_in.pin_hash:
        db.execute(sign_ins.insert().values(digest=digest, **sign_in._asdict()))
