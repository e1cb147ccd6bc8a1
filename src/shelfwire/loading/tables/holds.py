"""The holds table. The order of the rows is the order of the queue."""

from typing import Any

from shelfwire.circulation import HoldStatus
from shelfwire.loading import cells
from shelfwire.loading.table import Column, Entry
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, lending, rows, tables

KEYS = ["patron", "pickup"]
COLUMNS = {
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "pickup": Column(cells.identifier, "pickuplibrary pickuplocation"),
    "record": Column(cells.whole_number, "recordid"),
    "item": Column(cells.identifier, "itembarcode"),
}


def load(job: Job, entries: list[Entry]) -> None:
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    named = filter(None, (entry.values.get("record") for entry in entries))
    records = {row.id for row in rows.having(job.db, tables.records.c.id, named, "id")}
    active = lending.active_holds(job.db, [patron.id for patron in patrons.values()], job.now)
    stored = {(row.patron_id, row.record_id, row.item_id): row for row in active}
    first: dict[object, Entry] = {}
    wanted: list[tuple[Row | None, dict[str, Any]]] = []
    for entry in entries:
        job.require(entry, *KEYS)
        item, patron = job.linked(entry, "item", items), job.linked(entry, "patron", patrons)
        pickup, record = job.library_id(entry, "pickup"), entry.values.get("record")
        if record and record not in records:
            job.reject(entry, "record", f"there is no record {record}; import records first")
        elif record and item and item.record_id != record:
            job.reject(entry, "item", f"{item.barcode} is a copy of record {item.record_id}, not of {record}")
        elif not (record or entry.values.get("item")) and job.is_good(entry):
            job.reject(entry, "record", "a hold needs a record or an item")
        if patron is None or not job.is_good(entry):
            continue
        key = (patron.id, item.record_id if item else record, item.id if item else None)
        earlier, row = first.setdefault(key, entry), stored.get(key)
        if earlier is not entry:
            if job.library_id(earlier, "pickup") != pickup:
                job.reject(entry, "pickup", f"row {earlier.row} has the same hold, with another pickup")
        elif row:
            wanted.append((row, {} if row.captured_id else {"pickup_id": pickup}))
        else:
            values = dict(zip(("patron_id", "record_id", "item_id"), key, strict=True))
            wanted.append(
                (
                    None,
                    values | {"pickup_id": pickup, "status": HoldStatus.WAITING.value, "placed_at": job.now},
                )
            )
    job.store(tables.holds, wanted)
