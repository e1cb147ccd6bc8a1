"""Serve a SIP2 imitation: frames, checksums and the telnet login, with a thread for each connection."""

import socket
from collections.abc import Callable, Iterator
from contextlib import suppress

from shelfwire._support import charsets
from shelfwire.circulation import Backend
from shelfwire.errors import DecodeError
from shelfwire.sip2 import Dialect
from shelfwire.sip2.dialect import DEFAULT
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.scan import scan
from shelfwire.sip2.splitter import Splitter
from shelfwire.testing.imitations.packet import Packet
from shelfwire.testing.imitations.sip2_filter import HangUp, Sip2Filter

_RESEND = "96AZFEF6"


def _frames(connection: socket.socket, ignored: bytes = b"") -> Iterator[bytes]:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    splitter = Splitter()
    while data := connection.recv(65536):
        yield from splitter.feed(data.translate(None, ignored))
    raise HangUp


def handler(
    system: type[Sip2Filter],
    server: tuple[str, int],
    backend: Backend,
    dialect: Dialect,
    *,
    prompts: bool = False,
) -> Callable[..., None]:
    """Return what serves one connection. The ordinary `server` must speak the default dialect."""

    def serve(client: socket.socket, *_: object) -> None:
        with suppress(OSError, DecodeError, HangUp), socket.create_connection(server) as ordinary:
            replies = _frames(ordinary)

            def forward(request: Packet) -> Packet:
                ordinary.sendall(request.text().encode() + b"\r")
                if (reply := Packet.read(scan(next(replies), DEFAULT))).code == "96":
                    raise DecodeError("the ordinary server could not read it")
                return reply

            _Conversation(client, system(forward, backend), dialect).run(prompts)

    return serve


class _Conversation:
    def __init__(self, client: socket.socket, system: Sip2Filter, dialect: Dialect) -> None:
        self._client, self._system, self._dialect = client, system, dialect
        self._encoding = "utf-8" if system.reads_as_utf8 else dialect.encoding
        ignores_lf = system.reads_up_to_cr and "\r" in dialect.terminator
        self._requests, self._last = _frames(client, b"\n" * ignores_lf), _RESEND

    def run(self, prompts: bool) -> None:
        if prompts:
            self._prompt_for_login()
        for data in self._requests:
            try:
                reply = self._answer(data)
            except DecodeError:
                reply = _RESEND
            if reply is not None:
                self._last = reply
                self._client.sendall((reply + self._dialect.terminator).encode(self._dialect.encoding))

    def _ask(self, prompt: bytes) -> str:
        self._client.sendall(prompt)
        return self._system.read(next(self._requests).decode(self._encoding, "replace"))

    def _prompt_for_login(self) -> None:
        for _ in range(3):
            login = Packet("93", "00", {"CN": self._ask(b"login: "), "CO": self._ask(b"password: ")})
            if self._system.forward(login).is_ok:
                self._client.sendall(b"Login OK.  Initiating SIP\r\n")
                return
            self._client.sendall(b"Invalid login\r\n")
        raise HangUp

    def _answer(self, data: bytes) -> str | None:
        found = scan(self._system.read(data.decode(self._encoding, "replace")), self._dialect)
        request = Packet.read(found)
        if request.code not in LAYOUTS or not LAYOUTS[request.code].is_request:
            return self._system.unknown_message()
        is_summed = bool(found.checksum) and self._system.with_checksum(request)
        if isinstance(is_summed, str):
            return is_summed
        if is_summed and f"{-sum(data[: data.rindex(b'AZ') + 2]) & 0xFFFF:04X}" != found.checksum:
            return _RESEND
        if request.code == "97":
            return self._last if self._system.supported[5] == "Y" else self._system.unknown_message()
        if not isinstance(reply := self._system.answer(request), Packet):
            return reply
        text = self._system.write(reply.text(self._dialect.delimiter))
        if not text.isascii() and charsets.codec_name(self._dialect.encoding) != "utf-8":
            text = charsets.fitted(text, self._dialect.encoding)
        if is_summed:
            text += f"AY{found.sequence or 0}AZ"
            text += self._dialect.checksum(text)
        return text
