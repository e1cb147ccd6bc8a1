"""The fees table: what patrons owe."""

import hashlib
import re
from collections import Counter, defaultdict
from datetime import UTC, datetime

from shelfwire.loading import cells
from shelfwire.loading.sheets import Cell
from shelfwire.loading.table import Column, Entry
from shelfwire.loading.tables.job import Job
from shelfwire.store import rows, tables

_MOMENT = re.compile(r"[0-9-]{10}T[0-9:]{8}(?:\.[0-9]{6})?")


def _moment(cell: Cell) -> datetime | None:
    if not (text := cells.text(cell)):
        return None
    if not _MOMENT.fullmatch(text):
        raise ValueError(f"{text!r} is not a time as an export writes it, such as 2027-01-04T15:15:00.120000")
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


KEPT_TOGETHER = "patron"  # since like fees are counted
KEYS = ["patron", "amount"]
COLUMNS = {
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "amount": Column(cells.money),
    "type": Column(also="feetype"),
    "item": Column(cells.identifier, "itembarcode"),
    "charged_utc": Column(_moment),
}


def load(job: Job, entries: list[Entry]) -> None:
    """A fee has no barcode, so it is known by all its values and by how many like it came before.

    An exported one is known by when it was charged, since part of it may have been paid by now.
    """
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    alike: Counter[str] = Counter()
    fees, exported = {}, []
    charged = defaultdict(list)
    if any(entry.values.get("charged_utc") for entry in entries):
        for row in rows.having(job.db, tables.fees.c.patron_id, (patron.id for patron in patrons.values())):
            charged[row.patron_id, row.charged_at].append(row)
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
        moment = entry.values.get("charged_utc")
        if same := charged[patron.id, moment]:
            exported.append(same.pop())
            continue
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
        }
    stored = {row.import_key: row for row in rows.having(job.db, tables.fees.c.import_key, fees)}
    job.store(tables.fees, ((row, {}) for row in exported))
    job.store(tables.fees, ((stored[key], {}) if key in stored else (None, fee) for key, fee in fees.items()))
