"""A form takes effect once, however often it is sent."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest
from lxml import html
from sites import PASSWORD

from shelfwire.server.http import submissions
from shelfwire.store import tables
from shelfwire.testing import Server

KIOSK = "/workbench/self-check"


def hidden(web, path):
    page = html.fromstring(web.get(path).text)
    return {field.name: field.value for field in page.xpath("//input[@name='csrf' or @name='submission']")}


@pytest.fixture
def ils():
    with Server() as made:
        made.add_patron("ada", "0042", last_name="Quillfeather")
        made.add_item("emma", "Emma")
        made.add_loan("ada", "emma", due=date.today() + timedelta(days=1))
        yield made


@pytest.fixture
def web(ils):
    with httpx.Client(base_url=ils.url, trust_env=False, timeout=60, follow_redirects=True) as made:
        login = {"username": "test", "password": "test"}
        made.post("/workbench/login", data=hidden(made, "/workbench/login") | login)
        made.post(KIOSK, data=hidden(made, KIOSK) | {"action": "sign-in", "card": "ada", "pin": "0042"})
        yield made


def renewals(ils):
    with ils._site.store.reading() as db:
        return db.execute(tables.loans.select()).one().renewals


def test_the_same_form_is_carried_out_once_and_other_values_anew(ils, web):
    form = hidden(web, KIOSK) | {"action": "renew", "item": "emma"}
    first, second = web.post(KIOSK, data=form), web.post(KIOSK, data=form)
    assert "Renewed: Emma" in first.text and first.text == second.text == web.get(first.url).text
    assert (first.history[0].status_code, renewals(ils)) == (303, 1)
    assert "Returned: Emma" in web.post(KIOSK, data=form | {"action": "return"}).text


def test_an_outcome_is_in_neither_the_store_nor_the_address_and_ends_with_the_visit(ils, web):
    shown = web.post(KIOSK, data=hidden(web, KIOSK) | {"action": "renew", "item": "emma"})
    with ils._site.store.reading() as db:
        rows = db.execute(tables.submissions.select()).all()
    assert "Quillfeather" in shown.text and "Quillfeather" not in f"{rows} {shown.url}"
    assert all(row.expires_at < datetime.now(UTC) + timedelta(minutes=6) for row in rows if row.sealed)
    assert "Quillfeather" not in httpx.get(shown.url, auth=("test", "test"), trust_env=False).text
    web.post(KIOSK, data=hidden(web, KIOSK) | {"action": "sign-out"})
    assert "Quillfeather" not in web.get(shown.url).text


def test_a_form_is_not_carried_out_again_once_its_outcome_is_gone(ils, web, monkeypatch):
    monkeypatch.setattr(submissions, "_OUTCOME_LASTS", timedelta(0))
    monkeypatch.setattr(submissions, "_LONGEST_WAIT", timedelta(0))
    form = hidden(web, KIOSK) | {"action": "renew", "item": "emma"}
    assert [web.post(KIOSK, data=form).status_code for _ in range(2)] == [200, 409]
    assert renewals(ils) == 1


def test_a_patrons_renewal_is_carried_out_once(ils, web):
    login, account = "/eg/opac/login", "/eg/opac/myopac/main"
    web.post(login, data=hidden(web, login) | {"username": "ada", "password": "0042"})
    form = hidden(web, account) | {"renew": "emma"}
    assert all("Renewed." in web.post(account, data=form).text for _ in range(2))
    assert renewals(ils) == 1


def test_several_workers_give_one_outcome(site):
    site.fill().add_account("staff", role="staff")
    web = site.serve("workers = 2").web(headers={"connection": "close"}, auth=("staff", PASSWORD))
    form = hidden(web, KIOSK) | {"action": "sign-in", "card": "ada", "pin": "0042"}
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: web.post(KIOSK, data=form), range(6)))
    # Each sign-in that was carried out would have started a session of its own.
    assert len({reply.cookies["shelfwire_self_check"] for reply in replies}) == 1
