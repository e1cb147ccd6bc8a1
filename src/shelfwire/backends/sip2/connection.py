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
from shelfwire.backends.calls import BackendCall
from shelfwire.config.backends import DEFAULT
from shelfwire.config.settings import Backend
from shelfwire.config.sip2 import TERMINATORS
from shelfwire.errors import DecodeError, LoginError, OutcomeUnknownError, PeerError
from shelfwire.sip2 import prose
from shelfwire.sip2.conversation import CHANGES_NOTHING, cause, seconds_left
from shelfwire.sip2.dialect import for_reading
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.line_ends import ReplySplitter, encode_request, parse_reply
from shelfwire.sip2.profiles import Sip2Profile

# A firewall forgets a quiet connection without telling either end.
_MAX_IDLE_SECONDS = 120


class _UnexpectedReplyError(Exception):
    pass


def _normalized(id: str | None) -> str:
    return "".join(filter(str.isalnum, id or "")).casefold()


def _subject(request: sip2.Message) -> str:
    return "patron_identifier" if hasattr(request, "patron_identifier") else "item_identifier"


def _is_about_another(request: sip2.Message, reply: sip2.Message, earlier: Iterable[str]) -> bool:
    if getattr(reply, "valid_patron", None) is False:
        return False  # a "no" tells nothing, and some systems then give no card
    names = [_subject(request)]
    if (
        isinstance(request, sip2.Checkout | sip2.Renew)
        and request.item_identifier
        and getattr(reply, "ok", False)
    ):
        names.append("item_identifier")  # not for a hold, which may be on any copy of the title
    return any(_differs(getattr(request, name, ""), getattr(reply, name, ""), earlier) for name in names)


def _differs(asked: str, echo: str, earlier: Iterable[str]) -> bool:
    if echo == asked or _normalized(echo) in ("", _normalized(asked)):
        return False
    # An id with an accent may come back in any shape, so it only must not be somebody else's.
    return asked.isascii() or _normalized(echo) in map(_normalized, earlier)


def _read(connection: socket.socket) -> bytes:
    if not (data := connection.recv(65536)):
        raise ConnectionResetError("it closed the connection")
    return data


class Sip2Connection:
    """Connects and logs in when it is needed, and checks that each reply answers its request."""

    def __init__(
        self,
        settings: Backend,
        profile: Sip2Profile,
        tls: ssl.SSLContext | None,
        on_status: Callable[[sip2.ACSStatus], None],
        name: str = DEFAULT,
    ) -> None:
        self._name = name
        self._settings, self._tls, self._on_status = settings, tls, on_status
        self._checksums = profile.checksums if settings.checksums is None else settings.checksums
        self._sends_login = settings.login == "sip" or profile.login_after_prompts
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
        self._socket, self._splitter = None, ReplySplitter(self._dialect)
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

    def _connect(self, deadline: float) -> bool:
        """Open the socket, and say whether the system has let us past its prompts, if it has any."""
        self._socket = socket.create_connection(self._address, seconds_left(deadline))
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls:
            self._socket.settimeout(seconds_left(deadline))
            self._socket = self._tls.wrap_socket(self._socket, server_hostname=self._address[0])
        return self._settings.login == "sip" or self._answer_prompts(self._socket, deadline)

    def _open(self, deadline: float) -> None:
        self.close()
        with BackendCall(self._name, "sip2", "Connection") as call:
            is_in = self._connect(deadline)
            call.failure = "" if is_in else "login_refused"
        if is_in and self._settings.username and self._sends_login:
            is_in = getattr(self._exchange(self._login, deadline), "ok", False)
        if not is_in:
            raise LoginError(f"{show_address(*self._address)} refused backend.username and backend.password")
        try:
            self._exchange(sip2.SCStatus(), deadline)  # the standard wants it first
        except ConnectionError:
            if self._sends_login:
                raise
            self._sends_login = True  # SIPServer hangs up unless a Login follows its prompts
            self._open(deadline)

    def _answer_prompts(self, connection: socket.socket, deadline: float) -> bool:
        steps = prose.answer_prompts(self._login, self._dialect.encoding)
        try:
            step = next(steps)
            while True:
                heard = b""
                try:
                    connection.settimeout(seconds_left(deadline))
                    if isinstance(step, bytes):
                        connection.sendall(step)
                    elif isinstance(step, float):
                        deadline = min(deadline, time.monotonic() + step)
                    else:
                        heard = _read(connection)
                except TimeoutError as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(heard)
        except StopIteration as done:
            return bool(done.value)

    def _read_frames(self, connection: socket.socket) -> None:
        self._frames.extend(self._splitter.feed(_read(connection)))

    def _exchange(self, request: sip2.Message, deadline: float) -> sip2.Message:
        sequence = self._sequence if self._checksums else None
        data = encode_request(request, self._dialect, sequence)
        with BackendCall(self._name, "sip2", request.name, data, dialect=self._reading) as self._call:
            reply = self._send_and_check(request, data, sequence, deadline)
            if isinstance(reply, sip2.LoginResponse) and not reply.ok:
                self._call.failure = "login_refused"
            return reply

    def _send_and_check(
        self, request: sip2.Message, data: bytes, sequence: int | None, deadline: float
    ) -> sip2.Message:
        assert self._socket
        self._socket.settimeout(seconds_left(deadline))
        self._socket.sendall(data)
        frame = self._receive(self._socket, request, deadline)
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

    def _receive(self, connection: socket.socket, request: sip2.Message, deadline: float) -> sip2.Frame:
        """Return the next reply. A banner may come before the first one."""
        said = b""
        while True:
            try:
                data = self._call.reply = self._next_frame(connection, deadline)
            except OSError as error:
                if said and (isinstance(error, TimeoutError) or request is self._login):
                    # Like a refused login, it would fail again if it were tried again at once.
                    raise LoginError(
                        f"{show_address(*self._address)}: {self._explain(said, request)}"
                    ) from None
                raise
            if self._answered and prose.is_prose(data):
                raise _UnexpectedReplyError(self._explain(data, request))
            if self._answered:
                return parse_reply(data, for_reading(data, self._reading))
            with suppress(DecodeError):
                frame = parse_reply(data, for_reading(data, self._reading))
                if not isinstance(frame.message, sip2.UnknownMessage):
                    return frame
            said = data
            deadline = min(deadline, time.monotonic() + prose.patience(said, self._settings.timeout))

    def _next_frame(self, connection: socket.socket, deadline: float) -> bytes:
        while not self._frames:
            connection.settimeout(self._splitter.patience(seconds_left(deadline)))
            try:
                self._read_frames(connection)
            except TimeoutError:
                self._frames.extend(self._splitter.settle())
        return self._frames.popleft()

    def _explain(self, line: bytes, request: sip2.Message) -> str:
        remedy = "backend.checksums = false" * (self._checksums and not self._answered)
        return prose.explain(line, request, telnet='backend.login = "telnet"', no_checksums=remedy)
