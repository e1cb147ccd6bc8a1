"""Two nodes on one PostgreSQL database, each with a data folder of its own, behind a balancer."""

import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from types import SimpleNamespace

import httpx
import psycopg
import pytest
from balancers import Balancer
from databases import new_database
from sites import PASSWORD, Server, Site
from support import eventually, script

from shelfwire import sip2
from shelfwire.circulation import Reason
from shelfwire.circulation.messages import SCREEN_MESSAGES


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    """They start together on an empty database. The first reaches it through a cable."""
    folder = tmp_path_factory.mktemp("nodes")
    with new_database() as url, Balancer(int(port := re.search(r":(\d+)/", url)[1])) as cable:

        def start(name, url):
            env = {"SHELFWIRE_DATA": str(folder / name), "SHELFWIRE_DATABASE": url}
            return Server([script("shelfwire"), "serve"], folder, env)

        with ThreadPoolExecutor() as pool:
            servers = list(pool.map(start, "ab", [url.replace(f":{port}/", f":{cable.port}/"), url]))
        with servers[0], servers[1], Site(folder / "desk", url) as site:
            site.fill().add_account("desk", "CONS", "staff")
            site.load("fees", "patron,amount\njose,5.00")
            yield SimpleNamespace(site=site, servers=servers, cable=cable, url=url)


@pytest.fixture
def kiosks(nodes):
    with Balancer(*(server.port for server in nodes.servers)) as balancer:
        own = {"username": "kiosk", "password": PASSWORD, "timeout": 40, "retries": 0}
        with (
            sip2.Client("127.0.0.1", balancer.port, **own) as one,
            sip2.Client("127.0.0.1", balancer.port, **own) as other,
        ):
            yield one, other


@pytest.fixture
def web(nodes):
    """Each request goes to the next node."""
    with Balancer(*(server.http_port for server in nodes.servers)) as balancer:
        url = f"http://127.0.0.1:{balancer.port}"
        with httpx.Client(
            base_url=url, headers={"connection": "close"}, trust_env=False, timeout=60
        ) as client:
            yield client


def test_a_session_begun_on_one_node_holds_on_the_other(web):
    csrf = re.search(r'name="csrf" value="(\w+)"', web.get("/eg/opac/login").text)[1]
    assert web.post("/eg/opac/login", data={"username": "ada", "password": "0042", "csrf": csrf}).is_redirect
    assert ["Ada Reader" in web.get("/eg/opac/myopac/main").text for _ in "ab"] == [True, True]


def test_wrong_pins_at_two_nodes_add_up_to_a_lock_out(nodes, kiosks):
    nodes.site.load("patrons", "barcode,pin,last_name,library\nguessed,1234,Reader,BR1")
    for kiosk in [*kiosks * 2, kiosks[0]]:
        assert not kiosk.patron_status("guessed", pin="0000").valid_patron_password
    replies = [kiosk.patron_status("guessed", pin="1234").screen_message for kiosk in kiosks]
    assert replies == [(SCREEN_MESSAGES[Reason.LOCKED_OUT],)] * 2


def test_a_payment_sent_to_both_nodes_at_once_is_taken_once(nodes, kiosks):
    with ThreadPoolExecutor() as pool:
        for id in map(str, range(10)):
            sent = [
                pool.submit(kiosk.fee_paid, "jose", Decimal("0.10"), transaction_id=id) for kiosk in kiosks
            ]
            assert [one.result().payment_accepted for one in sent] == [True, True]
    assert (nodes.site.rows("fees")[0].owed, len(nodes.site.rows("payments"))) == (4, 10)


def test_a_call_is_on_one_nodes_phone_list(nodes, kiosks, web):
    assert kiosks[0].hold("ada", "tape").ok and kiosks[1].checkin("tape").alert
    with ThreadPoolExecutor() as pool:
        lists = list(pool.map(lambda _: web.get("/phonelist", auth=("desk", PASSWORD)), range(4)))
    assert sorted(one.status_code for one in lists) == [200, 204, 204, 204]


def test_each_nodes_index_shows_the_others_loans(nodes, kiosks):
    def shown():
        pages = (
            server.web().get("/eg/opac/results?query=world&modifier=available") for server in nodes.servers
        )
        return ["/record/2" in page.text for page in pages]

    eventually(lambda: shown() == [True, True])
    assert kiosks[1].checkout("ada", "dvorak").ok
    eventually(lambda: shown() == [False, False])


def test_lookups_go_on_while_writes_wait_for_an_import(nodes):
    server = nodes.servers[1]
    writers, reader = [server.client() for _ in range(16)], server.client()
    with ThreadPoolExecutor(len(writers)) as pool:
        with nodes.site.store.writing(bulk=True):
            waiting = [pool.submit(one.item_status_update, "bar", "tagged") for one in writers]
            for _ in range(20):
                assert reader.item_information("film").title_identifier == "Metropolis"
            assert not any(one.done() for one in waiting)
        assert {one.result().item_properties for one in waiting} == {"tagged"}


def test_an_outage_gives_clear_failures_and_service_resumes(nodes):
    server, cable = nodes.servers[0], nodes.cable
    kiosk, web = server.client(retries=0), server.web(auth=("desk", PASSWORD))
    cable.is_down = True
    cable.cut()
    try:
        refusal = kiosk.checkout("ada", "emma1")
        assert (refusal.ok, refusal.screen_message) == (False, (SCREEN_MESSAGES[Reason.UNAVAILABLE],))
        eventually(lambda: not kiosk.sc_status().online_status)
        for path in ("/health", "/item/emma1", "/eg/opac/record/1"):
            assert web.get(path).status_code == 503
    finally:
        cable.is_down = False
    assert kiosk.checkout("ada", "emma1").ok and web.get("/health").json()["status"] == "ok"
    nodes.site.load("items", "barcode,library,title\nnew,BR1,Afterwards")
    eventually(lambda: "/record/5" in web.get("/eg/opac/results?query=afterwards").text)
    assert "Traceback" not in server.log


def test_connections_that_the_database_has_ended_fail_no_request(nodes, kiosks):
    assert all(kiosk.item_status_update("emma2", "before").item_properties_ok == "1" for kiosk in kiosks)
    with psycopg.connect(nodes.url) as admin:
        others = "datname = current_database() AND pid <> pg_backend_pid()"
        admin.execute(f"SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE {others}")
    assert kiosks[1].item_status_update("emma2", "after").item_properties == "after"


def test_a_commit_that_is_cut_off_is_neither_a_yes_nor_a_no(nodes):
    kiosk = nodes.servers[0].client(retries=0)
    nodes.cable.cut_at = b"COMMIT\0"
    try:
        reply = kiosk.checkout("kid", "film")
    finally:
        nodes.cable.cut_at = None
    assert (reply.ok, reply.screen_message) == (False, (SCREEN_MESSAGES[Reason.OUTCOME_UNKNOWN],))
    assert kiosk.patron_information("kid").charged_items_count == 1
