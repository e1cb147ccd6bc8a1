"""A gateway in front of 50 systems with a vendor's rules on: what it adds, and what one hung system costs."""

import itertools
import multiprocessing
import socket
import statistics
import tempfile
import threading
import time
from contextlib import suppress
from multiprocessing.synchronize import Event
from pathlib import Path

import catalogues
from bench_gateway import LOGIN, STAMP, ask, logged_in
from common import report

SYSTEMS, ROUNDS, IN_A_ROUND = 50, 10, 980
DEVICES_OF_THE_HUNG_SYSTEM = 100
RULES = """
[access.accounts.kiosk]
patron_fields = "authenticate only"
eligibility = { max_owed = "5.00", groups = ["Adult", "Staff"], min_age = 18 }
"""
_cards = itertools.count()


def sign_in(system: int) -> str:
    return f"63000{STAMP}{' ' * 10}AOBR1|AA2{system:02}{next(_cards):07}|AD1234|"


def answer(server: socket.socket, is_hung: Event) -> None:
    """Every system but the first answers at once. The first does so unless it `is_hung`."""
    fields = "AOBR1|AA%s|AEJo Reader|BLY|CQY|BV1.50|PB19800203|PCAdult|"
    account = f"64{' ' * 14}001{STAMP}{'0' * 24}{fields}\r".encode()
    others = {b"93": b"941\r", b"99": f"98YYYYYY600003{STAMP}2.00AOBR1|BX{'Y' * 16}|\r".encode()}

    def serve(connection: socket.socket) -> None:
        with suppress(OSError), connection:
            while request := connection.recv(65536):
                card = request.partition(b"|AA")[2].partition(b"|")[0]
                if not (card.startswith(b"200") and is_hung.is_set()):
                    connection.sendall(others.get(request[:2]) or account % card)

    while True:
        threading.Thread(target=serve, args=[server.accept()[0]], daemon=True).start()


def milliseconds(connection: socket.socket) -> list[float]:
    """Time sign-ins at each of the systems that never hang, in turn."""
    yes = f"64{' ' * 14}".encode()
    return [ask(connection, sign_in(1 + number % (SYSTEMS - 1)), yes) for number in range(IN_A_ROUND)]


def keep_asking(port: int) -> None:
    """Each device asks the first system once a second, or as soon as it has its last answer."""

    def device(connection: socket.socket, delay: float) -> None:
        time.sleep(delay)
        with suppress(OSError):
            while True:
                next_at = time.monotonic() + 1
                connection.sendall(sign_in(0).encode() + b"\r")
                connection.recv(65536)
                time.sleep(max(0, next_at - time.monotonic()))

    for number in range(DEVICES_OF_THE_HUNG_SYSTEM):
        threading.Thread(target=device, args=[logged_in(port), number / DEVICES_OF_THE_HUNG_SYSTEM]).start()


def main(gateway: Path, port: int, is_hung: Event) -> None:
    catalogues.run(gateway, "account", "add", *LOGIN, stdin=b"secret")
    tables = [
        f'[backends.s{number}]\nkind = "sip2"\naddress = ":{port}"\nusername = "kiosk"\npassword = "secret"\n'
        f'timeout = 2\ncard_prefixes = ["2{number:02}"]\n'
        for number in range(SYSTEMS)
    ]
    (gateway / "shelfwire.toml").write_text("".join(tables) + RULES)
    with catalogues.started(gateway) as front, logged_in(port) as direct, logged_in(front.sip2) as through:
        rounds = [(milliseconds(direct), milliseconds(through)) for _ in range(ROUNDS)]
        alone, behind = (statistics.median(itertools.chain(*times)) for times in zip(*rounds, strict=True))
        report(f"A sign-in through {SYSTEMS} backends with rules", behind, "ms")
        report("  direct", alone, "ms")
        report("  added", behind - alone, "ms", at_most=1)

        devices = multiprocessing.Process(target=keep_asking, args=[front.sip2], daemon=True)
        devices.start()
        times: dict[bool, list[float]] = {False: [], True: []}
        for hangs in (False, True) * ROUNDS:
            (is_hung.set if hangs else is_hung.clear)()
            time.sleep(3)  # longer than the timeout, so that the change has reached every device
            for _ in range(3):
                times[hangs] += milliseconds(through)
        devices.terminate()
    well, hung = (statistics.quantiles(times[hangs], n=100)[-1] for hangs in (False, True))
    report("The others' 99th percentile, with all well", well, "ms")
    report("  with one hung", hung, "ms")
    report("  ratio", hung / well, "times", at_most=1.5)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        socket.create_server(("127.0.0.1", 0), backlog=256) as listening,
    ):
        hung = multiprocessing.Event()
        multiprocessing.Process(target=answer, args=[listening, hung], daemon=True).start()
        main(Path(scratch), listening.getsockname()[1], hung)
