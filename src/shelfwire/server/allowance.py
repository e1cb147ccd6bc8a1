"""How often someone may ask."""

import fcntl
import mmap
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class Allowance:
    """`most` turns at once, which come back evenly over `seconds`. Processes can share it in a file."""

    def __init__(self, most: int, seconds: float, file: Path | None = None) -> None:
        self._step, self._seconds = seconds / most, seconds
        self._lock, self._file = threading.Lock(), -1
        if file:
            self._file = os.open(file, os.O_RDWR | os.O_CREAT, 0o600)
            os.ftruncate(self._file, 8)
        self._cell = memoryview(mmap.mmap(self._file, 8)).cast("d")

    @contextmanager
    def _whole_at(self) -> Iterator[Any]:
        """Its one cell says when all turns are back."""
        with self._lock:
            if self._file >= 0:
                fcntl.flock(self._file, fcntl.LOCK_EX)
            try:
                yield self._cell
            finally:
                if self._file >= 0:
                    fcntl.flock(self._file, fcntl.LOCK_UN)

    def take(self) -> float:
        """0 if there was a turn, or else the seconds until there is."""
        with self._whole_at() as cell:
            now = time.monotonic()
            owed: float = max(0, cell[0] - now) + self._step
            if owed > self._seconds + 1e-6:
                return owed - self._seconds
            cell[0] = now + owed
            return 0

    def give_back(self) -> None:
        with self._whole_at() as cell:
            cell[0] -= self._step
