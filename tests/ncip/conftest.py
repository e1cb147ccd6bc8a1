import pytest
from brokers import Broker
from sites import Site

SETTINGS = """
[access.accounts.broker]
may_erase = true
[ncip.accounts.innreach]
patron = "kid"
[ncip.accounts.vendor]
services = ["AuthenticateUser", "LookupItem"]
allow_empty_pin = false
"""


def serve(site):
    for name, library, role in [
        *((name, "CONS", "partner") for name in ("broker", "innreach", "vendor")),
        ("first", "BR1", "partner"),
        ("staff", "CONS", "staff"),
    ]:
        site.add_account(name, library, role)
    return site.serve(SETTINGS)


@pytest.fixture
def server(library):
    """On each database in turn."""
    return serve(library)


@pytest.fixture
def one_server(branch):
    return serve(branch)


@pytest.fixture(scope="session")
def idle_server(tmp_path_factory):
    """For tests that change nothing."""
    with Site(tmp_path_factory.mktemp("idle") / "data") as site:
        site.fill().load("loans", "item,patron,due\ndvorak,ada,2098-01-01")
        site.load("holds", "patron,pickup,record\nada,BR2,1\njose,BR2,2")
        site.load("fees", "patron,amount,type,item\nada,1.50,Overdue,film")
        yield serve(site)


@pytest.fixture(params=[1, 2])
def reader(request, idle_server):
    return Broker(idle_server, request.param)
