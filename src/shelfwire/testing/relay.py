"""Injects the faults between a client and the server, so that the server needs no way to misbehave."""

import asyncio
import re
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from shelfwire.config.sip2 import TERMINATORS
from shelfwire.sip2 import Dialect
from shelfwire.testing.faults import Faults

_FRAME = re.compile(rb"([^\r\n]*)([\r\n]+)")
_CHECKSUM = re.compile(rb"(?<=AZ)[0-9A-F]{4}\Z")
_LONGEST = 1024 * 1024


def _sum(frame: bytes) -> int:
    return -sum(frame[:-4]) & 0xFFFF


def _recoded(frame: bytes, old: str, new: str) -> bytes:
    """Return the frame in another encoding. A checksum that was right stays right."""
    was_right = _CHECKSUM.search(frame) and int(frame[-4:], 16) == _sum(frame)
    frame = frame.decode(old, "replace").encode(new, "replace")
    return b"%b%04X" % (frame[:-4], _sum(frame)) if was_right else frame


def _bound(port: int) -> socket.socket:
    bound = socket.socket()
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    bound.bind(("127.0.0.1", port))
    return bound


class Relay:
    """Forwards one port's connections to the server, with the faults that are set."""

    def __init__(self, faults: Faults, server: tuple[str, int], sip2: Dialect | None = None) -> None:
        self._faults, self._server, self._sip2 = faults, server, sip2
        self._socket = _bound(0)
        self._listener: asyncio.Server | None = None
        self.port: int = self._socket.getsockname()[1]
        self._writers: set[asyncio.StreamWriter] = set()

    async def start(self) -> None:
        self._listener = self._listener or await asyncio.start_server(self._connect, sock=self._socket)

    async def stop(self) -> None:
        """Cut the open connections and refuse new ones. The port stays ours."""
        if self._listener:
            self._listener.close()
            self._listener, self._socket = None, _bound(self.port)
        for writer in list(self._writers):
            writer.transport.abort()

    async def close(self) -> None:
        await self.stop()
        self._socket.close()

    async def _connect(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        to_client.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        writers, is_asked = [to_client], False

        async def on_request() -> None:
            nonlocal is_asked
            is_asked = True
            if self._faults.drop == "request":
                raise ConnectionAbortedError

        async def on_reply() -> None:
            nonlocal is_asked
            if is_asked:  # a reply may come in several parts, and is late only once
                is_asked = False
                await asyncio.sleep(self._faults.delay)
            if self._faults.drop in (True, "reply"):
                raise ConnectionAbortedError

        async def pump(
            reader: asyncio.StreamReader,
            writer: asyncio.StreamWriter,
            before: Callable[[], Awaitable[None]],
            change: Callable[[bytes, bytes], bytes],
        ) -> None:
            pending = b""
            while data := await reader.read(64 * 1024):
                await before()
                pending += data
                is_telnet_prompt = pending.endswith(b": ")
                is_framed = self._sip2 and len(pending) < _LONGEST and not is_telnet_prompt
                end = max(pending.rfind(b"\r"), pending.rfind(b"\n")) + 1 if is_framed else len(pending)
                data, pending = pending[:end], pending[end:]
                writer.write(_FRAME.sub(lambda frame: change(*frame.groups()), data) if is_framed else data)
                await writer.drain()
            writer.write_eof()

        with suppress(OSError, ExceptionGroup, asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection(*self._server)
            writers.append(to_server)
            self._writers.update(writers)
            if not self._listener:  # it was stopped meanwhile
                raise ConnectionAbortedError
            async with asyncio.TaskGroup() as both:
                both.create_task(pump(from_client, to_server, on_request, self._request))
                both.create_task(pump(from_server, to_client, on_reply, self._reply))
        for writer in writers:
            self._writers.discard(writer)
            writer.close()

    def _request(self, frame: bytes, ending: bytes) -> bytes:
        if self._sip2 and self._faults.encoding:
            frame = _recoded(frame, self._faults.encoding, self._sip2.encoding)
        return frame + ending

    def _reply(self, frame: bytes, ending: bytes) -> bytes:
        faults = self._faults
        if self._sip2 and faults.encoding:
            frame = _recoded(frame, self._sip2.encoding, faults.encoding)
        if faults.bad_checksum and frame:
            frame = frame if _CHECKSUM.search(frame) else frame + b"AZ0000"
            frame = b"%b%04X" % (frame[:-4], _sum(frame) ^ 0x0101)
        if faults.terminator is not None:
            ending = TERMINATORS.get(faults.terminator.upper(), faults.terminator).encode()
        return frame + ending
