"""The workbench and the metrics, over plain HTTP."""

import html
import json
import re
import socket
import time
from datetime import date
from types import SimpleNamespace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sites import PASSWORD, STAMP, certified
from support import eventually

from shelfwire import ill, ncip
from shelfwire._support import passwords
from shelfwire.ill import client
from shelfwire.ill.iso10161 import login
from shelfwire.server.http import sessions
from shelfwire.server.http.workbench.page import STAFF
from shelfwire.server.runtime import traffic
from shelfwire.store import tables
from shelfwire.testing import Server

PAGES = ["", "/traffic", "/inspector", "/self-check", "/ill"]
PRIVATE = ["card77", "Quillfeather", "hushhush", "Elm Street", "Secret garden", "item88"]
PRIVATE += ["19800101", "1980-01-01"]  # the year alone turns up by chance, in timings and stand-ins


@pytest.fixture(scope="module")
def ils():
    partners = {"BER": {"allow": ["127.0.0.1"]}, "XML": {"protocol": "iso18626", "allow": ["127.0.0.1"]}}
    telnet = {"listeners": [{"address": ":0", "login": "telnet"}]}
    with Server(
        {"ill": {"symbol": "US", "partners": partners}, "metrics": {"token": "scrape"}, "sip2": telnet}
    ) as made:
        made.add_patron(
            "card77", "hushhush", last_name="Quillfeather", address="Elm Street", birth_date=date(1980, 1, 1)
        )
        made.add_item("item88", "Secret garden")
        for name, role in (("kiosk", "device"), ("broker", "partner"), ("leaving", "staff")):
            made.add_account(name, "hushhush", role=role)
        yield made


@pytest.fixture
def web(ils):
    with httpx.Client(base_url=ils.url, auth=("test", "test"), trust_env=False, timeout=60) as made:
        yield made


def ids(web, query=""):
    return re.findall(r'href="/workbench/traffic/(\d+)', web.get(f"/workbench/traffic?{query}").text)


def sign_in(web, name, password, onward=""):
    web.auth = None
    csrf = re.search('name="csrf" value="(.*?)"', web.get("/workbench/login").text)[1]
    return web.post(
        "/workbench/login", data={"csrf": csrf, "username": name, "password": password, "onward": onward}
    )


@pytest.mark.parametrize("path", [*(f"/workbench{page}" for page in PAGES), "/metrics"])
def test_only_staff_get_in(web, path):
    logins = [None, ("card77", "hushhush"), ("kiosk", "hushhush"), ("broker", "hushhush"), ("test", "test")]
    assert [web.get(path, auth=one).status_code for one in logins] == [401, 401, 403, 403, 200]


def test_a_session_needs_its_form_and_ends_with_its_password(ils, web):
    assert sign_in(web, "kiosk", "hushhush").status_code == 403
    assert sign_in(web, "leaving", "hushhush", "//elsewhere.example").headers["location"] == "/workbench"
    assert web.get("/workbench/traffic").status_code == 200
    assert web.post("/workbench/self-check", data={"action": "return", "item": "item88"}).status_code == 403
    ils._site.pipeline.accounts.set_password("leaving", "other")
    assert [web.get("/workbench").status_code for _ in range(7)] == [401] * 7
    assert sign_in(web, "leaving", "other", "/workbench/ill").headers["location"] == "/workbench/ill"


@pytest.mark.parametrize("change", ["removed", "made again", "expired", "demoted"])
def test_a_session_ends_with_its_account(ils, web, change):
    accounts = ils._site.pipeline.accounts
    ils.add_account(change, "hushhush", role="staff")
    sign_in(web, change, "hushhush")
    assert web.get("/workbench").status_code == 200
    if change in ("removed", "made again"):
        accounts.remove(change)
    if change == "made again":
        ils.add_account(change, "hushhush", role="staff")
    if change in ("expired", "demoted"):
        accounts.change(
            change, **{"role": "device"} if change == "demoted" else {"expires": date(2020, 1, 1)}
        )
    assert [web.get("/workbench").status_code for _ in range(2)] == [403 if change == "demoted" else 401, 401]


def test_a_session_holds_no_password_and_opens_only_unaltered(ils, web):
    sign_in(web, "test", "test")
    token, store = web.cookies["shelfwire_workbench"], ils._site.store
    digest = sessions._derived(token, "digest")
    with store.reading() as db:
        sealed = db.execute(tables.sessions.select().filter_by(digest=digest)).one().sealed
    session = sessions._unsealed(token, sealed, STAFF)
    assert session.card is None and re.fullmatch("test [0-9a-f]{64}", " ".join(session.staff))
    for other in (sealed[:-1] + bytes([sealed[-1] ^ 1]), bytes(128), b""):
        with store.writing() as db:
            db.execute(tables.sessions.update().filter_by(digest=digest).values(sealed=other))
        assert web.get("/workbench").status_code == 401


def test_the_self_check_logs_in_to_any_worker_from_a_session(branch):
    branch.add_account("staff", role="staff")
    web = branch.serve("workers = 2").web(headers={"connection": "close"})
    sign_in(web, "staff", PASSWORD)
    csrf = re.search('name="csrf" value="(.*?)"', web.get("/workbench/self-check").text)[1]
    form = {"csrf": csrf, "action": "sign-in", "card": "ada", "pin": "0042"}
    assert all("Ada" in web.post("/workbench/self-check", data=form).text for _ in range(12))


def test_a_temporary_password_fits_one_hash_for_a_minute(monkeypatch):
    stored, other = passwords.hashed("hushhush"), passwords.hashed("hushhush")
    password = passwords.temporary(stored)
    assert passwords.matches(password, stored) and not passwords.matches(password, other)
    assert not passwords.matches(password.replace("T", "T9", 1), stored)
    monkeypatch.setattr(passwords, "time", SimpleNamespace(time=lambda: time.time() + 61))
    assert not passwords.matches(password, stored)


def test_a_patrons_session_is_no_way_in(web):
    web.auth = None
    csrf = re.search('name="csrf" value="(.*?)"', web.get("/eg/opac/login").text)[1]
    web.post("/eg/opac/login", data={"csrf": csrf, "username": "card77", "password": "hushhush"})
    assert web.get("/eg/opac/myopac/main").status_code == 200
    cookie = {"cookie": f"shelfwire_workbench={web.cookies['shelfwire_session']}"}
    assert web.get("/workbench", headers=cookie).status_code == 401


def talk_in_every_way(ils, web):
    kiosk = ils.sip2_client(username="kiosk", password="hushhush")
    kiosk.checkout("card77", "item88", pin="hushhush")
    kiosk.patron_information("card77", pin="hushhush", summary="charged_items")
    kiosk.checkin("item88")
    with socket.create_connection((ils.host, ils.sip2_port), 40) as raw:
        lines = [
            "9300CNkiosk|COhushhush|",
            "hushhush",
            f"23001{STAMP}AOMAIN^AAcard77^ADhushhush^",
            "63x|ADhushhush|",
        ]
        raw.sendall(
            "\r".join([*lines, f"23001{STAMP}AOMAIN|AAcard77|ADx|ZZhushhush|hushhush|AY1AZ0000", ""]).encode()
        )
        raw.shutdown(socket.SHUT_WR)
        raw.makefile("rb").read()
    with socket.create_connection(ils._site.status.ports.from_here("sip2", 1), 40) as telnet:
        telnet.sendall(b"kiosk\r\nhushhush\r\n")
        telnet.shutdown(socket.SHUT_WR)
        assert b"Login OK" in telnet.makefile("rb").read()
    broker = ils.ncip_client(username=None, agency="broker", agency_password="hushhush")
    assert broker.lookup_user("card77", pin="hushhush").last_name == "Quillfeather"
    web.post("/ncip", content="<LookupUser><Password>hushhush</Password><Who>card77</Who></LookupUser>")
    web.post("/ncip", content="<LookupUser><card77>hushhush</Password>")
    web.get("/user/card77?Show=Name,Address,DateOfBirth", headers={"x-patron-pin": "hushhush"})
    web.get("/user/card77x")
    request = {
        "transaction-id": {"transaction-group-qualifier": "G", "transaction-qualifier": "T"},
        "service-date-time": {"this-service": {"date": "20270104"}},
        "requester-id": {"institution-symbol": "BER"},
        "ill-service-type": ["loan"],
        "requester-optional-messages": ill.RequesterOptionalMessages(
            can_send_received=True,
            can_send_returned=True,
            requester_shipped="desires",
            requester_checked_in="desires",
        ),
        "client-id": {"client-name": "Quillfeather"},
        "item-id": {"title": "Secret garden"},
        "extensions": [login.write("BER", "hushhush")],
    }
    client.exchange(
        ils.host, ils.ill_port, ill.encode(ill.from_json({"ill-request": request})), 40, expects_reply=True
    )
    header = {
        "requestingAgencyId": {"agencyIdType": "ISIL", "agencyIdValue": "XML"},
        "requestingAgencyRequestId": "1",
    }
    header |= {"timestamp": date(2027, 1, 4), "requestingAgencyAuthentication": {"securityCode": "hushhush"}}
    fields = {
        "header": header,
        "bibliographicInfo": {"title": "Secret garden"},
        "serviceInfo": {"serviceType": "Loan"},
    }
    web.post(
        "/iso18626",
        content=ill.encode(
            ill.Iso18626("request", fields | {"patronInfo": {"surname": "Quillfeather"}}), "2021"
        ),
    )


def test_traffic_hides_people_except_in_the_demo_and_secrets_always(ils, web, monkeypatch):
    talk_in_every_way(ils, web)

    def everything():
        pages = [web.get(f"/workbench/traffic/{id}") for id in ids(web)]
        assert {page.status_code for page in pages} == {200}
        return html.unescape("".join(page.text for page in pages))

    shown = everything() + web.get("/metrics").text + web.get("/workbench").text
    assert [word for word in [*PRIVATE, b"hushhush".hex(" ")] if word in shown] == []
    for words in (
        "The card's number",
        "Who asks whom",
        "The borrowing library",
        "bad checksum",
        "Unknown User",
    ):
        assert words in shown
    assert all(ids(web, f"protocol={one}") for one in ("sip2", "ncip", "rest", "iso10161", "iso18626"))
    assert len(ids(web, "account=kiosk&message=Checkout")) == 1
    assert not ids(web, "message=Checkout&failed=1")

    monkeypatch.setattr(ils._site.status, "is_demo", True)
    shown = everything()
    assert [word for word in [*PRIVATE, b"hushhush".hex(" ")] if word not in shown] == [
        "hushhush",
        b"hushhush".hex(" "),
    ]


def test_the_buffer_is_bounded_in_number_and_in_size():
    kept = traffic.Traffic()
    for _ in range(traffic.MOST_EXCHANGES + 5):
        kept.add(traffic.Exchange("sip2", request=b"99"))
    assert (len(kept.latest()), kept.latest()[-1].id) == (traffic.MOST_EXCHANGES, 6)
    for size in [200_000] * 100 + [2_000_000]:
        kept.add(traffic.Exchange("ncip", request=b"x" * size))
    assert sum(len(one.request or b"") for one in kept.latest()) <= traffic.MOST_BYTES
    assert (kept.latest()[0].request, sum(interval.requests for interval in kept.intervals())) == (
        None,
        traffic.MOST_EXCHANGES + 106,
    )


def test_metrics_count_by_protocol_and_message_and_take_a_token(ils, web):
    def sample(name, **labels):
        text = web.get("/metrics", auth=None, headers={"authorization": "Bearer scrape"}).text
        found = (one for family in text_string_to_metric_families(text) for one in family.samples)
        return sum(one.value for one in found if (one.name, one.labels) == (f"shelfwire_{name}", labels))

    kiosk, own = ils.sip2_client(), {"protocol": "sip2", "message": "Renew"}
    for _ in range(3):
        kiosk.renew("card77", "none")
    with pytest.raises(ncip.ProblemError):
        ils.ncip_client().lookup_item("none")
    eventually(lambda: sample("requests_total", **own) == 3)
    assert (sample("errors_total", **own), sample("request_duration_seconds_count", **own)) == (3, 3)
    assert sample("errors_total", protocol="ncip", message="LookupItem") == 1
    assert (sample("sip2_connections") >= 1, sample("backend_up")) == (True, 1)
    assert web.get("/metrics", auth=None, headers={"authorization": "Bearer other"}).status_code == 401


def test_the_self_check_follows_the_ports_own_settings(tmp_path):
    certified(tmp_path)
    own = {"tls_certificate": str(tmp_path / "server.pem"), "accounts": {"test": {"delimiter": "^"}}}
    with (
        Server({"sip2": own}) as ils,
        httpx.Client(auth=("test", "test"), trust_env=False, timeout=60) as web,
    ):
        ils.add_patron("1", "2")
        page = web.post(
            f"{ils.url}/workbench/self-check", data={"action": "sign-in", "card": "1", "pin": "2"}
        ).text
    assert "Hello" in page and "^AD********^" in page


def test_the_log_can_be_json(branch):
    server = branch.serve("[log]\nformat = 'json'")
    server.wire(login=None).ask("9300CNkiosk|COwrong|")
    server.wait_for("login refused.*\n")
    entries = list(map(json.loads, server.log.splitlines()))
    assert {tuple(entry) for entry in entries} == {("time", "level", "logger", "message")}
    assert entries[-1]["level"] == "warning"


def test_staff_name_a_cost_with_a_condition(ils, web):
    header = {
        "requestingAgencyId": {"agencyIdType": "ISIL", "agencyIdValue": "XML"},
        "requestingAgencyRequestId": "dear",
        "timestamp": date(2027, 1, 4),
    }
    fields = {
        "header": header,
        "bibliographicInfo": {"title": "Dear"},
        "serviceInfo": {"serviceType": "Loan"},
    }
    web.post("/iso18626", content=ill.encode(ill.Iso18626("request", fields), "2021"), auth=None)
    sign_in(web, "test", "test")
    path = re.search(r'href="(/workbench/ill/\d+)">(<bdi>)?Dear', web.get("/workbench/ill").text)[1]
    page = web.get(path).text
    assert 'id="conditional-cost"' in page
    form = {
        "csrf": re.search('name="csrf" value="(.*?)"', page)[1],
        "action": "conditional",
        "cost": "12.50 EUR",
    }
    assert "Cost: <bdi>12.50 EUR" in web.post(path, data=form, follow_redirects=True).text
