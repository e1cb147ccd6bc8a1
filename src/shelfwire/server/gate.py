"""What every door does for an account's request: count it, record it, and know what it may see."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from shelfwire.circulation import Reason, Refused
from shelfwire.config import Settings
from shelfwire.lanes import WrongLane
from shelfwire.server.allowance import Allowance
from shelfwire.server.audit import AuditLog
from shelfwire.server.privacy import Privacy


class TooMany(Refused):
    def __init__(self, seconds: float) -> None:
        super().__init__(Reason.TOO_MANY_REQUESTS)
        self.headers = {"retry-after": str(math.ceil(seconds))}


@dataclass
class Entry:
    """A door fills in what it learns. A refusal that it raises is noted anyway."""

    cards: list[str]
    outcome: str = "ok"


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._access = settings.access
        self._known: dict[str, tuple[Privacy, Allowance | None]] = {}
        is_remote, own = settings.backend.is_remote, settings.audit
        is_kept = own.keep == "always" or (own.keep == "gateway" and is_remote)
        self.audit = AuditLog(settings.folder / "audit", own.days) if is_kept else None

    def _terms(self, account: str) -> tuple[Privacy, Allowance | None]:
        if account not in self._known:
            grant = self._access.grant(account)
            limit = Allowance(grant.requests_per_minute, 60) if grant.requests_per_minute else None
            self._known.setdefault(account, (Privacy(grant), limit))
        return self._known[account]

    def privacy(self, account: str) -> Privacy:
        return self._terms(account)[0]

    @contextmanager
    def entered(
        self, account: str, client: str, door: str, request: str, card: str = "", *, is_counted: bool = True
    ) -> Iterator[Entry]:
        """Raises TooMany."""
        entry, limit = Entry([card]), self._terms(account)[1] if is_counted else None
        try:
            if limit and (seconds := limit.take()):
                raise TooMany(seconds)
            yield entry
        except WrongLane:  # it will be run again
            entry.cards = []
            if limit:
                limit.give_back()
            raise
        except Exception as error:
            entry.outcome = error.reason if isinstance(error, Refused) else "refused"
            raise
        finally:
            if self.audit:
                for one in dict.fromkeys(filter(None, map(str.strip, entry.cards))):
                    self.audit.add(account, client, door, request, one, entry.outcome)
