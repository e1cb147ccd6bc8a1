"""SIP2 through the gateway, beside the same requests sent straight to the system behind it."""

import multiprocessing
import socket
import statistics
import tempfile
import threading
import time
from pathlib import Path

import catalogues
from common import SHARED, report

ROUNDS, IN_A_ROUND = 20, 200
STAMP = "20270104    101500"
LOGIN = ("kiosk", "--library", "BR1", "--password-stdin")


def ask(connection: socket.socket, request: str, start: bytes) -> float:
    """Milliseconds."""
    began, reply = time.perf_counter(), b""
    connection.sendall(request.encode() + b"\r")
    while not reply.endswith(b"\r"):
        reply += connection.recv(65536) or b"\r"
    if not reply.startswith(start) or b"cannot be reached" in reply:
        raise SystemExit(f"{request} gave {reply!r}")
    return (time.perf_counter() - began) * 1000


def logged_in(port: int) -> socket.socket:
    connection = socket.create_connection(("127.0.0.1", port), 10)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    ask(connection, "9300CNkiosk|COsecret|", b"941")
    return connection


def compare(name: str, request: str, start: bytes, *connections: socket.socket) -> None:
    times: list[list[float]] = [[] for _ in connections]
    for _ in range(ROUNDS):
        for own, connection in zip(times, connections, strict=True):
            own += [ask(connection, request, start) for _ in range(IN_A_ROUND)]
    direct, through = map(statistics.median, times)
    report(f"{name} through the gateway", through, "ms")
    report("  direct", direct, "ms")
    report("  ratio", through / direct, "times")
    report("  added", through - direct, "ms", at_most=1)


def answer_at_once(server: socket.socket) -> None:
    """A system that takes no time, and so does not vie with the gateway for the processor's cache."""
    replies = {
        b"93": "941",
        b"99": f"98YYYYYY600003{STAMP}2.00AOBR1|BX{'Y' * 16}|",
        b"63": f"64{' ' * 14}001{STAMP}{'0' * 24}AOBR1|AA20000001|AEJo Reader|BLY|BD1 Elm Street|PCAdult|",
        b"17": f"18030201{STAMP}AB31000003|AJEmma|AQBR1|CSFIC AUS|",
    }

    def serve(connection: socket.socket) -> None:
        while request := connection.recv(65536):
            connection.sendall(replies[request[:2]].encode() + b"\r")

    while True:
        threading.Thread(target=serve, args=[server.accept()[0]], daemon=True).start()


def in_front_of(system: str, port: int, gateway: Path) -> None:
    settings = f'[backend]\nkind = "sip2"\naddress = ":{port}"\nusername = "kiosk"\npassword = "secret"\n'
    (gateway / "shelfwire.toml").write_text(settings)
    with catalogues.started(gateway) as front, logged_in(port) as direct, logged_in(front.sip2) as through:
        compare(f"A patron from {system}", f"63000{STAMP}{' ' * 10}AOBR1|AA20000001|", b"64", direct, through)
        compare(f"An item from {system}", f"17{STAMP}AOBR1|AB31000003|", b"1803", direct, through)


def main(ils: Path, gateway: Path) -> None:
    catalogues.run(ils, "import", "records", SHARED / "marc/catalog/concerto.mrc.gz")
    for table in ("libraries", "items", "patrons"):
        catalogues.run(ils, "import", table, SHARED / f"library/{table}.csv")
    for data in (ils, gateway):
        catalogues.run(data, "account", "add", *LOGIN, stdin=b"secret")
    with catalogues.started(ils) as server:
        in_front_of("shelfwire", server.sip2, gateway)
    with socket.create_server(("127.0.0.1", 0)) as server:
        multiprocessing.Process(target=answer_at_once, args=[server], daemon=True).start()
        in_front_of("fixed replies", server.getsockname()[1], gateway)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "ils"), Path(scratch, "gateway"))
