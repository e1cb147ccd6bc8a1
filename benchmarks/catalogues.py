"""Catalogues of any size, made from the real samples, and a server on top of one."""

import gzip
import http.client
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from common import SHARED, script

from shelfwire import marc

CURRENT = script("shelfwire")
BRANCHES = ("BR1", "BR2", "BR3", "ARL-BOG")
_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprst" for vowel in "aeiou"]


def sample_bytes() -> bytes:
    files = sorted((SHARED / "marc/catalog").glob("*.mrc.gz"))
    return b"".join(gzip.decompress(path.read_bytes()) for path in files if "authorities" not in path.name)


def sample() -> list[marc.Record]:
    return list(marc.read(sample_bytes(), on_problem=lambda problem: None))


def write_enlarged(
    path: Path, size: int, *, with_items: bool = False, numbered_from: int | None = None
) -> None:
    """Copies of the sample. Each has other numbers, authors and title words, so the vocabulary grows.

    The sample holds a few records twice. Numbered, each one differs, and so gets an id.
    """

    def records() -> Iterator[marc.Record]:
        originals = sample()
        for number in range(numbered_from or 0, (numbered_from or 0) + size):
            copy, at = divmod(number, len(originals))
            record = marc.Record((_varied(field, copy) for field in originals[at]), originals[at].leader)
            if copy:
                record.remove("020")
            if numbered_from is not None:
                record.fields.append(marc.Field("990", "  ", [("a", str(number))]))
            if with_items:
                record.remove("952")
                record.fields.append(_item(number, record.value("050ab:090ab:086a")))
            yield record

    with path.open("wb") as file:
        for record in records():
            marc.write([record], file)


def _varied(field: marc.Field, copy: int) -> marc.Field:
    ending = _SYLLABLES[copy % len(_SYLLABLES)]
    if not copy or field.tag not in ("001", "035", "100", "245", "700"):
        return field
    if field.is_control:
        return marc.Field(field.tag, data=f"{field.data.strip()}{copy:02}")
    text = field.get("a")
    word = max(re.findall(r"\w+", text) or [""], key=len)
    made = marc.Field(field.tag, field.indicators, field.subfields)
    made["a"] = text.replace(word, word + (f"{copy:02}" if field.tag == "035" else ending), 1)
    return made


def _item(number: int, call_number: str) -> marc.Field:
    """As Koha exports it. One in five is on loan."""
    subfields = [
        ("a", BRANCHES[number % len(BRANCHES)]),
        ("c", "Stacks"),
        ("o", call_number[:60]),
        ("p", f"i{number}"),
    ]
    return marc.Field("952", "  ", subfields + [("q", "2030-01-01")] * (number % 5 == 0))


def run(data: Path, *arguments: object, stdin: bytes = b"", program: str = CURRENT) -> None:
    command = [program, "--data", str(data), *map(str, arguments)]
    subprocess.run(command, input=stdin, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


class Server(NamedTuple):
    id: int  # of its process
    sip2: int
    http: int


@contextmanager
def started(data: Path, *flags: str, program: str = CURRENT) -> Iterator[Server]:
    command = [program, "--data", str(data), "serve", "--http", ":0", "--sip2", ":0", *flags]
    with tempfile.NamedTemporaryFile() as log, subprocess.Popen(command, stderr=log) as process:
        try:
            while not (
                found := re.search(r"SIP2 on \S+:(\d+), HTTP on \S+:(\d+)\n", Path(log.name).read_text())
            ):
                if process.poll() is not None:
                    raise SystemExit(Path(log.name).read_text())
                time.sleep(0.05)
            yield Server(process.pid, int(found[1]), int(found[2]))
        finally:
            process.terminate()


class Client:
    """One connection to loopback, kept open."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def timed(self, path: str) -> tuple[float, bytes]:
        """Milliseconds, and the body."""
        start = time.perf_counter()
        self._connection.request("GET", path)
        reply = self._connection.getresponse()
        body = reply.read()
        if reply.status not in (200, 204):
            raise SystemExit(f"{path} gave {reply.status}")
        return (time.perf_counter() - start) * 1000, body
