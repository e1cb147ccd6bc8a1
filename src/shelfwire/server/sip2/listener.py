"""The sockets of the SIP2 door: framing, order, timeouts and shutdown."""

import asyncio
import logging
import socket
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

from shelfwire.config.sip2 import Listener
from shelfwire.errors import DecodeError
from shelfwire.server.lobby import Lobby
from shelfwire.server.sip2.batches import MOST_IN_A_BATCH, Batches, Job
from shelfwire.server.sip2.services import Services
from shelfwire.server.sip2.session import Reply, Session
from shelfwire.server.tls import tls_context
from shelfwire.server.traffic import Exchange, Traffic
from shelfwire.sip2 import Splitter
from shelfwire.sip2.layout import LAYOUTS

log = logging.getLogger(__name__)

_NAMES = {code.encode(): layout.name for code, layout in LAYOUTS.items()}


class Device(NamedTuple):
    account: str  # empty until it has logged in
    host: str
    since: float
    requests: int


class Sip2Door:
    def __init__(self, services: Services, batches: Batches, traffic: Traffic, lobby: Lobby) -> None:
        self.traffic = traffic
        self.lobby = lobby
        self.services = services
        self._batches = batches
        self.listeners = services.settings.sip2.all_listeners()
        self.connections: set[_Connection] = set()
        # All read into it, one at a time. asyncio's own way allocates 256 KiB for each read.
        self.buffer = memoryview(bytearray(16 * 1024))
        self._lined_up: list[_Connection] = []
        self._contexts = list(map(tls_context, self.listeners))
        self._servers: list[asyncio.Server] = []

    def devices(self) -> list[Device]:
        """Safe in any thread."""
        return [connection.device() for connection in list(self.connections)]

    def line_up(self, connection: "_Connection") -> None:
        """Its turn comes once the loop has read from all that have something to say."""
        if not self._lined_up:
            asyncio.get_running_loop().call_soon(self._serve)
        self._lined_up.append(connection)

    def _serve(self) -> None:
        lined_up, self._lined_up = self._lined_up, []
        for at in range(0, len(lined_up), MOST_IN_A_BATCH):
            jobs = map(_Connection.take_up, lined_up[at : at + MOST_IN_A_BATCH])
            self._batches.start(list(filter(None, jobs)))

    async def start(self, sockets: list[socket.socket]) -> None:
        for listener, context, listening in zip(self.listeners, self._contexts, sockets, strict=True):
            server = await asyncio.get_running_loop().create_server(
                partial(_Connection, self, listener),
                sock=listening,
                backlog=4096,
                ssl=context,
                ssl_handshake_timeout=listener.login_timeout if context else None,
                ssl_shutdown_timeout=2 if context else None,
            )
            self._servers.append(server)

    async def stop(self, seconds: float) -> None:
        for server in self._servers:
            server.close()
        await asyncio.sleep(0.1)  # requests that have reached the machine are in flight too
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.connections:
                    for connection in list(self.connections):
                        connection.finish()
                    await asyncio.sleep(0.05)


class _Connection(asyncio.BufferedProtocol):
    """Answers one request at a time, in order, and reads no more while it is behind."""

    def __init__(self, door: Sip2Door, listener: Listener) -> None:
        self._door = door
        self._listener = listener
        self._loop = asyncio.get_running_loop()
        self._splitter = Splitter()
        self._frames: list[bytes] = []  # not a deque, which takes 600 bytes when empty
        self._job: Job | None = None  # the request in hand
        self._can_write = True
        self._finishing = False
        self._is_a_stranger = True
        self._since, self._requests = time.time(), 0
        self._timer: asyncio.TimerHandle | None = None
        self._deadline = self._loop.time() + listener.login_timeout

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        peer = transport.get_extra_info("peername")
        if not peer or not self._listener.admits(peer[0]):
            log.warning("%s: refused, since the address is not allowed", peer and peer[0])
            self._transport.abort()
            return
        with suppress(OSError):
            # asyncio leaves Nagle's delay on for sockets that it did not make itself.
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._host, self._session = peer[0], Session(self._door.services, self._listener, peer[0])
        self._door.connections.add(self)
        if self._listener.account:
            self._deadline = self._loop.time() + self._listener.idle_timeout
        self._watch()
        self._transport.write(self._session.greeting())

    def device(self) -> Device:
        return Device(self._session.account, self._host, self._since, self._requests)

    def connection_lost(self, exc: Exception | None) -> None:
        self._door.connections.discard(self)
        self._frames.clear()
        if self._timer:
            self._timer.cancel()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._door.buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._finishing or self._transport.is_closing():
            return
        try:
            self._frames.extend(self._splitter.feed(bytes(self._door.buffer[:nbytes])))
        except DecodeError:
            log.warning("%s: closed, since a message was longer than 64 KiB", self._session.label)
            self.finish()
        self._door.line_up(self)

    def eof_received(self) -> bool:
        self.finish()
        return not self._transport.get_extra_info("sslcontext")  # TLS cannot stay half open

    def pause_writing(self) -> None:
        self._can_write = False

    def resume_writing(self) -> None:
        self._can_write = True
        self._door.line_up(self)

    def finish(self) -> None:
        """Answer what has arrived, then close."""
        self._finishing = True
        self._door.line_up(self)

    def _watch(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._loop.time() < self._deadline or self._job:
            self._timer = self._loop.call_at(max(self._deadline, self._loop.time() + 0.05), self._watch)
        else:
            log.info("%s: closed after silence", self._session.label)
            self._transport.abort()

    def take_up(self) -> Job | None:
        """The next request, if it is time for it."""
        job = None
        if self._frames and self._can_write and not (self._job or self._transport.is_closing()):
            job = self._job = Job(self._session, self._frames.pop(0), time.monotonic(), self._go_on)
        if self._frames or not job:
            self._pace()
        return job

    def _go_on(self, reply: Reply) -> None:
        job, self._job = self._job, None
        assert job
        self._send(reply)
        self._note(job, reply)
        if self._frames:  # after other connections have had their turn
            self._door.line_up(self)
        self._pace()

    def _pace(self) -> None:
        if self._transport.is_closing():
            return
        if self._frames:
            self._transport.pause_reading()
        elif not self._finishing:
            self._transport.resume_reading()
        elif not self._job:
            self._transport.close()

    def _note(self, job: Job, reply: Reply) -> None:
        session, request = self._session, job.data
        if reply.outcome:
            self._requests += 1
            name = _NAMES.get(request.lstrip(b" \t\0")[:2], "unknown")
            exchange = Exchange("sip2", name, session.account, self._host, reply.outcome, request, reply.data)
            exchange.dialect, exchange.seconds = session.dialect, time.monotonic() - job.arrival
            self._door.traffic.add(exchange)

    def _send(self, reply: Reply) -> None:
        if self._transport.is_closing():
            return
        self._transport.write(reply.data)
        if reply.close:
            self._transport.close()
        elif self._session.is_logged_in:
            self._deadline = self._loop.time() + self._session.device.idle_timeout
            if self._is_a_stranger:
                self._door.lobby.leave(self._transport.get_extra_info("socket").fileno())
            if self._is_a_stranger or (self._timer and self._deadline < self._timer.when()):
                self._is_a_stranger = False
                self._watch()
