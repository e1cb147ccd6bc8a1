"""Pairs the fees of a sync's file with the stored ones, whose balances may have changed on either side."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from datetime import time
from decimal import Decimal
from itertools import product
from typing import Any

from shelfwire.loading import cells
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row

Fee = dict[str, Any]


def paired(job: Job, fees: list[Fee], stored: list[Row]) -> Iterator[tuple[Row | None, Fee]]:
    """Yield each fee with its stored row and the columns to change, or with None if it is new."""
    # The most owed is taken first: if one of two like fees has been paid here, it is the one that has left.
    free = sorted((row for row in stored if _may_pair(job, row)), key=lambda row: row.owed)
    found: dict[int, Row] = {}
    for by_time, by_balance in product((True, False), repeat=2):
        waiting = defaultdict(list)
        for row in free:
            if by_time or row.source is not None:
                waiting[_key(row._asdict(), by_time, by_balance)].append(row)
        for number, fee in enumerate(fees):
            is_known_so = number not in found and by_time == (fee["charged_at"] is not job.now)
            if is_known_so and (rows := waiting.get(_key(fee, by_time, by_balance))):
                found[number] = rows.pop()
        taken = {row.id for row in found.values()}
        free = [row for row in free if row.id not in taken]
    # The library system may have deleted a fee's item, or billed the same loan for something else.
    waiting = defaultdict(list)
    for row in (row for row in free if row.source is not None):
        waiting[row.patron_id, row.charged_at].append(row)
        waiting[row.patron_id, cells.squeezed(row.note)].append(row)
    for number, fee in enumerate(fees):
        is_timed = fee["charged_at"] is not job.now
        if number not in found and (fee["charged_at"].time() != time() if is_timed else not fee["item_id"]):
            rows = waiting[fee["patron_id"], fee["charged_at"] if is_timed else cells.squeezed(fee["note"])]
            while rows and number not in found:
                if (row := rows.pop()).id not in taken:
                    found[number] = row
                    taken.add(row.id)
    for number, fee in enumerate(fees):
        yield (found[number], _with_balance(found[number], fee["amount"])) if number in found else (None, fee)


def _may_pair(job: Job, row: Row) -> bool:
    if row.source is None:
        return bool(row.owed)
    return row.imported_balance is not None and (not job.source or row.source in ("", job.source))


def _key(fee: Fee, by_time: bool, by_balance: bool) -> Hashable:
    """Return what a fee is known by: its time if the file gives one, and else the words for it."""
    mark = fee["charged_at"] if by_time else cells.squeezed(fee["note"])
    return fee["patron_id"], fee["item_id"], fee["type"], mark, by_balance and fee["imported_balance"]


def _with_balance(row: Row, balance: Decimal) -> Fee:
    """Return the columns for a fee's new balance. What was paid here stays paid, and counts once.

    A balance that has fallen is taken to reflect the payments made here, as far as it has fallen.
    """
    if row.source is None:
        return {}
    unreflected = max(row.imported_balance - row.owed - max(row.imported_balance - balance, 0), 0)
    owed = max(balance - unreflected, Decimal(0))
    return {"owed": owed, "amount": owed + row.amount - row.owed, "imported_balance": balance}
