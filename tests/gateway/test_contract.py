"""What every backend owes the protocols. The remote ones stand in front of a running shelfwire.

It answers as itself, or as one of the imitated systems, whose shortcomings are listed in imitated.py.
"""

from contextlib import ExitStack
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, partial

import pytest
from desks import BR1, OLD, reason
from gateways import KINDS, backend_for, in_front_of
from imitated import IMITATED, System, in_front_of_imitation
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
from shelfwire.circulation.refusals import NOT_IDENTIFIED

STAFF = Desk(account="gateway", library="BR1", role="staff")
EVERYDAY = (
    *("item", "checkout", "checkin", "renew", "renew_all", "place_hold", "change_hold", "cancel_hold", "pay"),
    *("block_patron", "enable_patron"),
)
NO_ITEMS = ("nothing", "", "a|b")
NEW_YORK = {"timezone": "America/New_York"}


@pytest.fixture(params=["local", *KINDS, *IMITATED])
def kind(request):
    return request.param


@pytest.fixture
def system(kind):
    return IMITATED.get(kind, System())


@pytest.fixture
def local(ils_site):
    """It sets up what a system cannot be asked for, and shows what was really done."""
    return LocalBackend(ils_site.store, ils_site.settings())


@pytest.fixture(scope="module")
def imitations(ils, ils_site):
    with ExitStack() as stack:
        backend = LocalBackend(ils_site.store, ils_site.settings())
        yield cache(lambda kind: in_front_of_imitation(stack, ils, backend, kind))


@pytest.fixture
def backend(kind, ils, local, imitations):
    if kind == "local":
        yield local
    else:
        table = imitations(kind) if kind in IMITATED else in_front_of(ils, kind)
        with backend_for(table, lending=NEW_YORK) as remote:
            yield remote


def lacks(backend, operation, *args, **named):
    """What is not declared is refused, so a test of it has nothing more to try."""
    if backend.supports(operation):
        return False
    assert reason(getattr(backend, operation), STAFF, *args, **named) is Reason.UNSUPPORTED
    return True


def test_the_right_pin_opens_the_account(backend, shelf, system):
    standing = backend.patron(BR1, Card(shelf.card, "0042"))
    assert (standing.pin_valid, standing.denied, standing.may_borrow) == (True, None, True)
    assert standing.owed == system.tells("nothing_owed", 0)
    whole = Patron(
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
    assert standing.patron == replace(whole, **system.patron)


def test_nothing_else_does(backend, shelf, local):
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
    for pin in ("0", "!"):
        assert reason(backend.checkout, BR1, Card(shelf.card, pin), shelf.item) in NOT_IDENTIFIED
    strict = replace(BR1, allow_empty_pin=False)
    assert reason(backend.checkout, strict, Card(shelf.card), shelf.item) is Reason.PIN_REQUIRED
    assert local.item(BR1, shelf.item).status is ItemStatus.AVAILABLE


def test_an_item(backend, shelf, system):
    if not lacks(backend, "item", shelf.item):
        item = backend.item(BR1, shelf.item)
        assert (item.title, item.status, item.due) == (shelf.title, ItemStatus.AVAILABLE, None)
        told = (item.library, item.location, item.call_number, item.holds_waiting)
        assert told == system.tells("item", ("BR1", "Stacks", "FIC 1", 0))
        assert {reason(backend.item, BR1, barcode) for barcode in NO_ITEMS} == {Reason.UNKNOWN_ITEM}
    refusals = {reason(backend.checkin, BR1, barcode) for barcode in NO_ITEMS}
    assert refusals == system.tells("unknown_return", {Reason.UNKNOWN_ITEM})


def test_a_loan_from_first_to_last(backend, shelf, kind, system, local):
    card = Card(shelf.card, "0042")
    loan = backend.checkout(BR1, card, shelf.item)
    [stored] = local.patron(BR1, card).loans
    assert (loan.item, loan.due) == (shelf.item, stored.due)
    assert (loan.title, loan.renewals) == (system.tells("title", shelf.title), system.tells("renewals", 0))
    if system.lists:
        [listed] = backend.patron(BR1, card).loans
        assert (listed.item, listed.due) == (
            (shelf.title, None) if system.by_title else (shelf.item, loan.due)
        )
        assert not listed.overdue
        assert listed.title == ("" if kind == "ncip1" else shelf.title)  # its list has no place for one
    if not lacks(backend, "item", shelf.item):
        assert backend.item(BR1, shelf.item).status is ItemStatus.CHECKED_OUT
    if not lacks(backend, "renew", card, wanted := Wanted(item=shelf.item)):
        by_title = Wanted(title=shelf.title)
        assert backend.renew(BR1, card, by_title if system.takes_titles else wanted).due >= loan.due
        if system.renews_at_checkout:
            assert backend.checkout(BR1, card, shelf.item, may_renew=True).renewals != 0
        else:
            assert reason(backend.checkout, BR1, card, shelf.item, may_renew=True) is system.says(
                Reason.ALREADY_LENT
            )
            backend.renew(BR1, card, wanted)
        assert reason(backend.renew, BR1, card, wanted) is system.says(Reason.NO_RENEWALS_LEFT)
    done = backend.checkin(BR1, shelf.item)
    assert (done.changed, done.borrower, done.hold) == (True, system.tells("borrower", shelf.card), None)
    assert done.item.status.is_available if system.routes else done.item.status is None
    assert backend.patron(BR1, card).loans == local.patron(BR1, card).loans == ()
    backend.checkin(BR1, shelf.item)
    assert backend.checkin(BR1, shelf.item).changed == system.tells("needless_return", False)


def test_refusals_keep_their_reasons(backend, shelf, kind, system, local):
    """Version 1 of NCIP has no room for a detail, so its reasons are broader."""
    card = system.card(shelf)
    local.checkout(BR1, Card(shelf.other), shelf.item)
    lent, expired = (
        reason(backend.checkout, BR1, *pair) for pair in [(card, shelf.item), (OLD, shelf.second)]
    )
    broad, exact = (Reason.NOT_AVAILABLE, Reason.CARD_BLOCKED), (Reason.LENT_TO_ANOTHER, Reason.CARD_EXPIRED)
    assert (lent, expired) == (broad if kind == "ncip1" else tuple(map(system.says, exact)))
    if (block := system.tells("expired", Reason.CARD_EXPIRED)) is Reason.UNKNOWN_PATRON:
        assert reason(backend.patron, BR1, OLD) is block
    else:
        assert backend.patron(BR1, OLD).blocks == {block}
    assert reason(backend.checkout, BR1, card, "nothing") is system.says(Reason.UNKNOWN_ITEM)
    if not lacks(backend, "renew", card, unlent := Wanted(item=shelf.second)):
        assert reason(backend.renew, BR1, card, unlent) is system.says(Reason.NOT_ON_LOAN)


def test_renewing_all(backend, shelf, system, local):
    card = system.card(shelf)
    for item in (shelf.item, shelf.second):
        backend.checkout(BR1, card, item)
    local.place_hold(BR1, Card(shelf.other), Wanted(item=shelf.second))
    if refusal := system.tells("renew_all", None):
        assert reason(backend.renew_all, BR1, card) is refusal
        return
    done = backend.renew_all(BR1, card)
    assert [loan.item for loan in done.renewed] == [shelf.item]
    held = system.tells("unrenewed", Reason.HELD_FOR_ANOTHER)
    assert [(loan.item, why) for loan, why in done.refused] == [(shelf.second, held)]


def test_an_offline_loan_is_recorded_and_shows_as_overdue(backend, shelf, system, local):
    then = Offline(at=datetime(2026, 1, 5, 10), due=datetime(2026, 1, 12, 23, 59, 59))
    made = backend.checkout(BR1, system.card(shelf), shelf.item, offline=then)
    [loan] = (backend if system.lists and system.offline else local).patron(BR1, Card(shelf.card)).loans
    assert loan.due == made.due
    assert (loan.due.date() == date(2026, 1, 12), loan.overdue) == (system.offline, system.offline)


def test_every_loan_is_listed_and_the_late_ones_are_marked(backend, shelf, system, local):
    then = Offline(at=datetime(2026, 1, 5, 10), due=datetime(2026, 1, 12, 23, 59, 59))
    local.checkout(BR1, Card(shelf.card), shelf.second)
    local.checkout(BR1, Card(shelf.card), shelf.item, offline=then)
    true, told = (
        {(loan.title if system.by_title else loan.item, loan.overdue) for loan in standing.loans}
        for standing in (local.patron(BR1, Card(shelf.card)), backend.patron(BR1, Card(shelf.card)))
    )
    assert (len(true), told) == (2, true if system.lists else set())


def test_a_hold_from_first_to_last(backend, shelf, system, local):
    card, title, copy = system.card(shelf), Wanted(title=shelf.record), Wanted(item=shelf.item)
    local.checkout(BR1, Card(shelf.other), shelf.item)
    wanted = copy if system.tells("holds_by_barcode", False) else title
    if lacks(backend, "place_hold", card, wanted):
        placed = local.place_hold(BR1, card, wanted)
    else:
        placed = backend.place_hold(BR1, card, wanted)
        again = reason(backend.place_hold, BR1, card, copy if system.takes_titles else wanted)
        assert again is system.says(Reason.ALREADY_HELD)
    lister = backend if system.lists else local
    assert [(hold.title or shelf.title, hold.status) for hold in lister.patron(BR1, card).holds] == [
        (shelf.title, HoldStatus.WAITING)
    ]
    until = datetime(2030, 6, 1, 23, 59, 59)
    change = partial(backend.change_hold, BR1, wanted=Wanted(hold=placed.id), expires=until)
    if refusal := system.tells("change_hold", None):
        assert reason(change, card, wanted=copy) is refusal
    else:
        assert change(card).expires.date() == until.date()
        assert reason(change, Card(shelf.other)) is Reason.UNKNOWN_HOLD
    done = backend.checkin(BR1, shelf.item)
    if system.routes:
        assert (done.item.status, done.hold.status) == (ItemStatus.ON_HOLDS_SHELF, HoldStatus.READY)
    [ready] = lister.patron(BR1, card).holds
    assert ready.status is system.tells("ready_hold", HoldStatus.READY)
    held = Wanted(hold=ready.id if system.lists else placed.id)
    if system.tells("cancels_by_barcode", False):  # though its status offers no holds
        held = copy
    elif lacks(backend, "cancel_hold", card, held):
        return
    backend.cancel_hold(BR1, card, held)
    assert local.patron(BR1, card).holds == lister.patron(BR1, card).holds == ()
    gone = copy if system.lists else held
    assert reason(backend.cancel_hold, BR1, card, gone) is system.says(Reason.UNKNOWN_HOLD)


def test_a_return_is_routed_home(backend, shelf, system):
    shelf.site.load("items", f"barcode,record,library\nfar{shelf.item},{shelf.record},BR2")
    backend.checkout(BR1, system.card(shelf), f"far{shelf.item}")
    item = backend.checkin(BR1, f"far{shelf.item}").item
    assert (item.status, item.destination) == (
        (ItemStatus.IN_TRANSIT, "BR2") if system.routes else (None, "")
    )


def test_money(backend, shelf, system, local):
    card = system.card(shelf)
    shelf.site.load("fees", f"patron,amount,type\n{shelf.card},2.50,Overdue")
    standing = backend.patron(BR1, card)
    told = (standing.owed, standing.currency, [fee.owed for fee in standing.fees])
    assert told == system.tells("money", (2.5, "USD", [2.5]))
    if lacks(backend, "pay", card, Decimal(1), currency="USD"):
        assert local.patron(BR1, card).owed == 2.5
        return
    for _ in range(2 if system.knows_a_repeated_payment else 1):
        assert backend.pay(BR1, card, Decimal("1.00"), currency="USD", method="cash", transaction=shelf.card)
    if not system.tells("takes_too_much", False):
        too_much = reason(backend.pay, BR1, card, Decimal("9.00"), currency="USD")
        assert too_much in (system.says(Reason.OVERPAYMENT), Reason.BAD_AMOUNT)
    assert backend.patron(BR1, card).owed == Decimal("1.50")
    if not lacks(backend, "charge", card, Decimal(1), currency="USD"):
        backend.charge(STAFF, card, Decimal("0.25"), currency="USD", note="Postage", item=shelf.item)
        assert ("Postage", shelf.item) in [(fee.note, fee.item) for fee in backend.patron(BR1, card).fees]


def test_blocking_a_card(backend, shelf, system, local):
    terms = {"message": "Left in the slot", "card_retained": True}
    if backend.supports("block_patron"):
        blocked = backend.block_patron(BR1, shelf.card, **terms)
        assert (blocked.may_borrow, blocked.patron.address) == (False, "")
    else:
        assert lacks(backend, "block_patron", shelf.card, **terms)
        local.block_patron(BR1, shelf.card, **terms)
        assert not backend.patron(BR1, Card(shelf.card, "0042")).may_borrow
    assert reason(backend.checkout, BR1, system.card(shelf), shelf.item) is system.says(Reason.CARD_BLOCKED)
    if refusal := system.tells("enable_patron", None):
        assert reason(backend.enable_patron, BR1, Card(shelf.card, "0042")) is refusal
    else:
        assert backend.enable_patron(BR1, Card(shelf.card, "0042")).may_borrow


def test_what_is_not_offered(backend, system):
    assert backend.is_online()
    assert {name for name in EVERYDAY if not backend.supports(name)} == set(system.lacks.split())


def test_item_properties(backend, shelf):
    if not lacks(backend, "set_item_properties", shelf.item, "400 g"):
        backend.set_item_properties(BR1, shelf.item, "400 g")
        assert backend.item(BR1, shelf.item).properties == "400 g"


def test_what_a_broker_asks(backend, shelf, system, local):
    wanted = Wanted(item=shelf.item, request=Reference(f"R{shelf.item}", "HUB"))
    lender = local if system.tells("no_holds_on_copies", False) else backend
    lender.checkout(STAFF, Card(shelf.other), shelf.item)
    lender.place_hold(STAFF, Card(shelf.card), wanted, scope="copy")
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


def test_adding_and_removing_items(backend, shelf, system, local):
    guest, new = (
        Item(barcode=f"ill{shelf.item}", title="Borrowed"),
        Item(barcode=f"new{shelf.item}", title="Bought"),
    )
    arrival = Arrival(item=guest, request=Reference(f"A{shelf.item}", "HUB"), patron=shelf.card)
    if not lacks(backend, "accept_item", arrival):
        assert backend.accept_item(STAFF, arrival).temporary
        assert backend.checkout(BR1, Card(shelf.card), guest.barcode).title == system.tells(
            "title", "Borrowed"
        )
    if not lacks(backend, "create_item", new):
        backend.create_item(STAFF, replace(new, library="BR1", location="Stacks", call_number="NEW 1"))
        made = backend.item(BR1, new.barcode)
        assert (made.title, made.location, made.call_number) == ("Bought", "Stacks", "NEW 1")
    else:
        local.create_item(STAFF, new)
    if not lacks(backend, "delete_item", new.barcode):
        backend.delete_item(STAFF, new.barcode)
        assert reason(local.item, BR1, new.barcode) is Reason.UNKNOWN_ITEM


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
