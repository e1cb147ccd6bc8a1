"""The loans table: what is out now."""

from contextlib import suppress
from datetime import datetime, time
from typing import Any

from shelfwire.circulation import ItemStatus
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.lines import Cell
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, lending, rows, tables


def _time_of_day(cell: Cell) -> time | None:
    if not (text := str(cell) if isinstance(cell, time) else cells.text(cell)):
        return None
    with suppress(ValueError):
        if not (found := time.fromisoformat(f"0{text}" if text[1:2] == ":" else text)).tzinfo:
            return found
    raise ValueError(f"{text} is not a time such as 14:30, on the library's clock and with no zone")


KEYS = ["item", "patron", "due"]
KNOWN_BY = FOUND_BY = "item"
COLUMNS = {
    "item": Column(cells.identifier, "itembarcode barcode"),
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "due": Column("date", "duedate datedue"),
    "library": Column(cells.identifier, "branch branchcode"),
    "recalled": Column("date"),
    "times_renewed": Column(cells.count),
    "due_time": Column(_time_of_day),
}
_NEVER_RENEWED = {"renewals": 0} | dict.fromkeys(("recalled_at", "renewed_at", "changed_at", "previous_due"))
_KEPT_ON_LOAN = (ItemStatus.LOST, ItemStatus.LONG_OVERDUE, ItemStatus.LOST_AND_PAID)


def load(job: Job, entries: list[Entry]) -> None:
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    ids = [item.id for item in items.values()]
    loans = rows.having(job.db, tables.loans.c.item_id, ids)
    stored = {row.item_id: row for row in loans if not row.returned_at}
    ended = {row.item_id: row for row in loans if row.returned_at}
    job.named.update(row.id for row in stored.values() if job.sync)
    set_aside = {row.captured_id for row in rows.having(job.db, tables.holds.c.captured_id, ids)}
    wanted, lent = [], []
    for entry in job.distinct(entries, "item"):
        job.require(entry, *KEYS)
        item, patron = job.linked(entry, "item", items), job.linked(entry, "patron", patrons)
        library = job.library_id(entry, "library")
        if item is None or patron is None:
            continue
        row = stored.get(item.id)
        has_moved = row is not None and row.patron_id != patron.id
        if has_moved and not job.sync:
            job.reject(entry, "item", f"{item.barcode} is on loan to another patron; check it in first")
        if not job.is_good(entry) or job.leaves_alone(tables.loans, row):
            continue
        library = library or (row or item).library_id
        due, recalled_at = (row.due, row.recalled_at) if row else (None, None)
        values: dict[str, Any] = {"library_id": library, "due": job.end_of(library, entry.values["due"], due)}
        if (hour := entry.values.get("due_time")) is not None:
            values["due"] = job.libraries.local(library, datetime.combine(entry.values["due"], hour))
        if "recalled" in entry.values:
            values["recalled_at"] = job.end_of(library, entry.values["recalled"], recalled_at)
        if "times_renewed" in entry.values:
            values["renewals"] = entry.values["times_renewed"] or 0
        last = row or ended.get(item.id)
        if job.sync and last and (why := _why_kept(last, patron.id, values["due"])):
            job.keep(tables.loans, last, why)
            continue
        if has_moved:
            values = _NEVER_RENEWED | values
        if row is None or has_moved:
            values |= {"item_id": item.id, "patron_id": patron.id, "lent_at": min(job.now, values["due"])}
            status = item.status if item.status in _KEPT_ON_LOAN else ItemStatus.CHECKED_OUT.value
            place = {"status": status, "seen_at_id": library, "destination_id": None}
            if job.sync and status == ItemStatus.CHECKED_OUT:
                place["imported_status"] = status  # an older export's must not come back when the loan ends
            lent.append((item.id, place))
            if item.id in set_aside and not job.is_dry_run:
                lending.release(job.db, item.id, job.now)
        wanted.append((row, values))
    job.store(tables.loans, wanted)
    if not job.is_dry_run:
        rows.change_many(job.db, tables.items, lent)


def _why_kept(loan: Row, patron_id: int, due: datetime) -> str:
    """Say what has been done here to the item's last loan that the file does not know of, if anything."""
    if loan.patron_id != patron_id:
        return "it was made here" if loan.source is None and not loan.returned_at else ""
    if loan.returned_at:
        return "it was returned here" if due <= loan.due else ""
    return "it was lent or renewed here" if loan.changed_at and due < loan.due else ""
