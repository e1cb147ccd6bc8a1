"""The memory of `shelfwire sip2 stats` on a log of a million lines."""

import tempfile
import time
from pathlib import Path

from common import peak_megabytes, report, script

STAMP = "20270104    101500"


def write_log(path: Path) -> None:
    """Write checkouts in Koha's form, from 2,000 connections. A tenth are refused, each in other words."""
    with path.open("w") as log:
        for number in range(500_000):
            start = f"Jan  4 {number // 21_000:02}:00:{number % 60:02} ils koha_sip[{number % 2000}]:"
            ids, is_lent = f"AOMAIN|AA2{number:07}|AB3{number:07}|", bool(number % 10)
            words = "" if is_lent else f"AFPatron 2{number:07} is blocked|"
            log.write(f"{start} INPUT MSG: '11NN{STAMP}{STAMP}{ids}AC|'\n")
            log.write(f"{start} OUTPUT MSG: '12{is_lent:d}NNY{STAMP}{ids}AJEmma|AH{STAMP}|{words}'\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_log(file := Path(scratch, "sip.log"))
        began = time.perf_counter()
        peak = peak_megabytes([script("shelfwire"), "sip2", "stats", "--json", str(file)])
        report("sip2 stats on a million lines", peak, "MB", at_most=100)
        report("  time", time.perf_counter() - began, "s")
