"""The last step of a sync: what has left the export is withdrawn, unless something here still needs it."""

import re
import time
from collections.abc import Callable, Container, Iterable
from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple

from shelfwire.errors import LoadError
from shelfwire.loading import row_names
from shelfwire.store import Connection, Store, withdrawals

_IN_A_STEP = 200  # rows
_GUARDED = ("records", "authorities", "holdings", "items", "patrons")
# The first of these facts that holds of a row keeps it.
_REASONS = {
    "is_made_here": "it was made here",
    "is_lent_here": "it is on a loan that was made here",
    "has_loans": "they have loans",
    "has_debts": "they owe fees",
    "has_holds": "a hold that was placed here needs it",
    "has_items": "one of its items stays",
    "is_used": "it is in use",
    "is_of_unknown_origin": "no import has named them since the upgrade, so they may be from here",
}


class Limit(NamedTuple):
    """The most that a sync may withdraw of each table: a number of rows, or a share of them."""

    rows: int = 0
    share: Fraction = Fraction(0)

    @classmethod
    def parse(cls, text: str) -> "Limit":
        if re.fullmatch("[0-9]{1,12}", text):
            return cls(rows=int(text))
        if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,6})?%", text) and (share := Fraction(text[:-1]) / 100) <= 1:
            return cls(share=share)
        raise ValueError(f"{text!r} is not a number such as 500, or a share such as 25%")


_A_TENTH = Limit(share=Fraction(1, 10))


class Sync(NamedTuple):
    """Gives a sync's limit, and where it lists what it keeps and what a dry run would change."""

    limit: Limit | None = None
    list_kept: Callable[[str], object] = lambda line: None
    list_change: Callable[[str], object] = lambda line: None

    def refuse_empty(self, table: str) -> None:
        """Raise for a file with no rows. A library that has no holds must say so with a limit."""
        if table in _GUARDED or self.limit is None:
            advice = "" if table in _GUARDED else f"; if there really are no {table}, give --max-removed 100%"
            raise LoadError(
                f"there are no {table} in it, as after a failed export, so nothing was changed{advice}"
            )


class Withdrawal:
    """The rows of one table that an export no longer has. `leaving` names those that are to go."""

    def __init__(
        self, db: Connection, table: str, source: str, sync: Sync, named: Container[int], *, is_unsure: bool
    ) -> None:
        """`named` has the ids that the export has. If it `is_unsure`, it may have any other as well."""
        self.table, self._sync = table, sync
        self.absent: set[int] = set()
        self.leaving: dict[int, str] = {}
        self.withdrawn = self.kept = self._imported = 0
        for id, is_made_here in withdrawals.current(db, table, source, datetime.now(UTC)):
            self._imported += not is_made_here
            if not (is_unsure or id in named):
                self.absent.add(id)
        self._kept_lines: list[str] = []

    def decide(self, db: Connection, with_items: Container[int] = ()) -> None:
        """Sort the absent rows into those that go and those that stay. `with_items` are records that stay."""
        self.leaving = self._going(db, self.absent, with_items)

    def _going(self, db: Connection, ids: Iterable[int], with_items: Container[int]) -> dict[int, str]:
        going = {}
        for facts in withdrawals.described(db, self.table, ids, datetime.now(UTC)):
            facts["has_items"] = facts["id"] in with_items
            name = row_names.name(db, self.table, facts)
            if reason := next((words for fact, words in _REASONS.items() if facts.get(fact)), ""):
                self._kept_lines.append(f"kept {name}, which is not in the export: {reason}")
            else:
                going[facts["id"]] = name
        return going

    def check_limit(self) -> None:
        """Raise LoadError if more would go than is allowed."""
        limit = self._sync.limit or (_A_TENTH if self.table in _GUARDED else None)
        count = len(self.leaving)
        if limit and count > limit.rows + limit.share * self._imported:
            most = "--max-removed allows" if self._sync.limit else "a tenth"
            raise LoadError(
                f"{count:,} of {self._imported:,} {self.table} would be withdrawn, which is more than "
                f"{most}, so nothing was changed; if the export is whole, give --max-removed {count}"
            )

    def list_only(self) -> None:
        """List what would go and what would stay, and change nothing."""
        for name in self.leaving.values():
            self._sync.list_change(f"withdraw {name}")
        self.withdrawn = len(self.leaving)
        self._list_kept()

    def carry_out(
        self,
        store: Store,
        at: datetime,
        with_items: Callable[[Connection, list[int]], Container[int]] = lambda db, ids: (),
    ) -> None:
        """Withdraw the rows in short steps. Each is judged again, since lending has gone on meanwhile."""
        ids, is_served = list(self.leaving), store.is_served()
        for start in range(0, len(ids), _IN_A_STEP):
            step = ids[start : start + _IN_A_STEP]
            with store.writing(bulk=True) as db:
                since = time.monotonic()
                going = list(self._going(db, step, with_items(db, step)))
                withdrawals.withdraw(db, self.table, going, at)
            self.withdrawn += len(going)
            time.sleep((time.monotonic() - since) * is_served)
        self._list_kept()

    def _list_kept(self) -> None:
        self.kept = len(self._kept_lines)
        for line in self._kept_lines:
            self._sync.list_kept(line)
