"""The PROXY protocol, from HAProxy and bare sockets. Clients connect from other loopback addresses."""

import asyncio
import random
import re
import socket
import ssl
import subprocess
from contextlib import suppress

import httpx
import pytest
from sites import PASSWORD, STAMP, Site, Wire, certified
from support import eventually, program, reserve_port

from shelfwire.errors import DecodeError
from shelfwire.server.runtime.proxy_protocol import read_header

BALANCER, CLIENT, STRANGER = "127.0.0.1", "127.0.0.7", "127.0.0.8"
SETTINGS = f"""
[sip2]
proxy_protocol_from = ["{BALANCER}"]
listeners = [{{address = ":0", tls_certificate = "server.pem", proxy_protocol_from = ["{BALANCER}"]}}]
[http]
tls_certificate = "server.pem"
proxy_protocol_from = ["127.0.0.0/30"]
[ill]
proxy_protocol_from = ["{BALANCER}"]
[access.accounts.kiosk]
allow = ["{CLIENT}"]
[audit]
keep = "always"
"""
LOGIN, LOOKUP = f"9300CNkiosk|CO{PASSWORD}|", f"23001{STAMP}AO|AAada|AC|AD0042|"
V1 = f"PROXY TCP4 {CLIENT} 127.0.0.1 40000 6001\r\n"
V2 = b"\r\n\r\n\0\r\nQUIT\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("proxied") / "data") as made:
        made.fill().add_account("desk", "BR1", "staff")
        made.trusting = ssl.create_default_context(cafile=certified(made.folder))
        yield made


@pytest.fixture(scope="module")
def server(site):
    return site.serve(SETTINGS)


@pytest.fixture(scope="module", params=["send-proxy", "send-proxy-v2 proxy-v2-options crc32c"])
def balanced(site, server, request):
    """HAProxy's port in front of each of the server's."""
    behind = {
        "sip2": server.ports[0],
        "tls": server.ports[1],
        "http": server.http_port,
        "ill": server.ill_port,
    }
    ports = {name: reserve_port(site) for name in behind}
    lines = ["defaults", "mode tcp", *(f"timeout {name} 20s" for name in ("connect", "client", "server"))]
    for name, port in behind.items():
        lines += [f"listen {name}", f"bind 127.0.0.1:{ports[name]}"]
        lines += [f"server one 127.0.0.1:{port} {request.param} check inter 100"]
    (path := site.folder / "haproxy.cfg").write_text("\n".join([*lines, ""]))
    with subprocess.Popen([program("haproxy"), "-db", "-n", "200", "-f", path]) as haproxy:
        try:
            eventually(lambda: is_open(ports["ill"]))
            yield ports
        finally:
            haproxy.kill()


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def connect(server, port, source):
    return server.enter_context(socket.create_connection(("127.0.0.1", port), 20, (source, 0)))


def browser(site, port, source, account):
    transport = httpx.HTTPTransport(verify=site.trusting, local_address=source)
    options = {"auth": (account, PASSWORD), "transport": transport, "trust_env": False, "timeout": 40}
    return site.enter_context(httpx.Client(base_url=f"https://127.0.0.1:{port}", **options))


@pytest.mark.parametrize("name", ["sip2", "tls"])
def test_sip2_sees_the_client_behind_haproxy(site, server, balanced, name):
    def wire(source):
        plain = connect(server, balanced[name], source)
        if name == "tls":
            return Wire(server.enter_context(site.trusting.wrap_socket(plain, server_hostname="127.0.0.1")))
        return Wire(plain)

    device = wire(CLIENT)
    assert (device.ask(LOGIN), wire(STRANGER).ask(LOGIN)) == ("941", "940")
    assert "CQY" in device.ask(LOOKUP)
    assert site.audit()[-1]["client"] == CLIENT


def test_https_sees_the_client_behind_haproxy(site, balanced):
    assert browser(site, balanced["http"], CLIENT, "kiosk").get("/user/jose").is_success
    assert [site.audit()[-1][key] for key in ("card", "client")] == ["jose", CLIENT]
    forged = {"x-forwarded-for": CLIENT}
    assert (
        browser(site, balanced["http"], STRANGER, "kiosk").get("/user/jose", headers=forged).is_client_error
    )


def test_iso_10161_counts_connections_by_the_client_behind_haproxy(server, balanced):
    start, quiet = len(server.log), connect(server, balanced["ill"], CLIENT)
    for number in range(40):  # more than one address may have
        connect(server, balanced["ill"], f"127.0.1.{number + 1}")
    for connection in (connect(server, balanced["ill"], STRANGER), quiet):
        connection.sendall(b"\x61\x03\x30\x01\x00")
        assert connection.recv(1)
    assert re.findall("a message from (.*?) cannot be read", server.log[start:]) == [STRANGER, CLIENT]
    assert "PROXY header" not in server.log[start:]  # nor from its health checks


def test_an_unlisted_address_cannot_name_a_client(server):
    forger = Wire(connect(server, server.port, STRANGER))
    forger.send(V1)
    assert forger.ask(LOGIN) == ""
    assert Wire(connect(server, server.port, CLIENT)).ask(LOGIN) == "941"


def test_a_listed_address_must_send_a_header(server):
    assert server.wire(None).ask(LOGIN) == ""
    server.wait_for("asks it for a PROXY header: it did not begin with one")
    assert server.wire(None).ask(V1 + LOGIN) == "941"
    assert server.wire(None).ask("PROXY UNKNOWN\r\n" + LOGIN) == "940"


def test_the_workbench_reaches_a_port_whose_balancer_is_on_its_machine(site, server):
    web = browser(site, server.http_port, CLIENT, "desk")
    csrf = re.search('name="csrf" value="(.*?)"', web.get("/workbench/self-check").text)[1]
    form = {"csrf": csrf, "action": "sign-in", "card": "ada", "pin": "0042"}
    assert "Ada" in web.post("/workbench/self-check", data=form, follow_redirects=True).text


async def parsed(data):
    """Returns the client, and what is left unread."""
    reader = asyncio.StreamReader()
    reader.feed_data(data)
    reader.feed_eof()
    return await read_header(reader.readexactly), await reader.read()


HEADERS = {
    V1.encode(): (CLIENT, 40000),
    b"PROXY TCP6 2001:DB8:0::1 ::1 1 2\r\n": ("2001:db8::1", 1),
    b"PROXY TCP6 ::ffff:10.0.0.1 ::1 1 2\r\n": ("10.0.0.1", 1),
    b"PROXY UNKNOWN ::1 ::1 1 2\r\n": None,
    V2 + b"\x21\x11\0\x10" + bytes([10, 0, 0, 1, 10, 0, 0, 2, 1, 0, 0, 2]) + b"\x04\0\x01\0": (
        "10.0.0.1",
        256,
    ),
    V2 + b"\x21\x21\0\x24" + bytes(15) + b"\x01" + bytes(16) + b"\0\x07\0\x02": ("::1", 7),
    V2 + b"\x20\x11\0\x0c" + bytes(12): None,
    V2 + b"\x21\x31\0\xd8" + bytes(216): None,
}


@pytest.mark.parametrize("header", HEADERS, ids=range(len(HEADERS)))
def test_a_header_is_read_and_no_more(header):
    assert asyncio.run(parsed(header + b"\x16rest")) == (HEADERS[header], b"\x16rest")


@pytest.mark.parametrize(
    "header",
    [
        b"GET / HTTP/1.1\r\n",
        b"PROXY " + b"x" * 200,
        b"PROXY TCP4 ::1 ::1 1 2\r\n",
        b"PROXY TCP4 10.0.0.1 10.0.0.2 65536 2\r\n",
        b"PROXY TCP4 10.0.0.1 10.0.0.2 1 2\n",
        V2 + b"\x31\x11\0\0",
        V2 + b"\x21\x11\0\x04" + bytes(4),
    ],
    ids=lambda header: header[:24].hex(),
)
def test_a_malformed_header_is_refused(header):
    with pytest.raises(DecodeError):
        asyncio.run(parsed(header))


def test_a_damaged_header_gives_an_address_or_a_refusal():
    async def try_all(chance):
        for header in [*HEADERS] * 200:
            damaged = bytearray(header)
            damaged[chance.randrange(len(header))] = chance.randrange(256)
            with suppress(DecodeError, EOFError):
                if client := (await parsed(damaged))[0]:
                    assert socket.inet_pton(
                        socket.AF_INET6 if ":" in client[0] else socket.AF_INET, client[0]
                    )

    asyncio.run(try_all(random.Random(1)))
