"""The log of who asked about which card: JSON lines, in a file for each day."""

import logging
import os
import threading
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import msgspec

from shelfwire.config import Settings

log = logging.getLogger(__name__)


class AuditLog:
    """Writes the log to files, since in the database each lookup would have to wait for a commit."""

    def __init__(self, folder: Path, days: int) -> None:
        self.is_failing = False
        self._folder, self._kept = folder, timedelta(days=days)
        self._pruned_on: date | None = None
        self._lock, self._file = threading.Lock(), -1
        self._opened_for: tuple[date, int] | None = None

    def add(
        self, account: str, client: str, protocol: str, request: str, card: str, outcome: str, **more: str
    ) -> None:
        """Append one line, with what is given in `more`. A failure is logged, and stops no request."""
        now = datetime.now(UTC)
        entry = {"time": now, "account": account, "client": client, "door": protocol, "request": request}
        entry |= {"card": _short(card), "outcome": outcome}
        entry |= {key: _short(text) for key, text in more.items() if text}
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
        """Return the day's file, opened anew each second so that it may be moved while the server runs."""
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
        """Delete the files that are too old, once a day however often it is called."""
        if (today := datetime.now(UTC).date()) == self._pruned_on:
            return
        self._pruned_on = today
        for path in self._folder.glob("????-??-??.jsonl"):
            with suppress(ValueError, OSError):
                if date.fromisoformat(path.stem) < today - self._kept:
                    path.unlink()


def _short(text: str) -> str:
    return text[:255].encode(errors="replace").decode()


def open_audit_log(settings: Settings) -> AuditLog | None:
    """Return the audit log, or None if the settings keep none."""
    keep = settings.audit.keep
    # Nothing else tells staff which rule has refused a card.
    if keep == "always" or (keep == "gateway" and (settings.is_gateway or settings.access.all_eligibility())):
        return AuditLog(settings.folder / "audit", settings.audit.days)
    return None
