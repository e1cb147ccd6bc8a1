from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from desks import ADA, BR1
from sites import Site
from support import run

from shelfwire.backends.local import LocalBackend
from shelfwire.errors import StoreError
from shelfwire.store import Store, migrate, rows, tables


def test_the_migrations_make_the_tables_that_the_code_uses(site):
    with site.store.reading() as db:
        assert compare_metadata(MigrationContext.configure(db), tables.metadata) == []


@pytest.mark.parametrize("revision", migrate.REVISIONS[:-1])
def test_an_older_store_opens_whole(site, tmp_path, revision):
    with Site(tmp_path / "model") as model:
        model.fill().load("loans", "item,patron,due\ndvorak,ada,2098-01-01")
        model.load("holds", "patron,pickup,record\njose,BR2,2")
        model.load("fees", "patron,amount\nada,1.50")
        names = (
            "libraries",
            "locations",
            "records",
            "items",
            "patrons",
            "loans",
            "holds",
            "fees",
            "accounts",
        )
        stored = {name: model.rows(name) for name in names}
    with site.store.writing() as db:
        everything = sa.MetaData()
        everything.reflect(db)
        everything.drop_all(db)
        if not site.store.is_sqlite:
            db.exec_driver_sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        migrate.upgrade(db, "", revision)
        then = {name: [column["name"] for column in sa.inspect(db).get_columns(name)] for name in names}

        def as_then(name, found):
            return [{column: getattr(row, column) for column in then[name]} for row in found]

        for name in names:
            columns = tables.metadata.tables[name].c
            old = sa.table(name, *(sa.column(column, columns[column].type) for column in then[name]))
            db.execute(old.insert(), as_then(name, stored[name]))
    with Store(site.settings()) as store:
        for name in names:
            assert as_then(name, site.rows(name)) == as_then(name, stored[name])
        assert site.rows("patrons")[0].search_key.split()[:2] == ["ada", "reader"]
        assert (site.rows("loans")[0].source, site.rows("fees")[0].source) == ("", "")
        assert LocalBackend(store, site.settings()).checkin(BR1, "dvorak").hold.patron == "jose"


def test_a_newer_store_is_refused_untouched(site):
    with site.store.writing() as db:
        db.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    site.store.close()
    before = {path: path.read_bytes() for path in site.folder.glob("*")}
    for command in (["account", "list"], ["serve", "--http", ":0", "--sip2", ":0"]):
        done = site.run(*command)
        assert done.returncode == 1
        assert b"newer version of shelfwire" in done.stderr
    assert {path: path.read_bytes() for path in site.folder.glob("*")} == before


def test_processes_that_start_together_migrate_once(tmp_path, database):
    env = {"SHELFWIRE_DATA": str(tmp_path / "new"), "SHELFWIRE_DATABASE": database}
    with ThreadPoolExecutor(3) as pool:
        done = list(pool.map(lambda _: run("shelfwire", "account", "list", env=env), range(3)))
    assert [(one.returncode, one.stderr) for one in done] == [(0, b"")] * 3


def test_the_database_itself_refuses_a_second_open_loan(library):
    LocalBackend(library.store, library.settings()).checkout(BR1, ADA, "emma1")
    again = {name: value for name, value in library.rows("loans")[0]._asdict().items() if name != "id"}
    with pytest.raises(StoreError, match=r"(?i)unique"), library.store.writing() as db:
        rows.add(db, tables.loans, **again)


def test_sqlite_commits_reach_the_disk_and_only_the_owner_reads_them(branch):
    with branch.store.reading() as db:
        assert db.exec_driver_sql("PRAGMA synchronous").scalar() == 2
    assert {path.stat().st_mode & 0o077 for path in [branch.folder, *branch.folder.iterdir()]} == {0}


@pytest.mark.parametrize(
    ("database_url", "said"),
    [
        ("", b"not a database"),
        ("mysql://a:hush@127.0.0.1/x", b"must be a URL"),
        ("postgresql://a:hush@/x?host=/none", b"PostgreSQL"),
    ],
)
def test_a_store_that_cannot_be_opened_gives_one_line(tmp_path, database_url, said):
    (tmp_path / "shelfwire.sqlite3").write_text("This is not what it says it is." * 10)
    done = run("shelfwire", "--data", tmp_path, "account", "list", env={"SHELFWIRE_DATABASE": database_url})
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert said in done.stderr
    assert b"hush" not in done.stderr
