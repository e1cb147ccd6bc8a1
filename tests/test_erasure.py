"""Exporting and erasing all that is held about a patron."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import lived_in
import pytest
from brokers import Broker
from desks import BR1, BR2, reason
from gateways import Gateway, in_front_of
from lived_in import STAFF
from sites import PASSWORD, InProcessServer

from shelfwire import ncip
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Arrival, Card, Item, ItemStatus, Offline, Reason, Reference, Wanted
from shelfwire.interlending import transitions
from shelfwire.interlending.actions import Details, NewRequest
from shelfwire.interlending.service import IllService
from shelfwire.store import rows, tables

OLD_CARD, CARD = "CARD-FIRST", "CARD-SECOND"
DETAILS = {
    "first_name": "Wilhelmína",
    "last_name": "Quarrington",
    "email": "wq@private.example",
    "phone": "555-867-5309",
    "address": "9 Secret Lane",
    "birth_date": "1961-07-23",
    "username": "bookwyrm",
}
TELLING = [OLD_CARD, CARD, *DETAILS.values(), "wilhelm", "8675309"]
ILL = {"symbol": "US", "partners": {"THEM": {"url": "http://127.0.0.1:1/never-called"}}}


def naming(site):
    """Return the tables in which any cell has one of the person's details."""
    cells = {name: str(rows).casefold() for name, rows in lived_in.contents(site).items()}
    return {name for name, text in cells.items() if any(detail.casefold() in text for detail in TELLING)}


def totals(site):
    fees, payments = site.rows("fees"), site.rows("payments")
    return [
        sum(row.amount for row in fees),
        sum(row.owed for row in fees),
        sum(row.amount for row in payments),
    ]


def enrol(site):
    site.add_account("desk", "CONS", "staff")
    site.load(
        "patrons", f"barcode,pin,library,{','.join(DETAILS)}\n{OLD_CARD},7,BR1,{','.join(DETAILS.values())}"
    )
    return LocalBackend(site.store, site.settings())


def request_loan(site, backend):
    service = IllService(site.settings(ill=ILL), site.store, backend)
    new = NewRequest(lenders=["THEM"], patron=OLD_CARD, title="Far away", note="For Ms Quarrington")
    return service, service.request(new, STAFF).id


@pytest.fixture
def used(library):
    """The library after a patron has left traces wherever one can, and has settled up."""
    backend, card = enrol(library), Card(OLD_CARD)
    backend.checkout(BR1, card, "dvorak")
    backend.checkin(BR1, "dvorak")
    backend.checkout(
        BR1, card, "dvorak", offline=Offline(at=datetime.now(UTC) - timedelta(days=1))
    )  # too late
    library.load("fees", f"patron,amount,type,note\n{OLD_CARD},2.00,Overdue,Quarrington was late")
    library.load("fees", "patron,amount,type\njose,1.25,Overdue")
    backend.charge(
        STAFF, card, Decimal(3), currency="USD", note="wq@private.example", item="bar", transaction=CARD
    )
    backend.pay(BR1, card, Decimal(5), currency="USD", transaction=f"{OLD_CARD}-1")
    backend.place_hold(STAFF, card, ended := Wanted(item="bar", request=Reference(f"{OLD_CARD}/1")))
    backend.cancel_hold(STAFF, card, ended)
    backend.place_hold(STAFF, card, Wanted(item="film", request=Reference("for bookwyrm")), pickup="BR2")
    backend.checkin(BR2, "film")
    backend.place_hold(BR1, Card("ada"), Wanted(item="emma1"))
    backend.checkin(BR1, "emma1")
    service, id = request_loan(library, backend)
    service.act(id, "cancel", Details(note="Wilhelmína has moved"))
    for message in library.rows("ill_messages"):
        service.record_rejection(message, "Quarrington is not known")
    backend.replace_card(STAFF, OLD_CARD, CARD)
    backend.block_patron(STAFF, CARD, message="Quarrington asked for it", card_retained=False)
    with InProcessServer(library, audit={"keep": "always"}) as server:
        assert CARD in server.web(auth=("desk", PASSWORD)).get("/phonelist").text
    return library


def test_afterwards_no_cell_names_the_person_and_totals_add_up(used):
    assert naming(used) >= {
        *("patrons", "fees", "payments", "requests", "offline_conflicts", "call_lists"),
        *("ill_transactions", "ill_messages"),
    }
    before, id = totals(used), used.row("patrons", CARD).id
    assert b"take film off the hold shelf" in used.run("patron", "erase", CARD, "--dry-run").stdout
    done = used.run("patron", "erase", CARD, "--yes")
    assert done.returncode == 0, done.stderr
    assert b"take film off the hold shelf" in done.stdout
    assert all(
        word in done.stderr for word in (b"Backups", b"audit log", b"Wire logs", b"A sync brings back")
    )
    assert (naming(used), totals(used)) == (set(), before)
    assert not [row for table in ("loans", "holds") for row in used.rows(table) if row.patron_id == id]
    assert not [fee for fee in used.rows("fees") if fee.patron_id == id and fee.item_id]
    assert "Ada Reader" in used.rows("call_lists")[0].csv
    assert transitions.from_row(used.rows("ill_transactions")[0]).terms.citation.title == "Far away"
    film = LocalBackend(used.store, used.settings()).item(BR1, "film")
    assert (film.status, film.destination) == (ItemStatus.IN_TRANSIT, "BR1")
    assert used.run("export", "patrons").stdout.count(b"\n") == 5
    assert b" 4 patrons" in used.run("backup", used.folder.parent / "backup").stdout
    for file in used.folder.glob("shelfwire.sqlite3*"):
        assert not [detail for detail in TELLING if detail.encode() in file.read_bytes()], file.name
    assert used.load("patrons", f"barcode,library,last_name\n{OLD_CARD},BR1,Other")


def test_an_export_has_all_but_the_hash(used):
    held = json.loads(text := used.run("patron", "export", CARD).stdout)
    assert held["patron"].items() >= (DETAILS | {"library": "BR1", "imported_barcode": OLD_CARD}).items()
    assert {name: len(found) for name, found in held.items() if name != "patron" and found} == {
        **dict.fromkeys(["loans", "holds", "payments", "offline_conflicts", "interlibrary_loans"], 1),
        **{"fees": 2, "phone_lists": 1, "audit": 1},
    }
    assert (held["loans"][0]["title"], held["holds"][0]["pickup"]) == ("Dvořák's world", "BR2")
    assert held["interlibrary_loans"][0]["messages"][0]["event"]["note"] == "For Ms Quarrington"
    assert b"argon2" not in text and b"Ada" not in text


def test_it_is_refused_while_anything_is_open(library):
    backend, card = enrol(library), Card(OLD_CARD)
    assert reason(backend.delete_patron, BR1, Card(OLD_CARD, "wrong")) == Reason.WRONG_PIN
    backend.checkout(BR1, card, "emma1")
    backend.charge(STAFF, card, Decimal(1), currency="USD")
    backend.accept_item(STAFF, Arrival(item=Item(barcode="guest"), patron=OLD_CARD))
    refused = library.run("patron", "erase", OLD_CARD, "--yes")
    assert refused.returncode == 1
    assert b"1 loan and a debt of 1.00 USD and 1 open interlibrary loan" in refused.stderr
    assert reason(backend.delete_patron, STAFF, card) == Reason.HAS_LOANS
    backend.checkin(BR1, "emma1")
    assert reason(backend.delete_patron, STAFF, card) == Reason.HAS_DEBTS
    backend.pay(BR1, card, Decimal(1), currency="USD")
    assert reason(backend.delete_patron, STAFF, card) == Reason.HAS_INTERLIBRARY_LOANS
    backend.delete_item(STAFF, "guest")
    request_loan(library, backend)
    assert reason(backend.delete_patron, STAFF, card) == Reason.HAS_INTERLIBRARY_LOANS


def test_nothing_is_erased_in_a_dry_run_or_without_a_yes(branch):
    before = lived_in.contents(branch)
    for command in (["erase", "old"], ["purge", "--expired-before", "2021-01-01"]):
        assert b"would erase old" in branch.run("patron", *command, "--dry-run", "--yes").stdout
        assert branch.run("patron", *command, stdin=b"n\n").returncode == 1
        assert b"add --yes" in branch.run("patron", *command, stdin=b"").stderr
    assert b"no patron with the card 'nobody'" in branch.run("patron", "erase", "nobody").stderr
    assert lived_in.contents(branch) == before
    assert branch.run("patron", "erase", "old", stdin=b"y\n").stdout.endswith(b"erased old (Olga Lapsed)\n")


def test_a_purge_takes_the_withdrawn_too_and_lists_whom_it_keeps(library):
    lines = "\n".join(f"p{n},Gone,BR1,2019-06-01" for n in range(250))
    library.load("patrons", f"barcode,last_name,library,expires\n{lines}")
    library.load("loans", "item,patron,due\nemma1,p249,2019-01-01")
    with library.store.writing() as db:
        rows.change(db, tables.patrons, library.row("patrons", "p0").id, withdrawn_at=datetime.now(UTC))
    assert json.loads(library.run("patron", "export", "p0").stdout)["patron"]["withdrawn_at"]
    done = library.run("patron", "purge", "--expired-before", "2020-01-01", "--yes")
    assert done.stdout == b"kept p249, who has 1 loan\n249 patrons erased, and 1 kept\n"
    assert [row.barcode for row in library.rows("patrons") if not row.erased_at] == [
        "ada",
        "jose",
        "kid",
        "old",
        "p249",
    ]


def test_delete_user_needs_the_permission_and_keeps_to_the_library(branch):
    enrol(branch).checkout(BR1, Card("ada"), "emma1")
    branch.add_account("broker", "CONS", "staff")
    branch.add_account("second", "BR2", "partner")
    allowed = {name: {"may_erase": True} for name in ("desk", "second", "kiosk")}
    with InProcessServer(branch, access={"accounts": allowed}) as server:
        for account in ("broker", "kiosk"):
            assert (
                Broker(server, account=account).problem("DeleteUser", User="old")
                == "Unauthorized Service For Agency"
            )
        assert Broker(server, account="second").problem("DeleteUser", User="old") == "Unknown User"
        desk = Broker(server, account="desk")
        assert desk.ask("DeleteUser", User="ada").problems[0].detail == "This patron still has loans."
        assert desk.do("DeleteUser", User=OLD_CARD).text("UserId/UserIdentifierValue") == OLD_CARD
        assert desk.problem("DeleteUser", User=OLD_CARD) == "Unknown User"
        assert server.web(auth=("desk", PASSWORD)).delete("/user/old").status_code == 200
        assert not server.client().patron_status("old").valid_patron
    assert naming(branch) == set()


def test_a_gateway_asks_its_system_and_forgets_the_card(branch, tmp_path):
    enrol(branch)
    branch.add_account("gateway", "CONS", "staff")
    access = {"may_erase": True}
    with InProcessServer(branch, access=access) as ils, Gateway(tmp_path, "desk") as gateway:
        backend = in_front_of(ils, "ncip2") | {"remember_sign_ins_hours": 1}
        server = gateway.start(backend, access=access)
        for card, pin in ((OLD_CARD, "7"), ("ada", "0042")):
            assert server.client().patron_status(card, pin=pin).valid_patron_password
            server.client().patron_status(card, pin="wrong")
        assert [len(gateway.rows(table)) for table in ("sign_ins", "guesses")] == [2, 2]
        with ncip.Client(f"{server.origin}/ncip", username="desk", password=PASSWORD) as client:
            client.delete_user(OLD_CARD)
        assert naming(branch) == set()
        assert len(json.loads(gateway.run("patron", "export", "ada").stdout)["remembered_sign_ins"]) == 1
        assert b"was not asked to erase them" in gateway.run("patron", "erase", "ada", "--yes").stderr
        assert [gateway.rows(table) for table in ("sign_ins", "guesses")] == [[], []]
