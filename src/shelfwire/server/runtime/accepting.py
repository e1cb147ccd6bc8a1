"""Accepts a port's connections. It reads a balancer's header, starts TLS, and hands over to the protocol."""

import asyncio
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from shelfwire._support.addresses import is_within
from shelfwire.errors import DecodeError
from shelfwire.server.runtime import proxy_protocol
from shelfwire.server.runtime.connection_limiter import ConnectionLimiter, CountedSocket
from shelfwire.server.runtime.tls import ServerTls

log = logging.getLogger(__name__)

_MOST_AT_ONCE = 4096
_SECONDS_FOR_A_HEADER = 5
_SECONDS_WITHOUT_FILES = 1


class PortRules(NamedTuple):
    """Says what happens on a port before its protocol begins."""

    balancers: tuple[str, ...]  # the addresses and networks that must send a PROXY header
    tls: ServerTls | None = None
    handshake_seconds: float = 60
    shutdown_seconds: float = 30  # for TLS to send what is left


class Acceptor:
    """Serves one listening socket. Each new connection goes by the `rules` of that moment."""

    def __init__(
        self,
        listening: socket.socket,
        rules: PortRules,
        protocol: Callable[[], asyncio.BaseProtocol],
        limiter: ConnectionLimiter,
    ) -> None:
        self.rules, self._listening, self._protocol, self._limiter = rules, listening, protocol, limiter
        self._opening: set[asyncio.Task[None]] = set()  # the loop itself keeps only weak references
        self._retry: asyncio.TimerHandle | None = None

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._listening.setblocking(False)
        self._loop.add_reader(self._listening, self._accept)

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        self._loop.remove_reader(self._listening)
        self._listening.close()

    def _accept(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            try:
                connection, host = self._limiter.accept(self._listening)
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError as error:  # out of files or memory, and the socket would stay ready
                log.error("no connection can be accepted just now: %s", error.strerror)
                self._loop.remove_reader(self._listening)
                self._retry = self._loop.call_later(_SECONDS_WITHOUT_FILES, self.start)
                return
            self._opening.add(task := self._loop.create_task(self._open(connection, host)))
            task.add_done_callback(self._opening.discard)

    async def _open(self, connection: CountedSocket, host: str) -> None:
        rules = self.rules
        connection.setblocking(False)
        if rules.balancers and is_within(host, rules.balancers) and not await _read_client(connection, host):
            return
        with suppress(OSError):  # the handshake failed, and asyncio has closed the socket
            await self._loop.connect_accepted_socket(
                self._protocol,
                connection,
                ssl=rules.tls.context if rules.tls else None,
                ssl_handshake_timeout=rules.handshake_seconds if rules.tls else None,
                ssl_shutdown_timeout=rules.shutdown_seconds if rules.tls else None,
            )


async def _read_client(connection: CountedSocket, balancer: str) -> bool:
    """Give the connection the client that its header names, or else close it. Say whether it is open.

    The header is never optional: behind a balancer that sent none, any client could write its own.
    """
    is_read, fault = False, ""
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_HEADER):
            connection.client = await proxy_protocol.read_header(partial(_read_exactly, connection))
        is_read = True
    except TimeoutError:
        fault = f"none came within {_SECONDS_FOR_A_HEADER} seconds"
    except DecodeError as error:
        fault = str(error)
    except (OSError, EOFError):
        pass  # a balancer's check that the port is open
    finally:
        if not is_read:
            connection.close()
    if fault:
        log.warning("%s: closed, since proxy_protocol_from asks it for a PROXY header: %s", balancer, fault)
    return is_read


async def _read_exactly(connection: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := await asyncio.get_running_loop().sock_recv(connection, count - len(data))):
            raise EOFError
        data += more
    return data
