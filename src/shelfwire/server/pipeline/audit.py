"""The log of who asked about which card: JSON lines, in a file for each day."""

from datetime import UTC, datetime
from pathlib import Path

import msgspec

from shelfwire._support.daily_files import DailyFiles
from shelfwire.config import Settings


class AuditLog(DailyFiles):
    """Writes the log to files, since in the database each lookup would have to wait for a commit."""

    def __init__(self, folder: Path, days: int) -> None:
        super().__init__("audit log", folder, ".jsonl", days)

    def add(
        self, account: str, client: str, protocol: str, request: str, card: str, outcome: str, **more: str
    ) -> None:
        """Append one line, with what is given in `more`. A failure is logged, and stops no request."""
        now = datetime.now(UTC)
        entry = {"time": now, "account": account, "client": client, "door": protocol, "request": request}
        entry |= {"card": _short(card), "outcome": outcome}
        entry |= {key: _short(text) for key, text in more.items() if text}
        self.append(now.date(), msgspec.json.encode(entry) + b"\n")

    def prune(self) -> None:
        self.delete_old(datetime.now(UTC).date())


def _short(text: str) -> str:
    return text[:255].encode(errors="replace").decode()


def open_audit_log(settings: Settings) -> AuditLog | None:
    """Return the audit log, or None if the settings keep none."""
    keep = settings.audit.keep
    # Nothing else tells staff which rule has refused a card.
    if keep == "always" or (keep == "gateway" and (settings.is_gateway or settings.access.all_eligibility())):
        return AuditLog(settings.folder / "audit", settings.audit.days)
    return None
