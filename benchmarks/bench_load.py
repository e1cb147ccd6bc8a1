"""A consortium's load on SIP2. Name parts to run only those.

With a URL in SHELFWIRE_BENCH_POSTGRES they run on that server too, in databases of their own.
SHELFWIRE_BENCH_FOLDER names a folder that keeps the built stores from one run to the next.
"""

import os
import resource
import shutil
import socket
import statistics
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import catalogues
import consortium
import errands
import psycopg
import released
from bench_search import searches
from common import megabytes, report
from consortium import Size
from devices import Devices, Run, Script

FULL, TENTH = Size(250_000), Size(25_000)
CONNECTIONS, ROUNDS, SECONDS, FLOOD = 16, 5, 3, 100


class Library(NamedTuple):
    data: Path
    size: Size
    database: str
    program: str  # the command that serves it

    def started(self) -> AbstractContextManager[catalogues.Server]:
        return catalogues.started(self.data, program=self.program)

    def devices(self, port: int, script: Callable[..., Script], count: int = CONNECTIONS) -> Devices:
        shared = (count,) if script in (errands.lending, errands.everything) else ()
        return Devices(port, (script(self.size, number, *shared) for number in range(count)))


@contextmanager
def copied(folder: Path, size: Size, postgres: str, program: str = catalogues.CURRENT) -> Iterator[Library]:
    built = consortium.built(folder, size)
    with ExitStack() as stack:
        data, database = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder)), "data"), ""
        if postgres:
            admin, name = stack.enter_context(psycopg.connect(postgres, autocommit=True)), uuid.uuid4().hex
            admin.execute(f"CREATE DATABASE bench_{name}")
            stack.callback(admin.execute, f"DROP DATABASE bench_{name} WITH (FORCE)")
            database = f"{postgres.rpartition('/')[0]}/bench_{name}"
            data.mkdir()
            (data / "shelfwire.toml").write_text(f'database = "{database}"')
            catalogues.run(built, "backup", data / "backup", program=program)
            catalogues.run(data, "restore", data / "backup", program=program)
        else:
            shutil.copytree(built, data)
        os.sync()
        yield Library(data, size, database, program)


def checked(run: Run) -> Run:
    if run.failures:
        raise SystemExit(f"{run.failures} requests failed")
    return run


def in_turn(*rates: Callable[[], float]) -> list[float]:
    return list(
        map(statistics.median, zip(*([rate() for rate in rates] for _ in range(ROUNDS)), strict=True))
    )


def rate_of(devices: Devices) -> Callable[[], float]:
    return lambda: checked(devices.run(SECONDS)).rate


def _compare(
    library: Library, old: Library, name: str, script: Callable[..., Script], at_least: float
) -> None:
    with ExitStack() as stack:
        both = [
            stack.enter_context(site.devices(stack.enter_context(site.started()).sip2, script))
            for site in (library, old)
        ]
        now, before = in_turn(*map(rate_of, both))
        for devices in both:
            devices.finish()
    report(f"{name} on {CONNECTIONS} connections", now, "a second")
    report(f"  at {released.COMMIT}", before, "a second")
    report("  ratio", now / before, "times", at_least=at_least)


def lookups(library: Library, old: Library) -> None:
    for name, script in (("item", errands.item_lookups), ("patron", errands.patron_lookups)):
        _compare(library, old, f"{name} lookups", script, 0.5 if library.database else 0.75)


def lending(library: Library, old: Library) -> None:
    if library.database:
        with psycopg.connect(library.database) as db:
            if db.execute("SHOW fsync").fetchone() != ("on",):
                raise SystemExit("this PostgreSQL server's commits are not durable")
    _compare(library, old, "checkouts and checkins", errands.lending, 0.4 if library.database else 0.8)


def _log_in_wrongly(port: int, client: int, stop: threading.Event) -> None:
    """Each try comes from another loopback address, or the limit by address would soon end the flood."""
    for number in range(1, 250):
        if stop.is_set():
            return
        with socket.create_connection(
            ("127.0.0.1", port), 120, (f"127.1.{client}.{number}", 0)
        ) as connection:
            connection.sendall(f"9300CNnobody{client}|COwrong|\r".encode())
            connection.recv(100)


def pins(library: Library) -> None:
    with library.started() as server, ThreadPoolExecutor(FLOOD) as pool, ExitStack() as stack:
        steps = (errands.first_pins(number, CONNECTIONS + 1) for number in range(CONNECTIONS))
        with Devices(server.sip2, steps) as devices:
            report("patron lookups that must hash a PIN", checked(devices.run(1)).rate, "a second")
        kiosk = stack.enter_context(Devices(server.sip2, [errands.first_pins(CONNECTIONS, CONNECTIONS + 1)]))
        quiet, stop = statistics.median(checked(kiosk.run(0.4)).all), threading.Event()
        stack.callback(stop.set)
        for client in range(FLOOD):
            pool.submit(_log_in_wrongly, server.sip2, client, stop)
        time.sleep(0.5)
        flooded = statistics.median(checked(kiosk.run(0.4)).all)
    report("a first PIN check", quiet, "ms")
    report(f"  behind {FLOOD} clients' wrong logins", flooded / quiet, "times", at_most=3)


def crowd(library: Library) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    with (
        catalogues.started(library.data) as server,
        library.devices(server.sip2, errands.everything, 10_000) as devices,
    ):
        run = checked(devices.run(80, rate=500))  # so that each device asks four times
        report("10,000 connections: memory of all processes", megabytes(server.id), "MB", at_most=250)
        devices.finish()
    report("  99th percentile at 500 requests a second", run.slowest_hundredth, "ms", at_most=50)


def _search(port: int, paths: list[str], stop: threading.Event) -> None:
    client = catalogues.Client(port)
    for path in cycle(paths):
        if stop.is_set():
            return
        client.timed(path)


def busy(library: Library) -> None:
    """Two people search without pause while records, and then a table of items, are loaded."""
    records, items = library.data / "more.mrc", library.data / "more.csv"
    catalogues.write_enlarged(records, 25_000, numbered_from=library.size.records)
    lines = (f"new{n},{n // 2 + 1},B{n % consortium.BRANCHES}\n" for n in range(50_000))
    items.write_text("barcode,record,library\n" + "".join(lines))
    paths = [f"/eg/opac/results?{urlencode({'query': words})}" for _, words in searches(200)]
    with ExitStack() as stack:
        server, stop = stack.enter_context(catalogues.started(library.data)), threading.Event()
        pool = stack.enter_context(ThreadPoolExecutor(3))
        stack.callback(stop.set)
        devices = stack.enter_context(library.devices(server.sip2, errands.everything, 100))
        searching = [pool.submit(_search, server.http, paths[n::2], stop) for n in range(2)]
        for name, file in (("records", records), ("items", items)):
            loading = pool.submit(catalogues.run, library.data, "import", name, file)
            run = devices.run(600, rate=100, until=loading.done)
            loading.result()
            report(f"100 requests a second, beside an import of {name}: failed", run.failures, "", at_most=0)
            report("  99th percentile", run.slowest_hundredth, "ms", at_most=250)
            report("  slowest", max(run.all), "ms")
        devices.finish()
        stop.set()
        for one in searching:
            one.result()


def growth(library: Library, tenth: Library) -> None:
    with ExitStack() as stack:
        both = [
            stack.enter_context(
                one.devices(stack.enter_context(catalogues.started(one.data)).sip2, errands.everything, 1)
            )
            for one in (tenth, library)
        ]
        rounds = [[checked(devices.run(1)).milliseconds for devices in both] for _ in range(2 * ROUNDS)]
        both[1].finish()
    for name in rounds[0][0]:
        small, large = (statistics.median(one for runs in rounds for one in runs[n][name]) for n in (0, 1))
        report(f"{name}: {large:.2f} ms; against a tenth of the data", large / small, "times", at_most=1.5)


def workers(library: Library) -> None:
    """The devices share the cores, so this shows less than a machine of their own would."""
    with ExitStack() as stack:
        servers = [stack.enter_context(catalogues.started(library.data, "--workers", n)) for n in "12"]
        both = [stack.enter_context(library.devices(server.sip2, errands.lookups, 64)) for server in servers]
        one, two = in_turn(*map(rate_of, both))
    report("lookups with two workers", two, "a second")
    report("  against one", two / one, "times")


def measure(folder: Path, postgres: str, wanted: list[str]) -> None:
    print("On PostgreSQL" if postgres else "On SQLite", flush=True)
    with ExitStack() as stack:
        library = stack.enter_context(copied(folder, FULL, postgres))
        old = cache(lambda: stack.enter_context(copied(folder, FULL, postgres, released.program(folder))))
        others = {
            lookups: old,
            lending: old,
            growth: lambda: stack.enter_context(copied(folder, TENTH, postgres)),
        }
        for part in (lookups, lending, pins, crowd, workers, growth, busy):
            if part.__name__ in (wanted or [part.__name__]):
                part(library, *([others[part]()] if part in others else []))


def main(folder: Path, wanted: list[str]) -> None:
    for postgres in dict.fromkeys(["", os.environ.get("SHELFWIRE_BENCH_POSTGRES", "")]):
        measure(folder, postgres, wanted)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(os.environ.get("SHELFWIRE_BENCH_FOLDER") or scratch), sys.argv[1:])
