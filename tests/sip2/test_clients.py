"""Both clients, against a server that follows a script."""

import asyncio
import socket
import threading
import time
from contextlib import suppress
from decimal import Decimal

import pytest
from sites import STAMP, Wire, summed
from support import run
from upstreams import STATUS

from shelfwire import sip2
from shelfwire.errors import EncodeError, LoginError, OutcomeUnknownError, PeerError

ITEM, PAID = f"18030201{STAMP}ABb|AJEmma|", f"38Y{STAMP}AOx|AAa|"
HANG_UP, SILENCE = object(), object()


class Scripted:
    """Each request takes the next answer: a reply to be given its trailer, bytes as they are, or a tuple."""

    def __init__(self, answers):
        self.answers, self.heard, self.hung_up = list(answers), [], threading.Event()
        self.listener = socket.create_server(("127.0.0.1", 0))
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError):
            while True:
                with self.listener.accept()[0] as connection:
                    self._converse(Wire(connection))
                self.hung_up.set()

    def _converse(self, wire):
        while request := wire.until():
            self.heard.append(request)
            answer = self.answers.pop(0)
            for part in answer if isinstance(answer, tuple) else [answer]:
                if part is HANG_UP:
                    return
                if isinstance(part, bytes):
                    wire.socket.sendall(part)
                elif part is not SILENCE:
                    wire.send(summed(part, sip2.parse_frame(request).sequence or 0) + "\r\n")

    @property
    def codes(self):
        return [request[:2] for request in self.heard]


class Awaiting:
    def __init__(self, runner, client):
        self._runner, self._client = runner, client

    def __getattr__(self, name):
        return lambda *args, **named: self._runner.run(getattr(self._client, name)(*args, **named))


@pytest.fixture(params=["sync", "async"])
def talk(request):
    made = []
    with asyncio.Runner() as runner:

        def start(*answers, **options):
            server = Scripted(answers)
            kind = sip2.Client if request.param == "sync" else sip2.AsyncClient
            client = kind(*server.listener.getsockname(), **{"timeout": 20} | options)
            made.append((server, client if request.param == "sync" else Awaiting(runner, client)))
            return made[-1]

        yield start
        for server, client in made:
            client.close()
            server.listener.close()


def test_login_defaults_and_sequence_numbers(talk):
    server, client = talk("941", STATUS, *[ITEM] * 11, username="u", password="p", institution="BR1")
    assert {client.item_information("b").title_identifier for _ in range(11)} == {"Emma"}
    frames = list(map(sip2.parse_frame, server.heard))
    assert [frame.sequence for frame in frames] == [*range(10), 0, 1, 2]
    assert all(frame.checksum_ok for frame in frames)
    assert (frames[0].message.login_password, frames[2].message.institution_id) == ("p", "BR1")


def test_a_refused_login(talk):
    with pytest.raises(LoginError):
        talk("940", username="u")[1].sc_status()


def test_a_value_that_does_not_fit_is_refused_before_connecting(talk):
    server, client = talk(username="u")
    with pytest.raises(EncodeError, match="item_identifier"):
        client.item_information("a|b")
    assert server.heard == []


def test_resends_are_made_and_bounded(talk):
    again, garbled = b"96AZFEF6\r", f"{PAID}AY0AZ0000\r".encode()
    server, client = talk(again, garbled, again, again, again, again, garbled, PAID, retries=2)
    with pytest.raises(OutcomeUnknownError):
        client.fee_paid("a", Decimal(1))
    with pytest.raises(PeerError, match="could not read Fee Paid") as failure:
        client.fee_paid("a", Decimal(1))
    assert not isinstance(failure.value, OutcomeUnknownError)
    assert client.fee_paid("a", Decimal(1)).payment_accepted
    assert server.codes == ["37", "37", "97", "37", "37", "37", "37", "97"]


def test_checking_replies_is_a_setting(talk):
    assert (
        talk(f"{ITEM}AY5AZ0000\r".encode(), check_replies=False)[1].item_information("b").circulation_status
        == 3
    )


def test_stale_replies_and_banners_are_passed_over(talk):
    stale = (summed(f"18030201{STAMP}ABa|AJWrong|", 9) + "\r").encode()
    assert talk((b"Welcome\r", stale, ITEM))[1].item_information("b").title_identifier == "Emma"


def test_a_lookup_is_tried_again_on_a_new_connection(talk):
    server, client = talk("941", STATUS, HANG_UP, "941", STATUS, ITEM, username="u")
    assert client.item_information("b").title_identifier == "Emma"
    assert server.codes == ["93", "99", "17", "93", "99", "17"]


@pytest.mark.parametrize("fault", [HANG_UP, SILENCE], ids=range(2))
def test_a_server_that_takes_no_status_is_used_without_one(talk, fault):
    server, client = talk("941", fault, "941", PAID, username="u", timeout=1)
    assert client.fee_paid("a", Decimal(1)).payment_accepted
    assert server.codes == ["93", "99", "93", "37"]


@pytest.mark.parametrize("fault", [HANG_UP, SILENCE, ITEM, b"38Y", b"9" * 70_000], ids=range(5))
def test_a_change_is_never_sent_twice(talk, fault):
    server, client = talk(fault, timeout=0.5)
    with pytest.raises(OutcomeUnknownError, match="may have taken effect"):
        client.fee_paid("a", Decimal(1))
    assert server.hung_up.wait(20)
    assert server.codes == ["37"]


def test_a_change_goes_on_a_new_connection_if_the_old_one_was_closed_while_idle(talk):
    server, client = talk((ITEM, HANG_UP), PAID)
    client.item_information("b")
    server.hung_up.wait(20)
    time.sleep(0.05)
    assert client.fee_paid("a", Decimal(1)).payment_accepted
    assert server.codes == ["17", "37"]


def test_a_server_that_is_not_there():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        with pytest.raises(PeerError, match="cannot connect") as failure:
            sip2.Client(*bound.getsockname()).checkout("a", "b")
    assert not isinstance(failure.value, OutcomeUnknownError)


def test_check_finds_a_server_that_lets_a_blank_pin_in():
    status = f"98YYYYNN600003{STAMP}2.00AOx|BX{'Y' * 15}N|"
    patron = f"64{' ' * 14}001{STAMP}{'0' * 24}AOx|AAa|AEJos\x82|BLY|CQY|"
    server = Scripted([status, status, status, patron, ITEM, *[status] * 10])
    with server.listener:
        done = run("shelfwire", "sip2", "check", f":{server.listener.getsockname()[1]}", "--patron", "a")
    report = " ".join(done.stdout.decode().split())
    assert done.returncode == 1
    for finding in (
        "failed blank PIN gets in",
        "a wrong one is accepted",
        "not renew all",
        "looks like CP850",
    ):
        assert finding in report
    assert set(server.codes) == {"99", "63", "17"}
