"""MARC: converting the sample catalogue to JSON beside three peers, and memory at ten times its size."""

import gzip
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import SHARED, median_seconds, peak_megabytes, report, script

# The usual loop. A record that the peer cannot read is None, and is skipped.
PEER = """
import sys, {0}
with open(sys.argv[1], "rb") as file:
    for record in {0}.MARCReader(file, to_unicode=True, hide_utf8_warnings=True):
        if record is not None:
            sys.stdout.write(record.as_json() + "\\n")
"""
CONVERT = [script("shelfwire"), "marc", "convert", "--to"]


def run(command, output):
    with output.open("wb") as file:
        subprocess.run(command, stdout=file, stderr=subprocess.DEVNULL, check=True)


def main(folder):
    files = [
        path for path in sorted((SHARED / "marc/catalog").glob("*.mrc.gz")) if "authorities" not in path.name
    ]
    data = b"".join(gzip.decompress(path.read_bytes()) for path in files)
    (sample := folder / "sample.mrc").write_bytes(data)
    commands = {
        "shelfwire": [*CONVERT, "json", sample],
        **{peer: [sys.executable, "-c", PEER.format(peer), sample] for peer in ("pymarc", "rmarc")},
    }
    if yaz := shutil.which("yaz-marcdump"):
        commands["yaz-marcdump"] = [yaz, "-f", "marc8", "-t", "utf8", "-o", "json", sample]
    taken = median_seconds({name: lambda one=one: run(one, folder / "out") for name, one in commands.items()})
    report("marc convert --to json, whole process", data.count(b"\x1d") / taken["shelfwire"], "a second")
    for peer, target in (("pymarc", 6), ("rmarc", 1), ("yaz-marcdump", None)):
        if peer in taken:
            report(f"  against {peer}", taken[peer] / taken["shelfwire"], "times", at_least=target)

    for form in ("marc", "xml", "json", "hash", "mrk", "refworks"):
        run([*CONVERT, form, *[sample] * 10], large := folder / "large")
        peak = peak_megabytes([*CONVERT, "json", large])
        report(f"memory, reading {large.stat().st_size // 2**20} MB of {form}", peak, "MB", at_most=150)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
