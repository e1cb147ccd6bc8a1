"""Limit how often someone may do something, with token buckets that a node's processes share."""

import fcntl
import mmap
import os
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class RateLimiter:
    """Gives `most` turns at once, which come back evenly over `seconds`.

    Keys are hashed into a fixed number of `buckets`, so that no flood of keys takes more memory.
    """

    def __init__(self, most: int, seconds: float, file: Path | None = None, buckets: int = 1) -> None:
        self.set_rate(most, seconds)
        self._lock, self._file = threading.Lock(), -1
        if file:
            self._file = os.open(file, os.O_RDWR | os.O_CREAT, 0o600)
            os.ftruncate(self._file, 8 * buckets)
        self._full_at = memoryview(mmap.mmap(self._file, 8 * buckets)).cast("d")  # when each is full again

    def set_rate(self, most: int, seconds: float) -> None:
        """Change the rate. Each bucket is still full again at the time that it would have been."""
        self._step, self._seconds = seconds / most, seconds

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock:
            if self._file >= 0:
                fcntl.flock(self._file, fcntl.LOCK_EX)
            try:
                yield
            finally:
                if self._file >= 0:
                    fcntl.flock(self._file, fcntl.LOCK_UN)

    def _bucket(self, key: str) -> int:
        return zlib.crc32(key.encode()) % len(self._full_at)

    def wait(self, key: str = "") -> float:
        """Return the seconds until there is a turn, which is 0 if there is one now."""
        excess = self._full_at[self._bucket(key)] - time.monotonic() + self._step - self._seconds
        return excess if excess > 1e-6 else 0

    def take(self, key: str = "") -> float:
        """Take a turn and return 0, or else return the seconds until there is one."""
        with self._locked():
            if not (seconds := self.wait(key)):
                bucket = self._bucket(key)
                self._full_at[bucket] = max(self._full_at[bucket], time.monotonic()) + self._step
            return seconds
