"""When a process runs short of connections, the strangers that have waited longest make room for new ones."""

import logging
import resource
import socket
import time
from contextlib import suppress
from typing import Any

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 50_000
_FILES_KEPT_FREE = 400  # for the database, the index and the logs
_MOST_LEAVING = 16


class ConnectionLimiter:
    """Every connection starts here, even before its TLS handshake. A device leaves by logging in."""

    def __init__(self) -> None:
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        files = MOST_CONNECTIONS + _FILES_KEPT_FREE if files < 0 else files
        self._most = min(MOST_CONNECTIONS, max(files // 2, files - _FILES_KEPT_FREE))
        self._open: set[int] = set()  # by file number, as the next two are
        self._waiting: dict[int, socket.socket] = {}  # oldest first
        self._turned_out: dict[int, float] = {}  # and when
        self._warned_at = -float("inf")

    def entrance(self, listening: socket.socket) -> socket.socket:
        """The socket to serve on, which takes this one's place."""
        entrance = _Entrance(fileno=listening.detach())
        entrance.limiter = self
        return entrance

    def renew(self, number: int) -> None:
        if connection := self._waiting.pop(number, None):
            self._waiting[number] = connection

    def leave(self, number: int) -> None:
        self._waiting.pop(number, None)

    def is_clearing(self) -> bool:
        """Whether many that were turned out are still to be closed. One that lingers is not waited for."""
        since = time.monotonic() - 1
        return sum(at > since for at in self._turned_out.values()) >= _MOST_LEAVING

    def admit(self, connection: socket.socket) -> None:
        self._open.add(connection.fileno())
        self._waiting[connection.fileno()] = connection
        if len(self._open) - len(self._turned_out) <= self._most:
            return
        if time.monotonic() - self._warned_at > 60:
            self._warned_at = time.monotonic()
            log.warning(
                "%d connections are open, so the oldest that have not logged in are closed", self._most
            )
        oldest = next(iter(self._waiting))
        self._turned_out[oldest] = time.monotonic()
        with suppress(OSError):
            self._waiting.pop(oldest).shutdown(socket.SHUT_RDWR)  # its own door then closes it

    def forget(self, number: int) -> None:
        self.leave(number)
        self._open.discard(number)
        self._turned_out.pop(number, None)


class _Guest(socket.socket):
    __slots__ = ("limiter",)
    limiter: ConnectionLimiter

    def close(self) -> None:
        self.limiter.forget(self.fileno())
        super().close()


class _Entrance(socket.socket):
    limiter: ConnectionLimiter

    def accept(self) -> tuple[socket.socket, Any]:
        if self.limiter.is_clearing():
            raise BlockingIOError
        plain, address = super().accept()
        guest = _Guest(plain.family, plain.type, plain.proto, plain.detach())
        guest.limiter = self.limiter
        self.limiter.admit(guest)
        return guest, address
