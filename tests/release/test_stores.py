"""Stores that released versions made with lived_in.py. They are never made again; a new schema adds one."""

import gzip
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pytest
import stock
from desks import BR1, BR2, JOSE, KID, OLD
from lived_in import STAFF
from sites import PASSWORD, Site

from shelfwire.backends.local import LocalBackend
from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.circulation import Card, HoldStatus, Reason, Reference, Wanted
from shelfwire.interlending.service import IllService
from shelfwire.store import backups, migrate
from shelfwire.store.offline_queue import State

STORES = sorted(Path(__file__).parent.glob("store-*.sqlite3.gz"))


def test_this_versions_schema_is_among_them():
    assert STORES[-1].name == f"store-{migrate.REVISIONS[-1]}.sqlite3.gz"


@pytest.mark.parametrize("packed", STORES, ids=lambda path: path.name[:10])
def test_a_released_store_opens_whole(packed, tmp_path, database):
    (tmp_path / "data").mkdir()
    (file := tmp_path / "data/shelfwire.sqlite3").write_bytes(gzip.decompress(packed.read_bytes()))
    with closing(sqlite3.connect(file)) as db:
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        counts = {name: db.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in names}
        del counts["alembic_version"], counts["sqlite_sequence"]
    with Site(tmp_path / "data", database) as site:
        if database:
            with packed.open("rb") as backup:
                backups.restore(site.settings(), backup, "it", replace=False, report=lambda done, total: None)
        counts.pop("restores", None)
        assert {name: len(site.rows(name)) for name in counts} == counts
        assert site.accounts.log_in("desk", PASSWORD).role == "staff"

        backend = LocalBackend(site.store, site.settings(), clock=lambda: datetime(2097, 1, 24, tzinfo=UTC))
        ada, jose = backend.patron(BR1, Card("ada", "0042")), backend.patron(BR2, JOSE)
        assert (ada.pin_valid, ada.patron.email, str(ada.patron.birth_date)) == (
            True,
            "ada@example.org",
            "1980-02-03",
        )
        assert [(loan.title, loan.due.isoformat(), loan.renewals) for loan in ada.loans] == [
            ("Either|or", "2097-01-14T23:59:59-05:00", 0),
            ("Dvořák's world", "2097-02-04T23:59:59-05:00", 1),
        ]
        assert [(fee.owed, fee.note, fee.item) for fee in ada.fees] == [(3, "Tea", "film")]
        assert [(hold.item, hold.status) for hold in ada.holds] == [("guest", HoldStatus.READY)]
        assert backend.pay(BR2, JOSE, Decimal("0.25"), currency="USD", transaction="t1") == "t1"
        assert jose.owed == backend.patron(BR2, JOSE).owed == Decimal("0.65")
        assert [hold.position for hold in backend.patron(BR1, KID).holds] == [2, 1]
        assert Reason.CARD_BLOCKED in backend.patron(BR1, OLD).blocks
        assert backend.hold(STAFF, Wanted(request=Reference("r1"))).status is HoldStatus.IN_TRANSIT
        assert backend.checkin(BR1, "dvorak").hold.patron == "jose"

        stock.catch_up(site)
        catalog = stock.catalog(site)
        assert [stock.found(catalog, text) for text in ("dvorak", "gap", "withdrawn", "visit")] == [
            [2],
            [7],
            [],
            [],
        ]
        if counts.get("queued_events"):
            (event,) = OfflineQueue(site.store).listed([State.REFUSED])
            assert (event["kind"], event["card"], event["happened_at"]) == (
                "checkout",
                "2100",
                "2096-01-02T03:04:00",
            )
        if counts.get("ill_transactions"):
            asked = IllService(site.settings(), site.store, backend, catalog).find(1)
            assert (asked.terms.citation.title, asked.partner, asked.state) == (
                "Persuasion",
                "REQ",
                "pending",
            )
