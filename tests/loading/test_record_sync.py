import gzip

import pytest
import stock
from desks import ADA, BR1, JOSE
from lived_in import STAFF, contents
from sites import TABLES
from support import shared
from syncs import catalogue, imported, koha_record, synced, withdrawn, written

from shelfwire import marc
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Item, ItemStatus, Refused, Wanted
from shelfwire.loading import record_rows, record_writer

OUT, LOST = ("q", "2030-01-01"), ("1", "1")


@pytest.fixture
def koha(site):
    for name in ("libraries", "patrons"):
        site.load(name, TABLES[name])
    imported(site, "records", written(catalogue()), "--items", "koha")
    return site


def backend(site):
    return LocalBackend(site.store, site.settings())


def titles(site):
    return {row.id: row.title for row in site.rows("records") if not row.deleted_at}


def status(site, barcode):
    return ItemStatus(site.row("items", barcode).status)


def test_any_field_matches_even_in_records_that_were_loaded_without_it(koha):
    changed = [koha_record(3, "Three, revised"), koha_record(21), koha_record(21, "Again")]
    done = imported(koha, "records", written(changed), "--match", "999$c")
    assert done.stdout == "records: 1 added, 2 replaced, 0 unchanged, 0 refused\n"
    assert (titles(koha)[3], titles(koha)[21], len(titles(koha))) == ("Three, revised", "Again", 21)
    assert "1 records have no 001" in imported(koha, "records", written(changed[:1]), "--match", "001").stderr
    assert (
        "is not oclc, isbn or a field" in imported(koha, "records", b"x", "--match", "foo", status=2).stderr
    )


@pytest.mark.parametrize("form", ["marc", "xml", "json"])
def test_a_sync_adds_replaces_withdraws_and_restores(koha, form):
    night = catalogue() | {2: koha_record(2, "Two, revised", ["i2", "i3"]), 3: koha_record(3, items=[])}
    night[21] = koha_record(21)
    del night[7]
    before = contents(koha)
    trial = synced(koha, night, "--dry-run", form=form)
    assert contents(koha) == before
    assert trial.stdout.splitlines()[:-3] == [
        "replace record 2 (Two, revised)",
        "replace record 3 (Title 3)",
        "add a record (Title 21)",
        "update item i3: record",
        "add item i21",
        "withdraw item i7",
        "withdraw record 7 (Title 7)",
    ]
    done = synced(koha, night, form=form)
    assert done.stdout.splitlines()[:2] == [
        "records: 1 added, 2 replaced, 17 unchanged, 0 refused, 1 withdrawn, 0 kept",
        "items: 1 added, 1 updated, 18 unchanged, 1 withdrawn, 0 kept",
    ]
    assert trial.stdout.replace(" (dry run: nothing stored)", "").endswith(done.stdout)
    assert (koha.row("items", "i3").record_id, stock.found(stock.catalog(koha), "7")) == (2, [])
    with pytest.raises(Refused):
        backend(koha).checkout(BR1, ADA, "i7")

    before = contents(koha)
    assert "0 added, 0 replaced, 20 unchanged" in synced(koha, night, form=form).stdout
    assert contents(koha) == before
    synced(koha, night | {7: koha_record(7, "Seven is back")}, form=form)
    assert (titles(koha)[7], backend(koha).checkout(BR1, ADA, "i7").title) == ("Seven is back",) * 2


@pytest.mark.parametrize("form", ["marc", "xml"])
def test_only_changed_records_are_parsed(koha, monkeypatch, form):
    synced(koha, catalogue(), form=form)
    parsed, prepare = [], record_rows.prepare
    monkeypatch.setattr(
        record_rows, "prepare", lambda *given: parsed.append(given[0].title) or prepare(*given)
    )
    koha.load("items", "barcode,call_number\ni5,Typed here")
    synced(koha, catalogue() | {4: koha_record(4, "Changed")}, form=form)
    assert (parsed, koha.row("items", "i5").call_number) == (["Changed", "Title 5"], "")


def test_a_reload_follows_the_export_but_undoes_nothing_done_here(koha):
    def reload(**flags):
        night = catalogue() | {
            n: koha_record(n, items=[(f"i{n}", flags[f"i{n}"])]) for n in range(9) if f"i{n}" in flags
        }
        imported(koha, "records", written(night), "--items", "koha", "--match", "999c")

    desk = backend(koha)
    desk.checkout(BR1, ADA, "i2")
    desk.checkout(BR1, ADA, "i5")
    desk.mark_lost(STAFF, "i5")
    desk.place_hold(BR1, JOSE, Wanted(item="i3"))
    desk.checkin(BR1, "i3")
    reload(i1=OUT, i2=LOST, i4=OUT)
    assert [status(koha, f"i{n}") for n in range(1, 6)] == [1, 3, 6, 1, 3]
    desk.checkin(BR1, "i4")
    reload(i4=OUT)
    assert [status(koha, f"i{n}") for n in range(1, 6)] == [0, 1, 6, 0, 3]
    reload(i3=OUT)
    assert (status(koha, "i3"), desk.patron(BR1, JOSE).holds[0].status) == (1, "waiting")


def test_what_was_made_or_lent_here_stays_and_is_listed(koha):
    desk = backend(koha)
    desk.checkout(BR1, ADA, "i1")
    desk.create_item(STAFF, Item(barcode="gift", record="2", library="BR1"))
    desk.create_item(STAFF, Item(barcode="toy", title="A toy", library="BR1"))
    desk.place_hold(BR1, JOSE, Wanted(title="3"))
    done = synced(koha, {n: record for n, record in catalogue().items() if n > 3})
    assert done.stderr.replace(", which is not in the export", "").splitlines() == [
        "kept item i1: it is on a loan that was made here",
        "kept item gift: it was made here",
        "kept item toy: it was made here",
        "kept record 1 (Title 1): one of its items stays",
        "kept record 2 (Title 2): one of its items stays",
        "kept record 3 (Title 3): a hold that was placed here needs it",
    ]
    assert (withdrawn(koha, "items"), len(titles(koha))) == (["i2", "i3"], 21)


def test_an_export_that_is_empty_or_short_changes_nothing(koha):
    before, short = contents(koha), catalogue(17) | {1: koha_record(1, "Changed")}
    for data in (b"", b"<collection/>", gzip.compress(written(catalogue()))[:-40]):
        assert "nothing was changed" in imported(koha, "records", data, "--sync", status=1).stderr
    assert "3 of 20 records would be withdrawn" in synced(koha, short, status=1).stderr
    assert "more than --max-removed allows" in synced(koha, short, "--max-removed", "2", status=1).stderr
    bare = {number: koha_record(number, items=[]) for number in range(1, 21)}
    assert "20 of 20 items would be withdrawn" in synced(koha, bare, status=1).stderr
    assert contents(koha) == before
    synced(koha, short, "--max-removed", "15%")
    assert withdrawn(koha, "items") == ["i18", "i19", "i20"]


@pytest.mark.parametrize("form", ["marc", "xml"])
def test_nothing_is_withdrawn_if_a_record_cannot_be_read(koha, form):
    cut = written(catalogue() | {1: koha_record(1, "Changed")}, form)[:-60]
    done = imported(koha, "records", cut, "--items", "koha", "--sync", status=1)
    assert "nothing is withdrawn" in done.stderr
    assert (titles(koha)[1], len(titles(koha)), withdrawn(koha, "items")) == ("Changed", 20, [])


def test_a_source_keeps_to_its_own(koha):
    synced(koha, catalogue() | {1: koha_record(1, "One, revised")}, "--source", "town")
    other = {n: koha_record(n, f"Other {n}", [f"o{n}"]) for n in range(1, 11)}
    done = synced(koha, other | {1: koha_record(1, "Other 1", ["o1", "i1"])}, "--source", "college")
    assert done.stderr == "kept item i1 as it is here: it came from town\n"
    del other[2]
    synced(koha, other, "--source", "college")
    assert (withdrawn(koha, "items"), len(titles(koha)), titles(koha)[1]) == (["o2"], 29, "One, revised")
    assert {row.source for row in koha.rows("items")} == {"town", "college"}


def test_records_that_share_a_number_or_have_none_keep_their_ids(koha):
    twins = catalogue() | {21: koha_record(1, "Twin", ["twin"])}
    synced(koha, twins)
    synced(koha, twins | {1: koha_record(1, "First, revised"), 21: koha_record(1, "Twin, revised", ["twin"])})
    synced(koha, twins | {5: koha_record(5, "No 001")}, "--match", "001")
    assert (len(koha.rows("records")), titles(koha)[5], titles(koha)[21]) == (21, "No 001", "Twin")


def test_a_repeated_barcode_stays_with_the_first_night_after_night(koha):
    for _ in range(3):
        done = synced(koha, catalogue() | {9: koha_record(9, items=["i9", "i1"])})
        assert ("i1 came before" in done.stderr, koha.row("items", "i1").record_id) == (True, 1)


def test_items_from_a_table_leave_and_return_with_their_record(koha):
    koha.load("items", "barcode,record,library\nextra,20,BR1")
    imported(koha, "records", written(catalogue(19)), "--sync")
    assert withdrawn(koha, "items") == ["i20", "extra"]
    imported(koha, "records", written(catalogue()), "--sync")
    assert (withdrawn(koha, "items"), len(titles(koha))) == ([], 20)


def test_an_interrupted_sync_can_be_run_again(koha, monkeypatch):
    night = {n: koha_record(n, f"New {n}") for n in range(2, 62)}
    save, calls = record_writer.save, []

    def failing(db, batch, **options):
        calls.extend(batch[:1])
        if len(calls) == 2:
            raise KeyboardInterrupt
        return save(db, batch, **options)

    koha.store.announce_serving()
    assert koha.store.is_reachable()  # on PostgreSQL, an open connection holds the lock
    monkeypatch.setattr(record_writer, "save", failing)
    synced(koha, night, status=1)
    assert len(titles(koha)) == 51
    synced(koha, night)
    assert (titles(koha), withdrawn(koha, "items")) == ({n: f"New {n}" for n in night}, ["i1"])


@pytest.mark.parametrize(
    ("system", "tag", "counts"), [("koha", "952", (436, 961)), ("evergreen", "852", (339, 4763))]
)
def test_a_changed_export_of_each_sample_library(site, system, tag, counts):
    path = shared(f"exports/{system}.xml.gz")
    imported(site, "records", path.read_bytes(), "--items", system)
    records = list(marc.read(path))
    gone, edited, lent = [record for record in records if any(f.get("p") for f in record.find(tag))][:3]
    records.remove(gone)
    for record in [edited, *(record for record in records if "001" not in record)]:
        record["245"]["a"] = "Revised"
    copy = next(field for field in lent.find(tag) if status(site, field.get("p")) == 0)
    copy["q" if system == "koha" else "s"] = "Checked out"
    ids = [row.id for row in site.rows("records")]
    imported(site, "records", gzip.compress(written(records, "xml"), 1), "--items", system, "--sync")
    assert (len(ids), len(site.rows("items"))) == counts
    assert ([row.id for row in site.rows("records")], len(titles(site))) == (ids, counts[0] - 1)
    assert sum(title.startswith("Revised") for title in titles(site).values()) == 1 + 53 * (system == "koha")
    assert withdrawn(site, "items") == [field.get("p") for field in gone.find(tag)]
    assert status(site, copy.get("p")) == ItemStatus.CHECKED_OUT


def test_a_table_sets_a_status_again_and_a_sync_does_not(koha):
    desk, missing = backend(koha), catalogue() | {1: koha_record(1, items=[("i1", LOST)])}
    synced(koha, missing)
    desk.checkin(BR1, "i1")
    desk.checkout(BR1, ADA, "i2")
    desk.mark_lost(STAFF, "i2")
    synced(koha, missing)
    assert [status(koha, barcode) for barcode in ("i1", "i2")] == [0, 3]
    koha.load("items", "barcode,status\ni1,Lost\ni2,Available")
    assert [status(koha, barcode) for barcode in ("i1", "i2")] == [3, 0]
