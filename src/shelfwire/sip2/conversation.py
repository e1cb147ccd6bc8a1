"""A client's decisions, with no I/O: when to connect, resend, ask again or give up.

A generator yields steps. A client carries each out, and sends back its result or throws in its OSError.
"""

import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any, Literal

from msgspec.structs import replace

from shelfwire.errors import DecodeError, EncodeError, LoginError, OutcomeUnknownError, PeerError
from shelfwire.sip2 import prose
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.encoding import encode
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.line_ends import encode_request, on_one_line, parse_reply
from shelfwire.sip2.message import Message, UnknownMessage
from shelfwire.sip2.requests import Login, RequestACSResend, SCStatus
from shelfwire.sip2.responses import RequestSCResend

# Beside the steps of a prompted login: "probe" asks whether the line is still open and quiet, and "receive"
# gives the next frame.
Step = prose.PromptStep | Literal["connect", "probe", "receive", "close"]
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
        timeout: float,
        retries: int,
        checksums: bool,
        check_replies: bool,
        is_prompted: bool,
        login_after_prompts: bool,
    ) -> None:
        self._peer, self._login, self._defaults, self._dialect = peer, login, defaults, dialect
        self._retries, self._checksums, self._check_replies = retries, checksums, check_replies
        self._is_prompted, self._login_after_prompts = is_prompted, login_after_prompts
        self._timeout, self._sequence, self._sends_status = timeout, -1, True

    def open(self) -> Steps:
        """Connect and log in if need be, and return whether the connection is new."""
        if (yield "probe"):
            return False
        try:
            while not (yield from self._connect()):
                pass
        except (OSError, DecodeError, _NoAnswerError) as error:
            raise PeerError(f"cannot connect to {self._peer}: {cause(error)}") from None
        return True

    def _connect(self) -> Steps:
        """Connect and log in. Return False to be called again, having learnt what the server wants."""
        yield "close"
        yield "connect"
        if not self._login:
            return True
        encode(self._login, self._dialect)  # a line break in the password is refused at the prompts too
        sends_login = self._login_after_prompts or not self._is_prompted
        is_in = not self._is_prompted or (
            yield from prose.answer_prompts(self._login, self._dialect.encoding)
        )
        if not is_in or (sends_login and not (yield from self._exchange(self._login)).ok):
            raise LoginError(f"{self._peer} refused the login")
        try:
            yield from self._send_status()
        except OSError:
            if sends_login:
                self._sends_status = False  # this server works without it, or the request will fail too
            else:
                self._login_after_prompts = True  # SIPServer hangs up unless a Login follows its prompts
            return False
        return True

    def _send_status(self) -> Steps:
        """Send the status that the standard wants after a login. Nothing in the reply is needed."""
        if not self._sends_status:
            return
        self._sequence = (self._sequence + 1) % 10
        yield encode(SCStatus(), self._dialect, sequence=self._sequence if self._checksums else None)
        while b"98" not in (start := (yield from self._next_frame(SCStatus()))[:8]) and b"96" not in start:
            pass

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
                    with suppress(OSError, DecodeError, _NoAnswerError):
                        yield from self._send_status()
                        return reply
                    yield "close"  # the next request logs in anew
                return reply
        raise AssertionError("the last try returns or raises")

    def raw(self, data: bytes) -> Steps:
        """Send these bytes as they are, and return the next frame, on one line."""
        yield from self.open()
        try:
            yield data + self._dialect.terminator.encode()
            return on_one_line((yield "receive"))
        except (OSError, DecodeError) as error:
            raise PeerError(f"no answer from {self._peer}: {cause(error)}") from None

    def _exchange(self, message: Message) -> Steps:
        resend = encode(RequestACSResend(), self._dialect, checksum=self._checksums)
        asked_again = isinstance(message, RequestACSResend)
        expected = None if asked_again else LAYOUTS[message.code].reply_code
        self._sequence = (self._sequence + (not asked_again)) % 10
        sequence = self._sequence if self._checksums else None
        data = resend if asked_again else encode_request(message, self._dialect, sequence)
        for _ in range(self._retries + 1):
            yield data
            # Some servers do not echo the sequence number when they resend.
            reply, fault = yield from self._receive(message, None if asked_again else sequence)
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

    def _next_frame(self, request: Message) -> Steps:
        """Return the next frame that is not prose. After prose, wait less long, and say what it was."""
        said = b""
        try:
            while prose.is_prose(data := (yield "receive")):
                said = data
                yield prose.patience(said, self._timeout)
        except OSError as error:
            is_a_failed_login = isinstance(request, Login)
            if not said or not (is_a_failed_login or isinstance(error, TimeoutError)):
                raise
            remedy = "checksums=False" * self._checksums
            why = prose.explain(said, request, telnet='login="telnet"', no_checksums=remedy)
            raise _NoAnswerError(why) from None
        return data

    def _receive(self, request: Message, sequence: int | None) -> Steps:
        """Return the next reply that is ours; or None, and what was wrong with it."""
        while True:
            data = yield from self._next_frame(request)
            try:
                frame = parse_reply(data, self._dialect)
            except DecodeError as error:
                return None, str(error)
            if isinstance(frame.message, UnknownMessage):
                continue  # a vendor's own message
            if self._check_replies and frame.checksum_ok is False:
                return None, "its checksum is wrong (check_replies=False accepts that)"
            is_stale = None not in (sequence, frame.sequence) and frame.sequence != sequence
            if not (self._check_replies and is_stale and frame.message.code != "96"):
                return frame.message, ""
