"""SIP2's sockets: framing, order, timeouts and shutdown."""

import asyncio
import logging
import socket
import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

from shelfwire._support import deadlines
from shelfwire.backends import calls
from shelfwire.errors import DecodeError
from shelfwire.server.runtime.connection_limiter import ConnectionLimiter
from shelfwire.server.runtime.traffic import Exchange, Traffic
from shelfwire.server.sip2.session import Reply, Session
from shelfwire.server.sip2.terminals import Terminals
from shelfwire.sip2 import Splitter
from shelfwire.sip2.layout import LAYOUTS

if TYPE_CHECKING:
    from shelfwire.server.http.exchange import Site

log = logging.getLogger(__name__)

_NAMES = {code.encode(): layout.name for code, layout in LAYOUTS.items()}


class Device(NamedTuple):
    """Describes one open connection, for the workbench and the metrics."""

    account: str  # empty until it has logged in
    host: str
    since: float
    requests: int


class Sip2Server:
    """Serves SIP2 on each of its listeners' sockets."""

    def __init__(self, terminals: Terminals, traffic: Traffic, limiter: ConnectionLimiter) -> None:
        self.traffic = traffic
        self.limiter = limiter
        self.terminals = terminals
        self.connections: set[_Connection] = set()
        self.answering: set[asyncio.Task[Reply]] = set()  # the loop itself keeps only weak references
        # All read into it, one at a time. asyncio's own way allocates 256 KiB for each read.
        self.buffer = memoryview(bytearray(16 * 1024))

    def devices(self) -> list[Device]:
        """Return the open connections. It is safe in any thread."""
        return [connection.device() for connection in list(self.connections)]

    def start(self) -> None:
        """Do nothing, since each connection looks after itself."""

    def connection(self, port_number: int) -> "_Connection":
        return _Connection(self, port_number)

    def reconfigure(self, site: "Site") -> None:
        self.terminals = Terminals(site.settings, site.pipeline)
        for connection in self.connections:
            connection.reconfigure()

    async def stop(self, seconds: float) -> None:
        await asyncio.sleep(0.1)  # requests that have reached the machine are in flight too
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.connections or self.answering:
                    for connection in list(self.connections):
                        connection.finish()
                    await asyncio.sleep(0.05)


class _Connection(asyncio.BufferedProtocol):
    """Answers one request at a time, in order, and reads no more while it is behind."""

    def __init__(self, server: Sip2Server, port_number: int) -> None:
        self._server = server
        self._port_number = port_number
        self._loop = asyncio.get_running_loop()
        self._splitter = Splitter()
        self._frames: list[bytes] = []  # not a deque, which takes 600 bytes when empty
        self._task: asyncio.Task[Reply] | None = None  # which answers the request in hand
        self._can_write = True
        self._finishing = False
        self._has_logged_in = False
        self._since, self._requests = time.time(), 0
        self._timer: asyncio.TimerHandle | None = None
        self._deadline = self._loop.time() + server.terminals.listeners[port_number].login_timeout

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        peer, listener = (
            transport.get_extra_info("peername"),
            self._server.terminals.listeners[self._port_number],
        )
        if not peer or not listener.admits(peer[0]):
            log.warning("%s: refused, since the address is not allowed", peer and peer[0])
            self._transport.abort()
            return
        with suppress(OSError):
            # asyncio leaves Nagle's delay on for sockets that it did not make itself.
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._host, self._session = peer[0], Session(self._server.terminals, listener, peer[0])
        self._server.connections.add(self)
        if listener.account:
            self._deadline = self._loop.time() + listener.idle_timeout
        self._watch()
        self._transport.write(self._session.greeting())

    def reconfigure(self) -> None:
        terminals = self._server.terminals
        self._session.reconfigure(terminals, terminals.listeners[self._port_number])

    def device(self) -> Device:
        return Device(self._session.account, self._host, self._since, self._requests)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(self)
        self._frames.clear()
        if self._timer:
            self._timer.cancel()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._server.buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._finishing or self._transport.is_closing():
            return
        try:
            self._frames.extend(self._splitter.feed(bytes(self._server.buffer[:nbytes])))
        except DecodeError:
            log.warning("%s: closed, since a message was longer than 64 KiB", self._session.label)
            self.finish()
        self._go_on()

    def eof_received(self) -> bool:
        self.finish()
        return not self._transport.get_extra_info("sslcontext")  # TLS cannot stay half open

    def pause_writing(self) -> None:
        self._can_write = False

    def resume_writing(self) -> None:
        self._can_write = True
        self._go_on()

    def finish(self) -> None:
        """Answer what has arrived, then close."""
        self._finishing = True
        self._go_on()

    def _watch(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._loop.time() < self._deadline or self._task:
            self._timer = self._loop.call_at(max(self._deadline, self._loop.time() + 0.05), self._watch)
        else:
            log.info("%s: closed after silence", self._session.label)
            self._transport.abort()

    def _go_on(self) -> None:
        """Start on the next request if it is time for it, and read on only if none is waiting."""
        if self._transport.is_closing():
            return
        if self._frames and self._can_write and not self._task:
            request = self._frames.pop(0)
            deadlines.arrival.set(arrival := time.monotonic())  # the task takes a copy
            exchange = Exchange("sip2", client=self._host, request=request)
            calls.observer.set(exchange.add_call)
            self._task = self._loop.create_task(self._session.handle(request))
            self._task.add_done_callback(partial(self._on_answered, exchange, arrival))
            self._server.answering.add(self._task)
        if self._frames:
            self._transport.pause_reading()
        elif not self._finishing:
            self._transport.resume_reading()
        elif not self._task:
            self._transport.close()

    def _on_answered(self, exchange: Exchange, arrival: float, task: asyncio.Task[Reply]) -> None:
        self._server.answering.discard(task)
        if task.cancelled():
            return
        session = self._session
        self._send(reply := task.result())
        if reply.outcome:
            self._requests += 1
            exchange.message = _NAMES.get(exchange.request.lstrip(b" \t\0")[:2], "unknown")
            exchange.account, exchange.outcome, exchange.reply = session.account, reply.outcome, reply.data
            exchange.dialect, exchange.seconds = session.dialect, time.monotonic() - arrival
            self._server.traffic.add(exchange)
        self._task = None
        self._go_on()

    def _send(self, reply: Reply) -> None:
        if self._transport.is_closing():
            return
        self._transport.write(reply.data)
        if reply.close:
            self._transport.close()
        elif self._session.is_logged_in:
            self._deadline = self._loop.time() + self._session.device.idle_timeout
            if not self._has_logged_in:
                self._server.limiter.mark_logged_in(self._transport.get_extra_info("socket").fileno())
            if not self._has_logged_in or (self._timer and self._deadline < self._timer.when()):
                self._has_logged_in = True
                self._watch()
