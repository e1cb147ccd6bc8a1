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
_MOST_EVICTED_AT_ONCE = 16


class Lobby:
    """Every connection starts here, even before its TLS handshake. A device leaves by logging in."""

    def __init__(self) -> None:
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        files = MOST_CONNECTIONS + _FILES_KEPT_FREE if files < 0 else files
        self._most = min(MOST_CONNECTIONS, max(files // 2, files - _FILES_KEPT_FREE))
        self._waiting: dict[int, socket.socket] = {}  # by file number, oldest first
        self._warned_at = -float("inf")

    def admit(self, connection: socket.socket) -> bool:
        """Whether there was room. A new file gets the lowest free number, so that tells how many are open."""
        self._waiting.pop(number := connection.fileno(), None)
        self._waiting[number] = connection
        if number < self._most:
            return True
        if time.monotonic() - self._warned_at > 60:
            self._warned_at = time.monotonic()
            log.warning(
                "over %d connections are open, so those that wait longest for a login are closed", self._most
            )
        while (oldest := self._waiting.pop(next(iter(self._waiting)))).fileno() < 0:
            pass  # it has gone by itself
        with suppress(OSError):
            oldest.shutdown(socket.SHUT_RDWR)  # its own door then closes it
        return False

    def renew(self, number: int) -> None:
        if connection := self._waiting.pop(number, None):
            self._waiting[number] = connection

    def leave(self, number: int) -> None:
        self._waiting.pop(number, None)

    def entrance(self, listening: socket.socket) -> socket.socket:
        """The socket to serve on, which takes this one's place."""
        entrance = _Entrance(fileno=listening.detach())
        entrance.lobby = self
        return entrance


class _Entrance(socket.socket):
    lobby: Lobby
    _evicted = 0

    def accept(self) -> tuple[socket.socket, Any]:
        if self._evicted >= _MOST_EVICTED_AT_ONCE:
            self._evicted = 0
            raise BlockingIOError  # so that the event loop first closes those
        connection, address = super().accept()
        self._evicted += not self.lobby.admit(connection)
        return connection, address
