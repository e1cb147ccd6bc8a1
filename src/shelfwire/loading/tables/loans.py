"""The loans table: what is out now."""

from typing import Any

from shelfwire.circulation import ItemStatus
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.tables.job import Job
from shelfwire.store import lending, rows, tables

KEYS = ["item", "patron", "due"]
KNOWN_BY = "item"
COLUMNS = {
    "item": Column(cells.identifier, "itembarcode barcode"),
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "due": Column("date", "duedate datedue"),
    "library": Column(cells.identifier, "branch branchcode"),
    "recalled": Column("date"),
    "times_renewed": Column(cells.count),
}
_KEPT_ON_LOAN = (ItemStatus.LOST, ItemStatus.LONG_OVERDUE, ItemStatus.LOST_AND_PAID)


def load(job: Job, entries: list[Entry]) -> None:
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    ids = [item.id for item in items.values()]
    loans = rows.having(job.db, tables.loans.c.item_id, ids)
    stored = {row.item_id: row for row in loans if not row.returned_at}
    set_aside = {row.captured_id for row in rows.having(job.db, tables.holds.c.captured_id, ids)}
    wanted, lent = [], []
    for entry in job.distinct(entries, "item"):
        job.require(entry, *KEYS)
        item, patron = job.linked(entry, "item", items), job.linked(entry, "patron", patrons)
        library = job.library_id(entry, "library")
        if item is None or patron is None:
            continue
        row = stored.get(item.id)
        if row and row.patron_id != patron.id:
            job.reject(entry, "item", f"{item.barcode} is on loan to another patron; check it in first")
        if not job.is_good(entry):
            continue
        library = library or (row or item).library_id
        due, recalled_at = (row.due, row.recalled_at) if row else (None, None)
        values: dict[str, Any] = {"library_id": library, "due": job.end_of(library, entry.values["due"], due)}
        if "recalled" in entry.values:
            values["recalled_at"] = job.end_of(library, entry.values["recalled"], recalled_at)
        if "times_renewed" in entry.values:
            values["renewals"] = entry.values["times_renewed"] or 0
        if row is None:
            values |= {"item_id": item.id, "patron_id": patron.id, "lent_at": min(job.now, values["due"])}
            status = item.status if item.status in _KEPT_ON_LOAN else ItemStatus.CHECKED_OUT.value
            lent.append((item.id, {"status": status, "seen_at_id": library, "destination_id": None}))
            if item.id in set_aside and not job.is_dry_run:
                lending.release(job.db, item.id, job.now)
        wanted.append((row, values))
    job.store(tables.loans, wanted)
    if not job.is_dry_run:
        rows.change_many(job.db, tables.items, lent)
