"""Runs uvicorn, with limits on the time and memory that a slow client may take."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import h11
import uvicorn
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from shelfwire.server.http.app import create_app
from shelfwire.server.http.exchange import Site
from shelfwire.server.http.routing import LARGEST_HEAD
from shelfwire.server.runtime.connection_limiter import ConnectionLimiter

log = logging.getLogger(__name__)

_SMALL_REQUEST = 16 * 1024
_ROOM_FOR_SMALL_REQUESTS = 16 * 1024 * 1024
_ROOM_FOR_LARGE_REQUESTS = 64 * 1024 * 1024


class _UnfinishedRequests:
    """Counts the bytes of requests that have not fully arrived, and closes the oldest when room runs out.

    Refusing the newest instead would let slow senders shut everyone else out.
    """

    def __init__(self, room: int) -> None:
        self._room, self._total = room, 0
        self._sizes: dict[Callable[[], None], int] = {}  # by what closes the connection, oldest first
        self._warned_at = -float("inf")

    def count(self, close: Callable[[], None], size: int) -> None:
        """Note how many bytes a connection holds now."""
        if not size:
            self._total -= self._sizes.pop(close, 0)
            return
        self._total += size - self._sizes.get(close, 0)
        self._sizes[close] = size
        while self._total > self._room:
            close_oldest = next(iter(self._sizes))
            self._total -= self._sizes.pop(close_oldest)
            close_oldest()
            if time.monotonic() - self._warned_at > 60:
                self._warned_at = time.monotonic()
                log.warning("unfinished HTTP requests hold %d MB, so the oldest are closed", self._room >> 20)


def _peer_of(fd: int) -> str:
    """Return the host at a socket's other end. The transport would give the one in a PROXY header."""
    plain = socket.socket(fileno=fd)
    try:
        return str(plain.getpeername()[0])
    except OSError:  # it has hung up already
        return ""
    finally:
        plain.detach()


def _protocol(limiter: ConnectionLimiter, seconds: Callable[[], float]) -> type[H11Protocol]:
    # Apart, so that a flood of either size leaves room for the other.
    small = _UnfinishedRequests(_ROOM_FOR_SMALL_REQUESTS)
    large = _UnfinishedRequests(_ROOM_FOR_LARGE_REQUESTS)

    class TimeoutProtocol(H11Protocol):
        """Limits the wait for the rest of a request, or for a reply to be read. uvicorn does not."""

        _unfinished = 0  # bytes

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._fd = transport.get_extra_info("socket").fileno()
            self.app_state["peer"] = _peer_of(self._fd)  # each request's scope gets a copy
            self._timer = self.loop.call_later(seconds(), self._on_timeout)

        def connection_lost(self, exc: Exception | None) -> None:
            super().connection_lost(exc)
            self._timer.cancel()
            self._set_unfinished(0)

        def data_received(self, data: bytes) -> None:
            super().data_received(data)
            self._count(len(data))

        def on_response_complete(self) -> None:
            self._restart_timer()
            self.cycle.body = bytearray()  # what a refused request left unread
            super().on_response_complete()
            self._count(0)

        def _count(self, arrived: int) -> None:
            """Count a body that is still arriving, or else whatever has come of the next request."""
            if self.transport.is_closing():
                self._set_unfinished(0)
            elif self.conn.their_state is h11.SEND_BODY and not self.cycle.response_complete:
                self._set_unfinished(self._unfinished + arrived)
            else:
                self._set_unfinished(len(self.conn.trailing_data[0]))

        def _set_unfinished(self, size: int) -> None:
            self._unfinished = size
            small.count(self._close, size if size <= _SMALL_REQUEST else 0)
            large.count(self._close, size if size > _SMALL_REQUEST else 0)

        def _close(self) -> None:
            self.transport.abort()
            if self.cycle:
                self.cycle.body = bytearray()  # now, since many more may be read before the loop turns

        def _restart_timer(self) -> None:
            self._timer.cancel()
            if self in self.connections:
                limiter.mark_active(self._fd)
                self._timer = self.loop.call_later(seconds(), self._on_timeout)

        def _on_timeout(self) -> None:
            cycle = self.cycle
            if cycle and not (cycle.more_body or cycle.response_started or self.flow.write_paused):
                self._restart_timer()  # the client is waiting for us
            else:
                self.transport.abort()

    return TimeoutProtocol


class HttpServer(uvicorn.Server):
    """Serves the application on connections that have been accepted for it."""

    def __init__(self, site: Site, limiter: ConnectionLimiter) -> None:
        self.reconfigure(site)
        self._protocol = _protocol(limiter, lambda: self._timeout)
        super().__init__(
            uvicorn.Config(
                self._answer,
                interface="asgi3",
                http=self._protocol,
                h11_max_incomplete_event_size=LARGEST_HEAD,
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
            )
        )

    def reconfigure(self, site: Site) -> None:
        self._app, self._timeout = create_app(site), site.settings.http.timeout

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    def start(self) -> None:
        self._serving = asyncio.create_task(self.serve(sockets=[]))

    def connection(self, port_number: int) -> H11Protocol:
        return self._protocol(self.config, self.server_state, app_state={})

    async def stop(self, seconds: float) -> None:
        self.config.timeout_graceful_shutdown, self.should_exit = int(seconds), True
        await self._serving

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals stop all listeners, not only this one
