import argon2
import pytest
import stock
from databases import new_database
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright
from sites import InProcessServer, Site
from support import program, shared

from shelfwire._support import passwords

# The same examples on every run, and no timing, so that a busy machine fails nothing.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")

# The cheapest Argon2id. A hash carries its cost, so a server that a test starts checks these quickly too.
# The product has no setting for this, so that nobody can switch it on by accident.
passwords._HASHER = argon2.PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """The `database` setting: empty for SQLite, or the URL of a new PostgreSQL database."""
    if request.param == "sqlite":
        yield ""
        return
    with new_database(migrated="site" in request.fixturenames) as url:
        yield url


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


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """The library of stock.py, for tests that change nothing in it."""
    with Site(tmp_path_factory.mktemp("stocked") / "data") as made:
        yield stock.fill(made)


@pytest.fixture(scope="module")  # so that its threads do not run beside other files' tests
def stocked_server(stocked):
    with InProcessServer(stocked) as server:
        yield server


@pytest.fixture
def web(stocked_server):
    """An HTTP client of it, with no cookies yet."""
    return stocked_server.web()


@pytest.fixture(scope="session")
def real_catalogue(tmp_path_factory):
    """Real records in many scripts. The first 264 have the items of the sample consortium."""
    names = ["concerto", "pride-and-prejudice", "scripts", "lc-multiscript", "penn-state", "authorities"]
    with Site(tmp_path_factory.mktemp("real") / "data") as made:
        files = [shared(f"marc/catalog/{name}.mrc.gz") for name in names]
        assert made.run("import", "records", *files).returncode == 0
        for table in ("libraries", "items"):
            assert made.run("import", table, shared(f"library/{table}.csv")).returncode == 0
        yield made


@pytest.fixture(scope="session")
def real_web(real_catalogue):
    return real_catalogue.serve().web()


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, and parallel workers must agree on the names of tests."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 100) else None
