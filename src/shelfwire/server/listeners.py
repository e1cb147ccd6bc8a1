"""The one list of the ports that a server listens on. A protocol with a port of its own is added here."""

import socket
from collections.abc import Callable
from typing import NamedTuple, Protocol

from shelfwire._support.addresses import parse_address, show_address
from shelfwire.config import Settings
from shelfwire.config.ill import PORT
from shelfwire.server.ill import IllDoor
from shelfwire.server.lobby import Lobby
from shelfwire.server.ports import Address, Ports
from shelfwire.server.sip2.listener import Sip2Door
from shelfwire.server.sip2.terminals import Terminals
from shelfwire.server.web.app import create_app
from shelfwire.server.web.exchange import Site
from shelfwire.server.web.http import HttpDoor


class ProtocolServer(Protocol):
    """Serves one protocol on the event loop."""

    async def start(self, sockets: list[socket.socket]) -> None:
        """Begin to accept connections on the sockets."""

    async def stop(self, seconds: float) -> None:
        """Accept no more, and return once the requests in flight are answered or the time is up."""


class Listener(NamedTuple):
    """Says where a protocol listens, and makes its server."""

    name: str
    addresses: Callable[[Settings], list[Address]]  # none, if the settings leave it off
    server: Callable[[Site, Lobby], ProtocolServer]


def _sip2_server(site: Site, lobby: Lobby) -> Sip2Door:
    server = Sip2Door(Terminals(site.settings, site.pipeline), site.live.traffic, lobby)
    site.live.own_devices = server.devices
    return server


def _ill_addresses(settings: Settings) -> list[Address]:
    ill = settings.ill
    if not (ill.address or ill.symbol):
        return []
    # Several servers that have no use for the usual port can run side by side.
    is_needed = ill.address or any(partner.address for partner in ill.partners.values())
    return [Address(show_address(*parse_address(ill.address or f":{PORT}", PORT)), may_move=not is_needed)]


# HTTP starts last, so that /health means that all listen.
LISTENERS = [
    Listener(
        "sip2",
        lambda settings: [Address(port.address) for port in settings.sip2.all_listeners()],
        _sip2_server,
    ),
    Listener("ill", _ill_addresses, lambda site, lobby: IllDoor(site.ill, site.pipeline, site.live.traffic)),
    Listener(
        "http",
        lambda settings: [Address(settings.http.address)],
        lambda site, lobby: HttpDoor(create_app(site), site.settings.http, lobby),
    ),
]


def open_ports(settings: Settings) -> Ports:
    """Bind the sockets of every listener that the settings turn on."""
    return Ports({listener.name: listener.addresses(settings) for listener in LISTENERS})
