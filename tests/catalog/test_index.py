"""The index follows the store and the field map, and can be thrown away."""

import os
import shutil
import signal
import threading
from functools import partial

import pytest
import stock
from desks import ADA, BR1
from sites import Site, book
from stock import found
from support import children, eventually

from shelfwire import marc
from shelfwire.backends.local import LocalBackend
from shelfwire.catalog.index import Builds
from shelfwire.store import Store, changes, rows, tables


def hits(web, terms):
    reply = web.get("/opac/extras/opensearch/1.1/-/json", params={"searchTerms": terms})
    return [record["id"] for record in reply.json()["records"]]


def import_book(site, title, *options, number="n1"):
    path = site.folder.parent / "new.mrc"
    marc.write([book(title, marc.Field("001", data=number))], path)
    assert site.run("import", "records", path, *options).returncode == 0


def test_an_import_and_a_checkout_show_without_a_restart(library):
    server = library.serve()
    web = server.web()
    assert hits(web, "dvorak #available") == [2]
    assert server.client().checkout(patron="ada", item="dvorak").ok
    eventually(lambda: hits(web, "dvorak #available") == [])

    import_book(library, "Kindred")
    assert hits(web, "kindred") == [5]  # an import ends only once it can be found
    import_book(library, "Fledgling", "--match", "001")
    assert (hits(web, "kindred"), hits(web, "fledgling")) == ([], [5])

    library.load("items", "barcode,record\ndvorak,5\n")
    library.load("items", "barcode,status\nbar,Lost\n")
    eventually(lambda: hits(web, "site(BR1)") == [1, 3, 5])
    assert hits(web, "either") == []


def test_the_index_can_be_deleted_rebuilt_or_lose_its_process_while_serving(branch):
    server = branch.serve()
    web, index = server.web(), branch.folder / "index"
    assert hits(web, "emma") == [1]
    shutil.rmtree(index)
    assert hits(web, "emma") == [1]
    import_book(branch, "Kindred")
    assert hits(web, "kindred || emma sort(title)") == [1, 5]

    assert branch.run("reindex").stdout == b"5 records indexed\n"
    eventually(lambda: len(list(index.iterdir())) == 2)
    pid = server.process.pid
    os.kill(children(pid)[0], signal.SIGKILL)
    branch.add_records([book("Dawn")])
    eventually(lambda: hits(web, "dawn") == [6])
    assert "started again" in server.log


@pytest.mark.parametrize("damaged", ["meta.json", "progress.json", "*.term"])
def test_a_damaged_index_is_built_again(branch, damaged):
    stock.catch_up(branch)
    for path in branch.folder.glob(f"index/*/{damaged}"):
        path.write_bytes(b"x")
    assert hits(branch.serve().web(), "emma") == [1]


def test_an_indexer_goes_on_when_another_removes_the_build_that_it_is_starting(branch, monkeypatch):
    record = Builds.record

    def record_and_be_overtaken(builds, build, progress):
        record(builds, build, progress)
        monkeypatch.setattr(Builds, "record", record)
        stock.catch_up(branch)
        assert not build.exists()

    monkeypatch.setattr(Builds, "record", record_and_be_overtaken)
    stock.catch_up(branch)
    assert found(stock.catalog(branch), "emma") == [1]


def test_an_index_of_another_store_is_not_trusted(branch, tmp_path):
    stock.catch_up(branch)
    with Site(tmp_path / "other") as other:
        other.add_records(book(f"Other {number}") for number in range(30))
        shutil.copytree(branch.folder / "index", other.folder / "index")
        stock.catch_up(other)
        assert (found(stock.catalog(other), "emma"), len(found(stock.catalog(other), "other"))) == ([], 30)


def test_a_changed_map_rebuilds_the_index_and_changes_the_page(branch):
    branch.add_records([book("Atlas", marc.Field("590", "  ", [("a", "Bequest of the mayor")]))])
    stock.catch_up(branch)
    assert found(stock.catalog(branch), "bequest") == []
    (branch.folder / "fields.toml").write_text(
        '[keyword.gift]\nmarc = "590a"\nlabel = "Given by"\nshow = true\nfacet = true\nsort = true\n'
        '[title.proper]\nmarc = ""\n[title.maintitle]\nweight = 0\n'
    )
    web = branch.serve().web()
    assert (hits(web, "bequest"), hits(web, "keyword|gift:mayor sort(gift)"), hits(web, "atlas")) == (
        [5],
        [5],
        [],
    )
    for page in ("record/5", "results?query=bequest"):
        assert "Given by" in web.get(f"/eg/opac/{page}").text
    assert len(list((branch.folder / "index").glob("*-*"))) == 1


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ("[title.proper]\nwieght = 2", "title.proper: the key wieght is unknown; did you mean weight?"),
        ("[titel.proper]\nweight = 2", "did you mean title?"),
        ("[title.propper]\nweight = 2", "did you mean proper?"),
        ('[title.own]\nmarc = "24"', "title.own: '24' in '24' is not a field spec"),
        ('[title.proper]\nnormalise = "soundex"', "choose from words"),
        ('[title.proper]\nweight = "high"', "title.proper: Expected `float`"),
        ('[author.titlesort]\nmarc = "100a"\nsort = true', "two sort keys"),
        ("title = 3", "only tables"),
        ("[title", "line 1|end of document"),
    ],
)
def test_a_bad_map_is_refused_by_file_and_place(branch, toml, said):
    (branch.folder / "local.toml").write_text(toml)
    (branch.folder / "shelfwire.toml").write_text('[catalog]\nfields = "local.toml"')
    done = branch.run("config", "check")
    assert done.returncode == 1
    assert "local.toml: " in done.stderr.decode()
    assert any(one in done.stderr.decode() for one in said.split("|"))


def test_changes_are_numbered_in_the_order_of_their_commits(library):
    """A reader that has seen a later transaction must still see one that began before it."""
    if library.store.is_sqlite:
        LocalBackend(library.store, library.settings()).checkout(BR1, ADA, "film")
        seen = changes.Mark()
    else:
        with library.store.writing() as early:
            rows.change(early, tables.items, library.row("items", "film").id, status=1)
            late = threading.Thread(
                target=LocalBackend(library.store, library.settings()).checkout, args=(BR1, ADA, "emma1")
            )
            late.start()
            late.join()
            with library.store.reading() as db:
                seen = changes.mark_of(changes.after(db, changes.Mark(), 100)[-1])
        assert seen.record_id == 1
    with library.store.reading() as db:
        assert changes.after(db, seen, 100)[-1].record_id == 3


def test_a_store_from_before_search_is_found_after_its_upgrade(tmp_path, database, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sites.Store", partial(Store, revision="0001"))
        patch.setattr("sites.provide_sqlite", lambda folder: None)
        site = Site(tmp_path / "data", database)
    with site:
        packed = {
            "records": b"00000nam a2200000   4500\x1e001e1\x1e24510\x1faEmma",
            "holdings": b"00000ny  a2200000   4500\x1e004e1\x1e86641\x1fav.1-3",
        }
        with site.store.writing() as db:
            marks = "?, ?" if site.store.is_sqlite else "%s, %s"
            for table, data in packed.items():
                db.exec_driver_sql(
                    f"INSERT INTO {table} (id, created_at, edited_at, digest, marc) "
                    f"VALUES (7, '2020-01-02 03:04:05.000000', '2020-01-02 03:04:05.000000', {marks})",
                    (b"d", data),
                )
        Store(site.settings()).close()
        web = site.serve().web()
        assert hits(web, "emma create_date(2020-01-01,2020-01-03)") == [7]
        assert "v.1-3" in web.get("/eg/opac/record/7").text
        harvest = web.get(
            "/opac/extras/oai/biblio?verb=ListIdentifiers&metadataPrefix=oai_dc&from=2020-01-02"
        )
        assert "2020-01-02T03:04:05Z" in harvest.text
