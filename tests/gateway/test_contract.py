"""What every backend owes the protocols. The remote ones stand in front of a running shelfwire."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from desks import BR1, reason
from gateways import KINDS, backend_for, in_front_of
from msgspec.structs import replace
from release import gateway_reference

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import (
    Arrival,
    Card,
    Desk,
    HoldStatus,
    Item,
    ItemStatus,
    Offline,
    Patron,
    Reason,
    Reference,
    Refused,
    Wanted,
)

STAFF = Desk(account="gateway", library="BR1", role="staff")
NEW_YORK = {"timezone": "America/New_York"}


@pytest.fixture(params=["local", *KINDS])
def kind(request):
    return request.param


@pytest.fixture
def backend(kind, ils, ils_site):
    if kind == "local":
        yield LocalBackend(ils_site.store, ils_site.settings())
    else:
        with backend_for(in_front_of(ils, kind), lending=NEW_YORK) as remote:
            yield remote


def lacks(backend, operation, *args, **named):
    """What is not declared is refused, so a test of it has nothing more to try."""
    if backend.supports(operation):
        return False
    assert reason(getattr(backend, operation), STAFF, *args, **named) is Reason.UNSUPPORTED
    return True


def test_the_right_pin_opens_the_account(backend, shelf):
    standing = backend.patron(BR1, Card(shelf.card, "0042"))
    assert (standing.pin_valid, standing.denied, standing.may_borrow, standing.owed) == (True, None, True, 0)
    assert standing.patron == Patron(
        barcode=shelf.card,
        first_name="Zoë",
        last_name="Reader",
        library="BR1",
        group="Adult",
        expires=date(2099, 12, 31),
        email="zoe@example.org",
        phone="555-0101",
        address="1 Elm Street",
        birth_date=date(1980, 2, 3),
    )


def test_nothing_else_does(backend, shelf):
    wrong = backend.patron(BR1, Card(shelf.card, "42"))
    assert (wrong.pin_valid, wrong.denied, wrong.patron.address) == (False, Reason.WRONG_PIN, "")
    assert not backend.patron(BR1, Card(shelf.card)).pin_valid
    for card in (
        Card("nobody"),
        Card("nobody", "0042"),
        Card(f"{shelf.card}|AA{shelf.other}"),
        Card("<a>&"),
        Card(""),
    ):
        assert reason(backend.patron, BR1, card) is Reason.UNKNOWN_PATRON
    assert reason(backend.checkout, BR1, Card(shelf.card, "1"), shelf.item) is Reason.WRONG_PIN
    strict = replace(BR1, allow_empty_pin=False)
    assert reason(backend.checkout, strict, Card(shelf.card), shelf.item) is Reason.PIN_REQUIRED
    assert backend.item(BR1, shelf.item).status is ItemStatus.AVAILABLE


def test_an_item(backend, shelf):
    item = backend.item(BR1, shelf.item)
    assert (item.title, item.library, item.location, item.call_number) == (
        shelf.title,
        "BR1",
        "Stacks",
        "FIC 1",
    )
    assert (item.status, item.due, item.holds_waiting) == (ItemStatus.AVAILABLE, None, 0)
    for barcode in ("nothing", "", "a|b"):
        assert {reason(act, BR1, barcode) for act in (backend.item, backend.checkin)} == {Reason.UNKNOWN_ITEM}


def test_a_loan_from_first_to_last(backend, shelf, kind):
    card = Card(shelf.card, "0042")
    loan = backend.checkout(BR1, card, shelf.item)
    [stored] = [
        row for row in shelf.site.rows("loans") if row.item_id == shelf.site.row("items", shelf.item).id
    ]
    assert (loan.item, loan.title, loan.due, loan.renewals) == (shelf.item, shelf.title, stored.due, 0)
    [listed] = backend.patron(BR1, card).loans
    assert (listed.item, listed.due, listed.overdue) == (shelf.item, loan.due, False)
    assert listed.title == ("" if kind == "ncip1" else shelf.title)  # its list has no place for one
    assert backend.item(BR1, shelf.item).status is ItemStatus.CHECKED_OUT
    assert backend.renew(BR1, card, Wanted(title=shelf.title)).due >= loan.due
    assert backend.checkout(BR1, card, shelf.item, may_renew=True).renewals != 0
    assert reason(backend.renew, BR1, card, Wanted(item=shelf.item)) is Reason.NO_RENEWALS_LEFT
    done = backend.checkin(BR1, shelf.item)
    assert (done.changed, done.borrower, done.hold, done.item.status.is_available) == (
        True,
        shelf.card,
        None,
        True,
    )
    assert backend.patron(BR1, card).loans == ()
    backend.checkin(BR1, shelf.item)
    assert not backend.checkin(BR1, shelf.item).changed


def test_refusals_keep_their_reasons(backend, shelf, kind):
    """Version 1 of NCIP has no room for a detail, so its reasons are broader."""
    backend.checkout(BR1, Card(shelf.other), shelf.item)
    lent, expired = (
        reason(backend.checkout, BR1, *one)
        for one in [(Card(shelf.card), shelf.item), (Card("old"), shelf.second)]
    )
    broad, exact = (Reason.NOT_AVAILABLE, Reason.CARD_BLOCKED), (Reason.LENT_TO_ANOTHER, Reason.CARD_EXPIRED)
    assert (lent, expired) == (broad if kind == "ncip1" else exact)
    assert backend.patron(BR1, Card("old")).blocks == {Reason.CARD_EXPIRED}
    assert reason(backend.checkout, BR1, Card(shelf.card), "nothing") is Reason.UNKNOWN_ITEM
    assert reason(backend.renew, BR1, Card(shelf.card), Wanted(item=shelf.second)) is Reason.NOT_ON_LOAN


def test_renewing_all(backend, shelf):
    for item in (shelf.item, shelf.second):
        backend.checkout(BR1, Card(shelf.card), item)
    backend.place_hold(BR1, Card(shelf.other), Wanted(item=shelf.second))
    done = backend.renew_all(BR1, Card(shelf.card))
    assert [loan.item for loan in done.renewed] == [shelf.item]
    assert [(loan.item, why) for loan, why in done.refused] == [(shelf.second, Reason.HELD_FOR_ANOTHER)]


def test_an_offline_loan_is_recorded_and_shows_as_overdue(backend, shelf):
    then = Offline(at=datetime(2026, 1, 5, 10), due=datetime(2026, 1, 12, 23, 59, 59))
    backend.checkout(BR1, Card(shelf.card), shelf.item, offline=then)
    [loan] = backend.patron(BR1, Card(shelf.card)).loans
    assert (loan.due.date(), loan.overdue) == (date(2026, 1, 12), True)


def test_a_hold_from_first_to_last(backend, shelf):
    card = Card(shelf.card)
    backend.checkout(BR1, Card(shelf.other), shelf.item)
    placed = backend.place_hold(BR1, card, Wanted(title=shelf.record))
    assert reason(backend.place_hold, BR1, card, Wanted(item=shelf.item)) is Reason.ALREADY_HELD
    assert [(one.title or shelf.title, one.status) for one in backend.patron(BR1, card).holds] == [
        (shelf.title, HoldStatus.WAITING)
    ]
    until = datetime(2030, 6, 1, 23, 59, 59)
    assert (
        backend.change_hold(BR1, card, Wanted(hold=placed.id), expires=until).expires.date() == until.date()
    )
    assert (
        reason(backend.change_hold, BR1, Card(shelf.other), Wanted(hold=placed.id), expires=until)
        is Reason.UNKNOWN_HOLD
    )
    done = backend.checkin(BR1, shelf.item)
    assert (done.item.status, done.hold.status) == (ItemStatus.ON_HOLDS_SHELF, HoldStatus.READY)
    [ready] = backend.patron(BR1, card).holds
    assert ready.status is HoldStatus.READY
    backend.cancel_hold(BR1, card, Wanted(hold=ready.id))
    assert backend.patron(BR1, card).holds == ()
    assert reason(backend.cancel_hold, BR1, card, Wanted(item=shelf.item)) is Reason.UNKNOWN_HOLD


def test_a_return_is_routed_home(backend, shelf):
    shelf.site.load("items", f"barcode,record,library\nfar{shelf.item},{shelf.record},BR2")
    backend.checkout(BR1, Card(shelf.card), f"far{shelf.item}")
    item = backend.checkin(BR1, f"far{shelf.item}").item
    assert (item.status, item.destination) == (ItemStatus.IN_TRANSIT, "BR2")


def test_money(backend, shelf):
    card = Card(shelf.card)
    shelf.site.load("fees", f"patron,amount,type\n{shelf.card},2.50,Overdue")
    standing = backend.patron(BR1, card)
    assert (standing.owed, standing.currency, [fee.owed for fee in standing.fees]) == (2.5, "USD", [2.5])
    for _ in range(2):
        assert backend.pay(BR1, card, Decimal("1.00"), currency="USD", method="cash", transaction=shelf.card)
    assert reason(backend.pay, BR1, card, Decimal("9.00"), currency="USD") in (
        Reason.OVERPAYMENT,
        Reason.BAD_AMOUNT,
    )
    assert backend.patron(BR1, card).owed == Decimal("1.50")
    if not lacks(backend, "charge", card, Decimal(1), currency="USD"):
        backend.charge(STAFF, card, Decimal("0.25"), currency="USD", note="Postage", item=shelf.item)
        assert ("Postage", shelf.item) in [(fee.note, fee.item) for fee in backend.patron(BR1, card).fees]


def test_blocking_a_card(backend, shelf):
    blocked = backend.block_patron(BR1, shelf.card, message="Left in the slot", card_retained=True)
    assert (blocked.may_borrow, blocked.patron.address) == (False, "")
    assert reason(backend.checkout, BR1, Card(shelf.card), shelf.item) is Reason.CARD_BLOCKED
    assert backend.enable_patron(BR1, Card(shelf.card, "0042")).may_borrow


def test_item_properties(backend, shelf):
    if not lacks(backend, "set_item_properties", shelf.item, "400 g"):
        backend.set_item_properties(BR1, shelf.item, "400 g")
        assert backend.item(BR1, shelf.item).properties == "400 g"


def test_what_a_broker_asks(backend, shelf):
    wanted = Wanted(item=shelf.item, request=Reference(f"R{shelf.item}", "HUB"))
    backend.checkout(STAFF, Card(shelf.other), shelf.item)
    backend.place_hold(STAFF, Card(shelf.card), wanted, scope="copy")
    if not lacks(backend, "hold", wanted):
        hold = backend.hold(STAFF, wanted)
        assert (hold.patron, hold.item, hold.request, hold.position) == (
            shelf.card,
            shelf.item,
            wanted.request,
            1,
        )
    if not lacks(backend, "claims", shelf.item):
        claims = backend.claims(STAFF, shelf.item)
        assert (claims.borrower, [one.patron for one in claims.holds]) == (shelf.other, [shelf.card])
    if not lacks(backend, "recall", shelf.item):
        assert (backend.recall(STAFF, shelf.item).due - datetime.now(UTC)).days <= 8
    if not lacks(backend, "copies", shelf.record):
        assert [(one.barcode, one.title) for one in backend.copies(STAFF, shelf.record)] == [
            (shelf.item, shelf.title)
        ]
    if not lacks(backend, "library", "BR2"):
        assert backend.library(STAFF, "BR2").name == "Second"


def test_adding_and_removing_items(backend, shelf):
    guest, new = (
        Item(barcode=f"ill{shelf.item}", title="Borrowed"),
        Item(barcode=f"new{shelf.item}", title="Bought"),
    )
    arrival = Arrival(item=guest, request=Reference(f"A{shelf.item}", "HUB"), patron=shelf.card)
    if not lacks(backend, "accept_item", arrival):
        assert backend.accept_item(STAFF, arrival).temporary
        assert backend.checkout(BR1, Card(shelf.card), guest.barcode).title == "Borrowed"
    if not lacks(backend, "create_item", new):
        backend.create_item(STAFF, replace(new, library="BR1", location="Stacks", call_number="NEW 1"))
        made = backend.item(BR1, new.barcode)
        assert (made.title, made.location, made.call_number) == ("Bought", "Stacks", "NEW 1")
    if not lacks(backend, "delete_item", new.barcode):
        backend.delete_item(STAFF, new.barcode)
        assert reason(backend.item, BR1, new.barcode) is Reason.UNKNOWN_ITEM


def test_adding_and_changing_patrons(backend, shelf):
    new = Patron(barcode=f"new{shelf.card}", first_name="Ann", last_name="Other", phone="1", group="Adult")
    if lacks(backend, "create_patron", new) and lacks(backend, "update_patron", Card(shelf.card), {}):
        return
    backend.create_patron(STAFF, new, pin="1234")
    backend.update_patron(
        STAFF, Card(new.barcode), {"last_name": "Else", "phone": "", "email": "a@b.c", "pin": "99"}
    )
    assert backend.patron(BR1, Card(new.barcode, "99")).patron == replace(
        new, last_name="Else", phone="", email="a@b.c", library="BR1"
    )


def test_sip2_does_not_book_a_waiver_as_money(ils, shelf):
    shelf.site.load("fees", f"patron,amount\n{shelf.card},2.50")
    with backend_for(in_front_of(ils, "sip2")) as backend, pytest.raises(Refused, match="unsupported"):
        backend.pay(STAFF, Card(shelf.card), Decimal("2.50"), currency="USD", method="waive")


def test_the_table_in_docs_is_current():
    assert gateway_reference.FILE.read_text("utf-8") == gateway_reference.page()
