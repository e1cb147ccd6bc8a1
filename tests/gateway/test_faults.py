"""A library system that is down, slow or confused."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from desks import ADA, BR1, reason
from gateways import Gateway, backend_for
from sites import PASSWORD, STAMP, summed
from support import eventually
from upstreams import HANG_UP, STATUS, Upstream, account, http, ncip_reply

from shelfwire.circulation import Card, Reason

TIMEOUT = 2
# How each protocol names a lookup, a checkout and a payment.
NAMES = {"sip2": ("63", "11", "37"), "ncip": ("LookupUser", "CheckOutItem", "CreateUserFiscalTransaction")}
GARBAGE = {
    "sip2": [
        b"\xff\xfe\x00 what?\r",
        b"64 short\r",
        b"HTTP/1.1 400 Bad Request\r\n",
        b"941\r",
        b"x" * 70_000,
    ],
    "ncip": [
        b"SSH-2.0\r\n\r\n",
        http(b"<html>Log in</html>"),
        http(b"", "500 Oops"),
        http(b"<NCIPMessage><LookupUserRes"),
        http(ncip_reply("LookupItem", "<ItemId/>").encode()),
    ],
}


@pytest.fixture(scope="module", params=["sip2", "ncip"])
def pair(request, tmp_path_factory):
    with Upstream(request.param) as upstream, Gateway(tmp_path_factory.mktemp("faults")) as site:
        yield upstream, site.start(upstream.table(timeout=TIMEOUT))


@pytest.fixture
def gateway(pair):
    return pair[1]


@pytest.fixture
def upstream(pair):
    upstream, gateway = pair
    upstream.reset()
    if not upstream.is_running:
        upstream.start()
    eventually(lambda: gateway.client().sc_status().online_status)
    upstream.reset()
    return upstream


@pytest.fixture
def silence():
    """A reply that comes only when the test is over, or says so."""
    over = threading.Event()

    def reply(request, connection):
        over.wait(60)

    reply.end = over.set
    yield reply
    over.set()


def health(gateway):
    reply = gateway.web().get("/health")
    assert reply.status_code == 200
    return reply.json()["status"]


def rest(gateway):
    return gateway.web(auth=("broker", PASSWORD))


def test_down_and_back(upstream, gateway):
    device, wire, status = gateway.client(), gateway.wire(), summed("9900802.00")
    assert (wire.ask(status)[:3], device.patron_information("ada").valid_patron) == ("98Y", True)
    upstream.stop()
    assert wire.ask(status)[:3] == "98N"  # the same bytes, and no stale answer
    reply = device.patron_information("ada", pin="1")
    assert (reply.valid_patron, reply.valid_patron_password) == (None, None)
    assert "cannot be reached" in reply.screen_message[0]
    assert "cannot be reached" in device.checkout("ada", "emma1").screen_message[0]
    assert rest(gateway).post("/CheckOutItem/emma1", json={"User": "ada"}).status_code == 503
    eventually(lambda: health(gateway) == "degraded")
    upstream.start()
    assert device.checkout("ada", "emma1").ok
    assert device.sc_status().online_status
    eventually(lambda: health(gateway) == "ok")
    assert "ada" not in gateway.log


def test_idle_connections_that_were_closed(upstream, gateway):
    device = gateway.client()
    for _ in range(3):
        assert device.checkout("ada", "emma1").ok
        upstream.drop_connections()
    assert len(upstream.got(NAMES[upstream.kind][1])) == 3


def test_a_lookup_is_retried(upstream, gateway):
    lookup = NAMES[upstream.kind][0]
    for fault in [HANG_UP, *GARBAGE[upstream.kind]]:
        upstream.on(lookup, fault, None)
        assert gateway.client().patron_information("ada").personal_name == "Name of ada", fault
        upstream.on(lookup, fault)
        assert rest(gateway).get("/user/ada").status_code == 503, fault
    assert not upstream.got("97")


def test_a_change_in_doubt_is_never_retried(upstream, gateway):
    _, checkout, payment = NAMES[upstream.kind]
    device, web = gateway.client(), rest(gateway)
    for fault in [HANG_UP, *GARBAGE[upstream.kind]]:
        upstream.reset()
        upstream.on(checkout, fault)
        lent, asked = device.checkout("ada", "emma1"), web.post("/CheckOutItem/emma1", json={"User": "ada"})
        upstream.on(payment, fault)
        paid = device.fee_paid("ada", Decimal(1))
        assert (lent.ok, asked.status_code, paid.payment_accepted) == (False, 504, False), fault
        for words in (lent.screen_message[0], asked.json()["detail"], paid.screen_message[0]):
            assert "outcome is unknown" in words
        assert (len(upstream.got(checkout)), len(upstream.got(payment))) == (2, 1)


def test_a_late_reply_reaches_nobody(upstream, gateway, silence):
    device = gateway.client()
    upstream.on(NAMES[upstream.kind][0], silence, None)
    assert device.patron_information("slow").valid_patron is None
    silence.end()
    assert [device.patron_information(f"c{n}").personal_name for n in range(6)] == [
        f"Name of c{n}" for n in range(6)
    ]


def test_a_crowd_waits_no_longer_than_one(upstream, gateway, silence):
    """Each in turn would take over a minute, which is more than these clients wait."""
    devices, web = [gateway.client(timeout=8 * TIMEOUT) for _ in range(150)], rest(gateway)
    web.timeout = 8 * TIMEOUT
    upstream.script = silence
    with ThreadPoolExecutor(200) as threads:
        asked = [threads.submit(web.get, "/user/ada") for _ in range(50)]
        lent = list(threads.map(lambda device: device.checkout("ada", "emma1"), devices))
    assert ({one.ok for one in lent}, {one.result().status_code for one in asked}) == ({False}, {503})
    in_doubt = sum("outcome is unknown" in one.screen_message[0] for one in lent)
    assert in_doubt >= len(upstream.got(NAMES[upstream.kind][1]))
    assert (health(gateway), devices[0].sc_status().online_status) == ("degraded", False)


def test_500_devices_share_four_connections(pair, tmp_path, upstream_of):
    upstream = upstream_of(pair[0].kind)
    upstream.script = lambda request, connection: time.sleep(0.002)
    with Gateway(tmp_path) as site:
        gateway = site.start(upstream.table(timeout=60))
        wires = [gateway.wire() for _ in range(500)]
        for number, wire in enumerate(wires):
            wire.send(f"63000{STAMP}{' ' * 10}AO|AAc{number}|\r")
        for number, wire in enumerate(wires):
            assert f"|AEName of c{number}|" in wire.until()
    assert upstream.most_at_once == 4


@pytest.mark.parametrize("kind", NAMES)
def test_a_reply_that_trickles(kind, upstream_of):
    upstream, sent = upstream_of(kind), []

    def trickle(request, connection):
        for byte in upstream.framed(request)[:-1]:
            connection.sendall(bytes([byte]))
            sent.append(time.sleep(0.2))

    upstream.on(NAMES[kind][0], trickle)
    with backend_for(upstream.table(timeout=0.6)) as backend:
        assert reason(backend.patron, BR1, ADA) is Reason.UNAVAILABLE
    assert len(sent) < 30


@pytest.mark.parametrize(
    ("kind", "start", "refusal"),
    [("sip2", "93", "940"), ("ncip", "LookupUser", http(b"No", "401 Unauthorized"))],
)
def test_refused_credentials_are_not_hammered(kind, start, refusal, upstream_of, caplog):
    upstream = upstream_of(kind)
    upstream.on(start, refusal)
    with backend_for(upstream.table()) as backend:
        assert {reason(backend.patron, BR1, ADA) for _ in range(20)} == {Reason.UNAVAILABLE}
        assert len(upstream.got(start)) < 5 and "refused" in caplog.text
        upstream.reset()
        eventually(backend.is_online)


def test_a_redirect_is_not_followed(upstream_of):
    upstream, elsewhere = upstream_of("ncip"), upstream_of("ncip")
    upstream.script = lambda *_: http(b"", "307 Moved", f"location: {elsewhere.table()['url']}\r\n")
    with backend_for(upstream.table()) as backend:
        assert reason(backend.checkout, BR1, ADA, "emma1") is Reason.UNAVAILABLE
    assert not elsewhere.requests


def test_an_empty_ncip_answer_is_no_yes(upstream_of):
    upstream = upstream_of("ncip")
    with backend_for(upstream.table()) as backend:
        upstream.on("CheckOutItem", ncip_reply("CheckOutItem", ""))
        assert reason(backend.checkout, BR1, ADA, "emma1") is Reason.OUTCOME_UNKNOWN
        for content in ("", "<UserOptionalFields/>"):
            upstream.on("LookupUser", ncip_reply("LookupUser", content))
            assert reason(backend.patron, BR1, Card("ada", "1")) in (
                Reason.UNAVAILABLE,
                Reason.UNKNOWN_PATRON,
            )


@pytest.mark.parametrize("checksums", [True, False])
def test_a_sip2_system_that_repeats_itself(upstream_of, checksums):
    upstream, earlier = upstream_of(), []

    def one_behind(request, connection):
        earlier.append(upstream.framed(request))
        return earlier[0] if len(earlier) == 2 else earlier[-1]

    with backend_for(upstream.table(checksums=checksums)) as backend:
        for script in (one_behind, lambda request, connection: upstream.framed(request) * 2):
            upstream.on("63", script)
            assert [backend.patron(BR1, Card(card)).patron.last_name for card in "abc"] == list("abc")


def test_a_stale_yes_is_not_taken_for_the_same_card(upstream_of):
    upstream, earlier = upstream_of(), []

    def stale_once(request, connection):
        earlier.append(upstream.framed(request, account(request, f"BLY|CQ{'NY'['ADright' in request]}|")))
        return earlier[0] if len(earlier) == 2 else earlier[-1]

    upstream.on("63", stale_once)
    with backend_for(upstream.table()) as backend:
        assert [backend.patron(BR1, Card("ada", pin)).pin_valid for pin in ("right", "wrong")] == [
            True,
            False,
        ]


@pytest.mark.parametrize("check_echo", [True, False])
def test_a_reply_about_another_card(upstream_of, check_echo):
    upstream = upstream_of()
    upstream.on("63", account("63 AA2001|"))
    with backend_for(upstream.table(check_echo=check_echo)) as backend:
        if check_echo:
            assert reason(backend.patron, BR1, ADA) is Reason.UNAVAILABLE
        else:
            assert backend.patron(BR1, ADA).patron.last_name == "2001"


def test_an_accent_that_comes_back_changed_is_no_fault(upstream_of):
    upstream = upstream_of()
    with backend_for(upstream.table()) as backend:
        upstream.on("63", account("63 AAjose|"))
        assert backend.patron(BR1, Card("josé")).patron.last_name == "jose"
        upstream.on("63", None, account("63 AAada|"), None)
        assert [backend.patron(BR1, Card(card)).patron.last_name for card in ("ada", "zoë")] == ["ada", "zoë"]


def test_a_system_that_says_it_is_off_line(upstream_of):
    upstream = upstream_of()
    upstream.on("99", STATUS.replace("98Y", "98N"))
    with backend_for(upstream.table()) as backend:
        assert not backend.is_online()
