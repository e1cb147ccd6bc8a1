"""Changes that are kept back and sent together act as if each had been sent at once."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from sites import book

from shelfwire.errors import StoreError
from shelfwire.store import lending, rows, tables

pytestmark = pytest.mark.parametrize("database", ["postgresql"], indirect=True)

AWKWARD = "O'Neil \\ %s %(id)s $1 \t\n\\N; COMMIT -- Dvořák 傲"


def failures(db):
    return db.exec_driver_sql("SELECT failures FROM patrons WHERE barcode = 'ada'").scalar()


def test_every_way_of_reading_and_writing_keeps_its_turn(library):
    id, chance = library.row("patrons", "ada").id, random.Random(1)
    writers = [
        lambda db, n: rows.change(db, tables.patrons, id, failures=n),
        lambda db, n: rows.change(db, tables.patrons, id, failures=n, phone=str(n)),
        lambda db, n: rows.change_many(db, tables.patrons, [(id, {"failures": n})] * 2),
        lambda db, n: db.execute(tables.patrons.update().filter_by(id=id).values(failures=n)),
    ]
    readers = [failures, lambda db: lending.patron(db, "ada").failures, None, None]
    stored = 0
    for start in range(1, 400, 4):
        with library.store.writing() as db:
            for number in range(start, start + 4):
                chance.choice(writers)(db, number)
                if read := chance.choice(readers):
                    assert read(db) == number
            if chance.random() < 0.3:
                db.rollback()
            else:
                stored = number
        with library.store.reading() as db:
            assert failures(db) == stored


def test_a_change_that_fails_late_fails_the_whole_transaction(library):
    id = library.row("patrons", "ada").id

    def change():
        with library.store.writing() as db:
            rows.change(db, tables.patrons, id, failures=3)
            rows.change(db, tables.patrons, id, library_id=999)

    with ThreadPoolExecutor(1) as pool, pytest.raises(StoreError, match="violates foreign key") as caught:
        pool.submit(change).result()
    assert type(caught.value) is StoreError and "999" not in str(caught.value)
    assert library.row("patrons", "ada").failures == 0


def test_values_arrive_whole_and_no_text_is_in_the_sql(library):
    id, moment = library.row("patrons", "ada").id, datetime(2027, 1, 4, 15, 0, 0, 7, UTC)
    plain = {"failed_at": moment, "expires": date(999, 1, 2), "card_retained": True, "birth_date": None}
    with library.store.writing() as db:
        process = db.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        rows.change(db, tables.patrons, id, **plain)
        rows.change(db, tables.patrons, id, address=AWKWARD)
        with library.store.reading() as other:
            seen = other.exec_driver_sql(f"SELECT query FROM pg_stat_activity WHERE pid = {process}").scalar()
        fee = {"patron_id": id, "note": AWKWARD, "amount": Decimal("1.05"), "owed": 0, "charged_at": moment}
        rows.add_many(db, tables.fees, [fee])
    assert seen.startswith("UPDATE patrons SET address=$")
    assert (plain | {"address": AWKWARD}).items() <= library.row("patrons", "ada")._asdict().items()
    assert fee.items() <= library.rows("fees")[0]._asdict().items()


def test_statements_outlast_a_rollback(library):
    for number in range(8):  # psycopg would prepare its own after five
        library.shelve([book(f"Title {number}")])
        with library.store.writing() as db:
            assert lending.patron(db, "ada").first_name == "Ada"
            db.rollback()
