"""LookupUser over REST, beside /health on the same server."""

import base64
import socket
import statistics
import tempfile
import time
from pathlib import Path
from selectors import EVENT_READ, DefaultSelector

import catalogues
from common import SHARED, report

CONNECTIONS, SECONDS, ROUNDS = 8, 2, 5
LOGIN = base64.b64encode(b"broker:secret").decode()


def rate(port: int, path: str) -> float:
    """Requests a second. Each connection asks again as soon as it has its answer, which is JSON."""
    request = f"GET {path} HTTP/1.1\r\nhost: localhost\r\nauthorization: Basic {LOGIN}\r\n\r\n".encode()
    answers, start = 0, time.perf_counter()
    with DefaultSelector() as waiting:
        for _ in range(CONNECTIONS):
            connection = socket.create_connection(("127.0.0.1", port), 10)
            waiting.register(connection, EVENT_READ, bytearray())
            connection.sendall(request)
        while waiting.get_map():
            for key, _ in waiting.select():
                connection, received = key.fileobj, key.data
                received += connection.recv(65536)
                if not received.startswith(b"HTTP/1.1 200"):
                    raise SystemExit(f"{path} gave {received[:200]!r}")
                if not received.rstrip().endswith(b"}"):
                    continue
                answers += 1
                received.clear()
                if time.perf_counter() - start < SECONDS:
                    connection.sendall(request)
                else:
                    waiting.unregister(connection)
                    connection.close()
    return answers / (time.perf_counter() - start)


def main(data: Path) -> None:
    catalogues.run(data, "import", "records", SHARED / "marc/catalog/concerto.mrc.gz")
    for table in ("libraries", "items", "patrons"):
        catalogues.run(data, "import", table, SHARED / f"library/{table}.csv")
    account = ("broker", "--role", "partner", "--library", "CONS", "--password-stdin")
    catalogues.run(data, "account", "add", *account, stdin=b"secret")
    paths = ["/health", "/LookupUser/20000001?UserElementType=NameInformation&UserElementType=DateOfBirth"]
    with catalogues.started(data) as server:
        rounds = [[rate(server.http, path) for path in paths] for _ in range(ROUNDS)]
    health, lookup = map(statistics.median, zip(*rounds, strict=True))
    report("LookupUser over REST", lookup, "requests/s")
    report("  /health", health, "requests/s")
    report("  ratio", lookup / health, "times", at_least=0.334)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "data")
