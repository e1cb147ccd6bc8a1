from datetime import datetime

from desks import ADA, BR1, BR2, JOSE, KID, OLD, reason
from msgspec.structs import replace

from shelfwire.circulation import ItemStatus, Reason, Wanted

DVORAK, EMMA = Wanted(item="dvorak"), Wanted(item="emma1")


def test_a_hold_from_placing_to_collecting(backend):
    backend.checkout(BR1, ADA, "dvorak")
    holds = [backend.place_hold(BR1, card, DVORAK) for card in (JOSE, KID)]
    assert [(hold.position, hold.pickup) for hold in holds] == [(1, "BR2"), (2, "BR1")]

    sent = backend.checkin(BR1, "dvorak")
    assert (sent.hold_patron.barcode, sent.hold.status, sent.item.destination) == (
        "jose",
        "in_transit",
        "BR2",
    )
    arrived = backend.checkin(BR2, "dvorak")
    assert arrived.item.status is ItemStatus.ON_HOLDS_SHELF
    assert arrived.hold.expires.isoformat() == "2027-03-08T23:59:59-08:00"
    assert reason(backend.checkout, BR2, KID, "dvorak") == Reason.HELD_FOR_ANOTHER

    backend.checkout(BR2, JOSE, "dvorak")
    assert backend.patron(BR1, JOSE).holds == ()
    assert backend.patron(BR1, KID).holds[0].position == 1


def test_an_uncollected_hold_lapses_and_the_next_is_served(backend, clock):
    for card in (ADA, KID):
        backend.place_hold(BR1, card, DVORAK)
    until = backend.checkin(BR1, "dvorak").hold.expires
    clock.advance(days=7)
    assert backend.checkin(BR1, "dvorak").hold.expires == until
    clock.advance(days=1)
    assert backend.patron(BR1, ADA).holds == ()
    assert reason(backend.checkout, BR1, ADA, "dvorak") == Reason.HELD_FOR_ANOTHER
    assert backend.checkin(BR1, "dvorak").hold_patron.barcode == "kid"


def test_a_waiting_hold_expires(backend, clock):
    assert reason(backend.place_hold, BR1, ADA, DVORAK, expires=datetime(2027, 2, 1)) == Reason.DATE_PASSED
    backend.place_hold(BR1, ADA, DVORAK, expires=datetime(2027, 3, 3))
    clock.advance(days=2)
    assert backend.checkin(BR1, "dvorak").hold is None


def test_which_copy_fills_which_hold(backend):
    backend.place_hold(BR1, ADA, EMMA, scope="copy")
    backend.place_hold(BR1, KID, EMMA, scope="branch")
    backend.place_hold(BR1, JOSE, Wanted(title="1"))
    assert backend.checkin(BR2, "emma2").hold_patron.barcode == "jose"
    assert backend.checkin(BR1, "emma1").hold_patron.barcode == "ada"


def test_a_copy_passes_over_a_patron_who_may_not_borrow_it(with_rules):
    backend = with_rules(rules=[{"group": "Juvenile", "type": "dvd", "lendable": False}])
    for card in (KID, ADA):
        backend.place_hold(BR1, card, Wanted(title="Metropolis"))
    assert backend.checkin(BR1, "film").hold_patron.barcode == "ada"


def test_borrowing_any_copy_fills_the_patrons_title_hold(backend):
    backend.place_hold(BR1, ADA, EMMA)
    backend.checkin(BR1, "emma1")
    backend.checkout(BR2, ADA, "emma2")
    assert backend.patron(BR1, ADA).holds == ()
    assert backend.checkout(BR1, KID, "emma1").item == "emma1"


def test_changing_the_pickup_moves_a_copy_that_is_set_aside(backend):
    backend.place_hold(BR1, ADA, DVORAK)
    backend.checkin(BR1, "dvorak")
    assert backend.change_hold(BR1, ADA, DVORAK, pickup="br2").status == "in_transit"
    assert backend.item(BR1, "dvorak").destination == "BR2"
    backend.cancel_hold(BR1, ADA, DVORAK)
    assert backend.checkin(BR2, "dvorak").item.destination == "BR1"


def test_a_sorter_can_leave_a_local_hold_for_staff_to_shelve(backend):
    backend.place_hold(BR1, ADA, DVORAK)
    assert backend.checkin(replace(BR1, holds_as_transits=True), "dvorak").hold.status == "in_transit"
    assert backend.checkin(BR1, "dvorak").hold.status == "ready"


def test_each_refusal_of_a_hold_has_its_reason(with_rules):
    backend = with_rules(rules=[{"group": "Juvenile", "max_holds": 0}])
    backend.place_hold(BR1, ADA, EMMA)
    backend.checkout(BR1, ADA, "dvorak")
    for card, wanted, options, expected in [
        (ADA, Wanted(item="emma2"), {}, Reason.ALREADY_HELD),
        (ADA, DVORAK, {}, Reason.ALREADY_LENT),
        (ADA, Wanted(item="gone"), {"scope": "copy"}, Reason.NOT_HOLDABLE),
        (ADA, Wanted(title="No such book"), {}, Reason.UNKNOWN_ITEM),
        (ADA, Wanted(), {}, Reason.UNKNOWN_ITEM),
        (JOSE, EMMA, {"pickup": "Mars"}, Reason.UNKNOWN_LIBRARY),
        (KID, EMMA, {}, Reason.TOO_MANY_HOLDS),
        (OLD, EMMA, {}, Reason.CARD_EXPIRED),
    ]:
        assert reason(backend.place_hold, BR1, card, wanted, **options) == expected
    assert reason(backend.cancel_hold, BR1, JOSE, EMMA) == Reason.UNKNOWN_HOLD
