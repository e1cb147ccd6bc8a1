import socket
import subprocess
import sys
import threading
import time
from datetime import date, datetime
from decimal import Decimal

import httpx
import pytest
from support import clean_environment, eventually

from shelfwire import sip2
from shelfwire.errors import ConfigError, OutcomeUnknownError, PeerError
from shelfwire.testing import Server


@pytest.fixture
def ils(shelfwire_server):
    shelfwire_server.add_patron("ada", "0042", first_name="Adé")
    shelfwire_server.add_item("emma", "Emma", author="Austen")
    return shelfwire_server


def raw(ils, text):
    with socket.create_connection((ils.host, ils.sip2_port), 40) as connection:
        connection.sendall(f"9300CNtest|COtest|\r{text}\r".encode("cp850"))
        connection.shutdown(socket.SHUT_WR)
        return connection.makefile("rb").read()


def test_what_is_added_shows_in_every_protocol(ils):
    ils.add_loan("ada", "emma", due=date(2020, 1, 2))
    ils.add_fine("ada", 1.1)
    account = ils.sip2_client().patron_information("ada", pin="0042")
    assert (account.personal_name, account.overdue_items_count, account.fee_amount) == (
        "Adé Patron",
        1,
        Decimal("1.10"),
    )
    assert ils.ncip_client().lookup_user("ada", loans=True).loans[0].due.date() == date(2020, 1, 2)
    with httpx.Client(trust_env=False, timeout=60) as web:
        eventually(lambda: "Austen" in web.get(f"{ils.url}/eg/opac/results?query=emma").text)


def test_the_clock_makes_a_loan_overdue_and_fines_it(ils):
    ils.set_clock(datetime(2031, 3, 1, 12))
    kiosk = ils.sip2_client()
    assert kiosk.checkout("ada", "emma").due_date.date() == date(2031, 3, 22)
    ils.move_clock(days=31)
    assert kiosk.patron_information("ada").overdue_items_count == 1
    kiosk.checkin("emma", returned=ils.now)
    assert kiosk.patron_information("ada").fee_amount == Decimal("1.00")


def test_a_delay_and_a_dropped_connection(ils):
    kiosk, web = ils.sip2_client(retries=0), ils.ncip_client()
    kiosk.sc_status()
    ils.faults.delay, since = 0.3, time.monotonic()
    assert kiosk.sc_status().online_status and web.lookup_user("ada")
    assert time.monotonic() - since >= 0.6
    for when, loans in (("request", 0), (True, 1)):
        ils.faults.clear()
        kiosk.sc_status()
        ils.faults.drop = when
        with pytest.raises(OutcomeUnknownError):
            kiosk.checkout("ada", "emma")
        with pytest.raises(PeerError):
            web.lookup_user("ada")
        ils.faults.drop = False
        assert kiosk.patron_information("ada").charged_items_count == loans


def test_a_bad_checksum_another_encoding_and_another_terminator(ils):
    ils.add_patron("zoë", last_name="Zoë")
    asking = sip2.encode(
        sip2.Client.patron_status("zoë"), sip2.Dialect(encoding="cp850"), sequence=1, checksum=True
    )
    ils.faults.encoding, ils.faults.terminator = "cp850", "CRLF"
    login, reply, _ = raw(ils, asking.decode("cp850").strip()).split(b"\r\n")
    frame = sip2.parse_frame(reply, sip2.Dialect(encoding="cp850"))
    assert (login, b"AEZo\x89|" in reply, frame.checksum_ok) == (b"941", True, True)
    ils.faults.clear()
    ils.faults.bad_checksum = True
    assert [sip2.parse_frame(one).checksum_ok for one in raw(ils, "9900302.00").split(b"\r")[:2]] == [
        False
    ] * 2
    with pytest.raises(PeerError, match="checksum"):
        ils.sip2_client().sc_status()


def test_mistakes_are_named_and_nothing_is_left_running():
    before = threading.active_count()
    with pytest.raises(ConfigError, match="did you mean loan_days"):
        Server({"lending": {"loan_day": 1}}).__enter__()
    with Server({"lending": {"loan_days": 1}}, libraries=["CONS", "EAST"]) as one, Server() as other:
        assert one.add_item("x", library="EAST").library == "EAST"
        assert one.sip2_port != other.sip2_port
        with pytest.raises(AttributeError):
            one.faults.dealy = 1
        with pytest.raises(LookupError):
            one.faults.encoding = "klingon"
        one.sip2_client().sc_status()
    with pytest.raises(ConfigError, match="not running"):
        one.add_patron("x")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((one.host, one.sip2_port))
    assert threading.active_count() <= before


def test_the_plug_in_loads_no_server_until_one_is_wanted():
    program = (
        "import sys, shelfwire.testing.plugin; print({'starlette', 'sqlalchemy', 'lxml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], env=clean_environment()) == b"set()\n"
