import os
import uuid

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from sites import Site
from support import missing

# The same examples on every run, and no timing, so that a busy machine fails nothing.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """The `database` setting: empty for SQLite, or the URL of a new PostgreSQL database."""
    if request.param == "sqlite":
        yield ""
        return
    url = os.environ.get("SHELFWIRE_TEST_POSTGRES") or missing("a PostgreSQL URL in SHELFWIRE_TEST_POSTGRES")
    name = f"shelfwire_test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield f"{url.rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def site(tmp_path, database):
    """An empty store, on each database in turn."""
    with Site(tmp_path / "data", database) as made:
        yield made


@pytest.fixture
def library(site):
    """The small library of sites.py, on each database in turn."""
    return site.fill()


@pytest.fixture
def branch(tmp_path):
    """The small library on SQLite alone, for tests that are not about the store."""
    with Site(tmp_path / "data") as made:
        yield made.fill()


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, and parallel workers must agree on the names of tests."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 100) else None
