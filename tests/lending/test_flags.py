"""What the flags of items and locations, withdrawals and ending blocks do to lending."""

from datetime import UTC, date, datetime
from decimal import Decimal

from desks import ADA, BR1, JOSE, KID, reason
from msgspec.structs import replace

from shelfwire.circulation import Card, ItemStatus, Reason, Wanted
from shelfwire.store import rows, tables

STAFF, PARTNER = replace(BR1, role="staff"), replace(BR1, role="partner")
DVORAK = Wanted(item="dvorak")
THEN = datetime(2027, 1, 1, tzinfo=UTC)


def change(library, table, barcode, **values):
    row = library.row("items" if table == "locations" else table, barcode)
    with library.store.writing() as db:
        rows.change(db, getattr(tables, table), row.location_id if table == "locations" else row.id, **values)


def test_a_copy_that_is_not_lent_is_not_renewed_or_held_and_can_come_back(library, backend):
    for table, column, off, on in [
        ("items", "lendable", False, True),
        ("items", "reference", True, False),
        ("items", "withdrawn_at", THEN, None),
        ("locations", "lendable", False, True),
    ]:
        backend.checkout(BR1, ADA, "dvorak")
        backend.place_hold(BR1, KID, DVORAK)
        change(library, table, "dvorak", **{column: off})
        assert reason(backend.renew, BR1, ADA, DVORAK) == Reason.NOT_LENDABLE
        assert backend.patron(BR1, ADA).not_renewable == {"dvorak"}
        returned = backend.checkin(BR1, "dvorak")
        assert (returned.borrower, returned.hold, returned.item.lendable) == ("ada", None, False)
        assert reason(backend.checkout, BR1, ADA, "dvorak") == Reason.NOT_LENDABLE
        assert reason(backend.place_hold, BR1, JOSE, Wanted(title="2")) == Reason.NOT_HOLDABLE
        change(library, table, "dvorak", **{column: on})
        backend.cancel_hold(BR1, KID, DVORAK)


def test_a_copy_that_is_not_held_is_lent_and_renewed_past_a_hold(library, backend):
    for table in ("items", "locations"):
        change(library, table, "emma1", holdable=False)
        assert reason(backend.place_hold, BR1, KID, Wanted(item="emma1"), scope="copy") == Reason.NOT_HOLDABLE
        assert backend.place_hold(BR1, KID, Wanted(title="1")).item == "emma2"
        backend.checkout(BR1, ADA, "emma1")
        assert backend.renew(BR1, ADA, Wanted(item="emma1")).renewals == 1
        assert backend.checkin(BR1, "emma1").hold is None
        change(library, table, "emma1", holdable=True)
        backend.cancel_hold(BR1, KID, Wanted(title="1"))


def test_a_hidden_copy_is_kept_from_partners_and_still_lent(library, backend):
    change(library, "items", "emma1", public=False)
    change(library, "locations", "dvorak", public=False)
    assert [item.barcode for item in backend.copies(BR1, "1")] == ["emma2"]
    assert backend.copies(BR1, "2") == ()
    assert reason(backend.item, PARTNER, "emma1") == Reason.UNKNOWN_ITEM
    assert reason(backend.checkout, PARTNER, ADA, "emma1") == Reason.UNKNOWN_ITEM
    assert reason(backend.place_hold, PARTNER, ADA, DVORAK, scope="copy") == Reason.UNKNOWN_ITEM
    assert reason(backend.place_hold, PARTNER, ADA, Wanted(title="2")) == Reason.NOT_HOLDABLE
    assert backend.place_hold(PARTNER, ADA, Wanted(title="1", picks_copy=True)).item == "emma2"
    backend.place_hold(STAFF, KID, Wanted(title="2"))
    assert backend.checkin(BR1, "dvorak").hold.patron == "kid"
    backend.checkout(BR1, ADA, "emma1")
    assert backend.item(PARTNER, "emma1").status == ItemStatus.CHECKED_OUT


def test_an_item_tells_its_own_status_price_and_collection(library, backend):
    change(library, "items", "bar", status=12, status_name="Repair", price=Decimal("9.50"), collection="FIC")
    item = backend.checkin(BR1, "bar").item
    assert (item.status_name, item.lendable, item.price, item.collection) == ("Repair", False, 9.5, "FIC")
    assert reason(backend.checkout, BR1, ADA, "bar") == Reason.NOT_AVAILABLE
    change(library, "items", "bar", status=0)
    assert (backend.item(BR1, "bar").status_name, backend.item(BR1, "bar").lendable) == ("", True)
    change(library, "items", "bar", withdrawn_at=THEN)
    item = backend.item(STAFF, "bar")
    assert (item.status, item.status_name, backend.copies(BR1, "4")) == (
        ItemStatus.DISCARD_WEED,
        "Withdrawn",
        (),
    )


def test_a_withdrawn_or_erased_patron_is_unknown_and_gets_no_copy(library, backend):
    backend.place_hold(BR1, ADA, DVORAK)
    change(library, "patrons", "ada", withdrawn_at=THEN)
    change(library, "patrons", "kid", erased_at=THEN)
    for card in (ADA, KID, Card("ada", "0042"), Card("ada", "wrong")):
        with backend.prefetch([], [card.barcode]):
            assert reason(backend.patron, BR1, card) == Reason.UNKNOWN_PATRON
        assert reason(backend.checkout, BR1, card, "bar") == Reason.UNKNOWN_PATRON
    assert backend.checkin(BR1, "dvorak").hold is None
    change(library, "patrons", "ada", withdrawn_at=None)
    assert backend.checkin(BR1, "dvorak").hold.patron == "ada"


def test_a_block_ends_after_its_last_day_and_only_staff_learn_its_reason(library, backend, clock):
    change(library, "patrons", "ada", block="Rude", blocked_until=date(2027, 3, 1))
    assert reason(backend.checkout, BR1, ADA, "bar") == Reason.CARD_BLOCKED
    asked = [(STAFF, ADA), (STAFF, Card("ada", "wrong")), (BR1, ADA), (PARTNER, ADA)]
    assert [backend.patron(desk, card).block_message for desk, card in asked] == ["Rude", "", "", ""]
    clock.advance(hours=2)
    assert (backend.patron(STAFF, ADA).blocks, backend.patron(STAFF, ADA).block_message) == (set(), "")
    backend.block_patron(BR1, "ada", message="Left behind", card_retained=True)
    assert backend.patron(STAFF, ADA).block_message == "Left behind"
