"""Append to a file for each day, which several processes may share."""

import logging
import os
import threading
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

log = logging.getLogger(__name__)


class DailyFiles:
    """Appends to YYYY-MM-DD files that only their owner may read, and deletes the old ones."""

    def __init__(self, what: str, folder: Path, suffix: str, days: int) -> None:
        """`what` names the files in the log, if they cannot be written."""
        self.folder, self.days, self.is_failing = folder, days, False
        self._what, self._suffix = what, suffix
        self._pruned_for: tuple[date, int] | None = None
        self._lock, self._file = threading.RLock(), -1
        self._opened_for: tuple[date, int] | None = None

    def append(self, day: date, lines: bytes) -> None:
        """Write the lines at one go, so that no other process's come between. A failure is only logged."""
        try:
            with self._lock:
                os.write(self._file_of(day), lines)
        except OSError as error:
            if not self.is_failing:
                log.error("the %s in %s cannot be written: %s", self._what, self.folder, error.strerror)
            self.is_failing = True
        else:
            self.is_failing = False

    def _file_of(self, day: date) -> int:
        """Return the day's file, opened anew each second so that it may be moved while the server runs."""
        if (wanted := (day, int(time.monotonic()))) != self._opened_for:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            path = self.folder / f"{day}{self._suffix}"
            file = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
            self.close()
            self._file, self._opened_for = file, wanted
        return self._file

    def close(self) -> None:
        with self._lock:
            if self._opened_for:
                os.close(self._file)
            self._opened_for = None

    def delete_old(self, today: date) -> None:
        """Delete the files that are too old, once a day however often it is called."""
        if (today, self.days) == self._pruned_for:
            return
        self._pruned_for = (today, self.days)
        for day, path in by_day(self.folder, self._suffix):
            if day < today - timedelta(days=self.days):
                with suppress(OSError):
                    path.unlink()


def by_day(folder: Path, *suffixes: str) -> list[tuple[date, Path]]:
    """Return the folder's daily files, oldest first."""
    found = []
    for suffix in suffixes:
        for path in folder.glob(f"????-??-??{suffix}"):
            with suppress(ValueError):
                found.append((date.fromisoformat(path.name[:10]), path))
    return sorted(found)
