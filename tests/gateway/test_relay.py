"""SIP2 in front of SIP2, and the lines to and from the gateway."""

import ssl
from datetime import datetime

import anyio.from_thread
import httpx
import pysip2
import pytest
from desks import ADA, BR1, reason
from gateways import Gateway, backend_for
from sites import BLANK, PASSWORD, STAMP, certified
from support import ROOT, run
from upstreams import STATUS, Upstream, account, field

from shelfwire.circulation import Card, Reason

LOOKUP = f"63000{STAMP}{' ' * 10}AOHERE|AAada|"
DETAILS = "BD1 Elm Street|BEada@example.org|PB19800203|PZ12345|ZZfoo|AFHello, Ada|"
SETTINGS = {
    "authentication": {"lockout_attempts": 1000},  # these tests send one card many wrong PINs
    "sip2": {"accounts": {"shy": {"withhold": ["ZZ", "BD"], "due_date_format": "%d.%m.%Y"}}},
    "access": {"accounts": {"narrow": {"patron_fields": ["birth_date", "YY"]}}},
}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Upstream() as upstream, Gateway(tmp_path_factory.mktemp("relay"), "shy", "narrow") as site:
        yield upstream, site.start(upstream.table(terminal_password="tp"), **SETTINGS)


@pytest.fixture
def gateway(pair):
    return pair[1]


@pytest.fixture
def upstream(pair):
    pair[0].reset()
    assert pair[1].client().sc_status().online_status
    pair[0].reset()
    return pair[0]


def says(rest):
    return lambda request, connection: account(request, rest)


def test_vendors_fields_pass_both_ways(upstream, gateway):
    upstream.on("63", says(f"BLY|CQY|{DETAILS}"))
    reply = gateway.wire().ask(f"{LOOKUP}ACmine|AD1|ZZbar|YYbaz|")
    assert all(f"|{one}|" in reply for one in DETAILS.split("|")[:-1]) and "AOHERE|" in reply
    [request] = upstream.requests
    assert [field(request, id) for id in ("AO", "AC", "ZZ", "YY")] == ["ILS", "tp", "bar", "baz"]


def test_unless_they_are_withheld(upstream, gateway):
    upstream.on("63", says(f"BLY|CQY|{DETAILS}"))
    reply = gateway.wire("shy").ask(f"{LOOKUP}AD1|ZZbar|YYbaz|")
    assert ("ZZ" in reply, "Elm" in reply, "PZ12345" in reply) == (False, False, True)
    assert [field(upstream.requests[0], id) for id in ("ZZ", "YY")] == [None, "baz"]


def test_a_list_of_fields_lets_nothing_unknown_through(upstream, gateway):
    upstream.on("63", says(f"BLY|CQY|{DETAILS}YYkept|PDsecret|"))
    reply = gateway.wire("narrow").ask(f"{LOOKUP}AD1|")
    assert reply.endswith("AOHERE|AAada|AE|BLY|CQY|PB19800203|YYkept|")
    upstream.on(
        "09", f"101YNY{STAMP}AOILS|ABx|AQBR1|AAjose|CV01|CYada|DAAda Reader|ZZada|CL7|AFHold for Ada|"
    )
    assert gateway.wire("narrow").ask(f"09N{STAMP}{STAMP}APx|AOHERE|ABx|").endswith("AQBR1|CL7|CV01|")
    upstream.on(
        "11", f"120NUN{STAMP}AOILS|AAada|ABx|AJ|AH|AFItem is checked out to another patron, Jo Reader|"
    )
    assert (
        gateway.client("narrow")
        .checkout("ada", "x")
        .screen_message[0]
        .startswith("This item is checked out to some")
    )


def test_a_sorter_and_a_kiosk_get_the_systems_own_answer(upstream, gateway):
    returned = f"101NYY{STAMP}AOHERE|ABx|AQBR1|AJTape|CL12|CK005|AFSend on|AGSlip 1|AGSlip 2|CV03|CTILL|ZZ9|"
    upstream.on("09", returned)
    assert gateway.wire().ask(f"09N{STAMP}{STAMP}APSORTER|AOHERE|ABx|CHheavy|") == returned
    assert [field(upstream.requests[0], id) for id in ("AP", "CH")] == ["SORTER", "heavy"]
    rental = f"120NUN{STAMP}AOHERE|AAada|ABx|AJFilm|AH|BT06|BHUSD|BV2.00|AFA fee applies|"
    upstream.on("11", rental, f"121NNY{STAMP}AOILS|AAada|ABx|AJFilm|AH2027-01-25 23:59:59|")
    assert gateway.wire().ask(f"11NN{STAMP}{BLANK}AOHERE|AAada|ABx|") == rental
    assert "|AH25.01.2027|" in gateway.wire("shy").ask(f"11NN{STAMP}{BLANK}AOHERE|AAada|ABx|BOY|")
    assert field(upstream.requests[-1], "BO") == "Y"


@pytest.mark.parametrize(
    "verdict", ["BLY|CQN|", "BLY|", "BLN|CQY|", "CQY|", "BLY|CQN|BEa|CQY|", "BLN|BLY|CQY|"]
)
def test_only_a_valid_patron_and_pin_are_a_yes(upstream, gateway, verdict):
    upstream.on("63", says(verdict + DETAILS))
    reply = gateway.wire().ask(f"{LOOKUP}AD1|")
    assert "|CQN|" in reply and not any(text in reply for text in ("CQY", "Elm", "1980", "12345", "example"))
    web = gateway.web(auth=("broker", PASSWORD))
    assert web.get("/user/ada", headers={"x-patron-pin": "1"}).status_code in (403, 404)
    assert web.post("/CheckOutItem/x", json={"User": "ada", "PIN": "1"}).status_code in (403, 404)
    assert not upstream.got("11")


def test_a_blank_pin_is_refused_here(upstream, gateway):
    wire = gateway.wire()
    for request in (f"{LOOKUP}AD|", f"{LOOKUP}AD  |", f"{LOOKUP}AD\x01|", f"23000{STAMP}AO|AAada|AC|AD|"):
        assert "|CQN|" in wire.ask(request)
    assert wire.ask(f"11NN{STAMP}{BLANK}AO|AAada|ABx|AD|").startswith("120")
    assert (
        gateway.web(auth=("broker", PASSWORD)).get("/user/ada", headers={"x-patron-pin": ""}).status_code
        == 403
    )
    assert not upstream.requests
    assert "CQY" not in wire.ask(LOOKUP)  # though the system says so
    assert wire.ask(f"11NY{STAMP}{STAMP}AO|AAada|ABx|AD|").startswith("121")  # it was lent off-line


def test_devices_that_take_no_pin(tmp_path, upstream_of):
    with Gateway(tmp_path) as site:
        reply = site.start(upstream_of().table(allow_blank_pin=True)).client().patron_status("ada")
    assert (reply.valid_patron, reply.valid_patron_password) == (True, False)


def test_a_second_card_cannot_be_slipped_in(upstream, gateway):
    gateway.wire().ask(f"63000{STAMP}{' ' * 10}AO|AAjose|AAada|AD1|")
    assert "jose" not in upstream.requests[0]


def test_the_status_is_what_both_allow(upstream, gateway):
    upstream.on(
        "99", STATUS.replace("YYYYYY600", "YYYYYN600").replace("Y" * 16, "YYYYYYYYYNYNNNYN") + "VN7.5|"
    )
    device = gateway.client()
    status = device.sc_status()
    assert (status.offline_ok, status.library_name, status.extension("VN")) == (False, "Town Library", "7.5")
    assert (status.supported_messages.renew, status.supported_messages.hold) == (True, False)
    assert not device.hold("ada", "x").ok
    assert (
        gateway.web(auth=("broker", PASSWORD)).post("/RequestItem/x", json={"User": "ada"}).status_code == 501
    )
    assert not upstream.got("15")


def test_refusals_and_unknowns_through_rest(upstream, gateway):
    web = gateway.web(auth=("broker", PASSWORD))
    upstream.on(
        "11",
        f"120NUN{STAMP}AOILS|AAada|ABx|AJ|AH|AFNur vor Ort|AFnutzbar|",
        f"121NNY{STAMP}AOILS|AAada|ABx|AJ|AHsoon|",
    )
    refused, lent = (web.post("/CheckOutItem/x", json={"User": "ada"}) for _ in range(2))
    assert (refused.status_code, refused.json()["detail"]) == (409, "Nur vor Ort nutzbar")
    assert ("DateDue" in lent.json(), lent.json()["IndeterminateLoanPeriodFlag"]) == (False, True)
    assert "UserFiscalAccount" not in web.get("/user/ada?Show=Fees").json()  # it gave no amount
    assert "HoldQueueLength" not in web.get("/item/x?Show=HoldQueueLength").text


def test_a_long_list_is_fetched_in_parts(upstream_of):
    upstream = upstream_of()

    def three_at_a_time(request, connection):
        first = int(field(request, "BP") or 99)
        lines = "".join(f"AUTitle {n}|" for n in range(first, min(first + 3, 9)))
        return account(request, f"BLY|{lines}", counts="000000000008000000000000")

    upstream.on("63", three_at_a_time)
    with backend_for(upstream.table()) as backend:
        assert [loan.title for loan in backend.patron(BR1, ADA).loans] == [f"Title {n}" for n in range(1, 9)]


@pytest.mark.parametrize(("sent", "setting"), [("utf-8", ""), ("cp850", ""), ("latin-1", "latin-1")])
def test_the_systems_encoding_and_banner(upstream_of, sent, setting):
    upstream = upstream_of()
    replies = {
        "93": b"Welcome\r\n941\r\n",
        "63": (account("63 AAada|").replace("Name of ada", "Zoë") + "\r\n").encode(sent),
    }
    upstream.script = lambda request, connection: replies.get(request[:2])
    with backend_for(upstream.table(encoding=setting)) as backend:
        assert backend.patron(BR1, ADA).patron.name == "Zoë"


def test_tls_towards_devices(tmp_path, upstream_of):
    with Gateway(tmp_path) as site:
        trusting, secure = (
            ssl.create_default_context(cafile=certified(site.folder)),
            {"tls_certificate": "server.pem"},
        )
        gateway = site.start(upstream_of().table(), sip2=secure, http=secure)
        assert gateway.client(tls=trusting).checkout("ada", "x").ok
        with httpx.Client(verify=trusting, auth=("broker", PASSWORD), trust_env=False, timeout=60) as web:
            assert web.get(f"https://127.0.0.1:{gateway.http_port}/user/ada").status_code == 200


@pytest.mark.parametrize("kind", ["sip2", "ncip"])
def test_tls_towards_the_system(tmp_path, upstream_of, kind):
    authority, context = certified(tmp_path), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(tmp_path / "server.pem")
    upstream = upstream_of(kind, context)
    with backend_for(upstream.table(tls=True)) as backend:
        assert (reason(backend.patron, BR1, ADA), upstream.requests) == (Reason.UNAVAILABLE, [])
    with backend_for(upstream.table(tls_authority=str(authority))) as backend:
        assert backend.patron(BR1, Card("ada", "1")).pin_valid


def test_a_server_built_on_pysip2(tmp_path):
    ils, lent = pysip2.SIP2Server(login_required=True, error_detection="required", institution_id="ILS"), {}

    def about(request):
        return {"transaction_date": STAMP, "institution_id": request.institution_id}

    @ils.route(pysip2.LOGIN)
    def login(request, context):
        return pysip2.LoginResponse(ok=str(int(request.login_password == PASSWORD)))

    @ils.route(pysip2.PATRON_INFORMATION)
    def patron(request, context):
        counts = {
            name: "0000" for name in pysip2.PatronInformationResponse.__struct_fields__ if "_count" in name
        }
        return pysip2.PatronInformationResponse(
            **about(request) | counts | {"charged_items_count": f"{len(lent):04}"},
            patron_status=" " * 14,
            language="000",
            patron_identifier=request.patron_identifier,
            personal_name="Lector, José",
            valid_patron="Y",
            valid_patron_password="NY"[request.patron_password == "1111"],
            charged_items=tuple(lent),
        )

    @ils.route(pysip2.CHECKOUT)
    def checkout(request, context):
        lent[request.item_identifier] = request.patron_identifier
        ids = {"patron_identifier": request.patron_identifier, "item_identifier": request.item_identifier}
        flags = {"ok": "1", "renewal_ok": "N", "magnetic_media": "N", "desensitize": "Y"}
        return pysip2.CheckoutResponse(
            **about(request) | ids | flags, title_identifier="Emma", due_date="2027-01-25"
        )

    @ils.route(pysip2.CHECKIN)
    def checkin(request, context):
        flags = {
            "ok": str(int(bool(lent.pop(request.item_identifier, 0)))),
            "resensitize": "Y",
            "magnetic_media": "N",
        }
        return pysip2.CheckinResponse(
            **about(request) | flags,
            alert="N",
            item_identifier=request.item_identifier,
            permanent_location="ILS",
        )

    with anyio.from_thread.start_blocking_portal() as portal, Gateway(tmp_path) as site:
        port = site.enter_context(portal.wrap_async_context_manager(ils.start()))
        own = {"kind": "sip2", "address": f"127.0.0.1:{port}", "username": "u", "password": PASSWORD}
        gateway = site.start(own | {"check_replies": True, "timeout": 40})
        device, web = gateway.client(), gateway.web(auth=("broker", PASSWORD))
        assert device.checkout("jose", "emma1").due_date == datetime(2027, 1, 25, 23, 59, 59)
        found = web.get("/user/jose?Show=Name&Show=Loans", headers={"x-patron-pin": "1111"}).text
        assert '"GivenName":"José"' in found and "emma1" in found
        assert web.get("/user/jose", headers={"x-patron-pin": "1"}).status_code == 403
        assert (web.post("/CheckInItem/emma1").status_code, lent) == (200, {})
        assert not device.sc_status().supported_messages.renew
        assert web.post("/RenewItem/emma1", json={"User": "jose"}).status_code == 501


def check(tmp_path, toml, command="check"):
    (tmp_path / "shelfwire.toml").write_text(toml)
    done = run("shelfwire", "config", command, "--data", tmp_path)
    return done.returncode, (done.stdout + done.stderr).decode()


def test_the_readmes_six_lines(tmp_path):
    lines = "[backend]" + (ROOT / "README.md").read_text("utf-8").split("[backend]")[1].split("```")[0]
    assert (lines.count("\n"), check(tmp_path, lines)) == (6, (0, "the settings are sound\n"))


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("kind = 'sip2'", "backend.address is needed"),
        ("kind = 'ncip'\nurl = 'ils.example.org'", "backend.url is needed"),
        ("kind = 'sip2'\naddress = ':1'\nprofile = 'kooha'", "choose from standard, evergreen, koha"),
        ("kind = 'sip2'\naddress = ':1'\npassword = 'a|b'", "login_password"),
        ("address = 'ils:6001'", 'backend.kind is "local"'),
        ("[access.accounts.x]\npatron_fields = ['adress']", "choose from name, library, group"),
    ],
)
def test_wrong_settings(tmp_path, toml, words):
    status, said = check(tmp_path, f"[backend]\n{toml}")
    assert status and words in said


def test_secrets_are_masked(tmp_path):
    toml = "[backend]\nkind = 'ncip'\n"
    toml += "url = 'https://a:s3cret@h/ncip/s3cret?apikey=s3cret'\nagency_password = 's3cret'"
    status, said = check(tmp_path, toml, "show")
    assert (status, "s3cret" in said) == (0, False)
