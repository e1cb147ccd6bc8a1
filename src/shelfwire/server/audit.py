"""The log of who asked about which card: JSON lines, in a file for each day."""

import logging
import os
import threading
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import msgspec

log = logging.getLogger(__name__)


class AuditLog:
    """Not in the database, where each lookup would have to wait for a commit."""

    def __init__(self, folder: Path, days: int) -> None:
        self.is_failing = False
        self._folder, self._kept = folder, timedelta(days=days)
        self._pruned_on: date | None = None
        self._lock, self._file = threading.Lock(), -1
        self._opened_for: tuple[date, int] | None = None

    def add(self, account: str, client: str, door: str, request: str, card: str, outcome: str) -> None:
        now = datetime.now(UTC)
        entry = {"time": now, "account": account, "client": client, "door": door, "request": request}
        entry |= {"card": card[:255].encode(errors="replace").decode(), "outcome": outcome}
        try:
            with self._lock:
                os.write(self._file_of(now.date()), msgspec.json.encode(entry) + b"\n")
        except OSError as error:
            if not self.is_failing:
                log.error("the audit log in %s cannot be written: %s", self._folder, error.strerror)
            self.is_failing = True
        else:
            self.is_failing = False

    def _file_of(self, day: date) -> int:
        """Opened anew each second, so that a file may be moved away while the server runs."""
        if (wanted := (day, int(time.monotonic()))) != self._opened_for:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            file = os.open(self._folder / f"{day}.jsonl", os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
            self.close()
            self._file, self._opened_for = file, wanted
        return self._file

    def close(self) -> None:
        if self._opened_for:
            os.close(self._file)
        self._opened_for = None

    def prune(self) -> None:
        """Does its work once a day, however often it is called."""
        if (today := datetime.now(UTC).date()) == self._pruned_on:
            return
        self._pruned_on = today
        for path in self._folder.glob("????-??-??.jsonl"):
            with suppress(ValueError, OSError):
                if date.fromisoformat(path.stem) < today - self._kept:
                    path.unlink()
