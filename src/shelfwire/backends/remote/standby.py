"""Turn to another address of the same library system when one cannot be reached."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from shelfwire._support import deadlines
from shelfwire.backends.remote.pool import C, ConnectionPool
from shelfwire.circulation import Reason, Refused

log = logging.getLogger(__name__)

T = TypeVar("T")

_SECONDS_ON_A_STANDBY = 60  # then a lookup tries the first address again


class PoolsWithStandby(Generic[C]):
    """Uses the pool that last worked, then the others. A change that may have arrived is not sent again."""

    def __init__(self, pools: Sequence[ConnectionPool[C]], timeout: float) -> None:
        self._pools, self._timeout = pools, timeout
        self._current, self._retry_first_at = 0, 0.0

    def use(self, work: Callable[[C, float], T], *, is_a_lookup: bool) -> T:
        """Call `work` as `ConnectionPool.use` does, at the first address that takes it."""
        start, count = self._current, len(self._pools)
        if start and is_a_lookup and time.monotonic() >= self._retry_first_at:
            start, self._retry_first_at = 0, time.monotonic() + _SECONDS_ON_A_STANDBY
        deadline = deadlines.after(self._timeout)
        for tried in range(count):
            number, now = (start + tried) % count, time.monotonic()
            # A lookup leaves time for the other addresses. A change that is cut short would end in doubt.
            until = now + (deadline - now) / (count - tried) if is_a_lookup else deadline
            if tried and now >= deadline:
                break
            try:
                result = self._pools[number].use(work, is_a_lookup=is_a_lookup, deadline=until)
            except Refused as refused:
                if number == self._current:
                    self._current = (number + 1) % count
                    self._retry_first_at = time.monotonic() + _SECONDS_ON_A_STANDBY
                if refused.reason is not Reason.UNAVAILABLE:
                    raise
            else:
                if number and tried:
                    log.warning("%s is in use", self._pools[number].description)
                self._current = number
                return result
        raise Refused(Reason.UNAVAILABLE)

    def close(self) -> None:
        for pool in self._pools:
            pool.close()
