import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from decimal import Decimal

import pytest
from desks import ADA, BR1, BR2, JOSE, KID, OLD, reason
from msgspec.structs import replace

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Card, ItemStatus, Offline, Reason, Refused, Wanted
from shelfwire.store import Store

EMMA = Wanted(item="emma1")


def test_a_loan_is_due_at_the_end_of_a_day_in_the_lending_library(backend):
    # The clocks go forward on 14 March.
    assert backend.checkout(BR1, ADA, "emma1").due.isoformat() == "2027-03-22T23:59:59-04:00"
    assert backend.checkout(BR2, ADA, " emma2 ").due.isoformat() == "2027-03-22T23:59:59-07:00"
    assert backend.item(BR1, "emma1").status == ItemStatus.CHECKED_OUT == 1


def test_the_narrowest_rule_wins_whatever_the_order(with_rules):
    backend = with_rules(
        rules=[
            {"group": "juvenile", "type": "DVD", "loan_days": 1},
            {"type": "dvd", "loan_days": 7},
            {"group": "Juvenile", "loan_days": 14},
        ]
    )
    assert [backend.checkout(BR1, KID, item).due.day for item in ("film", "emma1")] == [2, 15]
    backend.checkin(BR1, "film")
    assert backend.checkout(BR1, ADA, "film").due.day == 8


def test_each_refusal_of_a_checkout_has_its_reason(with_rules):
    backend = with_rules(
        max_loans=2, rules=[{"type": "vhs", "lendable": False}, {"type": "book", "max_loans": 1}]
    )
    backend.checkout(BR1, ADA, "emma1")
    for card, item, expected in [
        (Card("nobody"), "bar", Reason.UNKNOWN_PATRON),
        (Card("ada", "9999"), "film", Reason.WRONG_PIN),
        (ADA, "nothing", Reason.UNKNOWN_ITEM),
        (OLD, "bar", Reason.CARD_EXPIRED),
        (JOSE, "gone", Reason.NOT_AVAILABLE),
        (JOSE, "tape", Reason.NOT_LENDABLE),
        (JOSE, "emma1", Reason.LENT_TO_ANOTHER),
        (ADA, "emma1", Reason.ALREADY_LENT),
        (ADA, "bar", Reason.TOO_MANY_LOANS),
    ]:
        assert reason(backend.checkout, BR1, card, item) == expected
    backend.checkout(BR1, ADA, "film")
    assert backend.patron(BR1, ADA).blocks == {Reason.TOO_MANY_LOANS}


def test_a_desk_may_override_some_reasons(backend):
    staff = replace(BR1, overrides=frozenset({Reason.NOT_AVAILABLE, Reason.LENT_TO_ANOTHER}))
    backend.checkout(staff, ADA, "gone")
    backend.checkout(staff, JOSE, "gone")
    assert [len(backend.patron(BR1, card).loans) for card in (ADA, JOSE)] == [0, 1]


def test_renewals_run_out(backend):
    backend.checkout(BR1, ADA, "emma1")
    assert str(backend.renew(BR1, ADA, EMMA).due.date()) == "2027-04-12"
    assert backend.checkout(BR1, ADA, "emma1", may_renew=True).renewals == 2
    assert reason(backend.renew, BR1, ADA, Wanted(title="EMMA")) == Reason.NO_RENEWALS_LEFT
    assert reason(backend.renew, BR1, JOSE, EMMA) == Reason.LENT_TO_ANOTHER
    assert reason(backend.renew, BR1, ADA, Wanted(item="film")) == Reason.NOT_ON_LOAN


def test_renew_all_renews_what_it_can(backend, library):
    library.load("loans", "item,patron,due,recalled\nbar,ada,2027-04-01,2027-03-01")
    for item in ("emma1", "dvorak"):
        backend.checkout(BR1, ADA, item)
    backend.place_hold(BR2, JOSE, Wanted(item="dvorak"))
    done = backend.renew_all(BR1, ADA)
    assert [loan.item for loan in done.renewed] == ["emma1"]
    assert {loan.item: why for loan, why in done.refused} == {
        "dvorak": Reason.HELD_FOR_ANOTHER,
        "bar": Reason.RECALLED,
    }


@pytest.mark.parametrize(("days", "fine"), [(21, "0.00"), (23, "0.00"), (24, "0.75"), (200, "3.00")])
def test_fines_have_a_grace_period_and_a_ceiling(with_rules, clock, days, fine):
    backend = with_rules(fine_per_day="0.25", grace_days=2, max_fine=3)
    backend.checkout(BR1, ADA, "emma1")
    clock.advance(days=days)
    assert backend.checkin(BR1, "emma1").fine == backend.patron(BR1, ADA).owed == Decimal(fine)


def test_overdue_items_block_loans_until_they_are_renewed(with_rules, clock):
    backend = with_rules(max_overdue=0)
    backend.checkout(BR1, ADA, "emma1")
    clock.advance(days=25)
    assert reason(backend.checkout, BR1, ADA, "film") == Reason.TOO_MANY_OVERDUE
    assert str(backend.renew(BR1, ADA, EMMA).due.date()) == "2027-04-16"
    assert backend.patron(BR1, ADA).owed == Decimal("0.40")
    assert backend.checkout(BR1, ADA, "film").item == "film"


def test_an_item_returned_elsewhere_travels_home(backend):
    backend.checkout(BR1, ADA, "emma1")
    away = backend.checkin(BR2, "emma1")
    assert (away.borrower, away.item.status, away.item.destination) == ("ada", ItemStatus.IN_TRANSIT, "BR1")
    assert reason(backend.checkout, BR2, JOSE, "emma1") == Reason.IN_TRANSIT
    home = backend.checkin(BR1, "emma1")
    assert (home.changed, home.item.status, home.item.destination) == (True, ItemStatus.AVAILABLE, "")
    assert not backend.checkin(BR1, "emma1").changed


@pytest.mark.parametrize(
    ("library_code", "places", "institution", "destination"),
    [
        ("BR1", ("Bin 5",), "BR2", ""),
        ("BR1", ("CONS",), "CONS", ""),
        ("BR1", ("br2",), "", "BR1"),
        ("CONS", (), "BR1", ""),
        ("CONS", (), "BR2", "BR1"),
        ("unknown", (), "", ""),
    ],
)
def test_where_a_desk_is(backend, library_code, places, institution, destination):
    desk = replace(BR1, library=library_code, named_places=places, institution=institution)
    assert backend.checkin(desk, "emma1").item.destination == destination


def test_a_checkin_finds_a_missing_item_and_leaves_a_damaged_one(backend, library):
    library.load("items", "barcode,status\nbar,Damaged")
    assert [backend.checkin(BR1, item).item.status for item in ("gone", "bar")] == [
        ItemStatus.AVAILABLE,
        ItemStatus.DAMAGED,
    ]


def test_offline_loans_keep_the_devices_dates_and_ignore_policy(backend, clock):
    clock.advance(days=-40)
    backend.checkout(BR1, ADA, "emma1")
    clock.advance(days=40)
    offline = Offline(at=datetime(2027, 2, 1, 9), due=datetime(2027, 2, 8, 18))
    for _ in range(2):
        loan = backend.checkout(BR1, OLD, "emma1", offline=offline)
        assert (loan.due.isoformat(), loan.renewals) == ("2027-02-08T18:00:00-05:00", 0)
    assert backend.patron(BR1, ADA).loans == ()
    assert backend.checkin(BR1, "emma1", returned=datetime(2027, 2, 10), offline=True).fine == Decimal("0.20")
    backend.checkout(BR1, OLD, "emma1", offline=offline)  # the device replays its whole file
    assert backend.item(BR1, "emma1").status is ItemStatus.AVAILABLE


def test_an_online_device_with_a_wrong_clock_does_not_forgive_fines(backend, clock):
    backend.checkout(BR1, ADA, "emma1")
    clock.advance(days=31)
    assert backend.checkin(BR1, "emma1", returned=datetime(2006, 1, 1)).fine == Decimal("1.00")


def test_cancelling_a_checkin_restores_the_loan_the_fines_and_the_queue(backend, clock):
    due = backend.checkout(BR1, ADA, "dvorak").due
    backend.place_hold(BR2, JOSE, Wanted(item="dvorak"))
    clock.advance(days=30)
    assert backend.checkin(BR1, "dvorak").hold
    assert backend.checkout(BR1, ADA, "dvorak", undo_checkin=True).due == due
    assert backend.patron(BR1, ADA).owed == 0
    assert backend.patron(BR1, JOSE).holds[0].status == "waiting"


def test_cancelling_a_checkout_restores_the_hold_or_the_old_due_date(backend):
    backend.place_hold(BR1, ADA, Wanted(item="dvorak"))
    backend.checkin(BR1, "dvorak")
    backend.checkout(BR1, ADA, "dvorak")
    assert backend.checkin(BR1, "dvorak", undo_checkout=True).hold.status == "ready"

    due = backend.checkout(BR1, ADA, "emma1").due
    backend.checkout(BR1, ADA, "emma1", may_renew=True)
    assert backend.checkin(BR1, "emma1", undo_checkout=True).item.due == due


def test_only_an_items_last_borrower_is_remembered(backend, library):
    for card in (ADA, JOSE, KID):
        backend.checkout(BR1, card, "emma1")
        backend.checkin(BR1, "emma1")
    assert [loan.patron_id for loan in library.rows("loans")] == [library.row("patrons", "kid").id]


def test_one_of_several_racing_nodes_gets_the_item(library):
    cards = [ADA, JOSE, KID]
    start = threading.Barrier(len(cards))
    backends = [
        LocalBackend(library.enter_context(Store(library.settings())), library.settings()) for _ in cards
    ]

    def borrow(backend, card):
        start.wait(30)
        try:
            return backend.checkout(BR1, card, "emma1").item
        except Refused as refused:
            return refused.reason

    with ThreadPoolExecutor(len(cards)) as pool:
        for _ in range(15):
            assert sorted(pool.map(borrow, backends, cards)) == ["emma1", *[Reason.LENT_TO_ANOTHER] * 2]
            backends[0].checkin(BR1, "emma1")
