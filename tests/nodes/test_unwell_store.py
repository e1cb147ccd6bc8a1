"""A store that is set up oddly, full, read-only, paused or damaged."""

import os
import re
import resource
import shutil
import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import psycopg
import pytest
import stock
from balancers import Balancer
from databases import new_database
from desks import BR1
from sites import Site, book
from support import eventually, reserve_port

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Card, Reason
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.config import Settings
from shelfwire.errors import StoreError
from shelfwire.store import Store, backups, lending, migrate, rows, tables
from shelfwire.store.postgres_url import connection_parameters

on_postgres = pytest.mark.parametrize("database", ["postgresql"], indirect=True)
AWKWARD = "O'Neil \\ %s %(id)s $1 \t\n\\N; COMMIT -- Łukasz 傲"


def alter(url, setting):
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(
            f"SET transaction_read_only = off; ALTER DATABASE {url.rpartition('/')[2]} SET {setting}"
        )


def port_of(url):
    return int(re.search(r":(\d+)/", url)[1])


@on_postgres
def test_values_arrive_whole_whatever_the_databases_defaults(database, tmp_path):
    for setting in ("standard_conforming_strings = off", "DateStyle = 'SQL, DMY'", "bytea_output = escape"):
        alter(database, setting)
    with Site(tmp_path / "odd", database) as site:
        id, moment = site.fill().row("patrons", "ada").id, datetime(2027, 1, 4, 15, 0, 0, 7, UTC)
        patron = {"failed_at": moment, "expires": date(999, 1, 2), "birth_date": None, "address": AWKWARD}
        fee = {"patron_id": id, "note": AWKWARD, "amount": Decimal("1.05"), "owed": 0, "charged_at": moment}
        with site.store.writing() as db:
            rows.change(db, tables.patrons, id, **patron)
            rows.add_many(db, tables.fees, [fee])
        assert patron.items() <= site.row("patrons", "ada")._asdict().items()
        assert fee.items() <= site.rows("fees")[0]._asdict().items()
        assert stock.catalog(site).entries([2])[0].record.title.startswith("Dvořák's world")


def test_records_that_were_stored_as_hex_dumps_are_repaired(branch, tmp_path):
    good = branch.rows("records")
    with Store(settings := Settings(data=str(tmp_path / "old")), revision="0007") as old, old.writing() as db:
        for row in good:
            dumps = {name: b"\\x" + getattr(row, name).hex().encode() for name in ("digest", "marc")}
            rows.add_many(db, tables.records, [row._asdict() | (dumps if row.id > 1 else {})])
    with Store(settings) as store, store.reading() as db:
        assert rows.everything(db, tables.records) == good


@on_postgres
def test_a_failed_change_undoes_its_transaction_and_quotes_no_value(library):
    id = library.row("patrons", "ada").id
    for number in range(3):  # psycopg drops its prepared statements at a rollback
        library.add_records([book(f"Title {number}")])
        with pytest.raises(StoreError, match="violates foreign key") as caught, library.store.writing() as db:
            rows.change(db, tables.patrons, id, failures=3)
            assert lending.patron(db, "ada").failures == 3
            rows.change(db, tables.patrons, id, library_id=999)
        assert "999" not in str(caught.value).partition(":")[2]
        assert library.row("patrons", "ada").failures == 0


def test_a_latin1_database_is_refused_but_can_be_backed_up(tmp_path):
    with new_database() as url, psycopg.connect(url, autocommit=True) as admin:
        name = f"{url.rpartition('/')[2]}_latin"
        admin.execute(f"CREATE DATABASE {name} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
        try:
            settings = Settings(data=str(tmp_path), database=f"{url}_latin")
            with pytest.raises(StoreError, match=r"has the encoding LATIN1.*UTF8"):
                Store(settings)
            with Store(settings, revision=None) as store, store.writing() as db:
                assert migrate.revision(db) is None
                migrate.upgrade(db, "", "0007")
            assert backups.back_up(settings, tmp_path / "out", lambda done, total: None)["items"] == 0
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_an_old_sqlite_is_refused_before_anything_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(StoreError, match=r"SQLite 3\.34\.1, and shelfwire needs 3\.35"):
        Store(Settings(data=str(tmp_path / "new")))
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql://h1:1,h2:2/db", {"host": "h1,h2", "port": "1,2", "target_session_attrs": "read-write"}),
        ("postgres://u@h1,[::1]:2/db?target_session_attrs=any", {"host": "h1,::1", "port": ",2"}),
        ("postgresql:///db?host=h1,h2&port=1,2", {"host": "h1,h2", "port": "1,2", "dbname": "db"}),
        ("postgresql://h/db?port=1,2", {"host": "h,h", "port": "1,2"}),
        ("postgresql+psycopg:///db?host=h1:1&host=h2:2", {"host": "h1,h2", "port": "1,2"}),
        ("postgresql://u:a/b%40c%?@h/db?connect_timeout=9", {"password": "a/b@c%?", "connect_timeout": "9"}),
        ("postgresql://%2Frun%2Fpostgresql/db", {"host": "/run/postgresql"}),
        ("postgresql:///db?host=::1", {"host": "::1"}),
    ],
)
def test_urls_as_libpq_and_sqlalchemy_write_them(url, expected):
    assert expected.items() <= connection_parameters(url).items()


@pytest.mark.parametrize("rest", ["h:x/db", "h/db?port=x", "a,b,c/db?port=1,2", "127.0.0.1/db?nonsense=1"])
def test_a_bad_url_is_refused_without_its_password(rest):
    with pytest.raises(StoreError, match=r"setting (has|names)|nonsense") as caught:
        Store(Settings(database=f"postgresql://u:hush@{rest}"))
    assert "hush" not in str(caught.value)


@on_postgres
def test_a_store_fails_over_to_the_next_host(library, database):
    port, dead = port_of(database), reserve_port(library)
    with Balancer(port) as first:
        url = database.replace(f":{port}/", f":{dead},127.0.0.1:{first.port},127.0.0.1:{port}/")
        with Store(Settings(database=url)) as store:
            first.is_down = True
            first.cut()
            eventually(store.is_reachable)
            assert LocalBackend(store, library.settings()).checkout(BR1, Card("ada"), "film").item == "film"


@on_postgres
def test_a_paused_server_cannot_be_reached_and_service_resumes(library, database):
    with Balancer(port_of(database)) as cable:
        server = library.serve(
            SHELFWIRE_DATABASE=database.replace(f":{port_of(database)}/", f":{cable.port}/")
        )
        kiosks = [server.client(retries=0) for _ in range(12)]
        cable.is_paused = True
        with ThreadPoolExecutor(len(kiosks)) as pool:
            replies = [pool.submit(kiosk.item_information, "film") for kiosk in kiosks[1:]]
            replies.append(pool.submit(kiosks[0].checkout, "ada", "film"))
        assert {reply.result().screen_message for reply in replies} == {
            (SCREEN_MESSAGES[Reason.UNAVAILABLE],)
        }
        cable.is_paused = False
        eventually(lambda: kiosks[0].checkout("ada", "film").ok)
        assert "Traceback" not in server.log


@on_postgres
def test_a_stalled_connection_is_given_up_and_a_slow_statement_is_not(database):
    with Balancer(port_of(database)) as cable:
        url = database.replace(f":{port_of(database)}/", f":{cable.port}/")
        with Store(Settings(database=url)) as store, ThreadPoolExecutor(1) as pool:

            def sleep():
                with Store(Settings(database=database)) as other, other.reading() as db:
                    return db.exec_driver_sql("SELECT 1 FROM pg_sleep(3)").scalar()

            slow = pool.submit(sleep)
            cable.stall()
            with pytest.raises(StoreError, match="has stopped answering"):
                store.write_fault()
            assert store.is_reachable() and slow.result() == 1


@on_postgres
def test_a_read_only_database_is_degraded_and_still_locks_out(library, database):
    alter(database, "default_transaction_read_only = on")
    server = library.serve()
    health, kiosk = server.web().get("/health"), server.client()
    assert (health.status_code, health.json()["status"]) == (200, "degraded")
    assert health.json()["store"] == "cannot be written: the database is read-only"
    for _ in range(5):
        assert kiosk.patron_status("ada", pin="1").screen_message == (SCREEN_MESSAGES[Reason.WRONG_PIN],)
    assert kiosk.patron_status("ada", pin="0042").screen_message == (SCREEN_MESSAGES[Reason.LOCKED_OUT],)


def test_a_full_disk_is_degraded_and_wrong_pins_still_count(branch):
    server = branch.serve()
    kiosk, web = server.client(retries=0), server.web()
    limit = (branch.folder / "shelfwire.sqlite3-wal").stat().st_size
    with branch.store.snapshot() as db:  # so that the log of writes cannot start over
        db.exec_driver_sql("SELECT count(*) FROM items").all()
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        assert not any(kiosk.patron_status("ada", pin="1").valid_patron_password for _ in range(5))
        assert kiosk.patron_status("ada", pin="0042").screen_message == (SCREEN_MESSAGES[Reason.LOCKED_OUT],)
        assert branch.row("patrons", "ada").failures == 0
        eventually(lambda: web.get("/health").json()["status"] == "degraded")
        assert web.get("/health").json()["store"].startswith("cannot be written: disk")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, [resource.RLIM_INFINITY] * 2)
    assert not kiosk.patron_status("jose", pin="1").valid_patron_password
    eventually(lambda: [branch.row("patrons", card).failures for card in ("ada", "jose")] == [5, 1])
    assert web.get("/health").json()["status"] == "ok"


def test_no_room_shows_before_a_write_fails(branch, monkeypatch):
    assert branch.store.write_fault() == ""
    usage = shutil.disk_usage(branch.folder)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    assert branch.store.write_fault() == "the disk is full"


def zero(path):
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size // 3))


@pytest.mark.parametrize("kind", ["term", "idx", "pos", "store", "fast", "fieldnorm"])
def test_zeroed_bytes_in_any_file_of_the_index_are_noticed_and_mended(branch, kind):
    stock.catch_up(branch)
    zero(next(branch.folder.glob(f"index/*/*.{kind}")))
    catalog = stock.catalog(branch)
    assert catalog.is_damaged()
    stock.catch_up(branch)
    assert not catalog.is_damaged() and stock.found(catalog, "emma") == [1]


def test_a_running_server_mends_its_index(branch):
    server = branch.serve()
    web = server.web()
    assert "/record/1" in web.get("/eg/opac/results?query=emma").text
    for path in branch.folder.glob("index/*/*.idx"):
        zero(path)
    server.wait_for("the search index is damaged")
    assert "/record/1" in web.get("/eg/opac/results?query=emma").text
    assert web.get("/health").json()["status"] == "ok"


def test_a_backup_asks_for_no_sync_that_windows_refuses(branch, tmp_path, monkeypatch):
    real_open, synced = os.open, []

    def open_no_folder(path, flags, *more, **named):
        if path == tmp_path:
            raise PermissionError
        return real_open(path, flags, *more, **named)

    def sync(handle):
        os.write(handle, b"")  # which fails on a read-only handle
        synced.append(stat.S_ISREG(os.fstat(handle).st_mode))

    monkeypatch.setattr(os, "open", open_no_folder)
    monkeypatch.setattr(os, "fsync", sync)
    assert backups.back_up(branch.settings(), tmp_path / "copy", lambda done, total: None)["patrons"] == 4
    assert synced == [True]
