"""A PostgreSQL database for the length of a test."""

import os
import uuid
from contextlib import contextmanager

import psycopg
from support import missing


@contextmanager
def new_database():
    """Yields its URL."""
    url = os.environ.get("SHELFWIRE_TEST_POSTGRES") or missing("a PostgreSQL URL in SHELFWIRE_TEST_POSTGRES")
    name = f"shelfwire_test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{url.rpartition('/')[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
