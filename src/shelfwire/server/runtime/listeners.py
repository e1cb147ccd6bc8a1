"""Lists the ports that a server listens on. A protocol with a port of its own is added here."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple, Protocol

from shelfwire._support.addresses import parse_address, show_address
from shelfwire.config import Settings
from shelfwire.config.ill import PORT
from shelfwire.server.http.exchange import Site
from shelfwire.server.http.listener import HttpServer
from shelfwire.server.iso10161.listener import Iso10161Server
from shelfwire.server.runtime.accepting import PortRules
from shelfwire.server.runtime.connection_limiter import ConnectionLimiter
from shelfwire.server.runtime.ports import Address, Ports
from shelfwire.server.runtime.tls import server_tls
from shelfwire.server.sip2.listener import Sip2Server
from shelfwire.server.sip2.terminals import Terminals


class ProtocolServer(Protocol):
    """Serves one protocol on the event loop."""

    def start(self) -> None:
        """Get ready for connections."""

    def connection(self, port_number: int) -> asyncio.BaseProtocol:
        """Return what serves a new connection, on the first of its sockets or a later one."""

    def reconfigure(self, site: Site) -> None:
        """Go by the site's settings from each connection's next request."""

    async def stop(self, seconds: float) -> None:
        """Return once the requests in flight are answered or the time is up."""


class Listener(NamedTuple):
    """Says where a protocol listens, and makes its server."""

    name: str
    label: str  # what the log calls it
    addresses: Callable[[Settings], list[Address]]  # none, if the settings leave it off
    port_rules: Callable[[Settings], list[PortRules]]  # for each address
    server: Callable[[Site, ConnectionLimiter], ProtocolServer]
    in_ready_line: bool = False  # scripts read that line, so a new listener gets a line of its own


def _sip2_addresses(settings: Settings) -> list[Address]:
    return [Address(port.address) for port in settings.sip2.all_listeners()]


def _sip2_rules(settings: Settings) -> list[PortRules]:
    return [
        PortRules(port.proxy_protocol_from, server_tls(port), port.login_timeout, shutdown_seconds=2)
        for port in settings.sip2.all_listeners()
    ]


def _sip2_server(site: Site, limiter: ConnectionLimiter) -> Sip2Server:
    server = Sip2Server(Terminals(site.settings, site.pipeline), site.status.traffic, limiter)
    site.status.local_devices = server.devices
    return server


def _ill_addresses(settings: Settings) -> list[Address]:
    ill = settings.ill
    if not (ill.address or ill.symbol):
        return []
    # Several servers that have no use for the usual port can run side by side.
    is_needed = ill.address or any(partner.address for partner in ill.partners.values())
    return [Address(show_address(*parse_address(ill.address or f":{PORT}", PORT)), may_move=not is_needed)]


def _ill_rules(settings: Settings) -> list[PortRules]:
    return [PortRules(settings.ill.proxy_protocol_from)]


def _iso10161_server(site: Site, limiter: ConnectionLimiter) -> Iso10161Server:
    return Iso10161Server(site.ill, site.pipeline, site.status.traffic)


def _http_addresses(settings: Settings) -> list[Address]:
    return [Address(settings.http.address)]


def _http_rules(settings: Settings) -> list[PortRules]:
    return [PortRules(settings.http.proxy_protocol_from, server_tls(settings.http), settings.http.timeout)]


# HTTP starts last, so that /health means that all listen.
LISTENERS = [
    Listener("sip2", "SIP2", _sip2_addresses, _sip2_rules, _sip2_server, in_ready_line=True),
    Listener("ill", "ISO 10161", _ill_addresses, _ill_rules, _iso10161_server),
    Listener("http", "HTTP", _http_addresses, _http_rules, HttpServer, in_ready_line=True),
]


def open_ports(settings: Settings) -> Ports:
    """Bind the sockets of every listener that the settings turn on."""
    return Ports({listener.name: listener.addresses(settings) for listener in LISTENERS})


def startup_lines(ports: Ports) -> list[str]:
    """Return the log's lines on where each listener is. The last one says that the server is ready."""
    lines, ready = [], []
    for listener in LISTENERS:
        if addresses := ", ".join(ports.addresses.get(listener.name, [])):
            if listener.in_ready_line:
                ready.append(f"{listener.label} on {addresses}")
            else:
                lines.append(f"{listener.label} is on {addresses}")
    return [*lines, f"listening: {', '.join(ready)}"]
