"""Opens the sockets that a server listens on."""

import ipaddress
import socket
import sys
from contextlib import ExitStack
from copy import copy
from itertools import chain, starmap
from typing import NamedTuple, Self

from shelfwire._support.addresses import parse_address, show_address
from shelfwire.errors import ConfigError


class Address(NamedTuple):
    """Says where to listen."""

    text: str
    may_move: bool = False  # to any free port on loopback, if this one is taken


class Ports(ExitStack):
    """Holds the listening sockets, by the names of their listeners."""

    def __init__(self, wanted: dict[str, list[Address]]) -> None:
        super().__init__()
        try:
            self.sockets = {name: list(map(self._open, places)) for name, places in wanted.items() if places}
        except BaseException:
            self.close()
            raise
        self._bound = {
            name: [listening.getsockname()[:2] for listening in sockets]
            for name, sockets in self.sockets.items()
        }
        self.addresses = {name: list(starmap(show_address, places)) for name, places in self._bound.items()}

    def from_here(self, name: str, number: int = 0) -> tuple[str, int]:
        """Return the host and port at which this machine reaches a listener."""
        host, port = self._bound[name][number]
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port

    @property
    def beyond_loopback(self) -> list[str]:
        """List the addresses that other machines may reach."""
        bound = chain(*self._bound.values())
        return [
            show_address(host, port) for host, port in bound if not ipaddress.ip_address(host).is_loopback
        ]

    def for_workers(self, workers: int) -> list[Self]:
        """Return these ports and copies at the same addresses. Closing one leaves the others open."""
        copies = [copy(self) for _ in range(workers - 1)]
        for ports in copies:
            ExitStack.__init__(ports)
            ports.sockets = {
                name: list(map(ports._listen_on_same_port, sockets)) for name, sockets in self.sockets.items()
            }
        return [*copies, self]

    def _open(self, address: Address) -> socket.socket:
        try:
            return self._listen(address.text)
        except ConfigError:
            if not address.may_move:
                raise
            return self._listen(":0")

    def _listen_on_same_port(self, first: socket.socket) -> socket.socket:
        """Open another socket on the same port. Only Linux deals connections out evenly among them."""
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
