import pytest
from account_pages import ACCOUNT, csrf, sign_in
from gateways import Gateway, in_front_of
from lxml import html
from sites import InProcessServer

from shelfwire.backends import router
from shelfwire.backends.local import LocalBackend

PAGE = "/eg/opac/myopac/update_password"


def change(web, current="0042", new="7315", again=None):
    form = {"current_pw": current, "new_pw": new, "new_pw2": again or new, "csrf": csrf(web, ACCOUNT)}
    return web.post(PAGE, data=form, follow_redirects=True)


@pytest.fixture
def serve(branch):
    return lambda **tables: branch.enter_context(InProcessServer(branch, **tables))


def test_the_session_goes_on_and_the_others_end(serve):
    server = serve()
    web, other = server.web(), server.web()
    sign_in(web), sign_in(other)
    copied = server.web(cookies=dict(web.cookies))
    assert PAGE in web.get(ACCOUNT).text
    assert "Your PIN is changed." in change(web).text
    assert [browser.get(ACCOUNT).status_code for browser in (web, other, copied)] == [200, 303, 303]
    assert [sign_in(other, pin=pin).status_code for pin in ("0042", "7315")] == [403, 303]
    assert server.client().patron_information("ada", pin="7315").valid_patron_password


def test_a_double_click_changes_it_once_and_stays_signed_in(serve):
    server = serve()
    sign_in(web := server.web())
    form = dict(html.fromstring(web.get(PAGE).text).xpath("//main//form")[0].fields)
    form |= {"current_pw": "0042", "new_pw": "7315", "new_pw2": "7315"}
    second = server.web(cookies=dict(web.cookies))
    first, again = (browser.post(PAGE, data=form) for browser in (web, second))
    assert first.headers["location"] == again.headers["location"] == f"{ACCOUNT}?outcome=pin_changed"
    assert first.cookies["shelfwire_session"] == again.cookies["shelfwire_session"]


def test_a_bad_form_changes_nothing(serve):
    server = serve()
    assert server.web().get(PAGE).status_code == 303
    sign_in(web := server.web())
    for form, words in [
        ({"again": "7316"}, "differ"),
        ({"new": "731"}, "4 to 64"),
        ({"new": "7" * 65}, "4 to 64"),
        ({"new": "73|15"}, "cannot have"),
        ({"new": "73\r15"}, "cannot have"),
        ({"new": "0042"}, "must differ"),
        ({"current": " "}, "your current PIN"),
    ]:
        reply = change(web, **form)
        assert (reply.status_code, words in reply.text) == (400, True)
    assert web.post(PAGE, data={"current_pw": "0042", "new_pw": "7315", "new_pw2": "7315"}).status_code == 403
    assert sign_in(server.web()).status_code == 303


def test_the_current_pin_is_a_guess(serve):
    server = serve(authentication={"lockout_attempts": 2})
    sign_in(web := server.web())
    assert [change(web, pin).status_code for pin in ("1", "2", "0042")] == [403] * 3
    assert sign_in(server.web()).status_code == 403
    assert web.get(ACCOUNT).status_code == 200


def test_it_is_not_offered_where_an_authenticator_has_the_pins(serve, monkeypatch):
    class Directory:
        def check_pin(self, patron, pin):
            return pin == "0042"

    monkeypatch.setattr(router, "plugged_authenticator", lambda settings: Directory())
    sign_in(web := serve(authentication={"kind": "campus"}).web())
    assert PAGE not in web.get(ACCOUNT).text
    assert change(web).status_code == 501


def test_behind_a_gateway(serve, branch, tmp_path, monkeypatch):
    branch.add_account("gateway", role="staff")
    ils = serve()
    with Gateway(tmp_path) as gateway:
        sign_in(web := gateway.in_process(backend=in_front_of(ils, "sip2")).web())
        assert PAGE not in web.get(ACCOUNT).text
        assert change(web).status_code == 501

        sign_in(web := gateway.in_process(backend=in_front_of(ils, "ncip2")).web())
        assert change(web, "1").status_code == 403
        assert "Your PIN is changed." in change(web).text
        assert ils.client().patron_information("ada", pin="7315").valid_patron_password

        update = LocalBackend.update_patron
        monkeypatch.setattr(LocalBackend, "update_patron", lambda *given: update(*given[:3], {}))
        assert "did not take the new PIN" in change(web, "7315", "9999").text
