"""The fees table: what patrons owe."""

import hashlib
from collections import Counter

from shelfwire.loading import cells
from shelfwire.loading.table import Column, Entry
from shelfwire.loading.tables.job import Job
from shelfwire.store import rows, tables

KEYS = ["patron", "amount"]
COLUMNS = {
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "amount": Column(cells.money),
    "type": Column(also="feetype"),
    "item": Column(cells.identifier, "itembarcode"),
}


def load(job: Job, entries: list[Entry]) -> None:
    """A fee has no barcode, so it is known by all its values and by how many like it came before."""
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    alike: Counter[str] = Counter()
    fees = {}
    for entry in entries:
        job.require(entry, *KEYS)
        item, patron = job.linked(entry, "item", items), job.linked(entry, "patron", patrons)
        if patron is None or not job.is_good(entry):
            continue
        amount, words, item_id = (
            entry.values["amount"],
            entry.values.get("type", ""),
            item.id if item else None,
        )
        facts = f"{patron.id} {item_id} {amount} {cells.squeezed(words)}"
        alike[facts] += 1
        key = hashlib.sha256(f"{facts} {alike[facts]}".encode()).hexdigest()[:32]
        fees[key] = {
            "patron_id": patron.id,
            "item_id": item_id,
            "type": cells.fee_type(words).value,
            "note": words,
            "amount": amount,
            "owed": amount,
            "charged_at": job.now,
            "import_key": key,
        }
    stored = {row.import_key: row for row in rows.having(job.db, tables.fees.c.import_key, fees)}
    job.store(tables.fees, ((stored[key], {}) if key in stored else (None, fee) for key, fee in fees.items()))
