"""Both clients, against servers that have the habits of real ones."""

import asyncio
import random
from contextlib import ExitStack
from datetime import date, datetime
from decimal import Decimal

import pytest
from sip2_systems import Prompting, trimming, wanting_a_status_first, without_error_detection
from sites import PASSWORD, STAMP
from upstreams import Upstream, account

from shelfwire import sip2
from shelfwire.errors import ConfigError, EncodeError, LoginError, PeerError
from shelfwire.sip2.health import HealthCheck
from shelfwire.sip2.line_ends import ReplySplitter, encode_request

ACCOUNT = account("63 AAada|", "")
LOGIN = {"username": "gateway", "password": PASSWORD}


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda kind=Upstream, **options: stack.enter_context(kind(**options))


@pytest.fixture(params=["sync", "async"])
def look_up(request):
    """Looks up a patron on a new connection."""

    async def awaited(port, pin, options):
        async with sip2.AsyncClient("127.0.0.1", port, **options) as client:
            return await client.patron_information("ada", pin=pin)

    def ask(server, pin="1", **options):
        if request.param == "async":
            return asyncio.run(awaited(server.port, pin, LOGIN | options))
        with sip2.Client("127.0.0.1", server.port, **LOGIN | options) as client:
            return client.patron_information("ada", pin=pin)

    return ask


@pytest.mark.parametrize(
    ("habits", "codes"),
    [
        ({}, ["99", "63"]),
        ({"greeting": b"\xff\xfb\x01\xff\xfd\x03Town Library\r\n\r\n"}, ["99", "63"]),
        ({"wants_login": True}, ["93", "99", "63"]),
        ({"welcome": b""}, ["99", "63"]),
    ],
)
def test_a_prompted_login(serve, look_up, habits, codes):
    server = serve(Prompting, **habits)
    assert look_up(server, login="telnet").valid_patron_password
    assert [request[:2] for request in server.requests] == codes


def test_prompts_that_refuse_or_were_not_expected(serve, look_up):
    server = serve(Prompting)
    with pytest.raises(LoginError):
        look_up(server, login="telnet", password="wrong")
    with pytest.raises(PeerError, match='try login="telnet"'):
        look_up(server)
    with pytest.raises(PeerError, match="did not prompt"):
        look_up(serve(), login="telnet", timeout=0.1)


def test_a_status_follows_the_login(serve, look_up):
    server = serve()
    server.script = wanting_a_status_first()
    assert look_up(server).valid_patron


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("checksums", [True, False])
def test_a_line_break_inside_a_field(serve, look_up, line_break, checksums):
    server = serve()
    server.on("63", f"{ACCOUNT}BD4 Sample Lane{line_break}24 Town|BLY|CQY|BV3.00|")
    reply = look_up(server, checksums=checksums)
    assert (reply.home_address, reply.valid_patron_password, reply.fee_amount) == (
        "4 Sample Lane 24 Town",
        True,
        Decimal(3),
    )


@pytest.mark.parametrize("ending", [b"\r", b"\r\n"])
def test_replies_are_split_alike_wherever_packets_end(ending):
    replies = [
        b"941",
        f"{ACCOUNT}BDa\nb\n|BLY|".encode(),
        f"{ACCOUNT}AFnot closed".encode(),
        ACCOUNT.encode(),
    ]
    stream, chance = ending.join([*replies, b""]), random.Random(1)
    for _ in range(200):
        splitter, cuts = ReplySplitter(sip2.Dialect()), sorted(chance.sample(range(len(stream)), 4))
        parts = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
        assert [frame for part in parts for frame in splitter.feed(part)] == replies


def test_a_server_that_ends_replies_with_a_line_feed(serve, look_up):
    server = serve()
    server.on("63", f"{ACCOUNT}BLY|AFnot closed\n".encode())
    assert look_up(server, username=None).screen_message == ("not closed",)


@pytest.mark.parametrize("pin", ["!", "12#", "é", "AY1234567"])
def test_a_pin_arrives_whole_without_checksums(serve, look_up, pin):
    server, options = serve(), {"checksums": False, "password": PASSWORD + "!"}
    server.script = trimming(pin)
    assert look_up(server, pin, **options).valid_patron_password
    server.script = trimming("12")
    assert not look_up(server, pin, **options).valid_patron_password


def test_a_request_means_the_same_in_its_safe_order():
    chance = random.Random(2)
    for _ in range(300):
        card, pin, place, password = (
            "".join(chance.choices("!AY1 é", k=chance.randint(1, 9))) for _ in "1234"
        )
        request = sip2.PatronStatusRequest(
            patron_identifier=card, patron_password=pin, institution_id=place, terminal_password=password
        )
        line = encode_request(request, sip2.Dialect(), None).rstrip(b"|\r")
        assert line[-1:].isalnum() and line[-9:-7] != b"AY"
        read = sip2.parse(line + b"|")
        assert (read.patron_identifier, read.patron_password, read.institution_id) == (card, pin, place)


def test_a_server_that_takes_no_checksums(serve, look_up):
    server = serve()
    server.script = without_error_detection
    assert look_up(server, profile="folio").valid_patron
    with pytest.raises(PeerError, match=r"Problems handling the request.*try checksums=False"):
        look_up(server)


@pytest.mark.parametrize(
    ("profile", "fields", "expected"),
    [
        ("evergreen", "PA20300102|PB19800203|PCAdult|", (date(2030, 1, 2), date(1980, 2, 3), "Adult")),
        ("polaris", "PA7|PB0|PX20300102    235959|", (date(2030, 1, 2), None, "7")),
        ("folio", "FUstaff|", (None, None, "staff")),
        ("standard", "PAsoon|", (None, None, None)),
    ],
)
def test_a_profile_gives_typed_details(profile, fields, expected):
    details = sip2.Client("127.0.0.1", profile=profile).patron_details(sip2.parse(ACCOUNT + fields))
    assert (details.expires, details.birth_date, details.patron_type) == expected


@pytest.mark.parametrize("options", [{"profile": "kooha"}, {"login": "ssh"}, {"login": "telnet"}])
def test_wrong_options(options):
    with pytest.raises(ConfigError):
        sip2.Client("127.0.0.1", **options)


def test_off_line_work_and_fees(serve):
    server, at, due = serve(), datetime(2026, 1, 2, 3, 4, 5), datetime(2026, 2, 3)
    server.on("29", f"301YNN{STAMP}AO|AAada|ABx|AJ|AH|")
    with sip2.Client("127.0.0.1", server.port) as client:
        client.checkout("ada", "x", no_block=True, at=at, due=due, fee_acknowledged=True)
        client.renew("ada", "x", no_block=True, at=at, due=due, fee_acknowledged=True)
        client.checkin("x", no_block=True, returned=at)
        client.fee_paid("ada", Decimal(2), fee_type=4)
        with pytest.raises(EncodeError, match="no_block"):
            client.checkout("ada", "x", due=due)
    *loans, returned, paid = map(sip2.parse, server.requests)
    assert [
        (loan.no_block, loan.transaction_date, loan.nb_due_date, loan.fee_acknowledged) for loan in loans
    ] == [(True, at, due, True)] * 2
    assert (returned.no_block, returned.return_date, paid.fee_type) == (True, at, 4)


def test_a_damaged_title_does_not_hide_utf_8(serve):
    server = serve(Prompting)
    server.on("17", f"18030201{STAMP}ABx|AJc\ufffdliz|")
    check = HealthCheck("127.0.0.1", server.port, sip2.Dialect(), **LOGIN, login="telnet", timeout=10)
    assert ("encoding", "ok", "UTF-8") in list(check.findings(None, "x"))
