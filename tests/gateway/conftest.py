import itertools
from contextlib import ExitStack

import pytest
from gateways import Gateway
from sites import Site, book
from upstreams import Upstream

_NUMBERS = itertools.count(100)


class Shelf:
    """A patron, a second one, and two titles with a copy each, that no other test uses."""

    def __init__(self, site):
        number = next(_NUMBERS)
        self.card, self.other, self.item, self.second = (f"{start}{number}" for start in ("p", "q", "i", "j"))
        self.title, self.site = f"Volume {number}", site
        site.add_records([book(self.title), book(f"Sequel {number}")])
        self.record, sequel = (
            str(row.id) for row in sorted(site.rows("records"), key=lambda row: row.id)[-2:]
        )
        site.load(
            "items",
            "barcode,record,library,call_number,location\n"
            f"{self.item},{self.record},BR1,FIC 1,Stacks\n{self.second},{sequel},BR1,FIC 2,Stacks",
        )
        site.load(
            "patrons",
            "barcode,pin,first_name,last_name,library,group,expires,phone,address,birth_date,email\n"
            f"{self.card},0042,Zoë,Reader,BR1,Adult,2099-12-31,555-0101,"
            "1 Elm Street,1980-02-03,zoe@example.org\n"
            f"{self.other},,Kim,Young,BR1,Adult,,,,,",
        )


@pytest.fixture(scope="session")
def ils_site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("ils") / "data") as site:
        site.fill().add_account("gateway", "CONS", "staff")
        yield site


@pytest.fixture(scope="session")
def ils(ils_site):
    return ils_site.serve("[sip2]\nencoding = 'utf-8'")


@pytest.fixture
def shelf(ils_site):
    return Shelf(ils_site)


@pytest.fixture
def upstream_of():
    """Makes scripted library systems, and stops them afterwards."""
    with ExitStack() as stack:
        yield lambda *args, **named: stack.enter_context(Upstream(*args, **named))


@pytest.fixture
def consortium(tmp_path):
    """A gateway's data folder, with the accounts kiosk, broker and ebooks."""
    with Gateway(tmp_path) as site:
        site.add_account("ebooks")
        yield site
