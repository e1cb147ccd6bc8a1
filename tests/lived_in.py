"""A small library that has been used, so that every table has rows."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from desks import ADA, BR1, BR2, JOSE, KID
from sites import book
from stock import AUTHORITIES, HOLDINGS, record

from shelfwire.backends.local import LocalBackend
from shelfwire.backends.offline.events import Event
from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Arrival, Card, Desk, FeeType, Item, Offline, Reference, Wanted
from shelfwire.config.backends import Backend as BackendTable
from shelfwire.store import tables
from shelfwire.store.offline_queue import State

STAFF = Desk(account="desk", library="CONS", role="staff")
AWKWARD = '=1+1, "quoted"; Ünï\tcode'


def fill(site):
    """Its times lie far ahead, so that nothing in it lapses."""
    now = datetime.now(UTC).replace(year=2096, microsecond=0)
    backend = LocalBackend(site.store, site.settings(), clock=lambda: now)
    site.fill().add_account("desk", "CONS", "staff")
    site.add_records(
        [book("Weeded"), book("Withdrawn"), record("245 00 $aAfter a gap"), *AUTHORITIES, HOLDINGS]
    )
    site.load(
        "items",
        'barcode,record,library,price,note,stat:Fund,stat:Age\nold,6,BR2,9.50,"two\nlines",Gift,\n0007,7,BR1,,,Gift,Teen',
    )
    site.add_records(
        type(one)(one.fields, "00000dam a2200000   4500") for one in (book("Weeded"), book("Withdrawn"))
    )
    site.load("journals", "7,Nature,https://feeds.example.org/nature,0028-0836,")
    site.load("libraries", "code,name,parent,id\nTOP,-Above,,90\nCONS,Consortium,TOP,")
    site.load("closures", "library,from,until,weekday,note\nCONS,2020-12-24,2020-12-26,,=Noël\nBR1,,,Sun,")
    backend.update_patron(
        STAFF, KID, {"first_name": AWKWARD.replace("\t", " "), "phone": "+1 555 0103", "last_name": "'@x"}
    )
    backend.block_patron(BR1, "old", message="Left in the machine", card_retained=False)
    backend.checkout(BR1, ADA, "dvorak")
    backend.checkout(BR1, ADA, "bar")
    backend.renew(BR1, ADA, Wanted(item="dvorak"))
    backend.checkout(BR2, JOSE, "emma2")
    now += timedelta(days=30)
    backend.checkin(BR2, "emma2")
    backend.pay(BR2, JOSE, Decimal("0.25"), currency="USD", transaction="t1")
    backend.charge(STAFF, ADA, Decimal(3), currency="USD", type=FeeType.DAMAGE, note="Tea", item="film")
    backend.place_hold(BR1, JOSE, Wanted(item="dvorak"), expires=now + timedelta(days=90))
    backend.place_hold(BR1, KID, Wanted(item="dvorak"), scope="copy")
    backend.place_hold(BR1, KID, Wanted(item="emma1"), scope="branch")
    backend.place_hold(STAFF, JOSE, Wanted(item="film", request=Reference("r1")), pickup="BR2")
    backend.checkin(BR1, "emma1")
    backend.checkout(BR1, ADA, "emma1", offline=Offline(at=now - timedelta(days=1)))  # too late
    backend.checkin(BR1, "film")
    backend.accept_item(
        STAFF, Arrival(item=Item(barcode="guest", title="On a visit"), patron="ada", pickup="BR1")
    )
    backend.patron(BR1, Card("jose", "wrong"))
    event = Event(kind="checkout", item="3100", card="2100", at=datetime(2096, 1, 2, 3, 4), account="kiosk")
    OfflineQueue(site.store).add(LibrarySystem("town", BackendTable(), backend), event, State.REFUSED)
    return site


def contents(site):
    return {name: site.rows(name) for name in tables.metadata.tables if name != "restores"}
