"""The few connections that all callers share, and what happens when one fails."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Generic, Protocol, TypeVar

from shelfwire._support import deadlines
from shelfwire.backends.calls import report_unsent
from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.refusals import failure_reason
from shelfwire.config.backends import DEFAULT, about_table, place_of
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

    def __init__(
        self,
        connections: Sequence[C],
        timeout: float,
        name: str = DEFAULT,
        standby: int = 0,
        protocol: str = "sip2",
    ) -> None:
        """`name` is the backend's, and `standby` counts its further addresses from 1."""
        self.description = f"standby {standby} of " * bool(
            standby
        ) + f"the library system {name}".removesuffix(f" {DEFAULT}")
        self.is_up, self._place = True, place_of(name)
        self._connections, self._idle, self._timeout = connections, list(connections), timeout
        self._free = threading.Semaphore(len(connections))
        self._paused_until = 0.0
        self._report_unsent = partial(report_unsent, name, protocol)

    def use(self, work: Callable[[C, float], T], *, is_a_lookup: bool, deadline: float = 0) -> T:
        """Call `work` with a free connection and the deadline. A failure is raised as Refused."""
        deadline = deadline or deadlines.after(self._timeout)
        last_start = min(deadline, deadlines.after(self._timeout * _LAST_START))
        seconds_to_wait = last_start - time.monotonic()
        if time.monotonic() < self._paused_until:
            self._report_unsent("login_refused")
            raise Refused(Reason.UNAVAILABLE)
        if seconds_to_wait <= 0 or not self._free.acquire(timeout=seconds_to_wait):
            self._report_unsent("busy")
            raise self._failed(PeerError("it is too slow for the requests that are waiting"))
        connection = self._idle.pop()  # the last one used, so that a quiet gateway holds a single connection
        try:
            for tries_left in reversed(range(_TRIES_OF_A_LOOKUP if is_a_lookup else 1)):
                try:
                    result = work(connection, deadline)
                    break
                except PeerError as error:
                    if not tries_left or isinstance(error, LoginError) or time.monotonic() > last_start:
                        raise self._failed(error) from error
        finally:
            self._idle.append(connection)
            self._free.release()
        if not self.is_up:
            self.is_up = True
            log.info("%s answers again", self.description)
        return result

    def _failed(self, error: PeerError) -> Refused:
        if isinstance(error, LoginError):
            self._paused_until = time.monotonic() + _PAUSE_AFTER_A_REFUSED_LOGIN
        is_in_doubt = isinstance(error, OutcomeUnknownError)
        if self.is_up or is_in_doubt:
            doubt, cause = ", and the outcome is unknown" * is_in_doubt, about_table(str(error), self._place)
            log.error("%s failed%s: %s", self.description, doubt, cause)
        self.is_up = False
        return Refused(failure_reason(error))

    def close(self) -> None:
        for connection in self._connections:
            connection.close()
