"""The sockets that a server listens on."""

import ipaddress
import socket
import sys
from contextlib import ExitStack
from copy import copy
from typing import Self

from shelfwire.addresses import parse_address, show_address
from shelfwire.config import Settings
from shelfwire.config.ill import PORT, Ill
from shelfwire.errors import ConfigError

Addresses = dict[str, list[str]]


class Ports(ExitStack):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        try:
            self.sip2 = [self._listen(one.address) for one in settings.sip2.all_listeners()]
            self.http = self._listen(settings.http.address)
            self.ill = self._listen_for_partners(settings.ill)
        except BaseException:
            self.close()
            raise
        self._bound = {
            door: [one.getsockname()[:2] for one in own]
            for door, own in (("sip2", self.sip2), ("http", [self.http]), ("ill", [self.ill]))
        }
        self.addresses: Addresses = {
            door: [show_address(*one) for one in own] for door, own in self._bound.items()
        }

    def from_here(self, door: str, number: int = 0) -> tuple[str, int]:
        """The host and port at which this machine reaches it."""
        host, port = self._bound[door][number]
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port

    @property
    def beyond_loopback(self) -> list[str]:
        bound = (one for own in self._bound.values() for one in own)
        return [show_address(*one) for one in bound if not ipaddress.ip_address(one[0]).is_loopback]

    def shared_out(self, workers: int) -> list[Self]:
        """These, and copies at the same addresses. Closing one leaves the others open."""
        copies = [copy(self) for _ in range(workers - 1)]
        for one in copies:
            ExitStack.__init__(one)
            one.sip2, one.http, one.ill = (
                list(map(one._beside, self.sip2)),
                one._beside(self.http),
                one._beside(self.ill),
            )
        return [*copies, self]

    def _beside(self, first: socket.socket) -> socket.socket:
        """Linux deals connections out evenly among a port's sockets. Elsewhere the quickest takes them."""
        if sys.platform != "linux":
            return self.enter_context(first.dup())
        # Only now, so that the first socket has shown that no other server has the port.
        first.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        return self._listen(show_address(*first.getsockname()[:2]), is_shared=True)

    def _listen(self, address: str, *, is_shared: bool = False) -> socket.socket:
        host, port = parse_address(address)
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            made = socket.create_server(
                (host, port), family=family, backlog=4096, reuse_port=is_shared, dualstack_ipv6=host == "::"
            )
        except (OSError, ValueError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise ConfigError(f"cannot listen on {address}: {cause}") from None
        # Connections inherit it. Without it, a body waits 40 ms for its headers to be acknowledged.
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.enter_context(made)

    def _listen_for_partners(self, settings: Ill) -> socket.socket:
        """Several servers that have no use for the usual port can run side by side."""
        try:
            return self._listen(show_address(*parse_address(settings.address or f":{PORT}", PORT)))
        except ConfigError:
            if settings.address or any(partner.address for partner in settings.partners.values()):
                raise
            return self._listen(":0")
