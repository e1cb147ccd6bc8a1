"""Databases for the length of a test. Migrating is slow, so each process does it once."""

import atexit
import functools
import os
import shutil
import sys
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from support import missing

from shelfwire.config import Settings
from shelfwire.store import Store
from shelfwire.store.sqlite import FILE_NAME

_until_the_end = ExitStack()
atexit.register(_until_the_end.close)


@contextmanager
def new_database(*, migrated=False):
    """Yields its URL, on PostgreSQL."""
    url = os.environ.get("SHELFWIRE_TEST_POSTGRES") or missing("a PostgreSQL URL in SHELFWIRE_TEST_POSTGRES")
    sys.audit("databases.new_database")  # for the guard in selection.py
    name = f"shelfwire_test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}" + (f" TEMPLATE {_postgres_model()}" if migrated else ""))
        try:
            yield f"{url.rpartition('/')[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@functools.cache
def _postgres_model():
    Store(Settings(database=(url := _until_the_end.enter_context(new_database())))).close()
    return url.rpartition("/")[2]


@functools.cache
def _sqlite_model():
    Store(Settings(data=(folder := _until_the_end.enter_context(tempfile.TemporaryDirectory())))).close()
    return Path(folder, FILE_NAME)


def provide_sqlite(folder):
    if not (folder / FILE_NAME).exists():
        shutil.copy(_sqlite_model(), folder)
