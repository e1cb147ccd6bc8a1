import re
import shlex
import subprocess
import sys
import zipfile
from contextlib import nullcontext

import httpx
import pytest
from click.testing import CliRunner
from Sip2.sip2 import Sip2
from sites import Server
from support import ROOT, clean_environment, shared

from shelfwire.cli import demo as demo_command
from shelfwire.demo import partner
from shelfwire.server.runtime.listeners import open_ports
from shelfwire.server.runtime.ports import Ports


def test_an_independent_client_lends_from_a_real_catalogue(site, tmp_path):
    assert site.run("import", "records", shared("marc/catalog/concerto.mrc.gz")).returncode == 0
    server = site.serve()
    for table in ("libraries", "items", "patrons"):  # while the server runs
        assert site.run("import", table, shared(f"library/{table}.csv")).returncode == 0
    site.run(
        "account", "add", "kiosk", "--role", "device", "--library", "BR1", "--password-stdin", stdin=b"pw\n"
    )
    assert httpx.get(f"http://127.0.0.1:{server.http_port}/health", trust_env=False).status_code == 200

    device = Sip2()
    device.hostName, device.hostPort, device.tlsEnable = "127.0.0.1", server.port, False
    device.logfile_path, device.socketTimeout = str(tmp_path), 30
    device.connect()

    def ask(name, *args, **named):
        request = getattr(device, f"sip_{name}_request")(*args, **named)
        reply = getattr(device, f"sip_{name}_response")(device.get_response(request))
        return reply["fixed"] | {id: values[0] for id, values in reply.get("variable", {}).items() if values}

    assert ask("login", "kiosk", "pw")["Ok"] == "1"
    device.patron, device.patronpwd = "20000001", "1037"
    patron = ask("patron_information", "charged")
    assert (patron["AE"], patron["BL"], patron["CQ"]) == ("Ada Reader", "Y", "Y")
    loan = ask("checkout", "31000001")
    renewal = ask("renew", "31000001")
    assert (loan["Ok"], renewal["Ok"], renewal["AH"] > loan["AH"]) == ("1", "1", True)

    device.patron, device.patronpwd = "20000002", "1074"
    hold = ask("hold", "+", itemIdentifier="31000001")
    assert (hold["Ok"], hold["BR"], hold["BS"]) == ("1", "1", "BR2")
    returned = ask("checkin", "31000001")
    assert [returned[key] for key in ("Ok", "Alert", "CV", "CT", "CY")] == ["1", "Y", "02", "BR2", "20000002"]
    device.disconnect()


def test_the_wheel_runs_the_demo_and_its_two_suggestions_work(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "installed")
    env = {"PYTHONPATH": str(tmp_path / "installed"), "TMPDIR": str(tmp_path)}
    where = [sys.executable, "-c", "import shelfwire; print(shelfwire.__file__)"]
    assert "installed" in subprocess.check_output(
        where, env=clean_environment(**env), cwd=tmp_path, text=True
    )

    with Server([sys.executable, "-m", "shelfwire", "demo"], tmp_path, env) as demo:
        demo.wait_for("'09N.*\n")
        commands = re.findall(".* sip2 send .*", demo.log)
        lent, returned = (subprocess.check_output(shlex.split(command), text=True) for command in commands)
        demo.process.terminate()
        assert demo.process.wait(30) == 0
    assert lent.startswith("121NNY")
    assert "CV02|CTEAST|" in returned
    assert not list(tmp_path.glob("shelfwire-d*"))


def test_the_demo_warns_of_a_port_beyond_loopback(monkeypatch, tmp_path):
    """Nothing is really bound there."""
    monkeypatch.setattr(Ports, "beyond_loopback", ["192.0.2.1:8080"])
    monkeypatch.setattr(partner, "beside", lambda settings, ports: nullcontext((settings, lambda: None)))
    monkeypatch.setattr(
        "shelfwire.server.runtime.run.serve", lambda settings, ports, on_ready, **more: on_ready()
    )
    done = CliRunner().invoke(
        demo_command.demo, ["--data", tmp_path, "--http", ":0", "--sip2", ":0", "--ill", ":0"]
    )
    assert "WARNING: the demo listens beyond loopback, on 192.0.2.1:8080" in done.stderr


def test_the_demo_keeps_out_of_a_real_library(branch):
    done = branch.run("demo", "--data", branch.folder, "--http", ":0", "--sip2", ":0")
    assert (done.returncode, len(branch.rows("accounts"))) == (1, 1)


def test_a_port_in_use_is_a_clear_error(branch):
    done = branch.run("serve", "--http", ":0", "--sip2", f":{branch.serve().port}")
    assert (done.returncode, b"cannot listen on" in done.stderr) == (1, True)


@pytest.mark.parametrize(("ill", "is_open"), [({}, False), ({"address": ":0"}, True)])
def test_the_ill_port_opens_only_if_interlibrary_loan_is_set_up(branch, ill, is_open):
    with open_ports(branch.settings(sip2={"address": ":0"}, http={"address": ":0"}, ill=ill)) as ports:
        assert ("ill" in ports.addresses) == is_open
