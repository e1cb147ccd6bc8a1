import signal
import socket
import subprocess

import httpx
import pytest
from account_pages import ACCOUNT, act, csrf, sign_in
from gateways import Gateway, in_front_of
from lxml import html
from sites import PASSWORD, InProcessServer
from support import eventually, program, reserve_port

from shelfwire.testing import Server

SETTINGS = {"trusted": ["127.0.0.1"], "staff_header": "X-Staff", "patron_header": "X-Patron"}
SELF_CHECK = "/workbench/self-check"


@pytest.fixture
def serve(branch):
    for name in ("desk", "other"):
        branch.add_account(name, role="staff")

    def started(more=None, **changes):
        server = InProcessServer(branch, proxy_sign_in=SETTINGS | changes, **more or {})
        return branch.enter_context(server)

    return started


def statuses(server, path, header, *names):
    return [server.web().get(path, headers={header: name}).status_code for name in names]


def test_a_patron_is_signed_in_by_card(serve, branch):
    server = serve()
    web = server.web(headers={"x-patron": "kid"})  # who has no PIN
    assert "Kim Young" in web.get("/eg/opac/login", follow_redirects=True).text
    hold = "/eg/opac/place_hold?hold_target=1"
    assert web.post(hold, data={"pickup": "BR1"}).status_code == 403
    assert "hold is placed" in act(web, hold, pickup="BR1")
    assert web.get(ACCOUNT).headers["cache-control"] == "no-store"
    assert branch.rows("sessions") == []
    assert server.web(cookies=dict(web.cookies)).get(ACCOUNT).status_code == 303
    assert statuses(server, ACCOUNT, "x-patron", "nobody", "", "(null)") == [403, 303, 303]
    [sign_out] = html.fromstring(web.get(ACCOUNT).text).xpath("//nav//form")
    assert "close all" in web.post(sign_out.action, data=dict(sign_out.fields), follow_redirects=True).text


def test_a_user_name_is_never_taken_for_a_card_nor_the_reverse(serve, branch):
    branch.load("patrons", "barcode,username\njose,José@Campus")
    by_name, name = serve(patron_header_holds="username"), "josé@campus".encode()
    assert "José Lector" in by_name.web().get(ACCOUNT, headers={"x-patron": name}).text
    assert statuses(by_name, ACCOUNT, "x-patron", "ada") == [403]
    by_card = serve({"authentication": {"sign_in_by_username": True}})
    assert statuses(by_card, ACCOUNT, "x-patron", name) == [403]
    assert "or user name" in by_card.web().get("/eg/opac/login").text


def test_another_name_continues_nobodys_session(serve):
    web = serve().web()
    sign_in(web)
    before = dict(web.cookies)
    assert "José Lector" in web.get(ACCOUNT, headers={"x-patron": "jose"}).text
    for header, first, second, path in [
        ("x-patron", "jose", "kid", ACCOUNT),
        ("x-staff", "desk", "other", SELF_CHECK),
    ]:
        web.headers[header] = first
        form = {"csrf": csrf(web, path), "renew_all": "1"}
        assert web.post(path, data=form).status_code < 400
        assert web.post(path, data=form, headers={header: second}).status_code == 403
    assert serve().web(cookies=before).get(ACCOUNT).status_code == 303


def test_only_staff_who_may_come_in_are_signed_in(serve, branch):
    for name in ("far", "gone", "locked"):
        branch.add_account(name, role="staff")
    branch.accounts.change("gone", expires=branch.row("patrons", "old").expires)
    more = {
        "access": {"accounts": {"far": {"allow": ["127.9.9.9"]}}},
        "authentication": {"lockout_attempts": 1},
    }
    server = serve(more, logout_url="https://idp.example.org/logout")
    server.web().get("/workbench", auth=("locked", "wrong"))
    names = ("desk", "far", "gone", "locked", "kiosk", "nobody", "ada")
    assert statuses(server, "/workbench", "x-staff", *names) == [200] + [403] * 6
    assert statuses(server, "/workbench", "x-patron", "desk") == [401]
    assert statuses(server, ACCOUNT, "x-staff", "ada") == [303]

    web = server.web(headers={"x-staff": "desk"})
    assert web.post(SELF_CHECK, auth=("desk", PASSWORD)).status_code == 403  # without its token
    signed_out = web.post("/workbench/logout", data={"csrf": csrf(web, "/workbench")})
    assert signed_out.headers["refresh"] == "0; url=https://idp.example.org/logout"
    for path in ("/user/ada", "/metrics"):
        assert web.get(path).status_code == 401


def test_a_header_with_several_names_is_refused(serve):
    web = serve().web()
    for header, path, name in [("x-staff", "/workbench", "desk"), ("x-patron", ACCOUNT, "ada")]:
        for values in ([name, name], ["", name], [f"{name}, {name}"], [f"{name};{name}"], ["a" * 256]):
            headers = [(header, value) for value in values]
            refused = web.get(path, headers=headers)
            assert (refused.status_code, "did not name one person" in refused.text) == (403, True)
            assert web.get("/eg/opac/record/1", headers=headers).status_code == 200


def test_trust_goes_by_the_sockets_own_peer(serve):
    def status(server, client):
        with socket.create_connection(("127.0.0.1", server.http_port), 20) as connection:
            head = f"PROXY TCP4 {client} 127.0.0.1 1 2\r\n"
            head += "GET /workbench HTTP/1.1\r\nHost: x\r\nX-Staff: desk\r\n\r\n"
            connection.sendall(head.encode())
            return int(connection.recv(100).split()[1])

    headers = {"x-staff": "desk", "x-forwarded-for": "127.0.0.2"}
    assert serve(trusted=["127.0.0.2"]).web().get("/workbench", headers=headers).status_code == 401
    assert serve().web().get("/workbench", headers=headers).status_code == 200
    assert serve(staff_header="").web().get("/workbench", headers=headers).status_code == 401
    balanced = {"http": {"proxy_protocol_from": ["127.0.0.1"]}}
    assert status(serve(balanced, trusted=["127.0.0.2"]), "127.0.0.2") == 401
    assert status(serve(balanced), "127.0.0.2") == 200


@pytest.mark.parametrize("kind", ["sip2", "ncip2"])
def test_behind_a_gateway_the_system_must_do_without_a_pin(serve, branch, tmp_path, kind):
    branch.add_account("gateway", role="staff")
    with Gateway(tmp_path) as gateway:
        for allows, status, words in [(True, 200, "Ada Reader"), (False, 501, "without a PIN")]:
            ils = serve({"access": {"allow_empty_pin": allows}})
            server = gateway.in_process(backend=in_front_of(ils, kind), proxy_sign_in=SETTINGS)
            reply = server.web().get(ACCOUNT, headers={"x-patron": "ada"})
            assert (reply.status_code, words in reply.text) == (status, True)


def test_config_check_finds_unsafe_settings(branch):
    usual = 'trusted = ["127.0.0.1"]\n'
    for keys, words in [
        ('staff_header = "X-User"', "trusted must list"),
        ('trusted = ["0.0.0.0/0"]', "anyone"),
        ('trusted = ["proxy.example.org"]', "no address or network"),
        (usual + 'staff_header = "X-User"\npatron_header = "x-user"', "must differ"),
        (usual + 'staff_header = "X-User:"', "a header's name"),
        (usual + 'staff_header = "Cookie"', "another meaning"),
        (usual + 'logout_url = "javascript:1"', "a URL or a path"),
        (usual + 'staff_header = "X-User"\n[http]\nproxy_protocol_from = ["127.0.0.0/8"]', "TCP mode"),
    ]:
        (branch.folder / "shelfwire.toml").write_text(f"[proxy_sign_in]\n{keys}\n")
        assert words in branch.run("config", "check").stderr.decode()


def test_through_haproxy_after_a_reload(branch):
    haproxy = program("haproxy")
    branch.add_account("desk", role="staff")
    server, port = branch.serve(""), reserve_port(branch)
    (config := branch.folder / "haproxy.cfg").write_text(f"""
defaults
    mode http
    timeout connect 20s
    timeout client 20s
    timeout server 20s
userlist campus
    user desk insecure-password one
    user ada insecure-password two
listen web
    bind 127.0.0.1:{port}
    option forwardfor
    http-request del-header X-Staff
    http-request del-header X-Patron
    http-request set-header X-Staff %[http_auth_user] if {{ http_auth(campus) }} {{ path_beg /workbench }}
    http-request set-header X-Patron %[http_auth_user] if {{ http_auth(campus) }} {{ path_beg /eg }}
    server one 127.0.0.1:{server.http_port} source 127.0.0.2
""")
    process = branch.enter_context(subprocess.Popen([haproxy, "-db", "-f", config]))
    branch.callback(process.kill)
    toml = '[proxy_sign_in]\ntrusted = ["127.0.0.2"]\nstaff_header = "X-Staff"\npatron_header = "X-Patron"'
    (branch.folder / "shelfwire.toml").write_text(toml)
    server.process.send_signal(signal.SIGHUP)
    server.wait_for("the settings were reloaded")

    def is_listening():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    eventually(is_listening)
    web = branch.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False))
    assert "Sign out desk" in web.get("/workbench", auth=("desk", "one")).text
    assert "Ada Reader" in web.get(ACCOUNT, auth=("ada", "two")).text
    for client in (web, server.web()):
        assert client.get("/workbench", headers={"x-staff": "desk"}).status_code == 401
    assert "X-Staff from 127.0.0.1 is ignored" in server.log


def test_folio_shows_an_account_and_wants_a_pin_to_renew(tmp_path):
    with Server(imitate="folio") as ils, Gateway(tmp_path) as gateway:
        ils.add_patron("ada", pin="0042")
        ils.add_item("emma1", "Emma")
        ils.add_loan("ada", "emma1")
        table = {"kind": "sip2", "address": f"{ils.host}:{ils.sip2_port}", "profile": "folio"}
        table |= {"username": ils.username, "password": ils.password, "institution": ils.library}
        web = gateway.in_process(backend=table, proxy_sign_in=SETTINGS).web(headers={"x-patron": "ada"})
        assert "without a PIN" in act(web, renew="emma1")
