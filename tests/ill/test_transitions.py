"""ILL services with no sockets between them, so that messages can cross, repeat and be late at will."""

import random
from datetime import UTC, datetime, timedelta

import msgspec
import pytest
from partners import PROTOCOLS, Library

from shelfwire import ill
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Desk
from shelfwire.interlending import actions, states, transitions
from shelfwire.interlending.iso10161 import reading as ber_reading
from shelfwire.interlending.iso10161 import writing as ber_writing
from shelfwire.interlending.iso18626 import reading as xml_reading
from shelfwire.interlending.iso18626 import writing as xml_writing
from shelfwire.interlending.model import Event, InvalidAction, OutboundMessage, Rejection, Transaction
from shelfwire.interlending.service import IllService
from shelfwire.store import interlending, rows, tables

# The pairs of states, requester's first, that the two may rest in once nothing is in the post.
AGREED = {
    *((state, state) for state in ("not-supplied", "conditional", "cancel-pending", "cancelled", "shipped")),
    *((state, state) for state in ("renew-pending", "overdue", "renew-overdue", "recall", "lost")),
    *(
        ("returned", state)
        for state in ("shipped", "overdue", "recall", "renew-pending", "renew-overdue", "checked-in")
    ),
    ("pending", "in-process"),
    ("received", "shipped"),
    ("not-received-overdue", "overdue"),
    ("lost", "checked-in"),
    ("cancelled", "not-supplied"),
    # A requester that gives up does not wait for the answer.
    *(("not-supplied", state) for state in ("cancel-pending", "cancelled", "in-process", "conditional")),
}


class Side:
    def __init__(self, library, other, **partner):
        self.library, self.now = library, datetime.now(UTC)
        settings = library.settings(ill={"symbol": library.symbol, "partners": {other: partner}})
        self.backend = LocalBackend(library.store, settings, clock=lambda: self.now)
        self.service = IllService(settings, library.store, self.backend)

    def act(self, id, action, **details):
        return self.service.act(id, action, actions.Details(**details))

    def ask(self, title):
        new = actions.NewRequest(lenders=["B"], patron="ada", title=title)
        return self.service.request(new, Desk(account="desk", library="")).id

    def waiting(self):
        with self.library.store.reading() as db:
            return rows.having(db, tables.ill_messages.c.delivery, ["waiting"])

    def deliver(self, other):
        """The oldest message, twice."""
        row, own = self.waiting()[0], self.service.settings
        outbound = OutboundMessage(
            msgspec.json.decode(row.snapshot, type=Transaction),
            msgspec.json.decode(row.event, type=Event),
            row.partner,
        )
        partner = own.partners[row.partner]
        if partner.speaks == "iso10161":
            wire = ill.encode(ber_writing.message(outbound, own), partner.form)
            inbound = ber_reading.inbound_message(ill.parse(wire), row.partner)
        else:
            inbound = xml_reading.inbound_message(
                ill.parse(ill.encode(xml_writing.message(outbound, own, partner))), UTC
            )
        try:
            first = other.service.receive(inbound, None)
        except Rejection as rejection:
            return self.service.record_rejection(row, str(rejection))
        count = len(other.waiting())
        again = other.service.receive(inbound, None)
        assert (again.state, again.done, len(other.waiting())) == (first.state, first.done, count)
        with self.library.store.writing() as db:
            return rows.change(db, tables.ill_messages, row.id, delivery="delivered", body="{}")

    def answering(self, transaction):
        with self.library.store.reading() as db:
            return transitions.load(
                db, interlending.by_reference(db, "responder", "A", transaction.reference)
            )


def flush(a, b):
    while side := next((one for one in (a, b) if one.waiting()), None):
        side.deliver(b if side is a else a)


@pytest.fixture(params=PROTOCOLS)
def sides(request, tmp_path):
    with Library(tmp_path, "A") as a, Library(tmp_path, "B") as b:
        yield Side(a, "B", protocol=request.param), Side(b, "A", protocol=request.param)


def wander(a, b, chance, title):
    """Random actions on both sides, with messages held back. Gives the two transactions."""
    id, theirs, steps = a.ask(title), None, []
    for _ in range(chance.randrange(4, 24)):
        ours = a.service.find(id)
        theirs = b.answering(ours) or (theirs and b.service.find(theirs.id))
        side, other, own = chance.choice([(a, b, ours), (b, a, theirs)])
        if side.waiting() and chance.random() < 0.6:
            side.deliver(other)
            steps.append(f"{side.library.symbol} delivers")
            continue
        # Nobody receives what has not been shipped. The rest are weighted so that loans get somewhere.
        barred = {
            "forward",
            "message",
            "damaged",
            "status-query",
            *["receive"] * (not (theirs and "ship" in theirs.done)),
        }
        if "expire" in ours.done:
            barred.add("resubmit")  # what a lender ships after that is turned down
        if choices := [one for one in (actions.allowed(own) if own else []) if one not in barred]:
            weights = [
                {"ship": 6, "receive": 6, "renew": 4, "lost": 0.2, "expire": 0.4}.get(one, 1)
                for one in choices
            ]
            steps.append(f"{side.library.symbol}: {chance.choices(choices, weights)[0]}")
            side.act(own.id, steps[-1][3:])
    flush(a, b)
    ours = a.service.find(id)
    return ours, b.answering(ours), steps


def test_both_sides_agree_however_their_messages_cross(sides):
    a, b = sides
    chance, reached = random.Random(10160), set()
    for number in range(40):
        b.library.load("items", f"barcode,library,title\nw{number},BR1,Wander {number}")
        ours, theirs, steps = wander(a, b, chance, f"Wander {number}")
        assert (ours.state, theirs.state) in AGREED, steps
        is_undecided = theirs.state in ("in-process", "conditional", "cancel-pending")
        assert (f"w{number}" in b.library.barcodes("holds")) == is_undecided, steps
        is_out = "ship" in theirs.done and theirs.state != "checked-in"
        assert (f"w{number}" in b.library.barcodes("loans")) == is_out, steps
        assert (ours.item in a.library.barcodes("holds")) == ("receive" in ours.done and states.is_open(ours))
        reached.add(ours.state)
    assert len(reached) >= 6


def test_every_state_can_be_reached_and_every_action_is_in_a_table():
    for table in states.TABLES.values():
        assert {to for moves in table.values() for to in moves.values()} == table.keys()
    ours = {
        move[1:]
        for table in states.TABLES.values()
        for moves in table.values()
        for move in moves
        if move[0] == ">"
    }
    assert ours == {*actions.ACTIONS, "request", "status-report"}


def shipped(a, b):
    id = a.ask("Book 1")
    flush(a, b)
    theirs = b.act(1, "ship")
    flush(a, b)
    return id, theirs


def test_a_loan_falls_overdue_and_its_patron_is_forgotten_in_time(sides):
    a, b = sides
    id, _ = shipped(a, b)
    a.act(id, "receive")
    for days, state in ((20, "received"), (3, "overdue")):
        a.now = b.now = b.now + timedelta(days=days)
        b.service.run_due_work(1)
        flush(a, b)
        assert a.service.find(id).state == state
    a.act(id, "return")
    flush(a, b)
    for days, patron in ((29, "ada"), (2, "")):
        a.now += timedelta(days=days)
        a.service.run_due_work(id)
        assert a.service.find(id).patron == patron
    stored = [tuple(row) for table in ("ill_transactions", "ill_messages") for row in a.library.rows(table)]
    assert '"ada"' not in str(stored)
    assert {row.body for row in a.library.rows("ill_messages")} == {""}


def test_an_action_that_was_cut_short_after_the_library_system_can_be_repeated(sides, monkeypatch):
    def cut_short(side, id, action):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(transitions.TransactionUpdate, "save", lambda self: 1 / 0)
            side.act(id, action)
        assert not side.waiting()
        return side.act(id, action)

    a, b = sides
    id = a.ask("Book 1")
    flush(a, b)
    assert cut_short(b, 1, "ship").due
    flush(a, b)
    assert [cut_short(a, id, "receive").item] == a.library.barcodes("holds")
    assert b.library.barcodes("loans") == ["B1"]


def test_one_copy_is_not_shipped_for_two_requests(sides):
    a, b = sides
    shipped(a, b)
    a.ask("Book 1")
    flush(a, b)
    with pytest.raises(InvalidAction, match="B1 is out with transaction 1"):
        b.act(2, "ship", item="B1")
