"""Searching the audit log, and settling the off-line queue."""

import gzip
import json
import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from browsers import PHONE, visit
from playwright.sync_api import expect
from sites import BLANK, PASSWORD, STAMP, InProcessServer, Site
from support import eventually
from upstreams import Upstream

OLD = {"time": "2020-01-04T15:15:00.120000Z", "account": "ebooks", "client": "192.0.2.7", "door": "sip2"}
OLD |= {"request": "Patron Information", "card": "<b>2001", "outcome": "wrong_pin"}


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path / "data") as made:
        made.fill()
        for name in ("desk", "clerk"):
            made.add_account(name, role="staff")
        yield made


@pytest.mark.parametrize("way", ["sip2", "ncip", "rest"])
@pytest.mark.parametrize(("fields", "cards"), [("all", ["ada"]), (["name"], [])])
def test_a_checkin_that_gives_out_a_card_is_audited(site, way, fields, cards):
    access = {"accounts": {"desk": {"patron_fields": fields}}}
    with InProcessServer(site, audit={"keep": "always"}, access=access) as server:
        server.client().checkout("ada", "dvorak")
        web = server.web(auth=("desk", PASSWORD))
        if way == "sip2":
            server.wire().ask(f"15+{STAMP}AOX|AAjose|ABdvorak|")
            reply = server.wire("desk").ask(f"09N{STAMP}{STAMP}APBR1|AOX|ABdvorak|AC|")
            cards = cards and [*cards, "jose"]
        elif way == "ncip":
            item = "<ItemId><ItemIdentifierValue>dvorak</ItemIdentifierValue></ItemId>"
            reply = web.post(
                "/ncip", content=f"<NCIPMessage><CheckInItem>{item}</CheckInItem></NCIPMessage>"
            ).text
        else:
            reply = web.post("/CheckInItem/dvorak").text
    assert "dvorak" in reply and re.findall("ada|jose", reply) == cards
    assert [line["card"] for line in site.audit() if line["account"] == "desk"] == cards


def test_the_command_and_the_page_search_old_and_new_lines(site):
    assert b"audit.keep" in site.run("audit").stderr
    access = {"accounts": {"clerk": {"patron_fields": ["name", "barcode"]}}}
    with InProcessServer(site, audit={"keep": "always"}, access=access) as server:
        kiosk, web = server.wire(), server.web(auth=("desk", PASSWORD))
        for card, pin in (("ada", "0042"), ("ada", "1"), ("jose", "1111")):
            kiosk.ask(f"23001{STAMP}AOX|AA{card}|AC|AD{pin}|")
        (site.folder / "audit/2020-01-04.jsonl.gz").write_bytes(gzip.compress(json.dumps(OLD).encode()))

        def found(*flags):
            lines = map(json.loads, site.run("audit", "--json", *flags).stdout.splitlines())
            return [(line["card"], line["outcome"]) for line in lines]

        assert found("--outcome", "wrong-pin") == [("<b>2001", "wrong_pin"), ("ada", "wrong_pin")]
        assert found("--card", "ada", "--since", "1h") == [("ada", "ok"), ("ada", "wrong_pin")]
        assert found("--account", "ebooks", "--since", "2020-01-04T15:16Z") == []
        assert site.run("audit", "--since", "soon").returncode == 2
        page = web.get("/workbench/audit?outcome=wrong_pin").text
        assert re.findall("<bdi>(.*?)<", page) == ["ada", "&lt;b&gt;2001"]
        assert web.get("/workbench/audit?since=soon").status_code == 400
        assert web.get("/workbench/audit", auth=("clerk", PASSWORD)).status_code == 403
        web.get("/workbench/audit?card=jose")
        assert site.audit()[-1]["request"] == "audit search"
    (site.folder / "audit/2020-01-05.jsonl").write_text('{"time":"2020-01\n')
    done = site.run("audit", "--account", "ebooks")
    assert done.returncode == 1 and b"2020-01-05.jsonl: line 1" in done.stderr and b"<b>2001" in done.stdout


def test_staff_settle_the_queue_in_chromium(site, browser):
    ils = site.enter_context(Upstream())
    access = {"accounts": {"clerk": {"patron_fields": [], "offline": False}}}
    server = site.enter_context(InProcessServer(site, backend=ils.table(queue_offline=True), access=access))
    kiosk, web = server.wire(), server.web(auth=("desk", PASSWORD))
    ils.stop()
    for item in "12":
        assert kiosk.ask(f"11NY{STAMP}{BLANK}AOX|AA2177|AB{item}|AC|").startswith("121")
    assert 'events{backend="default",state="refused"} 0' in web.get("/metrics").text
    ils.on("11", *(f"120NUN{STAMP}AOILS|AA2177|AB{item}|AJ|AH|AF<i>Ms Smith owes|" for item in "12"), None)
    ils.start()
    eventually(lambda: 'events{backend="default",state="refused"} 2' in web.get("/metrics").text)
    clerk = server.web(auth=("clerk", PASSWORD))
    assert not re.search("2177|Smith|Dismiss", clerk.get("/workbench/queue").text)
    assert clerk.post("/workbench/queue", data={"action": "dismiss", "event": "1"}).status_code == 403
    assert web.post("/workbench/queue", data={"action": "dismiss", "event": "9"}).status_code == 409
    with visit(browser, server.origin, viewport=PHONE, bypass_csp=True) as page:
        page.goto("/workbench")
        page.get_by_label("Account").fill("desk")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator(".health")).to_contain_text("2wait for staff")
        assert page.request.post("/workbench/queue", form={"action": "dismiss", "event": "1"}).status == 403
        for path in ("audit", "queue"):
            page.goto(f"/workbench/{path}")
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
            assert not Axe().run(page).violations_count
        expect(page.get_by_text("<i>Ms Smith owes")).to_have_count(2)
        for name in ("Dismiss: no. 1", "Send again: no. 2"):
            with page.expect_navigation():
                page.get_by_role("button", name=name).click()
        expect(page.get_by_text("Nothing waits for staff")).to_be_visible()
    eventually(lambda: len(ils.got("11")) == 3)
    assert "|AB2|" in ils.got("11")[2]
    eventually(lambda: web.get("/workbench/traffic").text.count("to default") >= 3)
