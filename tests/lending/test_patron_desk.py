"""Finding and registering patrons, replacing their cards, and marking their items lost."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from desks import ADA, BR1, JOSE, reason

from shelfwire.circulation import Card, Desk, FeeType, ItemStatus, Patron, Reason
from shelfwire.store import rows, tables

STAFF = Desk(account="desk", library="CONS", role="staff")
SECOND = Desk(account="second", library="BR2", role="staff")
MORE = """barcode,first_name,last_name,library,email,phone,username
    X100,Seán,O’Brien-Núñez,BR1,sean_ob@mail.example.org,+44 20 7946 0958,seanie
    X200,Sean,Adams,BR2,seanxob@example.org,(212) 555-0142,
    X300,伟,王,BR1,,020 7946 0111,"""


def change(site, card, table="patrons", **values):
    id = site.row(table, card).id
    with site.store.writing() as db:
        rows.change(db, getattr(tables, table), id, **values)


def test_a_patron_is_found_by_whatever_staff_type(library, backend):
    library.load("patrons", MORE)
    for text, cards in {
        " X100 ": "X100",
        "x100": "X100",
        "SEAN": "X200 X100",
        "nunez, seá": "X100",
        "o'brien": "X100",
        "obr": "X100",
        "Lector, Jose": "jose",
        "王伟": "X300",
        "seanie": "X100",
        "ob@mail.ex": "X100",
        "N_OB@": "X100",
        "_": "X100",
        "@example.org": "X200 ada",
        "212.555.0142": "X200",
        "+1 212 555 0142": "X200",
        "313 555 0142": "",
        "020 7946 0958": "X100",
        "+44 (20) 7946-0111": "X300",
        "0142": "X200",
        "sean 0958": "X100",
        "ector": "",
        **dict.fromkeys(["%", "s%", "s_an", "\\", "", " , ", "\0", "'; --", "a" * 5000, "\udc80"], ""),
    }.items():
        assert [patron.barcode for patron in backend.find_patrons(STAFF, text)] == cards.split(), text[:20]


def test_a_search_keeps_to_the_desks_libraries_and_to_51(library, backend):
    library.load(
        "patrons", "barcode,last_name,library\n" + "\n".join(f"{n},Lee{99 - n},BR1" for n in range(60))
    )
    assert [patron.last_name for patron in backend.find_patrons(STAFF, "lee")] == [
        f"Lee{n}" for n in range(40, 91)
    ]
    assert backend.find_patrons(SECOND, "lee") == backend.find_patrons(SECOND, "ada") == ()
    change(library, "ada", withdrawn_at=datetime.now(UTC))
    assert backend.find_patrons(STAFF, "ada") == backend.find_patrons(STAFF, "reader") == ()


def test_new_and_changed_patrons_are_found_by_what_they_are_now(library, backend):
    backend.create_patron(STAFF, Patron(barcode="new", last_name="Ōe", phone="555 0999", library="BR1"))
    backend.update_patron(STAFF, Card("new"), {"last_name": "Mori"})
    assert [len(backend.find_patrons(STAFF, text)) for text in ("oe", "mori", "5550999")] == [0, 1, 1]
    assert library.row("patrons", "new").created_by == "desk"


def test_a_new_block_or_lifting_one_clears_its_last_day(library, backend):
    for step in (
        lambda: backend.update_patron(STAFF, ADA, {"block": "Rude"}),
        lambda: backend.block_patron(STAFF, "ada", message="Rude", card_retained=False),
        lambda: backend.enable_patron(STAFF, ADA),
    ):
        change(library, "ada", block="Late", blocked_until=date(2099, 1, 1))
        step()
        assert library.row("patrons", "ada").blocked_until is None


def test_nobody_is_given_anothers_sign_in(library, backend):
    library.load("patrons", MORE)
    change(library, "old", withdrawn_at=datetime.now(UTC))
    backend.replace_card(STAFF, "kid", "kid2")
    for barcode, username, why in [
        ("new", " SEANIE", Reason.USERNAME_TAKEN),
        ("new", "x100", Reason.USERNAME_TAKEN),
        ("Seanie", "", Reason.ALREADY_EXISTS),
        ("ada", "", Reason.ALREADY_EXISTS),
        ("old", "", Reason.CARD_RETIRED),
        ("kid", "", Reason.CARD_RETIRED),
    ]:
        assert reason(backend.create_patron, SECOND, Patron(barcode=barcode, username=username)) == why
        if username:
            assert reason(backend.update_patron, SECOND, JOSE, {"username": username}) == why
        else:
            assert reason(backend.replace_card, SECOND, "jose", barcode) == why
    assert backend.update_patron(SECOND, JOSE, {"username": "jose"}).username == "jose"


def test_a_new_card_keeps_the_account(library, backend):
    backend.checkout(BR1, ADA, "emma1")
    backend.block_patron(BR1, "ada", message="Left in the machine", card_retained=True)
    assert reason(backend.replace_card, SECOND, "ada", "ada2") == Reason.UNKNOWN_PATRON
    backend.replace_card(STAFF, "ada", "ada2")
    backend.replace_card(STAFF, "ada2", " ada3 ")
    account = backend.patron(BR1, Card("ada3", "0042"))
    assert (account.pin_valid, account.blocks, [loan.item for loan in account.loans]) == (
        True,
        set(),
        ["emma1"],
    )
    assert reason(backend.patron, BR1, ADA) == Reason.UNKNOWN_PATRON
    assert library.row("patrons", "ada3").imported_barcode == "ada"
    backend.replace_card(STAFF, "ada3", "ada")  # it has turned up
    assert library.row("patrons", "ada").imported_barcode is None
    backend.create_patron(STAFF, Patron(barcode="new"))
    backend.update_patron(STAFF, Card("new"), {"block": "Rude"})
    backend.replace_card(STAFF, "new", "newer")
    assert (library.row("patrons", "newer").imported_barcode, library.row("patrons", "newer").block) == (
        None,
        "Rude",
    )


@pytest.mark.parametrize(("amount", "billed"), [(None, "12.50"), (Decimal(3), "3.00"), (Decimal(0), "0.00")])
def test_a_lost_item_ends_its_loan_and_is_billed(library, backend, amount, billed):
    change(library, "emma1", "items", price=Decimal("12.50"))
    backend.checkout(BR1, ADA, "emma1")
    assert reason(backend.mark_lost, SECOND, "emma1") == Reason.NOT_PERMITTED
    assert reason(backend.mark_lost, STAFF, "emma1", amount=Decimal(-1)) == Reason.BAD_AMOUNT
    assert str(backend.mark_lost(STAFF, "emma1", amount=amount)) == billed
    assert reason(backend.mark_lost, STAFF, "emma1") == Reason.NOT_ON_LOAN
    account = backend.patron(BR1, ADA)
    assert (account.loans, str(account.owed), backend.item(STAFF, "emma1").status) == (
        (),
        billed,
        ItemStatus.LOST,
    )
    assert {(fee.type, fee.item) for fee in account.fees} <= {(FeeType.REPLACEMENT, "emma1")}
