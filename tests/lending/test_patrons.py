from decimal import Decimal

import pytest
from desks import ADA, BR1, BR2, JOSE, reason
from msgspec.structs import replace

from shelfwire.circulation import Card, Reason, Wanted

RIGHT, WRONG = Card("ada", "0042"), Card("ada", "42")


def test_pins_and_passwords_are_stored_as_argon2id(library):
    hashes = [library.row("patrons", "ada").pin_hash, library.rows("accounts")[0].password_hash]
    assert all(one.startswith("$argon2id$") for one in hashes)


def test_a_wrong_pin_shows_no_details_and_does_nothing(backend):
    backend.checkout(BR1, RIGHT, "emma1")
    seen = backend.patron(BR1, WRONG)
    assert (seen.pin_valid, seen.denied, seen.loans) == (False, Reason.WRONG_PIN, ())
    assert (seen.patron.address, seen.patron.phone, seen.patron.email, seen.patron.birth_date) == (
        "",
        "",
        "",
        None,
    )
    assert reason(backend.renew_all, BR1, WRONG) == Reason.WRONG_PIN
    assert reason(backend.place_hold, BR1, WRONG, Wanted(item="film")) == Reason.WRONG_PIN


def test_an_empty_pin_is_never_valid_and_acts_only_where_allowed(backend):
    assert not backend.patron(BR1, ADA).pin_valid
    assert not backend.patron(BR1, Card("kid", "")).pin_valid
    assert backend.patron(BR1, Card("kid", "anything")).denied == Reason.WRONG_PIN
    assert reason(backend.checkout, replace(BR1, allow_empty_pin=False), ADA, "emma1") == Reason.PIN_REQUIRED


def test_repeated_wrong_pins_lock_the_card_for_a_while(backend, clock):
    for card in [WRONG] * 4 + [RIGHT] + [WRONG] * 4:
        backend.patron(BR1, card)
    assert backend.patron(BR1, RIGHT).pin_valid
    for _ in range(5):
        backend.patron(BR1, WRONG)
    assert [backend.patron(BR1, card).denied for card in (RIGHT, ADA, JOSE)] == [
        Reason.LOCKED_OUT,
        None,
        None,
    ]
    clock.advance(minutes=5, seconds=1)
    assert backend.patron(BR1, WRONG).denied == Reason.WRONG_PIN
    assert backend.patron(BR1, RIGHT).pin_valid


def test_only_a_pin_seen_before_is_answered_without_hashing(backend, library):
    assert backend.recall_pin(BR1, RIGHT) is None
    backend.patron(BR1, RIGHT)
    assert (backend.recall_pin(BR1, RIGHT).denied, backend.recall_pin(BR1, WRONG)) == (None, None)
    backend.patron(BR1, WRONG)
    assert backend.recall_pin(BR1, RIGHT) is None  # there is a count to clear
    library.load("patrons", "barcode,pin\nada,7777")
    assert not backend.patron(BR1, RIGHT).pin_valid


def test_blocking_and_enabling(backend):
    assert backend.block_patron(BR1, "ada", message="", card_retained=True).blocks == {Reason.CARD_BLOCKED}
    assert reason(backend.checkout, BR1, ADA, "emma1") == Reason.CARD_BLOCKED
    assert backend.enable_patron(BR1, WRONG).blocks == {Reason.CARD_BLOCKED}
    assert backend.enable_patron(BR1, RIGHT).blocks == set()


@pytest.fixture
def pay(backend, library):
    library.load("fees", "patron,amount,type\nada,8.00,Overdue\nada,4.50,Lost item\njose,1,")
    return lambda amount, card=ADA, **more: backend.pay(
        BR1, card, Decimal(amount), **{"currency": "USD"} | more
    )


def test_payments_clear_the_oldest_fee_first_and_lift_the_block(backend, pay):
    assert reason(backend.checkout, BR1, ADA, "emma1") == Reason.OWES_TOO_MUCH
    pay("0.50", fee=backend.patron(BR1, ADA).fees[1].id)
    pay("8.25")
    assert [(fee.type, fee.owed) for fee in backend.patron(BR1, ADA).fees] == [
        ("replacement", Decimal("3.75"))
    ]
    assert backend.checkout(BR1, ADA, "emma1").item == "emma1"


def test_only_the_same_payment_within_a_day_is_a_repeat(backend, pay, clock):
    def credited(amount="1", desk=BR1, card=ADA, **more):
        before = backend.patron(BR1, card).owed
        assert backend.pay(desk, card, Decimal(amount), currency="USD", transaction="0001", **more) == "0001"
        return before - backend.patron(BR1, card).owed

    assert [credited(), credited()] == [1, 0]
    assert [credited(card=JOSE), credited(card=JOSE)] == [1, 0]
    assert [credited(desk=BR2), credited(desk=BR2)] == [1, 0]
    assert [credited("2"), credited("2"), credited()] == [2, 0, 0]
    assert [credited(fee=fee) for fee in ("1", "2", "1", "2")] == [1, 1, 0, 0]
    assert [credited(method=method) for method in ("Cash", "waive", "waive")] == [0, 1, 0]
    clock.advance(hours=23, minutes=59)
    assert credited() == 0
    clock.advance(minutes=2)
    assert [credited(), credited()] == [1, 0]


def test_payments_that_are_refused_take_nothing(backend, pay):
    assert {reason(pay, amount) for amount in ("0", "-1", "0.001", "NaN", "1E+40")} == {Reason.BAD_AMOUNT}
    assert reason(pay, "12.51") == Reason.OVERPAYMENT
    assert reason(pay, "1", currency="EUR") == Reason.WRONG_CURRENCY
    assert reason(pay, "1", fee=backend.patron(BR1, JOSE).fees[0].id) == Reason.UNKNOWN_FEE
    assert backend.patron(BR1, ADA).owed == Decimal("12.50")
