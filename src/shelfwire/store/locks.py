"""Locks among threads, processes and nodes. Each ends with its holder, so a crash leaves none behind."""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from shelfwire.errors import StoreError
from shelfwire.store.engine import Store


class Busy(StoreError):
    pass


@contextmanager
def _in_a_file(store: Store, key: bytes) -> Iterator[bool]:
    import fcntl

    file = os.open(store.folder / f".lock-{key.hex()}", os.O_RDONLY | os.O_CREAT, 0o600)
    try:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_ours = False
        else:
            is_ours = True
        yield is_ours
    finally:
        os.close(file)


@contextmanager
def _in_postgres(store: Store, key: bytes) -> Iterator[bool]:
    number = sa.literal(int.from_bytes(key, signed=True), sa.BigInteger)
    with store.reading() as db:
        yield bool(db.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(number))))


@contextmanager
def alone(store: Store, name: str, seconds: float = 30) -> Iterator[None]:
    """For work that spans several transactions. Raises Busy. No connection is held while waiting."""
    key, deadline = hashlib.blake2b(name.encode(), digest_size=8).digest(), time.monotonic() + seconds
    while True:
        with (_in_a_file if store.is_sqlite else _in_postgres)(store, key) as is_ours:
            if is_ours:
                yield
                return
        if time.monotonic() >= deadline:
            raise Busy(f"{name} is busy; please try again")
        time.sleep(0.01)
