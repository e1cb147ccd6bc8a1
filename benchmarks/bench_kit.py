"""How soon the test kit's server answers, and what an open workbench costs a device."""

import statistics
import subprocess
import sys
import tempfile
import threading
import time

import httpx
from common import median_seconds, report, script

from shelfwire import sip2

PROGRAM = """
import time
since = time.perf_counter()
from shelfwire.testing import Server
for _ in range(2):
    with Server() as server:
        server.sip2_client().sc_status()
        print(time.perf_counter() - since)
    since = time.perf_counter()
"""


def starts():
    runs = [subprocess.check_output([sys.executable, "-c", PROGRAM]).split() for _ in range(7)]
    for what, taken in zip(
        ("in a new process, with its imports", "once more"), zip(*runs, strict=True), strict=True
    ):
        report(f"The kit's server, {what}", statistics.median(map(float, taken)), "seconds", at_most=2)


def watching():
    command = [script("shelfwire"), "demo", "--http", ":0", "--sip2", ":0", "--ill", ":0"]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as demo,
    ):
        try:
            said = {}
            while "NCIP" not in said:
                name, *rest = demo.stdout.readline().split() or [""]
                said[name] = rest
            host, port = said["SIP2"][0].split(":")
            kiosk, is_watched, is_over = (
                sip2.Client(host, int(port), username="kiosk", password="demo"),
                threading.Event(),
                False,
            )

            def watch():
                with httpx.Client(auth=("desk", "demo"), trust_env=False) as web:
                    while is_watched.wait() and not is_over:
                        web.get(f"{said['Workbench:'][0]}/traffic").raise_for_status()
                        time.sleep(1)

            def lookups(watched):
                is_watched.set() if watched else is_watched.clear()
                for _ in range(4000):
                    kiosk.item_information("31001")

            threading.Thread(target=watch, daemon=True).start()
            taken = median_seconds({"alone": lambda: lookups(False), "watched": lambda: lookups(True)})
            is_over = True
            report(
                "SIP2 lookups with the traffic page open, against without",
                taken["watched"] / taken["alone"],
                "times",
            )
        finally:
            demo.terminate()


if __name__ == "__main__":
    starts()
    watching()
