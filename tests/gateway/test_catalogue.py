"""The catalogue of a gateway whose store holds the ILS's export."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date

import pytest
from account_pages import ACCOUNT, csrf, sign_in
from gateways import Gateway
from lxml import html
from sites import book
from support import eventually

from shelfwire import marc
from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.catalog.entries import Entry
from shelfwire.circulation import Card, Item
from shelfwire.server.http.opac.ils import is_same_title
from shelfwire.server.pipeline import live_status
from shelfwire.testing import Server

STALE = " at the last update"


class Setup(ExitStack):
    """Our record 1 is the ILS's 2, and the reverse. There, the barcode of our 3 is another book's."""

    def __init__(self, folder):
        super().__init__()
        self.site = self.enter_context(Gateway(folder))

    def ils(self, imitate, kind):
        ils = self.enter_context(Server(imitate=imitate))
        ils.add_patron("ada", pin="0042")
        for barcode, title in [("p1", "Persuasion"), ("e2", "Emma"), ("reused", "Emma in love")]:
            ils.add_item(barcode, title)
        login = {"username": ils.username, "password": ils.password, "institution": "MAIN", "kind": kind}
        where = {"address": f"{ils.host}:{ils.sip2_port}"} if kind == "sip2" else {"url": f"{ils.url}/ncip"}
        return ils, login | where | {"profile": imitate or "standard", "agency": "MAIN"}

    def serve(self, **tables):
        ids = [marc.Field("999", "  ", [("c", id)]) for id in "213"]
        self.site.add_records(map(book, ["Emma", "Persuasion", "Emma"], ids))
        self.site.load("libraries", "code,name\nMAIN,Main")
        self.site.load("items", "barcode,record,library\ne1,1,MAIN\ne2,1,MAIN\np1,2,MAIN\nreused,3,MAIN")
        self.server = self.site.in_process(**tables)
        self.web = self.server.web()

    def statuses(self, record):
        page = html.fromstring(self.web.get(f"/eg/opac/record/{record}").text)
        return [cell.text_content() for cell in page.xpath("//table[@aria-labelledby='copies']//td[last()]")]

    def hold(self, record):
        sign_in(web := self.server.web())
        form = {"pickup": "MAIN", "csrf": csrf(web, ACCOUNT)}
        return web.post(f"/eg/opac/place_hold?hold_target={record}", data=form, follow_redirects=True)

    def offers_holds(self):
        paths = ("/eg/opac/record/1", "/eg/opac/results?query=persuasion")
        [offers] = {"Place hold" in self.web.get(path).text for path in paths}
        return offers


@pytest.fixture
def setup(tmp_path):
    with Setup(tmp_path) as made:
        yield made


def held(ils):
    return [hold.title for hold in ils._backend.patron(ils._desk(), Card("ada")).holds]


@pytest.mark.parametrize(
    ("imitate", "kind", "field", "status", "holds"),
    [
        ("koha", "sip2", "", "Checked out, due 3 Feb 2099", True),
        ("koha", "ncip", "", "Checked out", False),
        ("koha", "ncip", "999c", "Checked out", True),
        ("evergreen", "sip2", "", "Checked out, due 3 Feb 2099", False),
        ("folio", "sip2", "", "Checked out, due 3 Feb 2099", False),
        ("folio", "ncip", "999c", "Available" + STALE, True),
        ("", "ncip", "", "Checked out, due 3 Feb 2099", True),
    ],
)
def test_statuses_and_holds(setup, imitate, kind, field, status, holds):
    ils, table = setup.ils(imitate, kind)
    ils.add_patron("bob")
    ils.add_loan("bob", "e2", due=date(2099, 2, 3))
    setup.serve(backend=table | {"record_id_field": field})
    assert setup.statuses(1) == ["Available" + STALE, status]  # the ILS no longer has the first
    assert setup.offers_holds() == holds
    reply = setup.hold(1)
    assert (reply.status_code, held(ils)) == ((200, ["Emma"]) if holds else (501, []))
    assert ("Your hold is placed" in reply.text) == holds
    if holds and imitate != "folio":  # which has no lookup
        assert "does not have this title" in setup.hold(3).text
        assert held(ils) == ["Emma"]


def test_an_account_links_to_our_records(setup):
    ils, table = setup.ils("", "ncip")
    for barcode in ("p1", "reused"):
        ils.add_loan("ada", barcode)
    setup.serve(backend=table)
    sign_in(setup.web)
    links = html.fromstring(setup.web.get(ACCOUNT).text).xpath("//table//a")
    assert [(link.text_content(), link.get("href")) for link in links] == [
        ("Persuasion", "/eg/opac/record/2")
    ]


@pytest.mark.parametrize(("imitate", "kind"), [("koha", "sip2"), ("evergreen", "sip2"), ("", "ncip")])
def test_an_overdue_loan_is_renewed_after_a_warning_with_no_amount(setup, imitate, kind):
    ils, table = setup.ils(imitate, kind)
    ils.add_loan("ada", "p1", due=date(2020, 2, 3))
    setup.serve(backend=table)
    sign_in(web := setup.server.web(follow_redirects=True))
    page = web.get(ACCOUNT)
    for said in ("Renewing it may charge a fine", "Persuasion</bdi>: Now due"):
        form = html.fromstring(page.text).xpath("//main//form")[0]
        page = web.post(form.action, data=dict(form.form_values()) | {"renew": "p1"})
        assert said in page.text


def test_one_systems_id_is_not_sent_to_another(setup):
    (town, towns), (college, colleges) = setup.ils("koha", "ncip"), setup.ils("folio", "ncip")
    by_id = {"record_id_field": "999c"}
    setup.serve(backend=colleges | by_id, backends={"town": towns | by_id | {"item_prefixes": ["p"]}})
    assert "Available" in setup.statuses(2)
    assert [setup.hold(record).status_code for record in (1, 2)] == [501, 501]
    assert held(town) == held(college) == []


def test_a_crawler_gets_few_questions_through(setup, monkeypatch):
    _, table = setup.ils("koha", "sip2")
    asked, running, item = [], [], Sip2Backend.item

    def counted(backend, desk, barcode):
        running.append(barcode)
        asked.append(len(running))
        try:
            time.sleep(0.01)
            return item(backend, desk, barcode)
        finally:
            running.pop()

    monkeypatch.setattr(Sip2Backend, "item", counted)
    monkeypatch.setattr(live_status, "MOST_A_MINUTE", 21)
    monkeypatch.setattr(live_status, "SECONDS_TO_WAIT", 30)
    monkeypatch.setattr(
        live_status.RateLimiter, "set_rate", _never_refilled(live_status.RateLimiter.set_rate)
    )
    setup.serve(backend=table)
    setup.site.load("items", "barcode,record,library\n" + "\n".join(f"x{n},2,MAIN" for n in range(40)))
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(setup.statuses, [2] * 12))
    assert (len(asked), max(asked)) == (20, 2)
    assert setup.statuses(2)[0] == "Available"
    assert setup.statuses(1) == ["Available" + STALE] * 2
    assert len(asked) == 21


def _never_refilled(set_rate):
    return lambda limiter, most, seconds: set_rate(limiter, most, seconds * 1000)


def test_a_system_that_is_down_or_hangs_is_left_alone_for_a_while(setup, monkeypatch):
    ils, table = setup.ils("koha", "ncip")
    setup.serve(backend=table)
    monkeypatch.setattr(live_status, "SECONDS_LEFT_ALONE", 0)
    monkeypatch.setattr(live_status, "SECONDS_KEPT", 0)
    for switch, status in [(ils.stop_listening, "Available" + STALE), (ils.start_listening, "Available")]:
        switch()
        assert setup.statuses(2) == [status]
    ils.add_loan("ada", "p1")
    assert setup.statuses(2) == ["Checked out"]

    released, asked = threading.Event(), []

    def hang(backend, desk, barcode):
        asked.append(barcode)
        released.wait(30)
        return Item(barcode=barcode)

    monkeypatch.setattr(live_status, "SECONDS_LEFT_ALONE", 60)
    monkeypatch.setattr(live_status, "SECONDS_TO_WAIT", 0.2)
    monkeypatch.setattr(NcipBackend, "item", hang)
    setup.callback(released.set)
    assert setup.statuses(2) == setup.statuses(3) == ["Available" + STALE]
    eventually(lambda: asked == ["p1"])


@pytest.mark.parametrize(
    ("theirs", "is_same"),
    [
        ("The Brontës of Haworth parsonage :", True),
        ("the brontes of haworth parsonage a life", True),
        ("The Brontës of Haworth parsonage [sound recording] / by someone", True),
        ("The Brontës of Haworth pars", True),
        ("", True),
        ("The Brontës", False),
        ("The Brontës of Haworth parsonage revisited", False),
        ("Emma", False),
    ],
)
def test_titles_as_systems_write_them(theirs, is_same):
    title = [("a", "The Bronte\u0308s of Haworth parsonage :"), ("b", "a life /"), ("c", "A. Writer.")]
    entry = Entry(1, None, None, "", marc.Record([marc.Field("245", "14", title)]))
    assert is_same_title(entry, theirs) == is_same
