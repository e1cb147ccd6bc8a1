"""A client's decisions, with no I/O: when to connect, resend, ask again or give up.

A generator yields steps. A client carries each out, and sends back its result or throws in its OSError.
"""

import time
from collections.abc import Generator
from typing import Any, Literal

from msgspec.structs import replace

from shelfwire.errors import DecodeError, EncodeError, LoginError, OutcomeUnknownError, PeerError
from shelfwire.sip2.decoding import parse_frame
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.encoding import encode
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.message import Message, UnknownMessage
from shelfwire.sip2.requests import Login, RequestACSResend
from shelfwire.sip2.responses import LoginResponse, RequestSCResend

# Bytes are sent, and start the clock for the reply. "probe" asks whether the line is still open and quiet.
Step = bytes | Literal["connect", "probe", "receive", "close"]
Steps = Generator[Step, Any, Any]

CHANGES_NOTHING = ("17", "23", "35", "63", "93", "99")


class _NoAnswerError(Exception):
    """The server sent no usable reply."""


def seconds_left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds


def cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    return str(getattr(error, "verify_message", None) or getattr(error, "strerror", None) or error)


class Conversation:
    """A conversation has a client's login and sequence number, and yields the steps of each request."""

    def __init__(
        self,
        peer: str,
        login: Login | None,
        defaults: dict[str, str],
        dialect: Dialect,
        *,
        retries: int,
        checksums: bool,
        check_replies: bool,
    ) -> None:
        self._peer, self._login, self._defaults, self._dialect = peer, login, defaults, dialect
        self._retries, self._checksums, self._check_replies = retries, checksums, check_replies
        self._sequence = -1

    def open(self) -> Steps:
        """Connect and log in if need be, and return whether the connection is new."""
        if (yield "probe"):
            return False
        yield "close"
        try:
            yield "connect"
            reply = (yield from self._exchange(self._login)) if self._login else None
        except (OSError, DecodeError, _NoAnswerError) as error:
            raise PeerError(f"cannot connect to {self._peer}: {cause(error)}") from None
        if isinstance(reply, LoginResponse) and not reply.ok:
            raise LoginError(f"{self._peer} refused the login")
        return True

    def request(self, message: Message) -> Steps:
        layout = LAYOUTS.get(message.code)
        if layout is None or not layout.is_request:
            raise EncodeError(f"{message.name} is not a request")
        empty = {
            name: text for name, text in self._defaults.items() if text and not getattr(message, name, True)
        }
        message = replace(message, **empty)
        encode(message, self._dialect)  # a value that does not fit is refused before anything is sent
        for tries_left in reversed(range(self._retries + 1)):
            yield from self.open()
            try:
                reply = yield from self._exchange(message)
            except (OSError, DecodeError, _NoAnswerError) as error:
                yield "close"
                failure = f"no answer to {message.name} from {self._peer}: {cause(error)}"
                if message.code not in (*CHANGES_NOTHING, "97"):
                    raise OutcomeUnknownError(f"{failure}; it may have taken effect") from None
                if not (tries_left and isinstance(error, ConnectionError) and message.code != "97"):
                    raise PeerError(failure) from None
            else:
                if isinstance(message, Login) and reply.ok:
                    self._login = message
                return reply
        raise AssertionError("the last try returns or raises")

    def raw(self, data: bytes) -> Steps:
        """Send these bytes as they are, and return the next frame as it is."""
        yield from self.open()
        try:
            yield data + self._dialect.terminator.encode()
            return (yield "receive")
        except (OSError, DecodeError) as error:
            raise PeerError(f"no answer from {self._peer}: {cause(error)}") from None

    def _exchange(self, message: Message) -> Steps:
        resend = encode(RequestACSResend(), self._dialect, checksum=self._checksums)
        asked_again = isinstance(message, RequestACSResend)
        expected = None if asked_again else LAYOUTS[message.code].reply_code
        self._sequence = (self._sequence + (not asked_again)) % 10
        sequence = self._sequence if self._checksums else None
        data = resend if asked_again else encode(message, self._dialect, sequence=sequence)
        for _ in range(self._retries + 1):
            yield data
            # Some servers do not echo the sequence number when they resend.
            reply, fault = yield from self._receive(None if asked_again else sequence)
            if reply is None:
                data, asked_again = resend, True
            elif expected is None or reply.code == expected:
                return reply
            elif not isinstance(reply, RequestSCResend):
                raise _NoAnswerError(f"it sent {reply.name}")
        if not asked_again:  # so it never took the request
            raise PeerError(
                f"{self._peer} could not read {message.name}; check the encoding and the checksum rule"
            )
        raise _NoAnswerError(fault or "it could not resend its reply")

    def _receive(self, sequence: int | None) -> Steps:
        """Return the next reply that is ours; or None, and what was wrong with it."""
        while True:
            data = yield "receive"
            try:
                frame = parse_frame(data, self._dialect)
            except DecodeError as error:
                return None, str(error)
            if isinstance(frame.message, UnknownMessage):
                continue  # a banner, or a vendor's own message
            if self._check_replies and frame.checksum_ok is False:
                return None, "its checksum is wrong (check_replies=False accepts that)"
            is_stale = None not in (sequence, frame.sequence) and frame.sequence != sequence
            if not (self._check_replies and is_stale and frame.message.code != "96"):
                return frame.message, ""
