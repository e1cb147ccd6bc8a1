"""Whatever is done in whatever order, the store stays consistent."""

import random
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from functools import partial

import pytest
from desks import ADA, BR1, BR2, JOSE, KID
from msgspec.structs import replace

from shelfwire.circulation import ItemStatus, Offline, Refused, Wanted
from shelfwire.circulation.refusals import OVERRIDABLE

DESKS = [BR1, BR1, BR2, replace(BR2, overrides=OVERRIDABLE, holds_as_transits=True)]


def random_step(backend, clock, chance):
    desk, card, item = (
        chance.choice(some) for some in (DESKS, [ADA, JOSE, KID], ["emma1", "emma2", "dvorak"])
    )
    wanted, undo, pickup = Wanted(item=item), chance.random() < 0.3, chance.choice(["BR1", "BR2"])
    earlier = clock.now - timedelta(days=chance.randrange(40))
    steps = [
        *[lambda: backend.checkout(desk, card, item, may_renew=True, undo_checkin=undo)] * 3,
        *[lambda: backend.checkin(desk, item, undo_checkout=undo)] * 4,
        *[
            lambda: backend.place_hold(
                desk, card, wanted, scope=chance.choice(["title", "copy", "branch"]), pickup=pickup
            )
        ]
        * 2,
        lambda: backend.checkout(desk, card, item, offline=Offline(at=earlier), undo_checkin=undo),
        lambda: backend.checkin(desk, item, returned=earlier, offline=True),
        lambda: backend.change_hold(desk, card, wanted, pickup=pickup),
        lambda: backend.cancel_hold(desk, card, wanted),
        lambda: backend.renew_all(desk, card),
        lambda: backend.pay(desk, card, Decimal("0.30"), currency="USD"),
        lambda: clock.advance(days=chance.choice([0, 3, 9])),
    ]
    with suppress(Refused):
        chance.choice(steps)()


def test_random_lending(library, with_rules, clock):
    backend, chance = with_rules(max_owed=1000, loan_days=5), random.Random(2)
    for _ in range(1200):
        random_step(backend, clock, chance)
        items = {item.id: item for item in library.rows("items")}
        loans = library.rows("loans")
        assert all(loan.lent_at <= loan.returned_at for loan in loans if loan.returned_at)
        lent = [loan.item_id for loan in loans if not loan.returned_at]
        assert sorted(lent) == [id for id, item in items.items() if item.status == ItemStatus.CHECKED_OUT]
        assert all(
            (item.status == ItemStatus.IN_TRANSIT) == bool(item.destination_id) for item in items.values()
        )
        holds = [hold for hold in library.rows("holds") if hold.captured_id]
        assert len({hold.captured_id for hold in holds}) == len(holds)
        for hold in holds:
            item = items[hold.captured_id]
            assert (item.status, item.destination_id or item.seen_at_id) == {
                "ready": (ItemStatus.ON_HOLDS_SHELF, hold.pickup_id),
                "in_transit": (ItemStatus.IN_TRANSIT, hold.pickup_id),
                "filled": (ItemStatus.CHECKED_OUT, item.seen_at_id),
            }[hold.status]
    paid = sum(payment.amount for payment in library.rows("payments"))
    assert sum(fee.amount - fee.owed for fee in library.rows("fees")) == paid > 0


@pytest.mark.parametrize("seed", range(3))
def test_offline_events_arrive_late_twice_and_out_of_order(library, with_rules, clock, seed):
    """The store must always show the newest event that has reached it, and credit what it acknowledged."""
    backend, chance = with_rules(max_owed=10_000, renewals=1000), random.Random(seed)
    library.load("fees", "patron,amount\nada,900\njose,900\nkid,900")
    devices = [replace(desk, account=f"kiosk{n}") for n, desk in enumerate([BR1, BR1, BR2])]
    newest = dict.fromkeys(["emma1", "dvorak"], (clock.now, ""))  # when, and who has had it since
    queued, acknowledged, payments = [], {}, dict.fromkeys(devices, 0)

    def lend(desk, card, item, at, is_offline):
        offline = Offline(at=at, due=at + timedelta(days=5)) if is_offline else None
        due = backend.item(desk, item).due
        backend.checkout(desk, card, item, may_renew=True, offline=offline)
        assert at > newest[item][0] or backend.item(desk, item).due == due
        newest[item] = max(newest[item], (at, card.barcode))

    def take_back(desk, card, item, at, is_offline):
        backend.checkin(desk, item, returned=at, offline=is_offline)
        newest[item] = max(newest[item], (at, ""))

    def pay(desk, card, amount, number, at):
        if clock.now - at < timedelta(hours=24):
            backend.pay(desk, card, amount, currency="USD", transaction=f"{number:04}")
            acknowledged[desk, number] = amount

    for _ in range(300):
        clock.advance(seconds=chance.choice([1, 60, 3600]))
        desk, card = chance.choice(devices), chance.choice([ADA, JOSE, KID])
        is_offline, action = chance.random() < 0.6, chance.choice([lend, lend, take_back, pay])
        if action is pay:
            payments[desk] += 1
            event = partial(pay, desk, card, Decimal(chance.choice("12")), payments[desk], clock.now)
        else:
            event = partial(action, desk, card, chance.choice(list(newest)), clock.now, is_offline)
        if is_offline:
            queued += [event] * chance.choice([1, 2, 3])
        else:
            with suppress(Refused):
                event()
        while queued and chance.random() < 0.5:
            queued.pop(chance.randrange(len(queued)))()
            for item, (_, borrower) in newest.items():
                assert backend.claims(BR1, item).borrower == borrower
        assert all(loan.lent_at <= loan.returned_at for loan in library.rows("loans") if loan.returned_at)
    assert sum(fee.amount - fee.owed for fee in library.rows("fees")) == sum(acknowledged.values()) > 0
    assert library.rows("offline_conflicts")
