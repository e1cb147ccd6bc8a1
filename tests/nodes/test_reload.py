"""SIGHUP, sent to real processes."""

import logging
import os
import pickle
import re
import signal
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
import tomlkit
import trustme
from sites import BLANK, PASSWORD, STAMP, Server, Site, Wire, summed
from support import children, eventually, script
from upstreams import Upstream

from shelfwire.config import layers
from shelfwire.config.fixed import with_fixed_keys
from shelfwire.errors import ConfigError
from shelfwire.server.runtime import reloading
from shelfwire.server.runtime.configuration import read_configuration

ENDINGS = "the settings were (?:not )?reloaded.*"


def patron(card="ada", pin="0042"):
    return f"63001{STAMP}{' ' * 10}AO|AA{card}|AC|AD{pin}|"


def reload(site, server, tables=None):
    """Writes the settings, and returns what the log says up to the end of the reload."""
    if tables is not None:
        text = tables if isinstance(tables, str) else tomlkit.dumps(tables)
        (site.folder / "shelfwire.toml").write_text(text)
    start = len(server.log)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: re.search(ENDINGS + "\n", server.log[start:]) or server.process.poll() is not None)
    return server.log[start:]


def issue(authority, path, days):
    made = authority.issue_cert("127.0.0.1", not_after=datetime.now(UTC) + timedelta(days=days, hours=1))
    made.private_key_and_cert_chain_pem.write_to_path(path)
    return ssl.PEM_cert_to_DER_cert(made.cert_chain_pems[0].bytes().decode())


def secured(server, authority, port):
    authority.configure_trust(context := ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    plain = socket.create_connection(("127.0.0.1", port), 40)
    return server.enter_context(context.wrap_socket(plain, server_hostname="127.0.0.1"))


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("reload") / "data") as made:
        made.fill().add_account("desk", "CONS", "staff")
        for name in ("vendor", "slow"):
            made.add_account(name)
        yield made


@pytest.fixture
def site(tmp_path):
    """A reload does not touch the store, so SQLite alone will do."""
    with Site(tmp_path / "data") as made:
        yield made


@pytest.fixture(scope="module")
def server(library):
    return library.serve("")


def test_an_open_connection_goes_by_the_new_rules(library, server):
    reload(library, server, "")
    kiosk, vendor, web = server.wire(), server.wire("vendor"), server.web(auth=("kiosk", PASSWORD))
    assert "BEada@example.org" in kiosk.ask(summed(patron()))
    assert "CQY" in vendor.ask(patron("jose", "1111"))
    assert web.get("/item/bar").is_success
    rules = {"patron_fields": "authenticate only", "eligibility": {"libraries": ["BR1"]}}
    tables = {
        "access": {"accounts": {"vendor": rules, "kiosk": {"protocols": ["sip2"]}}},
        "sip2": {"accounts": {"kiosk": {"withhold": ["BE"], "due_date_format": "day %j"}}},
        "lending": {"currency": "EUR"},
        "catalog": {"name": "Renamed Library"},
        "metrics": {"token": "new"},
        "messages": {"unknown_item": "Never heard of it."},
    }
    assert "were reloaded" in reload(library, server, tables)
    again = kiosk.ask(summed(patron()))  # the very same request gets no remembered reply
    assert "BHEUR" in again and "example.org" not in again
    assert "|AHday " in kiosk.ask(f"11NN{STAMP}{BLANK}AO|AAada|ABemma1|AC|")
    assert ("CQY" in vendor.ask(patron("jose", "1111")), "CQY" in vendor.ask(patron())) == (False, True)
    assert "AFNever heard of it.|" in kiosk.ask(f"17{STAMP}AO|ABnone|")
    assert "not_eligible" in [line["outcome"] for line in library.audit()]
    assert web.get("/item/bar").status_code in (401, 403)
    assert "Renamed Library" in server.web().get("/eg/opac/home").text
    assert server.web().get("/metrics", headers={"authorization": "Bearer new"}).is_success


@pytest.mark.parametrize(
    "tables",
    [
        {"access": {"accounts": {"vendor": {"allow": ["192.0.2.0/24"]}}}},
        {"access": {"accounts": {"vendor": {"protocols": ["rest"]}}}},
        {"sip2": {"allow": ["192.0.2.0/24"], "accounts": {"vendor": {"allow": []}}}},
    ],
)
def test_a_device_that_is_no_longer_admitted_is_closed(library, server, tables):
    reload(library, server, "")
    vendor = server.wire("vendor")
    reload(library, server, tables)
    assert vendor.ask(patron()) == ""
    assert "closed after a reload" in server.log.splitlines()[-1]


def test_a_port_that_needed_no_login_may_come_to_need_one(library, server):
    reload(library, server, {"sip2": {"account": "kiosk", "allow": ["127.0.0.1"]}})
    device = server.wire(None)
    reload(library, server)
    assert "CQY" in device.ask(patron())
    reload(library, server, "")
    assert device.ask(patron()) == ""


def test_counts_sessions_and_a_change_to_be_resent_stay(library, server):
    tables = {"access": {"accounts": {"slow": {"requests_per_minute": 2}}}}
    reload(library, server, tables | {"authentication": {"lockout_attempts": 2}})
    library.load("patrons", "barcode,pin,last_name,library\nguessed,1234,Reader,BR1")
    slow, kiosk, web = server.wire("slow"), server.wire(), server.web()
    assert ["CQY" in slow.ask(patron()) for _ in range(3)] == [True, True, False]
    for _ in range(2):
        kiosk.ask(patron("guessed", "0"))
    csrf = re.search('name="csrf" value="(.*?)"', web.get("/eg/opac/login").text)[1]
    web.post("/eg/opac/login", data={"csrf": csrf, "username": "ada", "password": "0042"})
    lent = kiosk.ask(checkout := summed(f"11NN{STAMP}{BLANK}AO|AAada|ABfilm|AC|"))
    reload(library, server)
    assert (lent[:3], kiosk.ask(checkout)) == ("121", lent)
    assert "CQY" not in slow.ask(patron()) + kiosk.ask(patron("guessed", "1234"))
    assert "Ada" in web.get("/eg/opac/myopac/main").text
    tables["access"]["accounts"]["slow"]["requests_per_minute"] = 60_000
    reload(library, server, tables)
    assert "CQY" in slow.ask(patron()) and "CQY" in kiosk.ask(patron("guessed", "1234"))


REMOTE = '[backends.town]\nkind = "sip2"\naddress = "127.0.0.1:9"\n'


def test_faulty_settings_change_nothing(library, server):
    reload(library, server, "")
    kiosk = server.wire()
    (library.folder / "bad.toml").write_text("no_such_habit = 1")
    (library.folder / "short.key").write_text("short")
    key = '[authentication]\nsign_in_key_file = "short.key"'
    for text, cause in {
        "[sip2": "shelfwire.toml",
        "[http]\ntimeuot = 1": "did you mean timeout?",
        '[http]\ntls_certificate = "bad.toml"': "not a PEM certificate",
        '[http]\nproxy_protocol_from = ["haproxy"]': "no address or network",
        '[log]\nsyslog = "/no/such/socket"\n[ill.partners.X]': "ill.symbol is needed",
        '[catalog]\nfields = "gone.toml"': "gone.toml: No such file",
        REMOTE + 'password_file = "gone"': "backends.town.password_file",
        REMOTE + 'profile = "bad.toml"': "no_such_habit",
        REMOTE + f"remember_sign_ins_hours = 1\n{key}": "fewer than 32",
        '[backend]\nkind = "absent"': "no plug-in 'absent'",
    }.items():
        said = reload(library, server, f'[lending]\ncurrency = "CHF"\n{text}')
        assert "the old ones stay" in said and cause in said
        assert "BHUSD" in kiosk.ask(patron())
    (library.folder / "shelfwire.toml").unlink()
    assert "shelfwire.toml is gone" in reload(library, server)


def test_a_key_that_needs_a_restart_is_named_and_keeps_its_value(library, server):
    (fields := library.folder / "fields.toml").write_text('[title.extra]\nmarc = "500a"')
    tables = {"workers": 3, "authentication": {"kind": "absent"}, "lending": {"currency": "EUR"}}
    tables |= {"sip2": {"listeners": [{"address": ":1"}]}, "log": {"format": "json"}}
    said = reload(library, server, tables)
    fields.unlink()
    keys = ["workers", "log.format", "authentication.kind", "sip2.listeners (:1)", "the field map"]
    assert re.findall("WARNING (.*) has changed, which needs a restart", said) == keys
    assert re.search("BHEUR.*CQY|CQY.*BHEUR", server.wire().ask(patron()))


def test_listeners_are_known_by_their_addresses():
    def settings(*listeners, **sip2):
        return layers.finished({"sip2": {"listeners": listeners, **sip2}}, "data")

    open_port, other = {"address": ":1", "account": "kiosk"}, {"address": ":2"}
    running = settings(open_port, other, allow=["10.0.0.1"])
    found, keys = with_fixed_keys(running, settings(other | {"retries": 9}, allow=["10.0.0.2"]))
    assert (found.sip2.listeners, keys) == ((open_port, other | {"retries": 9}), ["sip2.listeners (:1)"])
    with pytest.raises(ConfigError, match="needs no login"):
        with_fixed_keys(running, settings(other))


def test_a_worker_is_sent_no_default_backend_that_was_not_written():
    settings = layers.finished({"backends": {"town": {"kind": "sip2"}}}, "data")
    assert list(pickle.loads(pickle.dumps(settings)).all_backends) == ["town"]


def test_backends_come_go_and_change(library, server):
    town, city = (library.enter_context(Upstream()) for _ in range(2))
    (secret := library.folder / "secret").write_text("first\n")
    systems = {
        "town": town.table(card_prefixes=["t"], password="", password_file="secret", timeout=0.5),
        "home": {"kind": "local", "card_prefixes": ["a"], "timeout": 0.5},
    }
    reload(library, server, {"backends": systems})
    kiosk = server.wire()
    assert "Name of t1" in kiosk.ask(patron("t1")) and "BLN" in kiosk.ask(patron("c1"))

    connections = set(town._open)
    systems["city"] = city.table(card_prefixes=["c"], timeout=0.5)
    systems["town"]["card_prefixes"] = ["t", "u"]
    reload(library, server, {"backends": systems})
    assert all(f"Name of {card}" in kiosk.ask(patron(card)) for card in ("c1", "u1"))
    assert "Ada" in kiosk.ask(patron())

    del systems["city"]
    reload(library, server, {"backends": systems})
    assert "BLN" in kiosk.ask(patron("c1"))
    eventually(lambda: not city._open)
    assert connections <= town._open

    secret.write_text("second\n")
    reload(library, server)
    assert "Name of t1" in kiosk.ask(patron("t1")) and "COsecond|" in town.got("93")[-1]
    eventually(lambda: not connections & town._open)


def test_a_request_in_flight_finishes_on_its_backend(library, server):
    old, new, go_on = library.enter_context(Upstream()), library.enter_context(Upstream()), threading.Event()
    old.on("11", lambda request, connection: go_on.wait(30) and None)
    reload(library, server, {"backend": old.table(timeout=30)})
    kiosk = server.wire()
    with ThreadPoolExecutor() as threads:
        lent = threads.submit(kiosk.ask, f"11NN{STAMP}{BLANK}AO|AAt1|ABi1|AC|")
        eventually(lambda: old.got("11"))
        reload(library, server, {"backend": new.table()})
        go_on.set()
        assert lent.result().startswith("121")
    kiosk.ask(patron("t1"))
    assert (len(old.got("63")), len(new.got("63")), new.got("11")) == (0, 1, [])


def test_a_remembered_sign_in_outlasts_a_reload(library, server):
    with Upstream() as ils:
        tables = {"backend": ils.table(remember_sign_ins_hours=1)}
        reload(library, server, tables)
        vendor = server.wire("vendor")
        assert "CQY" in vendor.ask(patron("t2"))
    tables["backend"]["timeout"] = 1
    reload(library, server, tables)
    assert "CQY" in vendor.ask(patron("t2"))
    assert library.audit()[-1]["outcome"] == "remembered"


def test_a_first_partner_is_written_to(site):
    server, partner = site.serve('[ill]\nsymbol = "US"'), socket.create_server(("127.0.0.1", 0))
    address = f"127.0.0.1:{site.enter_context(partner).getsockname()[1]}"
    reload(site, server, {"ill": {"symbol": "US", "partners": {"THEM": {"address": address}}}})
    assert site.run("ill", "request", "--lender", "THEM", "--title", "Emma").returncode == 0
    partner.settimeout(40)
    with partner.accept()[0] as connection:
        assert b"Emma" in connection.recv(4096)


def test_the_wire_log_and_the_audit_log_are_turned_on_and_off(library, server):
    kiosk, lines = server.wire(), []
    for is_on in (True, False):
        reload(library, server, {"log": {"wire": is_on}, "audit": {"keep": "always" if is_on else "never"}})
        audited = len(library.audit())
        kiosk.ask(patron())
        kiosk.ask("9900302.00")  # by its reply, the lookup has been written
        written = "".join(path.read_text() for path in (library.folder / "wire").glob("*.log"))
        lines.append((written.count("MSG: '63"), len(library.audit()) - audited))
    assert lines == [(1, 1), (1, 0)]
    files = [str(path.resolve()) for path in Path(f"/proc/{server.process.pid}/fd").iterdir()]
    assert not any(file.endswith(".jsonl") for file in files)


def test_certificates_are_renewed_and_their_end_is_warned_of(site):
    site.add_account("desk", "CONS", "staff")
    authority, pem = trustme.CA(), site.folder / "server.pem"
    first = issue(authority, pem, 20)
    server = site.serve('[sip2]\ntls_certificate = "server.pem"\n[http]\ntls_certificate = "server.pem"')
    warning = f"certificate {pem} expires in 20 days"
    authority.configure_trust(context := ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))

    def served():
        return {
            secured(server, authority, port).getpeercert(True) for port in (server.port, server.http_port)
        }

    def page(path):
        address = f"https://127.0.0.1:{server.http_port}{path}"
        return httpx.get(address, auth=("desk", PASSWORD), verify=context, trust_env=False).text

    device = Wire(secured(server, authority, server.port))
    assert device.ask(f"9300CNdesk|CO{PASSWORD}|") == "941"
    assert (server.log.count(warning), served()) == (1, {first})
    assert warning in page("/workbench") and "shelfwire_certificates_expiring 1" in page("/metrics")
    assert warning in site.run("config", "check").stderr.decode()
    assert warning in reload(site, server)

    second = issue(authority, pem, 21)
    assert ("certificate" in reload(site, server), served()) == (False, {second})
    assert "certificate" not in page("/workbench") and "shelfwire_certificates_expiring 0" in page("/metrics")
    pem.write_text("half a file")
    assert ("the old ones stay" in reload(site, server), served()) == (True, {second})
    assert device.ask("9900302.00").startswith("98Y")


def test_a_certificate_is_warned_of_daily(tmp_path, monkeypatch, caplog):
    issue(trustme.CA(), tmp_path / "server.pem", -2)
    settings = layers.finished({"http": {"tls_certificate": str(tmp_path / "server.pem")}}, str(tmp_path))
    reloader, start = reloading.Reloader(read_configuration(settings), None), time.time()
    with caplog.at_level(logging.WARNING):
        for hours in (0, 1, 23, 25, 26):
            monkeypatch.setattr(time, "time", lambda hours=hours: start + 3600 * hours)
            reloader.warn_of_certificates()
    assert caplog.text.count("server.pem expired on") == 2


def test_every_worker_reloads_and_a_later_one_gets_what_is_in_force(site):
    site.add_account("kiosk")
    ils, authority = site.enter_context(Upstream()), trustme.CA()
    server = site.serve("", "--workers", "2")
    family, devices = children(server.process.pid), [server.wire() for _ in range(16)]
    workers = [id for id in family if b"--workers" in Path(f"/proc/{id}/cmdline").read_bytes()]
    for id in family:  # as a signal to the whole group does
        os.kill(id, signal.SIGHUP)
    certificate = issue(authority, site.folder / "server.pem", 90)
    (site.folder / "secret").write_text("in force")
    tables = {"backend": ils.table(password="", password_file="secret")}
    assert "were reloaded" in reload(site, server, tables | {"http": {"tls_certificate": "server.pem"}})
    assert "no plug-in" in reload(site, server, {"backend": {"kind": "absent"}})  # only a worker can tell
    assert all("Name of t1" in device.ask(patron("t1")) for device in devices)
    assert (len(family), children(server.process.pid), "died" in server.log) == (3, family, False)

    for name in ("secret", "server.pem"):
        (site.folder / name).unlink()
    for id in workers:
        os.kill(id, signal.SIGKILL)
    eventually(lambda: server.log.count("was started again") == 2)
    assert "Name of t1" in server.wire().ask(patron("t1")) and "COin force|" in ils.got("93")[-1]
    assert secured(server, authority, server.http_port).getpeercert(True) == certificate
    assert "were reloaded" in reload(site, server, "")
    assert not any("Name of" in server.wire().ask(patron("t1")) for _ in range(8))


def test_the_demo_reloads_and_keeps_its_partner(site, tmp_path):
    (settings := tmp_path / "demo.toml").write_text("")
    command = [script("shelfwire"), "demo", "--config", str(settings)]
    with Server(command, tmp_path, {"TMPDIR": str(tmp_path)}) as demo:
        settings.write_text('[lending]\ncurrency = "EUR"')
        said = reload(site, demo)
        assert "were reloaded" in said and "restart" not in said
        device = demo.wire(None)
        device.ask("9300CNkiosk|COdemo|")
        assert "BHEUR" in device.ask(patron("2001", "1234"))
        assert "yaz-illclient" in demo.web().get("/").text
        demo.process.terminate()
        assert demo.process.wait() == 0
