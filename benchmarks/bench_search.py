"""Loading and searching, beside Zebra from Debian's idzebra-2.0. Name parts to run only those."""

import random
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import product
from pathlib import Path
from urllib.parse import urlencode

import catalogues
from bench_known_items import with_typo
from catalogues import Client
from common import SHARED, median_seconds, peak_megabytes, report, script

SORTS = ("", "titlesort", "authorsort.descending", "pubdate")
# As in Zebra's own example for MARC 21.
ZEBRA_SETTINGS = """profilePath: .:/usr/share/idzebra-2.0/tab
attset: bib1.att
attset: explain.att
recordType: grs.marcxml.marc21
"""
ZEBRA_SERVER = """<yazgfs><server><config>zebra.cfg</config>
<cql2rpn>/usr/share/yaz/etc/pqf.properties</cql2rpn>
<retrievalinfo><retrieval syntax="xml" name="marcxml"><backend syntax="xml" name="F"/></retrieval>
</retrievalinfo></server></yazgfs>"""


def searches(count: int) -> list[tuple[str, str]]:
    """A class and words from random records: one to three of a title, a surname, or a subject."""
    chance, found = random.Random(1), []
    records = catalogues.sample()
    while len(found) < count:
        kind, spec, most = chance.choice(
            [("title", "245a", 3), ("creator", "100a", 1), ("subject", "650a", 2)]
        )
        words = [word for word in chance.choice(records).value(spec).lower().split() if len(word) > 3]
        words = [word.strip(".,:;") for word in words[: chance.randint(1, most)]]
        if words and all(re.fullmatch("[a-z]+", word) for word in words):
            found.append((kind, " ".join(words)))
    return found


def load(folder: Path, file: Path) -> None:
    shutil.rmtree(folder / "data", ignore_errors=True)
    catalogues.run(folder / "data", "import", "records", file)


def zebra_load(folder: Path, file: Path) -> None:
    shutil.rmtree(folder / "zebra", ignore_errors=True)
    (folder / "zebra").mkdir()
    (folder / "zebra/zebra.cfg").write_text(ZEBRA_SETTINGS)
    subprocess.run(["zebraidx", "update", file], cwd=folder / "zebra", check=True, stderr=subprocess.DEVNULL)


@contextmanager
def zebra_served(folder: Path) -> Iterator[int]:
    (folder / "zebra/server.xml").write_text(ZEBRA_SERVER)
    with closing(socket.create_server(("127.0.0.1", 0))) as probe:
        port = probe.getsockname()[1]
    command = ["zebrasrv", "-S", "-v", "none", "-f", "server.xml", f"tcp:127.0.0.1:{port}"]
    with subprocess.Popen(command, cwd=folder / "zebra", stderr=subprocess.DEVNULL) as process:
        try:
            time.sleep(1)
            yield port
        finally:
            process.kill()


def beside_zebra(folder: Path) -> None:
    file, size = folder / "sample.mrc", len(catalogues.sample())
    file.write_bytes(catalogues.sample_bytes())
    taken = median_seconds({"ours": lambda: load(folder, file), "zebra": lambda: zebra_load(folder, file)})
    report("import records, with indexing", size / taken["ours"], "records/s")
    report("  zebraidx", size / taken["zebra"], "records/s")
    report("  ratio", taken["zebra"] / taken["ours"], "times", at_least=1.5)

    times: dict[str, list[float]] = {"ours": [], "zebra": []}
    with catalogues.started(folder / "data") as server, zebra_served(folder) as zebra_port:
        servers = {
            "ours": (Client(server.http), "/opac/extras/sru"),
            "zebra": (Client(zebra_port), "/Default"),
        }
        for kind, words in searches(1000):
            cql = " and ".join(f'dc.{kind}="{word}"' for word in words.split())
            asked = {"version": "1.2", "operation": "searchRetrieve", "maximumRecords": 10, "query": cql}
            path = "?" + urlencode(asked | {"recordSchema": "marcxml"})
            answers = {name: client.timed(base + path) for name, (client, base) in servers.items()}
            if all(body.count(b"</leader>") == 10 for _, body in answers.values()):
                for name, (milliseconds, _) in answers.items():
                    times[name].append(milliseconds)
    ours, zebra = map(statistics.median, times.values())
    report(f"SRU search with ten records, median of {len(times['ours'])}", ours, "ms")
    report("  zebrasrv", zebra, "ms")
    report("  ratio", ours / zebra, "times", at_most=1)

    catalogues.write_enlarged(folder / "ten.mrc", 10 * size)
    taken = median_seconds(
        {"one": lambda: load(folder, file), "ten": lambda: load(folder, folder / "ten.mrc")}, 1
    )
    report("time per record at ten times the size", taken["ten"] / 10 / taken["one"], "times", at_most=1.5)


def million(folder: Path) -> None:
    data, file = folder / "million", folder / "million.mrc"
    catalogues.write_enlarged(file, 1_000_000, with_items=True)
    catalogues.run(data, "import", "libraries", SHARED / "library/libraries.csv")
    start = time.perf_counter()
    peak = peak_megabytes(
        [script("shelfwire"), "--data", str(data), "import", "records", "--items", "koha", str(file)]
    )
    report("loading a million records, each with an item", time.perf_counter() - start, "s")
    report("  memory", peak, "MB", at_most=1024)
    results_pages(data)
    relaxed_and_grouped(data)


def results_pages(data: Path) -> None:
    """Half are keyword searches, a quarter are at one branch, and one in five is limited to the available."""
    with catalogues.started(data) as server:
        client, times = Client(server.http), []
        for n, (kind, words) in enumerate(searches(600)):
            asked = {"query": words, "qtype": kind if n % 2 else "keyword", "locg": 1 if n % 4 else 4}
            asked["modifier"] = "" if n % 5 else "available"
            times.append(client.timed(f"/eg/opac/results?{urlencode(asked)}")[0])
    report("  results page with facets and availability, median", statistics.median(times), "ms", at_most=50)
    report("  95th percentile", statistics.quantiles(times, n=20)[-1], "ms", at_most=200)


def relaxed_and_grouped(data: Path) -> None:
    """Titles are asked for with a typo, a stray "The" or a word too many. The commonest words are grouped."""
    chance = random.Random(1)
    titles = [record.value("245a").strip(" /:;.") for record in chance.sample(catalogues.sample(), 100)]
    typed = [
        text for title in titles for text in (with_typo(title, chance), f"The {title}", f"{title} paperback")
    ]
    with catalogues.started(data) as server:
        client = Client(server.http)
        pages = [
            client.timed(f"/eg/opac/results?{urlencode({'query': text})}") for text in filter(None, typed)
        ]
        times = [milliseconds for milliseconds, body in pages if b"relax=" in body]
        report(f"  a relaxed page, median of {len(times)}", statistics.median(times), "ms", at_most=150)
        report("  95th percentile", statistics.quantiles(times, n=20)[-1], "ms")
        worst = []
        for words, sort in product(("the", "of the", "united states", "history", "item_type(a)"), SORTS):
            path = f"/eg/opac/results?{urlencode({'query': words, 'sort': sort, 'modifier': 'metabib'})}"
            worst.append((statistics.median(client.timed(path)[0] for _ in range(3)), f"{words} {sort}"))
        report(f"  the worst page with editions grouped: {max(worst)[1]}", max(worst)[0], "ms", at_most=500)


if __name__ == "__main__":
    for part in (beside_zebra, million):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
