"""What every door does for an account's request: count it, record it, and know what it may see."""

import hashlib
import math
from functools import partial
from pathlib import Path
from typing import Self

from msgspec import Struct

from shelfwire import lanes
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


class Entry(Struct):
    """A door fills in what it learns. A refusal that it raises is noted anyway."""

    _audit: AuditLog | None
    _limit: Allowance | None
    _asker: tuple[str, str, str, str]
    cards: list[str]
    outcome: str = "ok"

    def __enter__(self) -> Self:
        if self._limit and (seconds := self._limit.take()):
            self.__exit__(TooMany, refusal := TooMany(seconds), None)
            raise refusal
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, WrongLane):  # it will be run again
            if self._limit:
                self._limit.give_back()
        elif self._audit:
            outcome = error.reason if isinstance(error, Refused) else "refused" if error else self.outcome
            for card in dict.fromkeys(filter(None, map(str.strip, self.cards))):
                lanes.when_final(partial(self._audit.add, *self._asker, card, outcome))


class Gate:
    def __init__(self, settings: Settings, shared: Path | None = None) -> None:
        """`shared` is a folder in which a node's processes keep one count."""
        self._access, self._shared = settings.access, shared
        self._known: dict[str, tuple[Privacy, Allowance | None]] = {}
        is_remote, own = settings.backend.is_remote, settings.audit
        is_kept = own.keep == "always" or (own.keep == "gateway" and is_remote)
        self.audit = AuditLog(settings.folder / "audit", own.days) if is_kept else None

    def _terms(self, account: str) -> tuple[Privacy, Allowance | None]:
        if account not in self._known:
            grant = self._access.grant(account)
            file = self._shared and self._shared / hashlib.sha256(account.encode()).hexdigest()
            limit = Allowance(grant.requests_per_minute, 60, file) if grant.requests_per_minute else None
            self._known.setdefault(account, (Privacy(grant), limit))
        return self._known[account]

    def privacy(self, account: str) -> Privacy:
        return self._terms(account)[0]

    def entered(
        self, account: str, client: str, door: str, request: str, card: str = "", *, is_counted: bool = True
    ) -> Entry:
        """Entering it raises TooMany."""
        limit = self._terms(account)[1] if is_counted else None
        return Entry(self.audit, limit, (account, client, door, request), [card])
