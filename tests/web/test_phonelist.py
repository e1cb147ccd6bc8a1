import csv
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from desks import BR1, BR2
from sites import PASSWORD, book

from shelfwire.backends.local import LocalBackend

PATRONS = """barcode,first_name,last_name,library,phone,email,notify
ada,Ada,Reader,BR1,+1 555-0101,ada@example.org,email
jose,N/A,Lector,BR2,555 0102,jose@example.org,phone
sly,=SUM(1),"O""Hara",BR1,+cmd|x,,email"""
HOLDS = 'Name,Phone,Barcode\n"Ada Reader",+15550101,ada\n"\'=SUM(1) O""Hara",\'+cmd|x,sly\n'


@pytest.fixture
def ready(library):
    """Holds on the shelf: at BR1 two for ada, one for sly and one for kid, who has no phone; one at BR2."""
    library.load("patrons", PATRONS)
    library.load(
        "holds",
        "patron,pickup,item\nada,BR1,emma1\nada,BR1,film\nsly,BR1,tape\njose,BR2,emma2\nkid,BR1,bar\njose,BR1,dvorak",
    )
    backend = LocalBackend(library.store, library.settings())
    for desk, item in ((BR1, "emma1"), (BR1, "film"), (BR1, "tape"), (BR2, "emma2"), (BR1, "bar")):
        backend.checkin(desk, item)
    library.add_account("first", "BR1", "staff")
    library.add_account("all", "CONS", "staff")
    return library


def fetch(web, query="", user="first"):
    return web.get(f"/phonelist?{query}", auth=(user, PASSWORD))


def barcodes(reply):
    return [row["Barcode"] for row in csv.DictReader(reply.text.splitlines())]


def test_a_hold_is_listed_once_and_a_lost_list_can_be_had_again(ready):
    server = ready.serve('[log]\nlevel = "debug"')
    web = server.web()
    assert fetch(web, "again").status_code == 204
    assert fetch(web, "dryrun&colour=red").text == HOLDS
    assert fetch(web, "dryrun&addcount").text.splitlines()[:2] == [
        "Name,Phone,Barcode,Count",
        '"Ada Reader",+15550101,ada,2',
    ]
    assert web.head("/phonelist", auth=("first", PASSWORD)).status_code == 405
    reply = web.get("/phonelist", params={"user": "first", "passwd": PASSWORD})
    assert (reply.text, reply.headers["content-disposition"]) == (HOLDS, "attachment; filename=phone.csv")
    assert (fetch(web).status_code, fetch(web, "again").text) == (204, HOLDS)
    assert fetch(web, user="all").text == "Name,Phone,Barcode\nLector,5550102,jose\n"

    LocalBackend(ready.store, ready.settings()).checkin(BR1, "dvorak")
    assert barcodes(fetch(web)) == ["jose"]
    web.get("/phonelist", params={"user": PASSWORD, "passwd": "sesame"})
    assert "/phonelist" in server.log
    assert "sesame" not in server.log


def test_skipemail_leaves_those_calls_for_a_later_run(ready):
    web = ready.serve().web()
    assert barcodes(fetch(web, "skipemail", "all")) == ["jose", "sly"]
    assert barcodes(fetch(web, "ws_ou=2", "all")) == ["ada"]


def test_runs_at_once_on_two_servers_share_out_the_calls(ready):
    clients = [server.web() for server in (ready.serve(), ready.serve()) for _ in range(4)]
    for web in clients:
        fetch(web, "dryrun", "all")
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda web: fetch(web, user="all"), clients))
    assert sorted(barcode for reply in replies for barcode in barcodes(reply)) == ["ada", "jose", "sly"]
    assert sorted(reply.status_code for reply in replies) == [200] + [204] * 7


def test_overdues_are_counted_on_the_lending_librarys_calendar(library):
    zones = {"BR1": "Pacific/Kiritimati", "BR2": "Pacific/Pago_Pago"}  # always a day apart, or two
    library.load("libraries", "code,timezone\n" + "\n".join(map(",".join, zones.items())))
    library.load("patrons", PATRONS)
    library.add_records([book("@Home : a memoir")])
    library.load("items", "barcode,record,library\nhome,5,BR1")
    library.add_account("first", "CONS", "staff")
    web = library.serve().web()
    loans = [
        ("home", "ada", "BR1", 14),
        ("film", "ada", "BR1", 14),
        ("emma2", "jose", "BR2", 14),
        ("tape", "sly", "BR1", 15),
        ("bar", "sly", "BR2", 13),
    ]
    library.load(
        "loans",
        "item,patron,library,due\n"
        + "\n".join(
            f"{item},{patron},{at},{datetime.now(ZoneInfo(zones[at])).date() - timedelta(days=days)}"
            for item, patron, at, days in loans
        ),
    )
    assert fetch(web, "overdue&skipemail").status_code == 204
    expected = (
        'Name,Phone,Barcode,Titles\n"Ada Reader","+1 555-0101",ada,"\'@Home - a memoir:Metropolis"\n'
        'Lector,"555 0102",jose,Emma\n'
    )
    assert fetch(web, "overdue=soon").text == expected
    assert (fetch(web, "overdue=14").status_code, fetch(web, "overdue&again").text) == (204, expected)
    assert [barcodes(fetch(web, f"overdue={days}")) for days in (12, 13, 15, "9" * 30)] == [
        [],
        ["sly"],
        ["sly"],
        [],
    ]


def test_who_may_ask(branch):
    branch.add_account("first", "BR1", "staff")
    web = branch.serve().web()
    for reply in (
        web.get("/phonelist"),
        web.get("/phonelist?user=first&passwd=x"),
        web.get("/phonelist", headers={"authorization": "Basic !"}),
    ):
        assert (reply.status_code, reply.headers["www-authenticate"][:5]) == (401, "Basic")
    assert fetch(web, user="kiosk").status_code == 403
    assert [fetch(web, f"ws_ou={id}").status_code for id in (1, 2, 3, 99)] == [401, 204, 401, 400]
