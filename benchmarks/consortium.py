"""A consortium of any size: two items for each record, and two patrons for every five."""

import random
import shutil
from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import catalogues
import released

BRANCHES, SYSTEMS = 1000, 50
WITH_A_PIN = 1000  # each takes a hash to load
PIN, PASSWORD = "4711", "secret"


class Size(NamedTuple):
    records: int

    @property
    def items(self) -> int:
        return 2 * self.records

    @property
    def patrons(self) -> int:
        return 2 * self.records // 5


def is_lent(item: int) -> bool:
    return item % 5 == 0


def _tables(size: Size) -> dict[str, tuple[str, Iterable[str]]]:
    """A fifth of the items are out. A tenth of the patrons wait for one of those, and a fifth owe money."""
    chance, today = random.Random(1), date.today()
    patrons, lent = range(size.patrons), list(filter(is_lent, range(size.items)))
    return {
        "libraries": (
            "code,name,parent,timezone",
            [
                "CONS,Consortium,,America/New_York",
                *(f"S{n},System {n},CONS," for n in range(SYSTEMS)),
                *(f"B{n},Branch {n},S{n % SYSTEMS}," for n in range(BRANCHES)),
            ],
        ),
        "items": (
            "barcode,record,library,call_number,location,type,price",
            (
                f"i{n},{n // 2 + 1},B{n % BRANCHES},{n % 1000:03}.{n % 97} ABC,Stacks,book,20.00"
                for n in range(size.items)
            ),
        ),
        "patrons": (
            "barcode,pin,first_name,last_name,library,group,email,phone,address,birth_date,expires",
            (
                f"p{n},{PIN * (n < WITH_A_PIN)},Jo,Reader{n},B{n % BRANCHES},Adult,p{n}@example.org,555-0100,"
                f"{n} Elm Street,1980-02-03,2099-12-31"
                for n in patrons
            ),
        ),
        "loans": (
            "item,patron,due",
            (f"i{n},p{chance.choice(patrons)},{today + timedelta(chance.randint(-2, 21))}" for n in lent),
        ),
        "holds": (
            "patron,pickup,item",
            (f"p{n},B{n % BRANCHES},i{chance.choice(lent)}" for n in patrons[::10]),
        ),
        "fees": ("patron,amount,type", (f"p{n},1.50,overdue" for n in patrons[::5])),
    }


def built(folder: Path, size: Size) -> Path:
    """Return its data folder, made by the released version so that both can open it. It is made once."""
    data = folder / f"consortium-{size.records}"
    if data.exists():
        return data
    draft = folder / "draft"
    run = partial(catalogues.run, draft / "data", program=released.program(folder))
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    catalogues.write_enlarged(draft / "records.mrc", size.records, numbered_from=0)
    run("import", "records", draft / "records.mrc")
    for name, (header, lines) in _tables(size).items():
        (draft / f"{name}.csv").write_text("\n".join([header, *lines]))
        run("import", name, draft / f"{name}.csv")
    login = ("kiosk", "--library", "CONS", "--password-stdin")
    run("account", "add", *login, stdin=PASSWORD.encode())
    (draft / "data").rename(data)
    shutil.rmtree(draft)
    return data
