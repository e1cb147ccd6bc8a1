"""One of the pool's SIP2 connections.

It is stricter than `sip2.Client`, since strangers take turns on it. It never asks for a reply again (97),
which could bring the last patron's, and it is closed at the first thing that is out of place.
"""

import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire._support.addresses import parse_address, show_address
from shelfwire.config.settings import Backend
from shelfwire.config.sip2 import TERMINATORS
from shelfwire.errors import DecodeError, LoginError, OutcomeUnknownError, PeerError
from shelfwire.sip2.conversation import CHANGES_NOTHING, cause, seconds_left
from shelfwire.sip2.dialect import for_reading
from shelfwire.sip2.layout import LAYOUTS

# A firewall forgets a quiet connection without telling either end.
_MAX_IDLE_SECONDS = 120


class _UnexpectedReplyError(Exception):
    pass


def _normalized(id: str | None) -> str:
    return "".join(filter(str.isalnum, id or "")).casefold()


def _subject(request: sip2.Message) -> str:
    return "patron_identifier" if hasattr(request, "patron_identifier") else "item_identifier"


def _is_about_another(request: sip2.Message, reply: sip2.Message, earlier: Iterable[str]) -> bool:
    asked, echo = (getattr(message, _subject(request), "") for message in (request, reply))
    if echo == asked or getattr(reply, "valid_patron", None) is False:
        return False  # a "no" tells nothing, and some systems then give no card
    if _normalized(echo) in ("", _normalized(asked)):
        return False
    # An id with an accent may come back in any shape, so it only must not be somebody else's.
    return asked.isascii() or _normalized(echo) in map(_normalized, earlier)


class Sip2Connection:
    """Connects and logs in when it is needed, and checks that each reply answers its request."""

    def __init__(
        self, settings: Backend, tls: ssl.SSLContext | None, on_status: Callable[[sip2.ACSStatus], None]
    ) -> None:
        self._settings, self._tls, self._on_status = settings, tls, on_status
        self._address = parse_address(settings.address, 6001)
        self._dialect = sip2.Dialect(
            encoding=settings.encoding or "utf-8",
            delimiter=settings.delimiter,
            terminator=TERMINATORS[settings.terminator],
        )
        self._reading = replace(self._dialect, encoding=settings.encoding or "ascii")
        self._login = sip2.Login(
            login_user_id=settings.username,
            login_password=settings.password,
            location_code=settings.location or None,
        )
        sip2.encode(self._login, self._dialect)  # a password that SIP2 cannot carry is found at the start
        self._socket: socket.socket | None = None
        self._used_at = 0.0
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._splitter = None, sip2.Splitter()
        self._frames: deque[bytes] = deque()
        self._sequence = 0
        self._subjects: deque[str] = deque(maxlen=20)
        self._answered: dict[int | None, str] = {}  # by sequence number, the codes of the replies so far

    def ask(self, request: sip2.Message, deadline: float) -> sip2.Message:
        """Return the reply. Raise PeerError, or EncodeError before anything of the request is sent."""
        error_type = PeerError
        try:
            if not self._is_reusable():
                self._open(deadline)
            error_type = PeerError if request.code in CHANGES_NOTHING else OutcomeUnknownError
            return self._exchange(request, deadline)
        except (OSError, DecodeError, _UnexpectedReplyError) as error:
            self.close()
            is_garbled = isinstance(error, DecodeError)
            why = "its reply is not SIP2, or not in this encoding" if is_garbled else cause(error)
            raise error_type(f"{request.name} to {show_address(*self._address)}: {why}") from None
        except PeerError:
            self.close()
            raise

    def _is_reusable(self) -> bool:
        """Say whether the connection is still open, and has received nothing unasked."""
        if self._socket is None or time.monotonic() - self._used_at > _MAX_IDLE_SECONDS:
            return False
        if not (self._frames or self._splitter.is_midway or self._tls or self._poll.poll(0)):
            return True  # the usual case, without the cost of an exception
        self._socket.settimeout(0)
        try:
            while not (self._frames or self._splitter.is_midway):
                self._read_frames(self._socket)
        except (OSError, DecodeError) as error:
            return isinstance(error, BlockingIOError | ssl.SSLWantReadError)
        return False

    def _open(self, deadline: float) -> None:
        self.close()
        self._socket = socket.create_connection(self._address, seconds_left(deadline))
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls:
            self._socket.settimeout(seconds_left(deadline))
            self._socket = self._tls.wrap_socket(self._socket, server_hostname=self._address[0])
        if self._settings.username and not getattr(self._exchange(self._login, deadline), "ok", False):
            raise LoginError(f"{show_address(*self._address)} refused backend.username and backend.password")
        self._exchange(sip2.SCStatus(), deadline)  # the standard wants it first

    def _read_frames(self, connection: socket.socket) -> None:
        if not (data := connection.recv(65536)):
            raise ConnectionResetError("it closed the connection")
        self._frames.extend(self._splitter.feed(data))

    def _exchange(self, request: sip2.Message, deadline: float) -> sip2.Message:
        assert self._socket
        sequence = self._sequence if self._settings.checksums else None
        data = sip2.encode(request, self._dialect, sequence=sequence)
        self._socket.settimeout(seconds_left(deadline))
        self._socket.sendall(data)
        frame = self._receive(self._socket, deadline, is_first=not self._answered)
        reply = frame.message
        if isinstance(reply, sip2.RequestSCResend):
            raise PeerError(f"it could not read {request.name}; check backend.encoding and backend.checksums")
        if reply.code != LAYOUTS[request.code].reply_code:
            raise _UnexpectedReplyError(f"it sent {reply.name}")
        if frame.sequence != sequence and self._answered.get(frame.sequence) == reply.code:
            raise _UnexpectedReplyError("it sent the reply to an earlier request")
        if self._settings.check_replies and frame.checksum_ok is False:
            raise _UnexpectedReplyError("the checksum of its reply is wrong")
        if self._settings.check_echo and _is_about_another(request, reply, self._subjects):
            raise _UnexpectedReplyError("its reply names another card or item (see backend.check_echo)")
        self._answered[self._sequence] = reply.code
        self._subjects.append(getattr(request, _subject(request), ""))
        self._sequence, self._used_at = (self._sequence + 1) % 10, time.monotonic()
        if isinstance(reply, sip2.ACSStatus):
            self._on_status(reply)
        return reply

    def _receive(self, connection: socket.socket, deadline: float, *, is_first: bool) -> sip2.Frame:
        while True:
            while not self._frames:
                connection.settimeout(seconds_left(deadline))
                self._read_frames(connection)
            data = self._frames.popleft()
            if not is_first:
                return sip2.parse_frame(data, for_reading(data, self._reading))
            with suppress(DecodeError):  # a banner may come before the first reply
                frame = sip2.parse_frame(data, for_reading(data, self._reading))
                if not isinstance(frame.message, sip2.UnknownMessage):
                    return frame
