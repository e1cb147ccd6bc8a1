"""One node as several processes."""

import os
import re
import signal
import socket
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sites import PASSWORD, STAMP, Site
from support import children, eventually

SETTINGS = "[access.accounts.slow]\nrequests_per_minute = 3"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("workers") / "data") as made:
        made.fill().add_account("desk", "CONS", "staff")
        made.add_account("slow")
        yield made


@pytest.fixture(scope="module")
def server(site):
    return site.serve(SETTINGS, "--workers", "2")


def workers(server):
    return [
        id for id in children(server.process.pid) if b"--workers" in Path(f"/proc/{id}/cmdline").read_bytes()
    ]


def test_any_worker_shows_what_all_have_served(server):
    devices = [server.wire() for _ in range(30)]
    assert all(device.ask(f"19{STAMP}AO|ABbar|CHtagged|").startswith("201") for device in devices)
    for _ in range(4):
        web = server.web(auth=("desk", PASSWORD))
        samples = [
            one
            for family in text_string_to_metric_families(web.get("/metrics").text)
            for one in family.samples
        ]
        served = {
            one.labels["worker"]: one.value
            for one in samples
            if one.name == "shelfwire_requests_total" and one.labels["message"] == "Item Status Update"
        }
        assert (sorted(served), sum(served.values())) == (["1", "2"], 30)
        assert next(one.value for one in samples if one.name == "shelfwire_sip2_connections") >= 30
        assert web.get("/item/bar").is_success
        page = web.get("/workbench/traffic", params={"message": "Item Status Update"}).text
        assert len(set(links := re.findall(r"/workbench/traffic/\d+", page))) == 30
        assert all("Item Status Update Response" in web.get(link).text for link in links[:3])
        assert web.get("/workbench").is_success


def test_a_rate_limit_is_for_the_node(server):
    replies = [server.client("slow").item_information("film").title_identifier for _ in range(12)]
    assert replies.count("Metropolis") == 3


def test_a_worker_that_dies_is_replaced(server):
    os.kill(workers(server)[0], signal.SIGKILL)
    server.wait_for("had died, and was started again")
    assert all(server.client().item_information("film").title_identifier == "Metropolis" for _ in range(12))
    assert len(workers(server)) == 2


def test_a_second_server_cannot_share_the_ports(site, server):
    done = site.run("serve", "--workers", "2", "--sip2", f":{server.port}", "--http", ":0", "--ill", ":0")
    assert (done.returncode, b"cannot listen" in done.stderr) == (1, True)


def test_a_worker_that_cannot_start_ends_the_server_with_its_reason(site, tmp_path):
    (tmp_path / "more.toml").write_text('[backend]\nkind = "nothing"')
    done = site.run(
        "serve", "--workers", "2", "--config", tmp_path / "more.toml", "--sip2", ":0", "--http", ":0"
    )
    assert (done.returncode, len(done.stderr.splitlines()), b"nothing" in done.stderr) == (1, 1, True)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_workers_answer_what_is_in_flight_and_end_with_their_parent(site, how):
    server = site.serve(SETTINGS, SHELFWIRE_WORKERS="2")
    busy, idle, family = server.wire(), server.wire(), children(server.process.pid)
    with site.store.writing():
        busy.send(f"19{STAMP}AO|ABfilm|CHlast|\r")
        server.process.send_signal(how)
        assert idle.until() == ""
    assert busy.until().startswith("201")
    assert server.process.wait(30) == (0 if how == signal.SIGTERM else -how)
    assert len(family) == 3
    eventually(lambda: not any(map(is_running, family)))
    socket.create_server(("127.0.0.1", server.port)).close()


def is_running(id):
    try:
        return Path(f"/proc/{id}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False
