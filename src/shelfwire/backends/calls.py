"""Report each message to a remote library system, with its reply, to whoever serves the request behind it."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from types import TracebackType
from typing import Any, Self

from msgspec import Struct

from shelfwire.errors import DecodeError, EncodeError, LoginError

# A probe of a system's health runs in a thread of its own, which has none, and so is not reported.
observer: ContextVar[Callable[["BackendCall"], object] | None] = ContextVar("observer", default=None)


class BackendCall(Struct):
    """Records one message and its reply. A `with` block times it, and reports it at its end."""

    backend: str
    protocol: str
    message: str
    request: bytes = b""
    reply: bytes = b""
    dialect: Any = None
    failure: str = ""  # a refusal is an answer, and no failure
    started: float = 0  # by `time.time`
    seconds: float = 0

    def __enter__(self) -> Self:
        self.started, self.seconds = time.time(), -time.monotonic()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.seconds += time.monotonic()
        if error and not isinstance(error, EncodeError):  # for which nothing was sent
            self.failure = self.failure or self._failure(error)
        if (report := observer.get()) and (self.request or self.failure):
            report(self)

    def _failure(self, error: BaseException) -> str:
        if isinstance(error, LoginError):
            return "login_refused"
        if self.reply or isinstance(error, DecodeError):
            return "bad_reply"
        return "no_reply" if self.request else "unreachable"


def report_unsent(backend: str, protocol: str, failure: str) -> None:
    """Report a request that failed before it had a connection."""
    with BackendCall(backend, protocol, "Connection", failure=failure):
        pass
