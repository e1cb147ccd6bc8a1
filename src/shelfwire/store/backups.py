"""A backup is a SQLite store in one file, whichever database it came from.

So the migrations that open old stores open old backups too.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import sqlalchemy as sa

from shelfwire._support import streams
from shelfwire.config import Settings
from shelfwire.errors import StoreError
from shelfwire.store import erasure, migrate, offline_queue, rows, tables
from shelfwire.store.database import cause
from shelfwire.store.engine import Store
from shelfwire.store.sqlite import FILE_NAME

Report = Callable[[int, int | None], object]

_MAGIC = b"SQLite format 3\0"
_COUNTED = ("records", "items", "patrons")
_BATCH_SIZE = 1000


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Yield a path in a folder that only the owner can enter, on the disk that the file is meant for."""
    with tempfile.TemporaryDirectory(prefix=".shelfwire-", dir=folder) as scratch:
        yield Path(scratch, FILE_NAME)


def _counts(db: sa.Connection) -> dict[str, int]:
    counts = {name: rows.count(db, tables.metadata.tables[name]) for name in _COUNTED}
    return counts | {"patrons": counts["patrons"] - erasure.count_erased(db)}


def _copy(source: Store, old: sa.Connection, target: Store, new: sa.Connection, report: Report) -> None:
    """Replace all that the target holds. Both are at one revision, which need not be the latest."""
    found = sa.MetaData()
    found.reflect(new, only=lambda name, _: name in tables.metadata.tables)
    total, done = sum(rows.count(old, table) for table in found.sorted_tables), 0

    def batches(table: sa.Table) -> Iterator[Sequence[rows.Row]]:
        nonlocal done
        query = sa.text(f"SELECT {', '.join(table.c.keys())} FROM {table.name}")
        for batch in old.execute(query, execution_options={"stream_results": True}).partitions(_BATCH_SIZE):
            yield batch
            report(done := done + len(batch), total)

    # No id is given out twice, not even one from after the backup: partners may have been told it.
    last_ids = [store.database.last_ids(db) for store, db in ((source, old), (target, new))]
    with target.database.emptied(new, found.sorted_tables):
        for table in found.sorted_tables:
            target.database.fill(new, table, batches(table))
    for name in found.tables:
        if last_id := max(ids.get(name, 0) for ids in last_ids):
            target.database.set_last_id(new, name, last_id)


def back_up(settings: Settings, path: Path, report: Report) -> dict[str, int]:
    """Write the store at one moment, at its own revision. An earlier file stays until this one is whole."""
    if path.resolve().parent == settings.folder.resolve() and path.name.startswith(FILE_NAME):
        raise StoreError(f"{path} would be taken for the store itself; choose another name")
    if not path.parent.is_dir():
        raise StoreError(f"there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise StoreError(f"{path} is not a plain file")
    with Store.existing(settings, revision=None) as store, _scratch(path.parent) as draft:
        with store.reading() as db:
            if not migrate.revision(db):
                raise StoreError(f"{store.name} holds no store")
            if store.is_sqlite:
                try:
                    db.exec_driver_sql("VACUUM INTO ?", (str(draft),))
                except sa.exc.DBAPIError as error:
                    raise StoreError(f"{store.name} cannot be copied to {path}: {cause(error)}") from None
        if not store.is_sqlite:
            with (
                store.snapshot() as old,
                Store(settings, draft, revision=migrate.revision(old)) as copy,
                copy.writing() as new,
            ):
                _copy(store, old, copy, new, report)
        with Store(settings, draft, revision=None) as copy, copy.reading() as db:
            counts = _counts(db)
        draft.chmod(0o600)
        with draft.open("r+b") as file:  # Windows syncs only what is open for writing
            os.fsync(file.fileno())
        draft.replace(path)
        _sync_folder(path.parent)
    return counts


def _sync_folder(folder: Path) -> None:
    """Make a rename in the folder durable. Windows and some network disks have no way to ask for that."""
    try:
        handle = os.open(folder, os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
            raise
    finally:
        os.close(handle)


@contextmanager
def _opened(settings: Settings, backup: BinaryIO, name: str) -> Iterator[Store]:
    """Open a copy of the backup, checked and brought up to date. The backup itself is never changed."""
    settings.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with _scratch(settings.folder) as path, streams.opened(backup) as stream:
        if stream.read(len(_MAGIC)) != _MAGIC:
            raise StoreError(f"{name} is not a file from shelfwire backup")
        with path.open("wb") as file:
            file.write(_MAGIC)
            shutil.copyfileobj(stream, file)
        try:
            with Store(settings, path, revision=None) as store, store.reading() as db:
                if not migrate.revision(db):
                    raise StoreError(f"{name} is not a file from shelfwire backup")
                if (verdict := db.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()) != "ok":
                    raise StoreError(f"{name} is damaged: {' '.join(verdict.split())}")
            with Store(settings, path) as store:
                yield store
        except StoreError as error:
            raise StoreError(str(error).replace(str(path), name)) from None


def restore(
    settings: Settings, backup: BinaryIO, name: str, *, replace: bool, report: Report
) -> dict[str, int]:
    """Fill the store from a backup in one transaction, so that a failure leaves it as it was."""
    with (
        _opened(settings, backup, name) as source,
        Store(settings) as target,
        source.snapshot() as old,
        target.writing(bulk=True) as new,
    ):
        held = (table for table in tables.metadata.sorted_tables if table is not tables.restores)
        if (
            not replace
            and (used := next((table for table in held if rows.count(new, table)), None)) is not None
        ):
            raise StoreError(
                f"{target.name} holds {used.name} already; --replace puts the backup in its place"
            )
        _copy(source, old, target, new, report)
        new.execute(tables.sign_ins.delete())  # a card may have been blocked since
        offline_queue.doubt_all(new)
        rows.add(new, tables.restores, made_at=datetime.now(UTC))
        return _counts(new)
