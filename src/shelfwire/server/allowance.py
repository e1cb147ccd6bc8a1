"""How often someone may ask."""

import threading
import time
from collections.abc import Hashable

_MOST_REMEMBERED = 100_000


class Allowance:
    """Each key may take `most` turns at once, and gets them back evenly over `seconds`."""

    def __init__(self, most: int, seconds: float) -> None:
        self._step, self._seconds = seconds / most, seconds
        self._whole_at: dict[Hashable, float] = {}  # when each has all of its turns again
        self._lock = threading.Lock()

    def take(self, key: Hashable = None) -> float:
        """0 if there was a turn, or else the seconds until there is."""
        with self._lock:
            now = time.monotonic()
            owed = max(0, self._whole_at.get(key, now) - now) + self._step
            if owed > self._seconds + 1e-6:
                return owed - self._seconds
            self._whole_at.pop(key, None)
            if len(self._whole_at) >= _MOST_REMEMBERED:
                del self._whole_at[next(iter(self._whole_at))]
            self._whole_at[key] = now + owed
            return 0

    def give_back(self, key: Hashable = None) -> None:
        with self._lock:
            if key in self._whole_at:
                self._whole_at[key] -= self._step
