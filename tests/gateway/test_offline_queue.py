"""Off-line loans and returns that wait for their library system."""

import json
import random
import re
import threading
import time
from collections import Counter
from contextlib import ExitStack

import pytest
import tomlkit
from sites import PASSWORD, STAMP, InProcessServer
from support import eventually
from upstreams import HANG_UP, field

from shelfwire import ncip
from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.store import backups
from shelfwire.store.offline_queue import FOR_STAFF, UNDELIVERED
from shelfwire.testing import Server

THEN, DUE = "20261201    093000", "20261222    235900"


def loan(item, card="21", flag="Y"):
    return f"11N{flag}{THEN}{DUE}AOX|AA{card}|AB{item}|AC|AD864213|"


def returned(item, flag="Y"):
    return f"09{flag}{THEN}{THEN}APDROP|AOX|AB{item}|AC|"


def changes(ils):
    return [
        (request[:2], field(request, "AB"))
        for request in ils.requests
        if request[:2] in ("09", "11", "29", "37")
    ]


def listed(site, states=FOR_STAFF + UNDELIVERED):
    return [(event["item"], event["state"]) for event in OfflineQueue(site.store).listed(states)]


def test_events_outlast_a_restart_and_arrive_in_order_with_their_dates(site, upstream_of):
    site.add_account("kiosk")
    ils = upstream_of()
    table = ils.table(queue_offline=True, logins={"kiosk": {"username": "east", "password": "e"}})
    with InProcessServer(site, backend=table) as server:
        kiosk = server.wire()
        assert "AJEmma" in kiosk.ask(loan("0"))  # straight through
        ils.stop()
        assert re.match(rf"121NNY.*AB1\|AJ\|AH{DUE}", kiosk.ask(loan("1")))
        assert kiosk.ask(returned("1")).startswith("101")
        assert kiosk.ask(returned("1")).startswith("101")  # a repeat
        assert kiosk.ask(f"29NY{THEN}{DUE}AOX|AA21|AB2|").startswith("301")
        assert kiosk.ask(loan("3", flag="N")).startswith("120")
        assert kiosk.ask(returned("3", "N")).startswith("100")
        assert kiosk.ask(f"37{STAMP}0100USDBV1.00|AOX|AA21|").startswith("38N")
        with ncip.Client(f"{server.origin}/ncip", username="kiosk", password=PASSWORD) as client:
            mandate = {"MandatedAction": {"DateEventOccurred": "2026-12-01T09:30:00Z"}}
            client.send(ncip.Message("CheckInItem", mandate | {"ItemId": {"ItemIdentifierValue": "4"}}))
    assert [line["outcome"] for line in site.audit()[:3]] == ["ok", "queued", "queued"]
    assert listed(site) == [(item, "waiting") for item in "1124"]
    assert "864213" not in str(site.rows("queued_events"))
    ils.reset()
    ils.start()
    with InProcessServer(site, backend=table | {"queue_offline": False}):
        eventually(lambda: not listed(site))
    assert changes(ils) == [("11", "1"), ("09", "1"), ("29", "2"), ("09", "4")]
    assert ils.got("11")[0].startswith(f"11NY{THEN}{DUE}") and "|AD" not in ils.got("11")[0]
    assert re.match(rf"09Y.{{18}}{THEN}APDROP", ils.got("09")[0])
    assert "east" in {field(login, "CN") for login in ils.got("93")}
    assert {row.card + row.event for row in site.rows("queued_events")} == {""}


@pytest.mark.parametrize("version", [1, 2])
def test_rest_signs_in_and_lends_while_an_ncip_system_is_away(consortium, version):
    with Server() as ils:
        ils.add_patron("21", "1234")
        ils.add_item("31")
        table = {
            "kind": "ncip",
            "url": f"{ils.url}/ncip",
            "version": version,
            "username": "test",
            "password": "test",
        }
        table |= {
            "institutions": ["BR1", "https://town.example.org/"],
            "queue_offline": True,
            "remember_sign_ins_hours": 1,
        }
        server = consortium.in_process(backends={"town": table})
        web, pin = server.web(auth=("kiosk", PASSWORD)), {"X-Patron-PIN": "1234"}
        with (
            ncip.Client(
                f"{server.origin}/ncip",
                username="kiosk",
                password=PASSWORD,
                to_agency="https://other.example.org/",
            ) as elsewhere,
            pytest.raises(ncip.ProblemError),
        ):
            elsewhere.lookup_user("21")
        assert web.get("/user/21", headers=pin).status_code == 200
        ils.stop_listening()
        assert web.get("/user/21", headers=pin).status_code == 200
        made = {"UserId": "21", "ItemId": "31", "MandatedAction": {"DateEventOccurred": ils.now.isoformat()}}
        assert web.post("/CheckOutItem", json=made).status_code == 200
        assert [line["outcome"] for line in consortium.audit()[-2:]] == ["remembered", "queued"]
        ils.start_listening()
        eventually(lambda: not listed(consortium))
        assert ils.sip2_client().patron_information("21").charged_items_count == 1


def test_a_live_change_waits_behind_its_items_events(consortium, upstream_of):
    ils = upstream_of()
    kiosk = consortium.in_process(backend=ils.table(queue_offline=True, timeout=30)).wire()
    ils.stop()
    assert all(kiosk.ask(loan(item)).startswith("121") for item in "123")
    ils.script = lambda request, _: time.sleep(0.05)
    ils.start()
    assert kiosk.ask(returned("3", "N")).startswith("101")
    assert changes(ils) == [("11", "1"), ("11", "2"), ("11", "3"), ("09", "3")]
    assert kiosk.ask(loan("3")).startswith("121")  # after the return, this is no repeat
    eventually(lambda: changes(ils)[4:] == [("11", "3")])


def test_only_trusted_accounts_queue_and_only_up_to_the_limit(consortium, upstream_of):
    ils = upstream_of()
    consortium.add_account("strict")
    access = {"accounts": {"ebooks": {"offline": False}, "strict": {"allow_empty_pin": False}}}
    server = consortium.in_process(backend=ils.table(queue_offline=True, queue_limit=2), access=access)
    ils.stop()
    vendor, strict, kiosk = server.wire("ebooks"), server.wire("strict"), server.wire()
    asked = [
        vendor.ask(loan("1")),
        vendor.ask(returned("1")),
        strict.ask(loan("1")),
        strict.ask(returned("2")),
        kiosk.ask(loan("3", card="")),
        kiosk.ask(loan("3")),
        kiosk.ask(loan("4")),
    ]
    assert [reply[:3] for reply in asked] == ["120", "100", "120", "101", "120", "121", "120"]
    assert listed(consortium) == [("2", "waiting"), ("3", "waiting")]


def test_a_system_with_no_offline_messages_gets_ordinary_ones(consortium, upstream_of):
    ils = upstream_of()
    kiosk = consortium.in_process(backend=ils.table(queue_offline=True, profile="evergreen")).wire()
    ils.stop()
    assert kiosk.ask(loan("1")).startswith("121") and kiosk.ask(returned("1")).startswith("101")
    ils.start()
    eventually(lambda: not listed(consortium))
    assert (ils.got("11")[0][:4], ils.got("09")[0][:3]) == ("11NN", "09N")


def test_what_is_refused_or_in_doubt_waits_for_staff(consortium, upstream_of):
    ils = upstream_of()
    kiosk = consortium.in_process(backend=ils.table(queue_offline=True)).wire()
    ils.on("11", HANG_UP)
    assert kiosk.ask(loan("1")).startswith("121")
    ils.stop()
    assert all(kiosk.ask(loan(item)).startswith("121") for item in "234")
    ils.on("11", f"120NNN{STAMP}AOILS|AA21|AB2|AJ|AH|AFNo such patron|", HANG_UP, None)
    ils.start()
    eventually(lambda: listed(consortium) == [("1", "unknown"), ("2", "refused"), ("3", "unknown")])
    assert changes(ils) == [("11", item) for item in "1234"]
    assert [line["item"] for line in consortium.audit() if line["outcome"] == "outcome_unknown"] == ["1", "3"]

    shown = consortium.run("backend", "queue").stdout.decode().splitlines()
    assert (
        shown[1] == "2  refused  default  2026-12-01 09:30:00  checkout of 2 for 21 by kiosk: No such patron"
    )
    assert b"no event 4 that waits for staff" in consortium.run("backend", "queue", "retry", 2, 4).stderr
    assert (
        consortium.run("backend", "queue", "dismiss", "--all", "--dry-run").stdout
        == b"3 events would be dismissed\n"
    )
    consortium.run("backend", "queue", "dismiss", 1)
    consortium.run("backend", "queue", "retry", 2)
    eventually(lambda: listed(consortium) == [("3", "unknown")])
    assert json.loads(consortium.run("backend", "queue", "--json").stdout)["reason"] == "outcome_unknown"
    assert changes(ils)[4:] == [("11", "2")]


def test_the_events_of_a_renamed_backend_are_not_left_in_silence(consortium, upstream_of):
    ils = upstream_of()
    ils.stop()
    with InProcessServer(consortium, backend=ils.table(queue_offline=True)) as server:
        assert server.wire().ask(loan("1")).startswith("121")
    ils.start()
    server = consortium.serve(tomlkit.dumps({"backends": {"town": ils.table()}}))
    server.wait_for(r"off-line events wait for \[backend\], which is gone")
    assert b"choose from town" in consortium.run("backend", "queue", "move", "default", "twon").stderr
    assert consortium.run("backend", "queue", "move", "default", "town").stdout == b"1 event moved\n"
    eventually(lambda: changes(ils) == [("11", "1")])


def test_a_backups_events_are_not_sent_again(consortium, upstream_of, tmp_path):
    ils = upstream_of()
    ils.stop()
    with InProcessServer(consortium, backend=ils.table(queue_offline=True)) as server:
        assert server.wire().ask(loan("1")).startswith("121")
    backups.back_up(consortium.settings(), tmp_path / "backup", lambda done, total: None)
    with (tmp_path / "backup").open("rb") as backup:
        backups.restore(consortium.settings(), backup, "it", replace=True, report=lambda done, total: None)
    assert listed(consortium) == [("1", "unknown")]


def test_kills_lose_no_event_and_double_none(site, upstream_of):
    """The gateway is killed, and the system hangs up and goes away, at moments that a seed chooses."""
    site.add_account("kiosk")
    chance, ils = random.Random(20), upstream_of()
    table = "\n".join(f"{key} = {json.dumps(value)}" for key, value in ils.table(queue_offline=True).items())
    accepted, numbers = [], iter(range(10**6))

    def slow_and_fragile(request, connection):
        time.sleep(0.005)  # so that kills fall between a request and its reply
        return HANG_UP if request[:2] in ("09", "11") and int(field(request, "AB")) % 23 == 7 else None

    def lend_and_return(wire):
        try:
            for item in map(str, numbers):
                if (reply := wire.ask((loan, returned)[int(item) % 2](item))) == "":
                    return
                accepted.extend([item] * (reply[2] == "1"))
                time.sleep(0.01)
        except OSError:
            return

    ils.script = slow_and_fragile
    for _ in range(5):
        with ExitStack() as stack:
            server = stack.enter_context(site.serve(f"[backend]\n{table}"))
            device = threading.Thread(target=lend_and_return, args=[server.wire()])
            device.start()
            for _ in range(chance.randint(2, 4)):
                (ils.stop if ils.is_running else ils.start)()
                time.sleep(chance.uniform(0.05, 0.6))
            server.process.kill()
            device.join()
    if not ils.is_running:
        ils.start()
    site.serve()
    eventually(lambda: not listed(site, UNDELIVERED))

    arrived, for_staff = Counter(item for _, item in changes(ils)), {item for item, _ in listed(site)}
    assert len(accepted) > 20 and for_staff and max(arrived.values()) == 1
    assert [item for item in accepted if item not in arrived and item not in for_staff] == []
    in_order = [int(item) for _, item in changes(ils)]
    assert in_order == sorted(in_order)
