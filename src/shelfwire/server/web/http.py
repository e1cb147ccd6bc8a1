"""The sockets of the HTTP door: uvicorn, with a limit on how slow a client may be."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from litestar import Litestar
from uvicorn.protocols.http.h11_impl import H11Protocol

from shelfwire.config.settings import Http
from shelfwire.server.lobby import Lobby
from shelfwire.server.tls import tls_context


def _protocol(lobby: Lobby, seconds: float) -> type[H11Protocol]:
    class Impatient(H11Protocol):
        """uvicorn itself would wait for ever for the rest of a request, or for a reply to be read."""

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._number = transport.get_extra_info("socket").fileno()
            self._limit = self.loop.call_later(seconds, self._give_up)

        def connection_lost(self, exc: Exception | None) -> None:
            super().connection_lost(exc)
            self._limit.cancel()

        def on_response_complete(self) -> None:
            self._start_over()
            super().on_response_complete()

        def _start_over(self) -> None:
            self._limit.cancel()
            if self in self.connections:
                lobby.renew(self._number)
                self._limit = self.loop.call_later(seconds, self._give_up)

        def _give_up(self) -> None:
            cycle = self.cycle
            if cycle and not (cycle.more_body or cycle.response_started or self.flow.write_paused):
                self._start_over()  # it is the one that waits
            else:
                self.transport.abort()

    return Impatient


class HttpDoor(uvicorn.Server):
    def __init__(self, app: Litestar, settings: Http, lobby: Lobby, seconds_to_finish: int) -> None:
        is_secure = tls_context(settings) is not None
        super().__init__(
            uvicorn.Config(
                app,
                http=_protocol(lobby, settings.timeout),
                backlog=4096,
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                ssl_certfile=settings.tls_certificate if is_secure else None,
                ssl_keyfile=settings.tls_key or None,
                timeout_graceful_shutdown=seconds_to_finish,
            )
        )

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals stop all doors, not only this one
