from contextlib import ExitStack

import httpx
import pytest
from account_pages import ACCOUNT, act, csrf, sign_in
from lxml import html
from support import eventually

from shelfwire.testing import Server


@pytest.fixture
def start():
    """Gives the test kit's server with two patrons and a book, and two browsers of it."""
    with ExitStack() as stack:

        def started(**settings):
            ils = stack.enter_context(Server(settings, libraries=["BR1"]))
            ils.add_patron("ada", pin="0042")
            ils.add_patron("kid")
            ils.add_item("emma1", "Emma")
            own = {"base_url": ils.url, "timeout": 60, "trust_env": False}
            return ils, *(stack.enter_context(httpx.Client(**own)) for _ in range(2))

        yield started


def test_a_patron_holds_renews_and_cancels(library):
    library.load("loans", "item,patron,due\nfilm,ada,2020-01-01\ntape,jose,2020-01-01")
    server = library.serve('[log]\nlevel = "debug"')
    web, other = server.web(), server.web()
    assert sign_in(web).headers["location"] == ACCOUNT
    sign_in(other, "jose", "1111")
    assert "Overdue" in web.get(ACCOUNT).text
    assert web.get(ACCOUNT).headers["cache-control"] == "no-store"
    assert "Renewed." not in act(web, renew="tape")
    assert "Renewed." in act(web, renew="film")
    assert [loan.renewals for loan in library.rows("loans")] == [1, 0]

    hold = "/eg/opac/place_hold?hold_target=1"
    assert "not known" in act(web, hold, pickup="CONS")
    assert "hold is placed" in act(web, hold, pickup="BR2")
    assert "already have a hold" in act(web, hold, pickup="BR2")
    [row] = library.rows("holds")
    assert "no hold" in act(other, cancel=row.id)
    assert "hold is cancelled" in act(web, cancel=row.id)
    assert library.rows("holds") == []
    assert not any(secret in server.log for secret in ("0042", "ada", "hold_target"))


def test_forms_need_their_token(start):
    ils, web, stranger = start()
    assert stranger.post("/eg/opac/login", data={"username": "ada", "password": "0042"}).status_code == 403
    sign_in(web)
    for path in ("/eg/opac/place_hold?hold_target=1", ACCOUNT, "/eg/opac/logout"):
        for token in ("", "é", csrf(stranger, "/eg/opac/login")):
            assert web.post(path, data={"csrf": token}).status_code == 403
        from_elsewhere = {"sec-fetch-site": "cross-site"}
        assert web.post(path, data={"csrf": csrf(web, ACCOUNT)}, headers=from_elsewhere).status_code == 403
    assert web.get("/eg/opac/place_hold?hold_target=1&pickup=BR1").status_code == 200
    assert ils.sip2_client().patron_information("ada").hold_items_count == 0


def test_a_session_lives_on_the_server_and_tells_nothing(library):
    web = library.serve().web()
    web.get("/eg/opac/login")
    before = web.cookies["shelfwire_session"]
    assert sign_in(web).headers["set-cookie"].split("; ")[1:] == ["HttpOnly", "Path=/eg", "SameSite=lax"]
    token = web.cookies["shelfwire_session"]
    assert token != before
    [row] = library.rows("sessions")
    assert not any(secret in row.digest + row.sealed for secret in (b"ada", b"0042", token.encode()))

    elsewhere = library.serve().web(cookies={"shelfwire_session": token})
    assert "Ada Reader" in elsewhere.get(ACCOUNT).text
    act(web, "/eg/opac/logout")
    assert elsewhere.get(ACCOUNT).status_code == 303

    sign_in(web)
    library.load("patrons", "barcode,pin\nada,9999")
    assert (web.get(ACCOUNT).status_code, library.rows("sessions")) == (303, [])


def test_a_session_lapses(start):
    _, web, _ = start(catalog={"session_minutes": 0.0001})
    assert sign_in(web).status_code == 303
    eventually(lambda: web.get(ACCOUNT).status_code == 303)


def test_a_failed_sign_in_does_not_tell_which_cards_exist(start):
    _, web, _ = start(authentication={"lockout_attempts": 2})
    tries = [
        ("nobody", "1"),
        ("kid", ""),
        ("kid", "1"),
        ("ada", ""),
        ("ada", "1"),
        ("ada", "2"),
        ("ada", "0042"),
    ]
    replies = [sign_in(web, card, pin) for card, pin in tries]
    assert {reply.status_code for reply in replies} == {403}
    assert len({html.fromstring(reply.text).findtext(".//*[@role='alert']") for reply in replies}) == 1


@pytest.mark.parametrize("onward", ["//example.org/eg/opac/", "https://example.org", "/eg/opac/\r\nx: y"])
def test_signing_in_leads_only_into_the_catalogue(web, onward):
    assert sign_in(web, "ada77", redirect_to=onward).headers["location"] == ACCOUNT
