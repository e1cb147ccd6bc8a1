import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from sites import BLANK, PASSWORD, STAMP, summed

from shelfwire.errors import LoginError

STATUS = "9900802.00"
CHECKOUT = f"11NN{STAMP}{BLANK}AOBR1|AAada|ABemma1|AC|"
PAY = f"37{STAMP}0100USDBV1.00|AOBR1|AAada|"


def test_login_comes_first_with_three_tries(branch):
    server = branch.serve()
    assert [server.wire(None).ask(request) for request in (CHECKOUT, STATUS)] == ["", ""]
    wire = server.wire(None)
    assert [
        wire.ask(f"9300CN{name}|CO{password}|")
        for name, password in (("nobody", "x"), ("kiosk", ""), ("kiosk", PASSWORD))
    ] == ["940", "940", "941"]
    assert [wire.ask("9300CNkiosk|COwrong|") for _ in range(3)] == ["940"] * 3
    assert wire.until() == ""
    assert branch.rows("loans") == []


def test_a_failed_second_login_ends_the_first(branch):
    wire = branch.serve().wire()
    assert [wire.ask("9300CNkiosk|COwrong|"), wire.ask(CHECKOUT)] == ["940", ""]


def test_accounts_lock_expire_and_go(library):
    server = library.serve("[authentication]\nlockout_attempts = 2")

    def gets_in(password):
        return server.wire(None).ask(f"9300CNkiosk|CO{password}|") == "941"

    assert [gets_in(password) for password in ("a", "b", PASSWORD)] == [False] * 3
    library.run("account", "password", "kiosk", "--password-stdin", stdin=b"new\r\n")
    assert [gets_in(PASSWORD), gets_in("new")] == [False, True]
    library.run("account", "expire", "kiosk", "2020-01-01")
    assert library.run("account", "list").stdout == b"kiosk\tdevice\tBR1\texpired 2020-01-01\n"
    assert not gets_in("new")
    library.run("account", "expire", "kiosk", "never")
    client = server.client(password="new")
    assert [library.run("account", "remove", "kiosk").returncode for _ in range(2)] == [0, 1]
    time.sleep(2.1)
    with pytest.raises(LoginError):
        client.sc_status()


def test_account_add_refuses_what_cannot_work(branch):
    for name, code, password, said in [
        ("kiosk", "BR1", b"x", b"exists"),
        ("new", "BR9", b"x", b"no library BR9"),
        ("new", "BR1", b"\n", b"a password is"),
    ]:
        done = branch.run("account", "add", name, "--library", code, "--password-stdin", stdin=password)
        assert (done.returncode, said in done.stderr) == (1, True)


def test_checksums_resends_and_repeats(branch):
    branch.load("fees", "patron,amount\nada,5")
    wire = branch.serve().wire()
    assert [wire.ask(request) for request in (f"{PAY}AY1AZ0000", "37broken")] == ["96AZFEF6"] * 2
    assert branch.rows("payments") == []
    paid = wire.ask(summed(PAY, 4))
    assert paid == summed(paid[:-9], 4)
    assert [wire.ask(request) for request in ("97AZFEF5", summed(PAY, 4), "97")] == [paid] * 3
    assert len(branch.rows("payments")) == 1
    assert wire.ask(summed(PAY, 5)) != paid
    assert len(branch.rows("payments")) == 2


def test_frames_may_be_split_joined_or_unknown(branch):
    wire = branch.serve().wire()
    for part in ("XYunknown|\r\n\r\n99008", f"02.00\n{CHECKOUT}\r{STATUS}\r"):
        wire.send(part)
        time.sleep(0.05)
    wire.socket.shutdown(socket.SHUT_WR)
    assert [wire.until()[:3] for _ in range(4)] == ["98Y", "121", "98Y", ""]


def test_a_huge_frame_or_silence_closes_only_that_connection(branch):
    server = branch.serve("[sip2]\nlogin_timeout = 3")
    good, huge, silent = server.wire(), server.wire(), server.wire(None)
    with suppress(ConnectionError):
        huge.send("17" + "x" * 70_000)
    assert [huge.until(), silent.until()] == ["", ""]
    assert good.ask(STATUS).startswith("98")


def test_strange_values_are_answered(library):
    wire = library.serve().wire()
    for date in ("00010101    000000", "99991231    235959", "00010101   M000000", "99991231   Y235959"):
        for request in (
            f"11NY{date}{date}AAada|ABemma1|",
            f"09Y{date}{date}ABemma1|",
            f"15+{date}AAkid|AJ{'9' * 30}|BW{date}|",
            f"15+{date}AAjose|AJ2|BW{date}|",
        ):
            assert wire.ask(request)[:2] in ("10", "12", "16")
    assert wire.ask(f"63001{STAMP}YYYYYYYYYYAAada|BP{'9' * 40}|BQ0|").startswith("64")
    assert wire.ask(f"37{STAMP}0100USDBV{'9' * 200}|AA{'x' * 9000}|CG'; --|").startswith("38N")
    assert wire.ask(f"17{STAMP}AB\xff\xfe%|").startswith("1801")


def test_the_log_holds_no_secret_or_patron_detail(branch):
    server = branch.serve("[log]\nlevel = 'debug'")
    server.wire(None).ask("9300CNtyped-password-here|COhush|")
    wire = server.wire()
    for request in (
        f"63001{STAMP}  Y       AAada|AD0042|",
        f"23001{STAMP}AAada|ADhush|",
        "23hush|AAada|",
        CHECKOUT + "ADhush|AY1AZ0000",
    ):
        wire.ask(request)
    assert "answered Patron Information" in server.log
    assert [
        word for word in ("typed-", "hush", PASSWORD, "0042|", "ada", "Ada", "Elm") if word in server.log
    ] == []


def test_racing_devices_lend_an_item_once(library):
    server = library.serve()
    clients, patrons = [server.client() for _ in range(6)], ["ada", "jose", "kid"] * 2
    with ThreadPoolExecutor(6) as pool:
        for _ in range(5):
            assert (
                sum(pool.map(lambda client, patron: client.checkout(patron, "emma1").ok, clients, patrons))
                == 1
            )
            clients[0].checkin("emma1")


def test_sigterm_finishes_the_request_in_flight(library):
    server = library.serve()
    busy, idle = server.wire(), server.wire()
    with library.store.writing(bulk=True):  # holds the checkout up, as an import would
        busy.send(CHECKOUT + "\r")
        assert idle.ask(f"17{STAMP}ABfilm|").startswith("1803")
        server.process.send_signal(signal.SIGTERM)
        assert idle.until() == ""
    assert busy.until().startswith("121")
    assert server.process.wait(30) == 0


PLUG_IN = """
class Directory:
    def __init__(self, suffix):
        self.suffix = suffix

    def check_pin(self, patron, pin):
        if pin == "break":
            raise RuntimeError(pin)
        return pin == patron.last_name + self.suffix
"""


def test_a_site_plugs_in_its_own_authentication(branch, tmp_path):
    (tmp_path / "campus.py").write_text(PLUG_IN)
    (package := tmp_path / "campus-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: campus\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[shelfwire.authenticators]\ncampus = campus:Directory\n")
    server = branch.serve("[authentication]\nkind = 'campus'\noptions.suffix = '!'", PYTHONPATH=str(tmp_path))
    client = server.client()
    assert [
        client.patron_status("ada", pin=pin).valid_patron_password for pin in ("Reader!", "0042", "")
    ] == [True, False, False]
    assert "cannot be reached" in client.checkout("ada", "emma1", pin="break").screen_message[0]
    assert "break" not in server.log
