"""A nightly sync against the first load, in the two forms that library systems export.

A number names another size than 250,000 records. Each has one item, and the changed hundredth is made up
of records that are edited, lent, gone or new.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import catalogues
from common import peak_megabytes, report

from shelfwire import marc

ONE_IN = 100


def numbered(path: Path) -> Iterator[marc.Record]:
    for number, record in enumerate(marc.read(path, on_problem=lambda problem: None), 1):
        record.remove("999")
        record.fields.append(marc.Field("999", "  ", [("c", str(number))]))
        yield record


def next_night(records: Iterator[marc.Record]) -> Iterator[marc.Record]:
    for number, record in enumerate(records):
        change = number // ONE_IN % 4 if number % ONE_IN == 1 else None
        if change == 0:
            record.add(marc.Field("500", "  ", [("a", "Signed by the author.")]))
        elif change == 1:
            record["952"]["q"] = "2031-01-01"
        elif change == 2:
            continue
        elif change == 3:
            yield record
            record["952"]["p"], record["999"]["c"] = f"new{number}", f"9{number:09}"
        yield record


def main(size: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        catalogues.write_enlarged(made := Path(name, "made"), size, with_items=True)
        for form, label in (("marc", "ISO 2709"), ("xml", "MARCXML")):
            with tempfile.TemporaryDirectory(dir=name) as folder:
                export = Path(folder, "export")
                command = [catalogues.CURRENT, "--data", f"{folder}/data", "import", "records", str(export)]
                command += ["--items", "koha"]
                marc.write(numbered(made), export, form)
                start = time.perf_counter()
                subprocess.run(command, check=True, capture_output=True)
                first = time.perf_counter() - start
                marc.write(next_night(numbered(made)), export, form)
                start = time.perf_counter()
                peak = peak_megabytes([*command, "--sync"])
                sync = time.perf_counter() - start
            report(f"{label}: the first load of {size:,} records", first, "s")
            report(f"{label}: a sync with 1% changed", sync, "s")
            report(f"{label}: the sync against the first load", sync / first, "times", at_most=0.2)
            report(f"{label}: the sync's memory", peak, "MB", at_most=400)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 250_000)
