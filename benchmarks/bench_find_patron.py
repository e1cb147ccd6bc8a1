"""How long the desk takes to find a patron among 100,000.

With a URL in SHELFWIRE_BENCH_POSTGRES it runs on that server too, in a database of its own.
"""

import os
import random
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import psycopg
from common import median_seconds, report

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Desk
from shelfwire.config import Settings
from shelfwire.loading.tables import load_table
from shelfwire.store import Store

PATRONS, BRANCHES = 100_000, 1000
FIRST_NAMES = ["Ada", "José", "Zoë", "Mary", "John", "Wei", "Søren", "Fatima", "Michael", "Sarah", "Ngozi"]
SYLLABLES = ["an", "ber", "ca", "dé", "el", "for", "gar", "ha", "ki", "lo", "mü", "ner", "son", "ta", "vić"]
SEARCHES = {
    "a card": "21000000054321",
    "a surname that one in twenty has": "smith",
    "last name, first name": "Müner, jose",
    "one letter": "s",
    "part of an e-mail address": "reader54321@exa",
    "a phone number": "+1 (555) 005-4321",
    "nobody": "quixote",
}


def lines() -> Iterator[str]:
    chance = random.Random(1)
    yield "barcode,first_name,last_name,library,group,email,phone,address,birth_date,expires,username"
    for n in range(PATRONS):
        last = "".join(chance.choices(SYLLABLES, k=chance.randint(2, 3))).title() if n % 20 else "Smith"
        yield (
            f"21{n:012},{chance.choice(FIRST_NAMES)},{last},B{n % BRANCHES},Adult,reader{n}@example.org,"
            f"555-{n // 10_000:03}-{n % 10_000:04},{n} Elm Street,1980-02-03,2099-12-31,reader{n}"
        )


def measure(postgres: str) -> None:
    print("On PostgreSQL" if postgres else "On SQLite", flush=True)
    with ExitStack() as stack:
        database, name = "", f"bench_{uuid.uuid4().hex}"
        if postgres:
            admin = stack.enter_context(psycopg.connect(postgres, autocommit=True))
            admin.execute(f"CREATE DATABASE {name}")
            stack.callback(admin.execute, f"DROP DATABASE {name} WITH (FORCE)")
            database = f"{postgres.rpartition('/')[0]}/{name}"
        settings = Settings(data=stack.enter_context(tempfile.TemporaryDirectory()), database=database)
        store = stack.enter_context(Store(settings))
        libraries = [
            "code,name,parent",
            "CONS,Consortium,",
            *(f"B{n},Branch {n},CONS" for n in range(BRANCHES)),
        ]
        for table, text in (("libraries", libraries), ("patrons", lines())):
            assert not load_table(store, table, "\n".join(text).encode()).faults
        desk = Desk(account="desk", library="CONS", role="staff")
        find = partial(LocalBackend(store, settings).find_patrons, desk)
        assert all(bool(find(text)) == (what != "nobody") for what, text in SEARCHES.items())
        taken = median_seconds({what: partial(find, text) for what, text in SEARCHES.items()}, rounds=15)
        for what, seconds in taken.items():
            report(f"Finding a patron among {PATRONS:,}: {what}", 1000 * seconds, "ms", at_most=50)


if __name__ == "__main__":
    for url in dict.fromkeys(["", os.environ.get("SHELFWIRE_BENCH_POSTGRES", "")]):
        measure(url)
