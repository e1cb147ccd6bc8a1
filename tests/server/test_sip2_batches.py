"""Requests that arrive together get the answers that they would get one by one."""

import asyncio
import random
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import psycopg
import pytest
from sites import BLANK, PASSWORD, STAMP, Site, book

from shelfwire import sip2
from shelfwire.backends.router import BackendRouter
from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.errors import StoreError
from shelfwire.server.pipeline import Pipeline
from shelfwire.server.sip2.session import Session
from shelfwire.server.sip2.terminals import Terminals
from shelfwire.store import rows, tables

DEVICES = 12
RULES = {"max_loans": 2, "loan_days": 5, "fine_per_day": "1.00", "max_owed": "6.00", "hold_shelf_days": 3}


class Devices:
    """SIP2 sessions without sockets, so that a test decides what arrives together."""

    def __init__(self, site):
        settings, self.now = site.settings(lending=RULES), datetime(2027, 1, 4, 15, tzinfo=UTC)
        pipeline = Pipeline(settings, site.store, BackendRouter(settings, site.store, lambda: self.now))
        terminals = Terminals(settings, site.enter_context(closing(pipeline)))
        self._sessions = [Session(terminals, settings.sip2, "127.0.0.1") for _ in range(DEVICES)]
        self.run = site.enter_context(asyncio.Runner()).run
        assert self.ask([f"9300CNkiosk|CO{PASSWORD}|"] * DEVICES) == [b"941\r"] * DEVICES

    def start(self, requests):
        each = zip(self._sessions, requests, strict=False)
        return [asyncio.create_task(session.handle(text.encode())) for session, text in each]

    def ask(self, requests):
        async def answered():
            return await asyncio.wait_for(asyncio.gather(*self.start(requests)), 40)

        return [reply.data for reply in self.run(answered())]


def checkout(card, item, cancel="N"):
    return f"11YN{STAMP}{BLANK}AOBR1|AA{card}|AB{item}|AC|BI{cancel}|"


def checkin(item, place="BR1", cancel="N"):
    return f"09N{STAMP}{BLANK}AP{place}|AOBR1|AB{item}|AC|BI{cancel}|"


def renew(card, item):
    return f"29NN{STAMP}{BLANK}AOBR1|AA{card}|AB{item}|AC|"


def open_loans(site):
    cards, items = ({row.id: row.barcode for row in site.rows(table)} for table in ("patrons", "items"))
    return [(cards[row.patron_id], items[row.item_id]) for row in site.rows("loans") if not row.returned_at]


def enlarged(site):
    site.add_records(book(f"Title {n}") for n in range(12))
    site.load(
        "items", "barcode,record,library\n" + "".join(f"i{n},{5 + n // 2},BR{1 + n % 2}\n" for n in range(24))
    )
    site.load("patrons", "barcode,last_name,library\n" + "".join(f"p{n},Name {n},BR1\n" for n in range(14)))
    return site


def rounds(chance, lent):
    def card():
        return chance.choice([f"p{chance.randrange(15)}", f" p{chance.randrange(3)} "])

    def item():
        return f"i{chance.randrange(25)}"

    def lending():
        cancel = chance.choice("NNNNNY")
        out, back = checkout(card(), item(), cancel), checkin(item(), chance.choice(["BR1", "BR2"]), cancel)
        held = (
            f"15{chance.choice('+++*-')}{STAMP}AOBR1|BS{chance.choice(['BR1', 'BR2'])}|AA{card()}|AB{item()}|"
        )
        return chance.choice([out, out, out, back, back, held, renewal()])

    def renewal():
        loan = chance.choice(lent() or [("p0", "i0")])
        return chance.choice([renew(*loan), renew(*loan), checkout(*loan), renew(card(), item())])

    def lookup():
        summary = (" " * chance.randrange(6) + "Y").ljust(10)
        return chance.choice([f"17{STAMP}AOBR1|AB{item()}|", f"63000{STAMP}{summary}AOBR1|AA{card()}|"])

    for _ in range(60):
        yield [lending() for _ in range(chance.randint(2, DEVICES))]
        yield [lookup() for _ in range(chance.randint(2, DEVICES))]


def test_together_is_the_same_as_one_by_one(library, tmp_path):
    with Site(tmp_path / "other") as other:
        together, apart = Devices(enlarged(library)), Devices(enlarged(other.fill()))
        for requests in rounds(random.Random(1), partial(open_loans, other)):
            assert together.ask(requests) == [apart.ask([one])[0] for one in requests], requests
            together.now = apart.now = together.now + timedelta(hours=5)
        for table in ("loans", "holds", "fees"):
            assert [row[1:] for row in library.rows(table)] == [row[1:] for row in other.rows(table)] != []


def test_a_hold_that_one_request_frees_is_captured_by_the_next(library):
    devices = Devices(library)
    for request in (checkout("ada", "emma1"), f"15+{STAMP}AOBR1|AAkid|ABemma1|", checkin("emma1")):
        devices.ask([request])
    devices.ask([checkout("ada", "emma1", cancel="Y"), checkin("emma2")])
    assert [hold.captured_id for hold in library.rows("holds")] == [library.row("items", "emma2").id]


def test_a_request_by_title_leaves_nobody_with_stale_rows(library):
    devices = Devices(library)
    devices.ask([checkout("ada", "dvorak"), checkout("jose", "film")])
    by_title = [f"15+{STAMP}AOBR1|AAkid|AJ2|", f"29NN{STAMP}{BLANK}AOBR1|AAjose|AJ3|"]
    held, first, back, second = map(
        sip2.parse, devices.ask([*by_title, checkin("dvorak"), renew("jose", "film")])
    )
    assert all(one.ok for one in (held, first, back, second)) and first.due_date != second.due_date
    assert [row.renewals for row in library.rows("loans")] == [0, 2]
    assert [row.status for row in library.rows("holds")] == ["ready" if back.alert else "waiting"]


def test_a_damaged_row_fails_no_other_lookup(branch):
    with branch.store.writing() as db:
        db.exec_driver_sql("UPDATE items SET return_by = 'soon' WHERE barcode = 'bar'")
    replies = Devices(branch).ask([f"17{STAMP}AOBR1|AB{item}|" for item in ("film", "bar", "tape")])
    assert [reply[:4] for reply in replies] == [b"1803", b"", b"1803"]


@pytest.mark.parametrize(
    "change",
    [
        lambda db, id: rows.change(db, tables.patrons, id, block="stolen"),
        lambda db, id: rows.change_many(db, tables.patrons, [(id, {"block": "stolen"})] * 2),
        lambda db, id: db.execute(tables.patrons.update().filter_by(id=id).values(block="stolen")),
    ],
    ids=["prepared", "many", "sqlalchemy"],
)
def test_what_fails_midway_leaves_nothing_in_a_shared_commit(library, change):
    def block(card, *, fails=False):
        with library.store.writing() as db:
            change(db, library.row("patrons", card).id)
            if fails:
                raise Refused(Reason.DECLINED)

    with pytest.raises(StoreError, match="failed midway"), library.store.group_commit():
        block("ada")
        with pytest.raises(Refused):
            block("jose", fails=True)
    assert not any(row.block for row in library.rows("patrons"))

    with library.store.group_commit():
        block("ada")
        with pytest.raises(Refused), library.store.writing() as db:
            rows.lock(db, tables.patrons, rows.next_id(db, tables.patrons) - 1)
            raise Refused(Reason.DECLINED)
    assert [row.barcode for row in library.rows("patrons") if row.block] == ["ada"]


def test_a_change_that_fails_after_its_block_has_ended_fails_the_shared_commit(library):
    id = library.row("patrons", "ada").id
    with pytest.raises(StoreError, match=r"(?i)foreign key"), library.store.group_commit():
        for values in ({"block": "stolen"}, {"library_id": 999}):
            with library.store.writing() as db:
                rows.change(db, tables.patrons, id, **values)
    assert library.row("patrons", "ada").block is None


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_a_checkout_that_waits_for_a_lock_holds_up_no_other(library, database):
    devices = Devices(library)

    async def race(rival):
        waiting, free = devices.start([checkout("ada", "film"), checkout("jose", "dvorak")])
        assert (await asyncio.wait_for(free, 20)).outcome == "ok" and not waiting.done()
        rival.commit()
        assert (await asyncio.wait_for(waiting, 20)).outcome == "ok"

    with psycopg.connect(database) as rival:
        rival.execute("SELECT FROM patrons WHERE barcode = 'ada' FOR NO KEY UPDATE")
        devices.run(race(rival))
    assert len(library.rows("loans")) == 2


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_a_shared_commit_that_is_cut_off_is_not_tried_again(library, database):
    devices = Devices(library)
    with psycopg.connect(database, autocommit=True) as db:
        db.execute(
            """CREATE SEQUENCE commits;
            CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN
                IF nextval('commits') = 1 THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF;
                RETURN NULL;
            END$$;
            CREATE CONSTRAINT TRIGGER cut AFTER INSERT ON loans INITIALLY DEFERRED
            FOR EACH ROW EXECUTE FUNCTION hang_up()"""
        )
    requests = [checkout("ada", "film"), checkout("jose", "dvorak")]
    said = [sip2.parse(reply).screen_message for reply in devices.ask(requests)]
    assert said == [(SCREEN_MESSAGES[Reason.OUTCOME_UNKNOWN],)] * 2 and not library.rows("loans")
    assert all(sip2.parse(reply).ok for reply in devices.ask(requests))
