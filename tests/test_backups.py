import gzip
import io
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal
from threading import Event

import lived_in
import pytest
import stock
from databases import new_database
from desks import ADA, BR1, JOSE
from lived_in import contents
from sites import Site, book
from support import eventually, run

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Wanted
from shelfwire.errors import StoreError
from shelfwire.store import Store, backups


def quietly(done, total):
    pass


def restore(site, data, **options):
    return backups.restore(
        site.settings(), io.BytesIO(data), "it", report=quietly, **{"replace": False} | options
    )


def backed_up(site, path):
    backups.back_up(site.settings(), path, quietly)
    return path.read_bytes()


def test_a_site_moves_to_postgresql_and_back(tmp_path):
    with (
        new_database() as url,
        lived_in.fill(Site(tmp_path / "first")) as first,
        Site(tmp_path / "second", url) as second,
        Site(tmp_path / "third") as third,
    ):
        backend = LocalBackend(first.store, first.settings())
        cancelled = backend.place_hold(BR1, ADA, Wanted(item="tape"))
        backend.cancel_hold(BR1, ADA, Wanted(item="tape"))
        for source, target in ((first, second), (second, third)):
            file = tmp_path / "backup"
            assert (
                source.run("backup", file).stdout == f"{file} holds 8 records, 10 items, 4 patrons\n".encode()
            )
            assert target.run("restore", file).stdout == b"restored 8 records, 10 items, 4 patrons\n"
            assert contents(target) == contents(source)
            assert stock.found(stock.catalog(target), "metropolis #available") == [3]
        assert (file.stat().st_mode & 0o077, list(tmp_path.rglob(".shelfwire-*"))) == (0, [])
        for site in (second, third):
            backend = LocalBackend(site.store, site.settings())
            assert int(backend.place_hold(BR1, ADA, Wanted(item="tape")).id) > int(cancelled.id)
            backend.checkout(BR1, ADA, "tape")
            stock.catch_up(site)
            assert stock.found(stock.catalog(site), "metropolis #available") == []


def test_a_backup_is_of_one_moment_while_lending_goes_on(library, tmp_path):
    library.load("fees", "patron,amount\njose,1000")
    backend, stop = LocalBackend(library.store, library.settings()), Event()

    def pay():
        while not stop.wait(0.002):
            backend.pay(BR1, JOSE, Decimal("0.01"), currency="USD")

    with ThreadPoolExecutor() as pool, Site(tmp_path / "copy") as copy:
        paying = pool.submit(pay)
        try:
            eventually(lambda: library.rows("payments"))
            data = backed_up(library, tmp_path / "backup")
        finally:
            stop.set()
        paying.result()
        restore(copy, gzip.compress(data))
        assert 1000 - copy.rows("fees")[0].owed == sum(one.amount for one in copy.rows("payments")) > 0


def test_a_store_is_replaced_only_on_request_and_every_index_follows(library, tmp_path, database):
    data, before = backed_up(library, tmp_path / "backup"), contents(library)
    library.add_records([book("Later")])
    stock.catch_up(library)
    with pytest.raises(StoreError, match=r"holds \w+ already; --replace"):
        restore(library, data)
    restore(library, data, replace=True)
    assert contents(library) == before
    # The index's mark is for this very record, so the log alone would not show that it is void.
    library.add_records([book("Otherwise")])
    LocalBackend(library.store, library.settings()).checkout(BR1, ADA, "dvorak")
    stock.catch_up(library)
    catalog = stock.catalog(library)
    assert [stock.found(catalog, text) for text in ("later", "otherwise", "world #available")] == [
        [],
        [5],
        [],
    ]


def test_a_bad_file_is_refused_and_changes_nothing(branch, tmp_path):
    data, before = backed_up(branch, tmp_path / "backup"), contents(branch)
    with (
        closing(sqlite3.connect(tmp_path / "backup")) as newer,
        closing(sqlite3.connect(tmp_path / "other")) as other,
    ):
        newer.executescript("UPDATE alembic_version SET version_num = '9999'")
        other.executescript("CREATE TABLE t (a)")
    at = data.index(b"emma1")
    for bad, said in [
        (b"", "it is not a file from shelfwire backup"),
        (b"barcode,library\n", "it is not a file from shelfwire backup"),
        ((tmp_path / "other").read_bytes(), "it is not a file from shelfwire backup"),
        (data[: len(data) // 2], "it: .*malformed"),
        (data[:at] + b"X" + data[at + 1 :], "it is damaged"),
        ((tmp_path / "backup").read_bytes(), "it was made by a newer version"),
    ]:
        with pytest.raises(StoreError, match=f"^{said}"):
            restore(branch, bad, replace=True)
    assert contents(branch) == before


def test_an_older_store_is_backed_up_as_it_is(tmp_path, database):
    with Site(tmp_path / "new") as new:
        old = new.settings(data=str(tmp_path / "old"), database=database)
        with Store(old, revision="0003") as store, store.writing() as db:
            db.exec_driver_sql("INSERT INTO libraries (id, code) VALUES (1, 'BR1')")
        backups.back_up(old, tmp_path / "backup", quietly)
        with Store(old, revision=None) as store, store.reading() as db:
            assert db.exec_driver_sql("SELECT * FROM alembic_version").scalar() == "0003"
        restore(new, (tmp_path / "backup").read_bytes())
        assert [one.code for one in new.rows("libraries")] == ["BR1"]


def test_a_backup_needs_a_store_and_cannot_overwrite_it(branch, tmp_path):
    done = run("shelfwire", "--data", tmp_path / "mistyped", "backup", tmp_path / "backup")
    assert (done.returncode, b"there is no store" in done.stderr, (tmp_path / "mistyped").exists()) == (
        1,
        True,
        False,
    )
    for path, said in (
        (branch.folder / "shelfwire.sqlite3", "store itself"),
        (tmp_path / "a/b", "no folder"),
    ):
        with pytest.raises(StoreError, match=said):
            backed_up(branch, path)
