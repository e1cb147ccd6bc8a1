"""The fees table: what patrons owe."""

import hashlib
from collections import Counter, defaultdict
from datetime import time
from typing import Any

from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.tables import fee_balances
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, rows, tables

_MOST_COMPARED = 200  # of one patron's fees with the same time, so that the cost stays linear
KEPT_TOGETHER = FOUND_BY = "patron"  # since like fees are counted
KEYS = ["patron", "amount"]
COLUMNS = {
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "amount": Column(cells.money),
    "type": Column(also="feetype"),
    "item": Column(cells.identifier, "itembarcode"),
    "charged_utc": Column("time"),
}


def load(job: Job, entries: list[Entry]) -> None:
    """Load fees. One has no barcode, so it is known by its values and by how many like it came before.

    An exported one is known by when it was charged, since part of it may have been paid by now.
    """
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    alike: Counter[str] = Counter()
    fees, unsure = {}, set()
    for entry in entries:
        job.require(entry, *KEYS)
        item, patron = job.linked(entry, "item", items), job.linked(entry, "patron", patrons)
        if patron is None or not job.is_good(entry):
            unsure.add(patron and patron.id)
            continue
        amount, words = entry.values["amount"], entry.values.get("type", "")
        item_id = item.id if item else None
        moment = entry.values.get("charged_utc")
        facts = f"{patron.id} {item_id} {amount} {cells.squeezed(words)}" + (f" {moment}" if moment else "")
        alike[facts] += 1
        key = hashlib.sha256(f"{facts} {alike[facts]}".encode()).hexdigest()[:32]
        fees[key] = {
            "patron_id": patron.id,
            "item_id": item_id,
            "type": cells.fee_type(words).value,
            "note": words,
            "amount": amount,
            "owed": amount,
            "charged_at": moment or job.now,
            "import_key": key,
            "imported_balance": amount,
        }
    stored = {row.import_key: row for row in rows.having(job.db, tables.fees.c.import_key, fees)}
    if job.sync:
        theirs = rows.having(job.db, tables.fees.c.patron_id, (patron.id for patron in patrons.values()))
        job.named.update(row.id for row in theirs if row.patron_id in unsure)
        for key in stored:  # a fee that turns out to be new cannot have a key that is taken
            fees[key]["import_key"] = None
        job.store(tables.fees, fee_balances.paired(job, list(fees.values()), theirs))
        return
    stored |= _charged_before(job, fees, stored)
    stored |= _rebalanced(job, fees, stored)
    job.store(tables.fees, ((stored[key], {}) if key in stored else (None, fee) for key, fee in fees.items()))


def _charged_before(job: Job, fees: dict[str, dict[str, Any]], known: dict[str, Row]) -> dict[str, Row]:
    """Return the stored fees that were charged at the same time as those of `fees` that are not yet known.

    Many fees share a plain date, so there the item, the type and the amount must fit too.
    """
    unknown = {key: fee for key, fee in fees.items() if key not in known and fee["charged_at"] is not job.now}
    taken = {row.id for row in known.values()}
    charged = defaultdict(list)
    for row in rows.having(job.db, tables.fees.c.patron_id, (fee["patron_id"] for fee in unknown.values())):
        if row.id not in taken:
            charged[row.patron_id, row.charged_at].append(row)
    found = {}
    for key, fee in unknown.items():
        candidates = charged[fee["patron_id"], fee["charged_at"]]
        for at, row in enumerate(candidates[:_MOST_COMPARED]):
            is_alike = (row.item_id, row.type) == (fee["item_id"], fee["type"])
            if is_alike and row.owed <= fee["amount"] <= row.amount:
                found[key] = candidates.pop(at)
                break
    for key, fee in unknown.items():  # its type or its item may have been edited, or removed
        if key not in found and fee["charged_at"].time() != time():
            candidates = charged[fee["patron_id"], fee["charged_at"]]
            for at, row in enumerate(candidates[:_MOST_COMPARED]):
                is_another_item = row.item_id and fee["item_id"] and row.item_id != fee["item_id"]
                if not is_another_item and row.owed <= fee["amount"] <= row.amount:
                    found[key] = candidates.pop(at)
                    break
    return found


def _rebalanced(job: Job, fees: dict[str, dict[str, Any]], known: dict[str, Row]) -> dict[str, Row]:
    """Return the stored fees that a sync has given the amounts of those of `fees` that are not yet known."""
    unknown = {key: fee for key, fee in fees.items() if key not in known}
    taken = {row.id for row in known.values()}
    theirs = rows.having(job.db, tables.fees.c.patron_id, (fee["patron_id"] for fee in unknown.values()))
    pairs = fee_balances.paired(job, list(unknown.values()), [row for row in theirs if row.id not in taken])
    return {
        key: row
        for (key, fee), (row, _) in zip(unknown.items(), pairs, strict=True)
        if row and row.imported_balance == fee["amount"]
    }
