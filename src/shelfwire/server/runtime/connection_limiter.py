"""Makes room for new connections, when a process runs short, by closing the oldest anonymous ones."""

import logging
import resource
import socket
import time
from contextlib import suppress
from typing import Any

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 50_000
_FILES_KEPT_FREE = 400  # for the database, the index and the logs
_MOST_EVICTIONS_PENDING = 16


class ConnectionLimiter:
    """Counts every connection from before its TLS handshake. A logged-in device is never evicted."""

    def __init__(self) -> None:
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        files = MOST_CONNECTIONS + _FILES_KEPT_FREE if files < 0 else files
        self._limit = min(MOST_CONNECTIONS, max(files // 2, files - _FILES_KEPT_FREE))
        self._open: set[int] = set()  # by file descriptor, as the next two are
        self._anonymous: dict[int, socket.socket] = {}  # oldest first
        self._evicted: dict[int, float] = {}  # and when
        self._warned_at = -float("inf")

    def accept(self, listening: socket.socket) -> tuple["CountedSocket", str]:
        """Return the next connection and its host. None is accepted while many are being evicted."""
        if self.is_evicting():
            raise BlockingIOError
        plain, address = listening.accept()
        connection = CountedSocket(plain.family, plain.type, plain.proto, plain.detach())
        connection.limiter, connection.client = self, None
        self.admit(connection)
        return connection, address[0]

    def mark_active(self, fd: int) -> None:
        if connection := self._anonymous.pop(fd, None):
            self._anonymous[fd] = connection

    def mark_logged_in(self, fd: int) -> None:
        self._anonymous.pop(fd, None)

    def is_evicting(self) -> bool:
        """Say whether many evicted connections are still open. One that lingers is not waited for."""
        since = time.monotonic() - 1
        return sum(at > since for at in self._evicted.values()) >= _MOST_EVICTIONS_PENDING

    def admit(self, connection: socket.socket) -> None:
        self._open.add(connection.fileno())
        self._anonymous[connection.fileno()] = connection
        if len(self._open) - len(self._evicted) <= self._limit:
            return
        if time.monotonic() - self._warned_at > 60:
            self._warned_at = time.monotonic()
            log.warning(
                "%d connections are open, so the oldest that have not logged in are closed", self._limit
            )
        oldest = next(iter(self._anonymous))
        self._evicted[oldest] = time.monotonic()
        with suppress(OSError):
            self._anonymous.pop(oldest).shutdown(socket.SHUT_RDWR)  # its own server then closes it

    def forget(self, fd: int) -> None:
        self.mark_logged_in(fd)
        self._open.discard(fd)
        self._evicted.pop(fd, None)


class CountedSocket(socket.socket):
    """Tells the limiter when it is closed, and gives the client behind a balancer as its peer."""

    __slots__ = ("client", "limiter")
    limiter: ConnectionLimiter
    client: tuple[str, int] | None  # as the balancer's PROXY header names it

    def getpeername(self) -> Any:
        return self.client or super().getpeername()

    def close(self) -> None:
        self.limiter.forget(self.fileno())
        super().close()
