"""The few connections that all callers share, and what happens when one fails."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from shelfwire._support import deadlines
from shelfwire.circulation import Reason, Refused
from shelfwire.errors import LoginError, OutcomeUnknownError, PeerError

log = logging.getLogger(__name__)

_TRIES_OF_A_LOOKUP = 3
# Of the timeout. A change that is sent later than this would mostly end in doubt.
_LAST_START = 0.8
_PAUSE_AFTER_A_REFUSED_LOGIN = 2.0  # so that a crowd of devices does not become a flood of wrong passwords


class Connection(Protocol):
    """Connects when it is needed, and connects anew after a failure."""

    def close(self) -> None: ...


C = TypeVar("C", bound=Connection)
T = TypeVar("T")


class ConnectionPool(Generic[C]):
    """Lends each connection to one caller at a time, and tries a failed lookup again."""

    def __init__(self, connections: Sequence[C], timeout: float) -> None:
        self.is_up = True
        self._connections, self._idle, self._timeout = connections, list(connections), timeout
        self._free = threading.Semaphore(len(connections))
        self._paused_until = 0.0

    def use(self, work: Callable[[C, float], T], *, is_a_lookup: bool) -> T:
        """Call `work` with a free connection and the deadline. A failure is raised as Refused."""
        deadline, last_start = deadlines.after(self._timeout), deadlines.after(self._timeout * _LAST_START)
        seconds_to_wait = last_start - time.monotonic()
        if time.monotonic() < self._paused_until:
            raise Refused(Reason.UNAVAILABLE)
        if seconds_to_wait <= 0 or not self._free.acquire(timeout=seconds_to_wait):
            raise self._failed(PeerError("it is too slow for the requests that are waiting"))
        connection = self._idle.pop()  # the last one used, so that a quiet gateway holds a single connection
        try:
            for tries_left in reversed(range(_TRIES_OF_A_LOOKUP if is_a_lookup else 1)):
                try:
                    result = work(connection, deadline)
                    break
                except PeerError as error:
                    if not tries_left or isinstance(error, LoginError) or time.monotonic() > last_start:
                        raise self._failed(error) from None
        finally:
            self._idle.append(connection)
            self._free.release()
        if not self.is_up:
            self.is_up = True
            log.info("the library system answers again")
        return result

    def _failed(self, error: PeerError) -> Refused:
        if isinstance(error, LoginError):
            self._paused_until = time.monotonic() + _PAUSE_AFTER_A_REFUSED_LOGIN
        is_in_doubt = isinstance(error, OutcomeUnknownError)
        if self.is_up or is_in_doubt:
            log.error("the library system failed%s: %s", ", and the outcome is unknown" * is_in_doubt, error)
        self.is_up = False
        return Refused(Reason.OUTCOME_UNKNOWN if is_in_doubt else Reason.UNAVAILABLE)

    def close(self) -> None:
        for connection in self._connections:
            connection.close()
