"""Random lending on every protocol at once, while servers are killed. SHELFWIRE_TEST_KILLS says how often."""

import os
import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal

import httpx
import stock
from sites import PASSWORD, Site, book
from support import children, eventually

from shelfwire import ncip
from shelfwire.circulation import ItemStatus
from shelfwire.errors import PeerError
from shelfwire.store import rows, tables

KILLS = int(os.environ.get("SHELFWIRE_TEST_KILLS", "3"))
TITLES, COPIES, DEBT, COIN = 12, 2, Decimal(100_000), Decimal("0.10")
ITEMS = {f"i{n}": n // COPIES + 1 for n in range(TITLES * COPIES)}
RULES = "[lending]\nrenewals = 9999\nmax_owed = 999999\nhold_shelf_days = 9999"


class BySip2:
    def __init__(self, server):
        self._client = server.client(retries=0)

    def ask(self, action, card, item, payment):
        client = self._client
        if action == "pay":
            return client.fee_paid(card, COIN, transaction_id=payment).payment_accepted
        if action in ("hold", "cancel"):
            return client.hold(card, item, mode="+" if action == "hold" else "-").ok
        if action == "checkin":
            return client.checkin(item).ok
        return (client.checkout if action == "checkout" else client.renew)(card, item).ok


class ByNcip:
    def __init__(self, server):
        client = ncip.Client(f"{server.origin}/ncip", username="broker", password=PASSWORD, timeout=40)
        self._client = server.enter_context(client)

    def ask(self, action, card, item, payment):
        client = self._client
        try:
            {
                "checkout": lambda: client.check_out_item(card, item),
                "renew": lambda: client.renew_item(card, item),
                "checkin": lambda: client.check_in_item(item),
                "hold": lambda: client.request_item(card, record=str(ITEMS[item])),
                "cancel": lambda: client.cancel_request_item(card, item=item),
                "pay": lambda: client.create_user_fiscal_transaction(
                    card, COIN, "USD", action="Payment", reference=payment
                ),
            }[action]()
        except ncip.ProblemError as problem:
            assert "Temporary" not in str(problem)
            return False
        return True


class ByRest:
    def __init__(self, server):
        self._web = server.web(auth=("broker", PASSWORD))

    def ask(self, action, card, item, payment):
        paying = {
            "FiscalActionType": "Payment",
            "MonetaryValue": 10,
            "FiscalTransactionIdentifierValue": payment,
        }
        method, path, given = {
            "checkout": ("POST", f"/CheckOutItem/{item}", {"User": card}),
            "renew": ("POST", f"/RenewItem/{item}", {"User": card}),
            "checkin": ("POST", f"/CheckInItem/{item}", {}),
            "hold": ("POST", "/RequestItem", {"User": card, "Record": str(ITEMS[item])}),
            "cancel": ("DELETE", "/CancelRequestItem", {"User": card, "Item": item}),
            "pay": ("PUT", f"/CreateUserFiscalTransaction/{card}", paying),
        }[action]
        reply = self._web.request(method, path, json=given)
        assert reply.status_code in (200, 201, 404, 409, 422), reply.text
        return reply.is_success


PROTOCOLS = [BySip2, ByNcip, ByRest] * 2


@dataclass(frozen=True)
class Account:
    loans: dict = field(default_factory=dict)  # how often each item was renewed
    holds: frozenset = frozenset()  # of records
    payments: frozenset = frozenset()

    def after(self, action, item, payment):
        record, loans = {ITEMS[item]}, self.loans
        return {
            "checkout": lambda: replace(self, loans=loans | {item: 0}, holds=self.holds - record),
            "renew": lambda: replace(self, loans=loans | {item: loans[item] + 1}),
            "checkin": lambda: replace(self, loans={one: loans[one] for one in loans.keys() - {item}}),
            "hold": lambda: replace(self, holds=self.holds | record),
            "cancel": lambda: replace(self, holds=self.holds - record),
            "pay": lambda: replace(self, payments=self.payments | {payment}),
        }[action]()


class Borrower:
    """Knows what it has been told. All compete for the same few items."""

    def __init__(self, number, holders):
        self.card, self.protocol, self._chance = f"p{number}", PROTOCOLS[number], random.Random(number)
        self.account, self.if_it_took_effect = Account(), None
        self.acknowledged, self._holders, self._payment = Counter(), holders, 0

    def _choose(self):
        chance, own = self._chance, self.account
        action = chance.choice(["checkout"] * 3 + ["checkin", "checkin", "renew", "hold", "cancel", "pay"])
        items = [item for item in ITEMS if (item in own.loans) == (action in ("checkin", "renew"))]
        if action == "cancel":
            items = [item for item in ITEMS if ITEMS[item] in own.holds]
        self._payment += action == "pay" and chance.random() < 0.7  # or else the last id is sent again
        return (action, chance.choice(items), f"t{self._payment}") if items else self._choose()

    def borrow(self, protocol, stop):
        with suppress(PeerError, httpx.TransportError):
            while not stop.is_set():
                action, item, payment = self._choose()
                if action == "checkin":
                    del self._holders[item]
                self.if_it_took_effect = self.account.after(action, item, payment)
                if protocol.ask(action, self.card, item, payment):
                    self.account = self.if_it_took_effect
                    self.acknowledged[action] += 1
                    if action == "checkout":
                        assert self._holders.setdefault(item, self.card) == self.card, "on loan twice"
                else:
                    assert action not in ("checkin", "cancel", "pay"), "an earlier yes was lost"
                self.if_it_took_effect = None


def check_the_store(site, borrowers, holders):
    # This waits for any commit that a killed node had sent.
    with site.store.writing(bulk=True) as db:
        items, patrons, loans, holds, fees, payments = (
            rows.everything(db, getattr(tables, name))
            for name in ("items", "patrons", "loans", "holds", "fees", "payments")
        )
    barcodes, ids = {item.id: item.barcode for item in items}, {one.barcode: one.id for one in patrons}
    loans = [loan for loan in loans if not loan.returned_at]
    assert sorted(loan.item_id for loan in loans) == [
        item.id for item in items if item.status == ItemStatus.CHECKED_OUT
    ]
    holders.clear()
    for one in borrowers:
        id = ids[one.card]
        paid = [payment for payment in payments if payment.patron_id == id]
        stored = Account(
            {barcodes[loan.item_id]: loan.renewals for loan in loans if loan.patron_id == id},
            frozenset(hold.record_id for hold in holds if hold.patron_id == id and hold.status != "filled"),
            frozenset(payment.transaction_id for payment in paid),
        )
        assert stored in (one.account, one.if_it_took_effect)
        assert sum(fee.owed for fee in fees if fee.patron_id == id) == DEBT - COIN * len(stored.payments)
        assert sum(payment.amount for payment in paid) == COIN * len(stored.payments)
        one.account, one.if_it_took_effect = stored, None
        holders.update(dict.fromkeys(stored.loans, one.card))


def check_the_index(site):
    """The node's own, as its own process has kept it."""
    catalog = stock.catalog(site)
    eventually(lambda: not catalog.lag())
    available = {item.record_id for item in site.rows("items") if ItemStatus(item.status).is_available}
    assert sorted(stock.found(catalog, "story")) == list(range(1, TITLES + 1))
    assert sorted(stock.found(catalog, "story #available")) == sorted(available)


def test_nothing_that_was_acknowledged_is_lost(site, tmp_path, database):
    site.add_records(book(f"Story {n}") for n in range(TITLES))
    site.load("libraries", "code,name\nBR1,First")
    site.load(
        "items",
        "barcode,record,library\n" + "".join(f"{one},{record},BR1\n" for one, record in ITEMS.items()),
    )
    holders, chance = {}, random.Random(11)
    borrowers = [Borrower(number, holders) for number in range(len(PROTOCOLS))]
    site.load(
        "patrons", "barcode,last_name,library\n" + "".join(f"{one.card},Reader,BR1\n" for one in borrowers)
    )
    site.load("fees", "patron,amount\n" + "".join(f"{one.card},{DEBT}\n" for one in borrowers))
    site.add_account("kiosk")
    site.add_account("broker", role="staff")
    sites = [site, *(site.enter_context(Site(tmp_path / "second", database)) for _ in range(bool(database)))]
    servers = [one.serve(RULES) for one in sites]

    def acknowledged():
        return sum(sum(list(one.acknowledged.values())) for one in borrowers)

    def has_done(enough):
        """And each of the six actions has got through on each of the three protocols."""
        tried = {(one.protocol, action) for one in borrowers for action in list(one.acknowledged)}
        return acknowledged() >= enough and len(tried) == 6 * 3

    for _ in range(KILLS):
        victim, stop, enough = chance.randrange(len(sites)), threading.Event(), acknowledged() + 60
        protocols = [one.protocol(servers[number % len(servers)]) for number, one in enumerate(borrowers)]
        with ThreadPoolExecutor(len(borrowers)) as pool:
            running = [
                pool.submit(one.borrow, protocol, stop)
                for one, protocol in zip(borrowers, protocols, strict=True)
            ]
            try:
                eventually(lambda: has_done(enough) or any(one.done() for one in running))  # noqa: B023
                time.sleep(chance.uniform(0, 0.4))
                process = servers[victim].process
                for id in [process.pid, *children(process.pid)][
                    : chance.randint(1, 2)
                ]:  # perhaps its indexer too
                    os.kill(id, signal.SIGKILL)
                time.sleep(0.1)
            finally:
                stop.set()
            for one in running:
                one.result()
        assert has_done(enough)
        servers[victim].close()
        check_the_store(site, borrowers, holders)
        servers[victim] = sites[victim].serve()
        for one in sites:
            check_the_index(one)
    print(f"{KILLS} kills; acknowledged: {dict(sum((one.acknowledged for one in borrowers), Counter()))}")
