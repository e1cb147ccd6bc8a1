from decimal import Decimal

import bcrypt
import pytest
from desks import ADA, BR1, JOSE
from lived_in import STAFF, contents
from syncs import imported, withdrawn

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Card, Patron, Reason, Refused, Wanted

CARDS = ["ada", "jose", "kid", "old", *(f"p{number}" for number in range(16))]


@pytest.fixture
def desk(library):
    library.load("patrons", patrons(CARDS))
    return LocalBackend(library.store, library.settings())


def patrons(cards):
    return "barcode,last_name,library\n" + "".join(f"{card},Reader,BR1\n" for card in cards)


def sync(site, table, text, *options, status=0):
    return imported(site, table, text, "--sync", *options, status=status)


def test_a_patron_who_has_left_is_unknown_until_they_are_back(library, desk):
    desk.checkout(BR1, JOSE, "emma1")
    desk.charge(STAFF, Card("kid"), Decimal(1), currency="USD")
    desk.create_patron(STAFF, Patron(barcode="walk-in", library="BR1"))
    night, before = patrons([*CARDS[3:], "new"]).replace("p1,Reader", "p1,Wed"), contents(library)
    assert sync(library, "patrons", night, "--dry-run").stdout.splitlines()[:-1] == [
        "update patron p1: last_name",
        "add patron new",
        "withdraw patron ada",
    ]
    assert contents(library) == before
    done = sync(library, "patrons", night)
    assert done.stdout == "patrons: 1 added, 1 updated, 16 unchanged, 1 withdrawn, 3 kept\n"
    assert [line.rpartition(": ")[2] for line in done.stderr.splitlines()] == [
        "they have loans",
        "they owe fees",
        "it was made here",
    ]
    with pytest.raises(Refused, match="unknown patron"):
        desk.patron(BR1, ADA)
    library.load("patrons", "barcode,email\nada,ada@example.com")
    assert withdrawn(library, "patrons") == ["ada"]
    sync(library, "patrons", patrons([*CARDS, "new"]))
    assert desk.patron(BR1, Card("ada", "0042")).pin_valid


def test_an_empty_or_short_table_is_refused(library, desk):
    library.load("holds", "patron,pickup,record\nada,BR1,1")
    before = contents(library)
    sync(library, "patrons", "", status=1)
    assert (
        "no patrons in it" in sync(library, "patrons", patrons([]), "--max-removed", "100%", status=1).stderr
    )
    assert "3 of 20 patrons" in sync(library, "patrons", patrons(CARDS[3:]), status=1).stderr
    assert (
        "1 of 7 items"
        in sync(library, "items", "barcode\nemma1\nemma2\ndvorak\nfilm\ntape\nbar", status=1).stderr
    )
    assert "--max-removed 100%" in sync(library, "holds", "patron,pickup,record\n", status=1).stderr
    assert "needs --sync" in imported(library, "holds", "x", "--max-removed", "1", status=2).stderr
    assert contents(library) == before
    sync(library, "holds", "patron,pickup,record\n", "--max-removed", "100%")
    assert library.rows("holds") == []


def test_a_skipped_row_withdraws_nobody(library, desk):
    sync(
        library,
        "patrons",
        patrons(CARDS[:-1]).replace("p1,Reader,BR1", "p1,Reader,NOWHERE"),
        "--skip-bad",
        status=1,
    )
    assert withdrawn(library, "patrons") == ["p15"]
    done = sync(library, "patrons", patrons(CARDS[:-1]).replace("p2,", "2.9E+13,"), "--skip-bad", status=1)
    assert ("nothing is withdrawn" in done.stderr, withdrawn(library, "patrons")) == (True, ["p15"])


def test_a_source_keeps_to_its_own_rows(library, desk):
    sync(library, "patrons", patrons(CARDS[:10]), "--source", "town")
    done = sync(
        library, "patrons", patrons(["c1", "c2", "ada"]).replace("Reader", "Scholar"), "--source", "college"
    )
    assert done.stderr == "kept patron ada as it is here: it came from town\n"
    sync(library, "patrons", patrons(["c1"]), "--source", "college", "--max-removed", "1")
    assert (withdrawn(library, "patrons"), library.row("patrons", "ada").last_name) == (["c2"], "Reader")


@pytest.mark.parametrize("form", [str, lambda pin: bcrypt.hashpw(pin.encode(), bcrypt.gensalt(4)).decode()])
def test_a_pin_a_block_and_a_card_that_were_changed_here_stay(library, form):
    def night(pin, debarred=""):
        text = f"cardnumber,surname,branchcode,password,debarred\nk1,Koha,BR1,{pin},{debarred}"
        return sync(library, "patrons", text, "--source", "koha").stdout

    desk, first = LocalBackend(library.store, library.settings()), form("1234")
    night(first, "9999-12-31")
    night(first)
    assert not desk.patron(BR1, Card("k1", "1234")).blocks
    desk.update_patron(STAFF, Card("k1"), {"pin": "5678", "block": "See the librarian"})
    desk.replace_card(STAFF, "k1", "k2")
    assert "0 added, 0 updated, 1 unchanged" in night(first)
    account = desk.patron(BR1, Card("k2", "5678"))
    assert (account.pin_valid, account.blocks) == (True, {Reason.CARD_BLOCKED})
    night(form("4321"))
    assert desk.patron(BR1, Card("k2", "4321")).pin_valid


def test_loans_move_and_end_but_not_those_of_this_desk(library, desk):
    def loans(*rows):
        return "item,patron,due\n" + "".join(f"{row},2090-01-01\n" for row in rows)

    def lent():
        return {loan.item: card for card in CARDS[:3] for loan in desk.patron(BR1, Card(card)).loans}

    sync(library, "loans", loans("emma1,ada", "emma2,ada", "film,ada", "tape,ada"))
    desk.checkout(BR1, JOSE, "dvorak")
    desk.checkout(BR1, JOSE, "bar")
    desk.checkin(BR1, "film")
    due = desk.renew(BR1, ADA, Wanted(item="tape")).due
    done = sync(library, "loans", loans("emma1,kid", "film,ada", "tape,ada", "dvorak,ada"))
    assert done.stdout == "loans: 0 added, 1 updated, 0 unchanged, 1 withdrawn, 4 kept\n"
    assert lent() == {"emma1": "kid", "tape": "ada", "dvorak": "jose", "bar": "jose"}
    assert [library.row("items", barcode).status for barcode in ("emma1", "emma2", "film")] == [1, 0, 0]
    assert (desk.item(BR1, "tape").due, library.rows("fees")) == (due, [])


def test_holds_follow_the_file_and_are_not_placed_again_once_filled(library, desk):
    head = "patron,record,pickup,wanted_until\n"
    sync(library, "holds", head + "ada,1,BR1,\nkid,2,BR1,\nkid,3,BR1,\nold,3,BR1,2020-01-01")
    desk.place_hold(BR1, JOSE, Wanted(title="2"))
    desk.checkout(BR1, ADA, "emma1")
    done = sync(library, "holds", head + "ada,1,BR1,\nkid,3,BR2,\nold,3,BR1,2020-01-01")
    assert done.stdout == "holds: 0 added, 1 updated, 1 unchanged, 1 withdrawn, 2 kept\n"
    held = [
        (hold.patron, hold.record, hold.pickup)
        for card in CARDS[:4]
        for hold in desk.patron(BR1, Card(card)).holds
    ]
    assert held == [("jose", "2", "BR1"), ("kid", "3", "BR2")]


@pytest.mark.parametrize("when", ["", "2026-03-04 10:00"])
@pytest.mark.parametrize(
    ("paid", "balances", "owed"),
    [
        (0, [12, 3], [12, 3]),
        (4, [10, 12], [6, 8]),
        (4, [6, 6, 7], [6, 6, 7]),  # the library system has been told of the payment
        (4, [2], [2]),
        (10, [10, None, None], [0, 0, 0]),
        (4, [None, 5], [0, 5]),
    ],
)
def test_a_fees_new_balance_replaces_the_old_and_undoes_no_payment(library, desk, when, paid, balances, owed):
    def night(balance):
        row = "" if balance is None else f"ada,{balance},overdue,emma1,{when}"
        sync(library, "fees", f"patron,amount,type,item,charged_utc\nkid,1,other,,\n{row}")
        assert sum(fee.amount - fee.owed for fee in library.rows("fees")) == sum(
            row.amount for row in library.rows("payments")
        )
        return desk.patron(BR1, ADA).owed

    night(10)
    if paid:
        desk.pay(BR1, ADA, Decimal(paid), currency="USD")
    assert list(map(night, balances)) == owed


def test_of_two_like_fees_the_one_paid_here_is_the_one_that_has_left(library, desk):
    library.load("fees", "patron,amount\nada,5\nada,5")
    desk.pay(BR1, ADA, Decimal(5), currency="USD")
    desk.charge(STAFF, ADA, Decimal(1), currency="USD")
    done = sync(library, "fees", "patron,amount\nada,5")
    assert (desk.patron(BR1, ADA).owed, "a fee of 1.00 for ada" in done.stderr) == (6, True)


def test_a_plain_load_after_a_sync_charges_nobody_twice(library, desk):
    for text in ("patron,amount\nada,5", "patron,amount\nada,7"):
        sync(library, "fees", text)
    library.load("fees", "patron,amount\nada,7")
    assert desk.patron(BR1, ADA).owed == 7


def test_the_small_tables_lose_only_what_is_not_in_use(library):
    library.load("libraries", "code,name\nOLD,Closed down")
    library.load("locations", "library,name,id\nBR1,Attic,227")
    library.load("journals", "1,Nature,https://example.org/1\n2,Gone,https://example.org/2")
    library.load("closures", "library,weekday\nBR1,Sunday\nBR1,Monday")
    assert "kept library BR2" in sync(library, "libraries", "code\nCONS\nBR1").stderr
    assert (
        "kept location Music at BR1" in sync(library, "locations", "library,name,id\nBR1,Stacks,227").stderr
    )
    sync(library, "journals", "1,Nature,https://example.org/1")
    assert (
        "the closure of BR1 on Mondays"
        in sync(library, "closures", "library,weekday\nBR1,Sun", "--dry-run").stdout
    )
    sync(library, "closures", "library,weekday\nBR1,Sunday")
    assert [row.code for row in library.rows("libraries")] == ["CONS", "BR1", "BR2"]
    names = {row.id: row.name for row in library.rows("locations")}
    assert (names[227], "Attic" in names.values()) == ("Stacks", False)
    assert (len(library.rows("journals")), [row.weekday for row in library.rows("closures")]) == (1, [6])
