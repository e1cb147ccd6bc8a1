"""An off-line event never undoes a newer one."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from desks import ADA, BR1, BR2, JOSE

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import ItemStatus, Offline, Wanted

EMMA = Wanted(item="emma1")


@pytest.fixture
def ago(clock):
    return lambda **span: clock.now - timedelta(**span)


@pytest.fixture
def conflicts(library):
    return lambda: [
        (row.event, row.card, row.reason.split(" later")[0]) for row in library.rows("offline_conflicts")
    ]


def test_an_old_return_does_not_end_a_new_loan(backend, ago, conflicts):
    backend.checkout(BR1, ADA, "emma1")
    for _ in range(2):
        assert not backend.checkin(BR2, "emma1", returned=ago(hours=3), offline=True).changed
    assert backend.claims(BR1, "emma1").borrower == "ada"
    assert conflicts() == [("checkin", "", "lent")]


def test_an_old_checkout_does_not_take_the_item_from_todays_borrower(backend, ago, conflicts):
    backend.checkout(BR1, ADA, "emma1")
    assert backend.checkout(BR2, JOSE, "emma1", offline=Offline(at=ago(days=2))).item == "emma1"
    assert backend.claims(BR1, "emma1").borrower == "ada"
    assert conflicts() == [("checkout", "jose", "lent")]


def test_an_old_checkout_does_not_lend_what_has_come_back(backend, ago, conflicts):
    backend.place_hold(BR1, JOSE, Wanted(item="dvorak"), pickup="BR1")
    backend.checkin(BR1, "dvorak")
    backend.checkout(BR1, ADA, "dvorak", offline=Offline(at=ago(days=2)))
    backend.checkin(BR2, "dvorak", returned=ago(days=1), offline=True)
    assert backend.item(BR1, "dvorak").status is ItemStatus.ON_HOLDS_SHELF
    assert conflicts() == [("checkout", "ada", "checked in"), ("checkin", "", "checked in")]


@pytest.mark.parametrize("later", [{}, {"days": 1}])
def test_a_replayed_checkout_keeps_a_later_renewal(backend, clock, conflicts, later):
    offline = Offline(at=clock.now, due=clock.now + timedelta(days=7))
    backend.checkout(BR1, ADA, "emma1", offline=offline)
    clock.advance(**later)
    renewed = backend.renew(BR1, ADA, EMMA)
    assert backend.checkout(BR1, ADA, "emma1", offline=offline) == renewed
    assert backend.patron(BR1, ADA).loans == (renewed,)
    assert conflicts() == []


def test_an_old_renewal_keeps_a_recall_and_an_old_return_keeps_a_renewal(backend, clock, ago, conflicts):
    for item in ("emma1", "dvorak"):
        backend.checkout(BR1, ADA, item)
    clock.advance(days=2)
    loans = backend.recall(BR1, "emma1"), backend.renew(BR1, ADA, Wanted(item="dvorak"))
    backend.renew(BR1, ADA, EMMA, offline=Offline(at=ago(days=1), due=ago(days=-60)))
    backend.checkin(BR1, "dvorak", returned=ago(days=1), offline=True)
    assert backend.patron(BR1, ADA).loans == loans
    assert conflicts() == [("renewal", "ada", "recalled"), ("checkin", "ada", "renewed")]


@pytest.mark.parametrize("replayed_after", [1, 10])
def test_a_repeat_from_a_fast_clock_undoes_nothing(backend, clock, ago, conflicts, replayed_after):
    claimed = ago(minutes=-5)

    def replay():
        backend.checkin(BR1, "emma1", returned=claimed, offline=True)
        backend.checkout(BR2, JOSE, "dvorak", offline=Offline(at=claimed))

    replay()
    clock.advance(seconds=30)
    backend.checkin(BR1, "dvorak")
    for item in ("emma1", "dvorak"):
        backend.checkout(BR1, ADA, item)
    clock.advance(minutes=replayed_after)
    replay()
    assert (len(backend.patron(BR1, ADA).loans), conflicts()) == (2, [])


def test_cancelling_a_conflict_leaves_the_other_loan(backend, clock, ago):
    backend.checkout(BR1, ADA, "emma1")
    clock.advance(minutes=1)
    backend.checkout(BR2, JOSE, "emma1", offline=Offline(at=ago(hours=3)))
    assert backend.checkin(BR2, "emma1", undo_checkout=True).borrower == ""
    assert backend.claims(BR1, "emma1").borrower == "ada"


def test_a_return_from_before_an_import_ends_the_imported_loan(library):
    now, backend = datetime.now(UTC), LocalBackend(library.store, library.settings())
    library.load("loans", f"item,patron,due\nemma1,ada,{now.date() + timedelta(days=5)}")
    assert not backend.checkin(BR1, "emma1", returned=now - timedelta(days=30), offline=True).changed
    assert backend.checkin(BR1, "emma1", returned=now - timedelta(hours=3), offline=True).borrower == "ada"
    assert all(loan.lent_at <= loan.returned_at for loan in library.rows("loans"))


def test_a_replayed_cancellation_does_not_end_the_loan(backend, clock, ago):
    lent = backend.checkout(BR1, ADA, "emma1")
    clock.advance(minutes=1)
    backend.renew(BR1, ADA, EMMA)
    clock.advance(minutes=1)
    for _ in range(2):
        backend.checkin(BR1, "emma1", returned=ago(seconds=5), offline=True, undo_checkout=True)
        assert backend.patron(BR1, ADA).loans == (lent,)


def test_a_return_in_the_loans_own_second_or_backdated_past_it_ends_the_loan(backend, library, clock, ago):
    clock.advance(milliseconds=700)
    for item in ("emma1", "dvorak"):
        backend.checkout(BR1, ADA, item)
    backend.checkin(BR1, "emma1", returned=ago(milliseconds=700), offline=True)
    backend.checkin(BR1, "dvorak", returned=ago(days=3))
    assert [(loan.lent_at, loan.returned_at) for loan in library.rows("loans")] == [
        (clock.now, clock.now)
    ] * 2


def test_the_device_is_told_yes_and_staff_list_and_clear_the_conflicts(branch):
    server, then = branch.serve(), f"{datetime.now(UTC) - timedelta(days=2):%Y%m%d   Z%H%M%S}"
    assert server.client().checkout("ada", "emma1").ok
    wire = server.wire()
    assert wire.ask(f"09Y{then}{then}APBR1|AOCONS|ABemma1|AC|").startswith("101")
    assert wire.ask(f"11YY{then}{' ' * 18}AOCONS|AAjose|ABemma1|AC|").startswith("121")
    assert server.client().patron_information("ada").charged_items_count == 1

    lines = branch.run("conflicts", "list").stdout.decode().splitlines()
    assert "checkout of emma1 for jose by kiosk at BR1: the item was lent later, at 20" in lines[1]
    assert branch.run("conflicts", "clear", "--all", "--dry-run").stdout == b"2 conflicts would be cleared\n"
    assert branch.run("conflicts", "clear", "1", "7").returncode == 1
    assert branch.run("conflicts", "clear", "1").stdout == b"1 conflict cleared\n"
    left = json.loads(branch.run("conflicts", "list", "--json").stdout)
    assert (left["id"], left["item"], left["card"]) == (2, "emma1", "jose")
