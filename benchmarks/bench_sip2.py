"""SIP2: decoding beside pysip2, and the start-up time and memory of sip2-to-json."""

import json
import subprocess
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

from common import SHARED, median_seconds, peak_megabytes, report, script
from pysip2 import decode_message

from shelfwire import sip2


def reads(parse, wire):
    try:
        parse(wire)
    except Exception:
        return False
    return True


def main():
    lines = (SHARED / "sip2/wire-messages.jsonl").read_text("utf-8").splitlines()
    samples = [json.loads(line)["wire"].encode() + b"\r" for line in lines]
    ours = [wire for wire in samples if reads(sip2.parse, wire)]
    both = [wire for wire in ours if reads(decode_message, wire)]
    print(f"Of {len(samples)} real messages shelfwire reads {len(ours)}, and both read {len(both)}")

    work = both * 200
    parsers = {"parse": sip2.parse, "parse_frame": sip2.parse_frame, "pysip2": decode_message}
    taken = median_seconds(
        {name: lambda parse=parse: list(map(parse, work)) for name, parse in parsers.items()}, 9
    )
    report("sip2.parse", len(work) / taken["parse"], "a second")
    report("sip2.parse, against pysip2", taken["pysip2"] / taken["parse"], "times", at_least=2)
    report(
        "sip2.parse_frame, which also verifies checksums, against pysip2",
        taken["pysip2"] / taken["parse_frame"],
        "times",
    )

    def start(*command):
        return lambda: subprocess.run(command, input=b"941\r", stdout=subprocess.DEVNULL, check=True)

    taken = median_seconds(
        {"ours": start(script("sip2-to-json")), "floor": start(sys.executable, "-c", "import msgspec")}, 21
    )
    report(
        "sip2-to-json start-up, against importing msgspec", taken["ours"] / taken["floor"], "times", at_most=3
    )

    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "million.sip2")
        with log.open("wb") as file:
            file.writelines(islice(cycle(ours), 1_000_000))
        for flags in ([], ["-a"]):
            peak = peak_megabytes([script("sip2-to-json"), *flags, str(log)])
            report(f"sip2-to-json {' '.join(flags)} on a million messages", peak, "MB", at_most=100)


if __name__ == "__main__":
    main()
