"""A consortium's load on SIP2. Name parts to run only those.

With a URL in SHELFWIRE_BENCH_POSTGRES they run on that server too, in databases of their own.
SHELFWIRE_BENCH_FOLDER names a folder that keeps the built stores from one run to the next.
"""

import os
import resource
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import catalogues
import consortium
import errands
import psycopg
from bench_search import searches
from common import megabytes, report
from consortium import Size
from devices import Devices, Run, Script

FULL, TENTH = Size(250_000), Size(25_000)
CONNECTIONS, ROUNDS, SECONDS = 16, 5, 3


class Library(NamedTuple):
    data: Path
    size: Size
    database: str

    def devices(self, port: int, script: Callable[..., Script], count: int = CONNECTIONS) -> Devices:
        shared = (count,) if script in (errands.lending, errands.everything) else ()
        return Devices(port, (script(self.size, number, *shared) for number in range(count)))


@contextmanager
def copied(folder: Path, size: Size, postgres: str) -> Iterator[Library]:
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
            catalogues.run(built, "backup", data / "backup")
            catalogues.run(data, "restore", data / "backup")
        else:
            shutil.copytree(built, data)
        os.sync()
        yield Library(data, size, database)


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


@contextmanager
def idle_peer() -> Iterator[int]:
    with subprocess.Popen([sys.executable, Path(__file__).with_name("idle_peer.py")], stdout=-1) as process:
        try:
            yield int(process.stdout.readline())
        finally:
            process.kill()


def lookups(library: Library) -> None:
    with catalogues.started(library.data) as server, idle_peer() as peer:
        for name, script in (("item", errands.item_lookups), ("patron", errands.patron_lookups)):
            with library.devices(server.sip2, script) as own, library.devices(peer, script) as other:
                ours, theirs = in_turn(rate_of(own), rate_of(other))
            report(f"{name} lookups on {CONNECTIONS} connections", ours, "a second")
            report("  pysip2, with handlers that do nothing", theirs, "a second")
            report("  ratio", ours / theirs, "times", at_least=0.8)
        steps = (errands.first_pins(number, CONNECTIONS) for number in range(CONNECTIONS))
        with Devices(server.sip2, steps) as devices:
            report("patron lookups that must hash a PIN", checked(devices.run(1)).rate, "a second")


def bare_commits(library: Library) -> float:
    """One small row in each, on one connection."""
    if library.database:
        db = psycopg.connect(library.database, autocommit=True)
        if [db.execute(f"SHOW {name}").fetchone()[0] for name in ("fsync", "synchronous_commit")] != [
            "on"
        ] * 2:
            raise SystemExit("this PostgreSQL server's commits are not durable")
    else:
        db = sqlite3.connect(library.data / "bare.sqlite3", isolation_level=None)
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    with closing(db):
        db.execute("CREATE TABLE IF NOT EXISTS bare (number integer)")
        commits, start = 0, time.perf_counter()
        while time.perf_counter() - start < SECONDS:
            db.execute("INSERT INTO bare VALUES (1)")
            commits += 1
        return commits / (time.perf_counter() - start)


def lending(library: Library) -> None:
    with catalogues.started(library.data) as server, library.devices(server.sip2, errands.lending) as devices:
        ours, bare = in_turn(rate_of(devices), lambda: bare_commits(library))
        devices.finish()
    report(f"checkouts and checkins on {CONNECTIONS} connections", ours, "a second")
    report("  bare durable commits", bare, "a second")
    report("  ratio", ours / bare, "times", at_least=0.25)


def crowd(library: Library) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    with (
        catalogues.started(library.data) as server,
        library.devices(server.sip2, errands.everything, 10_000) as devices,
    ):
        run = checked(devices.run(80, rate=500))  # so that each device asks four times
        report("10,000 connections: memory of all processes", megabytes(server.id), "MB", at_most=400)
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


def main(folder: Path, wanted: list[str]) -> None:
    for postgres in dict.fromkeys(["", os.environ.get("SHELFWIRE_BENCH_POSTGRES", "")]):
        print("On PostgreSQL" if postgres else "On SQLite", flush=True)
        with copied(folder, FULL, postgres) as library:
            for part in (lookups, lending, crowd, workers, growth, busy):
                if part.__name__ in (wanted or [part.__name__]):
                    with ExitStack() as stack:
                        others = (
                            [stack.enter_context(copied(folder, TENTH, postgres))] if part is growth else []
                        )
                        part(library, *others)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(os.environ.get("SHELFWIRE_BENCH_FOLDER") or scratch), sys.argv[1:])
