"""Changes that a library system makes in a day, and that show in several of its exports at once."""

from decimal import Decimal

import pytest
from desks import BR1, JOSE
from sites import TABLES
from syncs import catalogue, imported, koha_record, synced, withdrawn, written

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Card, ItemStatus, Refused

HOLDS = "patron,record,pickup,set_aside,ready_until\n"
IN_KOHA = ("--id-field", "999c", "--source", "koha")


@pytest.fixture
def desk(library):
    return LocalBackend(library.store, library.settings())


def sync(site, table, text, *options, status=0):
    return imported(site, table, text, "--sync", "--max-removed", "100%", *options, status=status)


def status(site, barcode):
    return ItemStatus(site.row("items", barcode).status)


def test_a_copy_follows_its_hold_to_the_shelf_to_the_next_patron_and_back(library, desk):
    def night(*rows):
        sync(library, "holds", HOLDS + "\n".join(rows))
        assert "0 added, 0 updated" in sync(library, "holds", HOLDS + "\n".join(rows)).stdout
        return status(library, "emma1").name, [hold.status for hold in library.rows("holds")]

    assert night("ada,1,BR2,emma1,", "kid,1,BR1,,") == ("IN_TRANSIT", ["in_transit", "waiting"])
    assert night("ada,1,BR2,emma1,2090-01-01", "kid,1,BR1,,") == ("ON_HOLDS_SHELF", ["ready", "waiting"])
    with pytest.raises(Refused):
        desk.checkout(BR1, JOSE, "emma1")
    assert night("kid,1,BR1,emma1,2090-01-01") == ("ON_HOLDS_SHELF", ["ready"])
    assert night("kid,1,BR1,emma2,2090-01-01") == ("AVAILABLE", ["ready"])
    assert night("kid,1,BR1,emma1,2090-01-01", "ada,1,BR1,emma1,") == ("ON_HOLDS_SHELF", ["ready", "waiting"])
    assert night("kid,1,BR1,,") == ("AVAILABLE", ["waiting"])
    night("kid,1,BR2,emma1,")
    assert night() == ("AVAILABLE", [])
    assert status(library, "emma2") is ItemStatus.AVAILABLE


def test_a_copy_that_a_checkin_here_set_aside_stays_with_its_hold(library, desk):
    sync(library, "holds", HOLDS + "ada,1,BR1,,\nkid,1,BR1,,")
    desk.checkin(BR1, "emma1")
    sync(library, "holds", HOLDS + "ada,1,BR1,,\nkid,1,BR1,emma1,2090-01-01")
    assert [hold.status for hold in library.rows("holds")] == ["ready", "waiting"]
    sync(library, "holds", HOLDS)
    assert status(library, "emma1") is ItemStatus.ON_HOLDS_SHELF


def test_a_returned_item_goes_where_that_nights_export_says(library):
    library.load("items", "barcode,status\nemma2,In transit")
    sync(library, "loans", "item,patron,due\nemma1,ada,2090-01-01\nemma2,ada,2090-01-01")
    moved = sync(library, "loans", "item,patron,due\nemma1,kid,2090-01-01", "--dry-run")
    assert "the loan of emma1 to ada: patron" in moved.stdout
    sync(library, "items", "barcode,status\nemma1,In transit\nemma2,")
    sync(library, "loans", "item,patron,due\n")
    assert [status(library, barcode).name for barcode in ("emma1", "emma2")] == ["IN_TRANSIT", "AVAILABLE"]


@pytest.mark.parametrize(
    ("before", "after", "owed"),
    [
        ("lost,film,", "lost,,", 6),
        ("overdue,film,2026-03-04 10:00", "lost,,2026-03-04 10:00", 6),
        ("lost,film,", "lost,tape,", 10),
        ("overdue,film,2026-03-04", "lost,,2026-03-04", 10),
    ],
)
def test_a_payment_here_outlasts_its_fees_item_and_type(library, desk, before, after, owed):
    head = "patron,amount,type,item,charged_utc\nkid,10,"
    sync(library, "fees", head + before)
    desk.pay(BR1, Card("kid"), Decimal(4), currency="USD")
    sync(library, "fees", head + after)
    assert sum(fee.owed for fee in library.rows("fees")) == owed


def test_a_new_card_keeps_the_patron_and_ends_the_old_one(library, desk):
    head = "barcode,username,last_name,library\n"
    sync(library, "patrons", head + "a1,ann,Lee,BR1\nb1,bob,Ray,BR1\nc1,cy,Orr,BR1", "--source", "ils")
    desk.checkout(BR1, Card("a1"), "emma1")
    night = head + "a2,ann,Lee,BR1\nb2,bob,Other,BR1\nc2,cy,Orr,BR1\nc1,cy,Orr,BR1"
    done = sync(library, "patrons", night, "--source", "ils")
    assert done.stdout == "patrons: 2 added, 1 updated, 1 unchanged, 1 withdrawn, 0 kept\n"
    assert [loan.item for loan in desk.patron(BR1, Card("a2")).loans] == ["emma1"]
    assert withdrawn(library, "patrons") == ["b1"]
    with pytest.raises(Refused, match="unknown patron"):
        desk.patron(BR1, Card("a1"))


def test_a_library_keeps_its_id_and_its_accounts_under_a_new_code(site):
    sync(site, "libraries", "id,code,name\n5,OLD,West", "--source", "ils")
    site.add_account("kiosk", library="OLD")
    sync(site, "libraries", "id,code,name\n5,NEW,West", "--source", "other", status=1)
    assert "OLD is now NEW" in sync(site, "libraries", "id,code,name\n5,NEW,West", "--source", "ils").stderr
    assert [(row.id, row.code) for row in site.rows("libraries")] == [(5, "NEW")]
    assert [row.library for row in site.rows("accounts")] == ["NEW"]


def test_records_that_were_only_numbered_next_give_up_their_ids(site):
    for name in ("libraries", "patrons"):
        site.load(name, TABLES[name])
    synced(site, catalogue(3), *IN_KOHA)
    site.load("items", "barcode,library,title\nkite,BR1,A kite")
    site.load("holds", "patron,pickup,record\nada,BR1,4")
    imported(site, "records", written([koha_record(900, "An e-book", [])]), "--source", "vendor")
    imported(site, "records", written([koha_record(6, "Theirs", [])]), "--source", "b", "--id-field", "999c")
    assert "give record 4 a new id" in synced(site, catalogue(5), *IN_KOHA, "--dry-run").stdout
    assert "another record has the id 6" in synced(site, catalogue(6), *IN_KOHA, status=1).stderr
    titles = {row.id: row.title for row in site.rows("records") if not row.deleted_at}
    assert list(titles.values())[3:] == ["Title 4", "Title 5", "Theirs", "A kite", "An e-book"]
    assert [titles[site.row("items", barcode).record_id] for barcode in ("kite", "i4")] == [
        "A kite",
        "Title 4",
    ]
    assert titles[site.rows("holds")[0].record_id] == "A kite"


def test_records_that_were_loaded_without_their_ids_keep_their_own(site):
    records = [koha_record(number) for number in (2, 3, 4)]
    imported(site, "records", written(records), "--items", "koha")
    records[0] = koha_record(2, "Revised")
    for _ in range(2):
        assert synced(site, records, *IN_KOHA).stderr.count("keeps the id 1, though its 999c is 2") == 1
    assert [row.title for row in site.rows("records")] == ["Revised", "Title 3", "Title 4"]
