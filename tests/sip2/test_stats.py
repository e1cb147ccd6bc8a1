"""`shelfwire sip2 stats`, and `sip2-to-json` on logs."""

import gzip
import json
import tracemalloc

import pytest
from support import run

from shelfwire.inspection.sip2_stats import Sip2Stats
from shelfwire.sip2 import Dialect

STAMP = "20270104    101500"
BLANK = " " * 18


def checkout(card):
    return f"11NN{STAMP}{BLANK}AOX|AA{card}|AB3{card}|AC|"


def lent(card, words=""):
    return f"12{int(not words)}NUN{STAMP}AOX|AA{card}|AB3{card}|AJ|AH|" + f"AF{words}|" * bool(words)


SYSLOG = f"""Jan  4 09:59:58 ils sip[11]: INPUT MSG: '9300CNeast|COpw|'
Jan  4 09:59:58 ils sip[11]: OUTPUT MSG: '941'
Jan  4 09:59:58 ils sip[12]: read_SIP_packet, INPUT MSG: '9300CNwest|COpw|'
Jan  4 09:59:58 ils sip[12]: read_SIP_packet, INPUT MSG: '9300CNwest|COpw'
Jan  4 09:59:58 ils sip[12]: INPUT MSG: '9300CNwest|COpw'
Jan  4 09:59:58 ils sip[12]: Sip::MsgType::new('Sip::MsgType', '9300CNwest', '93'): msgtag '0'
Jan  4 09:59:58 ils sip[12]: OUTPUT MSG: '941'
Jan  4 09:59:59 ils sip[11]: INPUT MSG: '{checkout(1)}'
Jan  4 10:00:00 ils sip[12]: INPUT MSG: '{checkout(2)}'
Jan  4 10:00:00 ils sip[12]: looking for 11 items
Jan  4 10:00:00 ils sip[12]: Received message without error detection: '{checkout(2)}'
Jan  4 10:00:01 ils sip[12]: OUTPUT MSG: '{lent(2)}'
Jan  4 10:00:04 ils sip[11]: OUTPUT MSG: '{lent(1, "Carte bloquée")}'
Jan  4 10:00:05 ils sip[11]: INPUT MSG: '{checkout(3)}'
"""


def figures(text):
    stats = Sip2Stats()
    for line in text.splitlines():
        stats.add(line, Dialect())
    return stats.summary()


def test_replies_are_joined_to_their_own_processes_requests():
    found = figures(SYSLOG)
    times = {"count": 2, "median": 1000, "p95": 5000, "p99": 5000, "max": 5000}
    assert found["by_kind"]["Checkout"] == {"requests": 3, "refused": 1, "unanswered": 1, "reply_ms": times}
    assert {name: row["requests"] for name, row in found["by_device"].items()} == {"east": 3, "west": 2}
    assert {hour: row["requests"] for hour, row in found["by_hour"].items()} == {"09:00": 3, "10:00": 2}
    assert (found["refusals"], found["lines"]["other"], found["whole_seconds"]) == (
        {"Carte bloquée": 1},
        5,
        True,
    )


@pytest.mark.parametrize(
    ("asked", "answered", "device", "hour", "milliseconds"),
    [
        (
            "[2027/01/04 23:59:59] [7] [INFO] a@::1: INPUT MSG: ",
            "[2027/01/05 00:00:01] [7] [INFO] a@::1: OUTPUT MSG: ",
            "a",
            "23:00",
            2000,
        ),
        (
            "2027-01-04T08:00:00.100+01:00 h s[1]: MSG: ",
            "2027-01-04T07:00:00.350Z h s[2]: MSG: ",
            "(unknown)",
            "08:00",
            250,
        ),
        ("1/4/2027 1:05:00,500 PM sent > ", "1/4/2027 1:05:00,512 PM got < ", "(unknown)", "13:00", 12),
        ("Jan\xa04\xa008:00:00\xa0MSG:\xa0", "Jan 4 08:00:01 MSG: ", "(unknown)", "08:00", 1000),
        ("", "", "(unknown)", "10:00", None),
    ],
)
def test_other_logs(asked, answered, device, hour, milliseconds):
    found = figures(f"{asked}{checkout(1)}\n{answered}{lent(1)}")
    assert (list(found["by_device"]), list(found["by_hour"]), found["unanswered"]) == ([device], [hour], 0)
    assert (found["reply_ms"] and found["reply_ms"]["max"]) == milliseconds


def test_memory_does_not_grow_with_the_log():
    stats = Sip2Stats()
    for number in range(4000):
        if number == 2500:
            tracemalloc.start()
        stats.add(f"Jan  4 10:00:00 ils sip[1]: d{number}@h: INPUT MSG: '{checkout(number)}'", Dialect())
        stats.add(f"Jan  4 10:00:01 ils sip[1]: OUTPUT MSG: '{lent(number, f'No {number}')}'", Dialect())
    peaks = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    found = stats.summary()
    assert (
        peaks[1] < 100_000
        and found["refusals"]["(others)"] == found["by_device"]["(others)"]["refused"] == 2000
    )


def test_the_commands(tmp_path):
    (path := tmp_path / "sip.log.gz").write_bytes(gzip.compress(SYSLOG.encode("utf-16")))
    done = run("shelfwire", "sip2", "stats", path)
    assert done.returncode == 0 and "Carte bloquée" in done.stdout.decode()
    done = run("sip2-to-json", path)
    assert [json.loads(line)["message_code"] for line in done.stdout.splitlines()][3:6] == ["94", "11", "11"]
    assert (done.returncode, done.stderr) == (
        0,
        b"lines of the log with no SIP2 message, or a repeated one: 5\n",
    )
    for command in (["shelfwire", "sip2", "stats"], ["sip2-to-json"]):
        done = run(*command, stdin=f"{SYSLOG}Jan  4 10:00:06 ils sip[11]: INPUT MSG: '11NN2027'".encode())
        assert done.returncode == 1 and b"line 15" in done.stderr
