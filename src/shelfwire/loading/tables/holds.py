"""The holds table. The order of the rows is the order of the queue."""

from typing import Any

from shelfwire.circulation.parts import is_wanted_part, part_key
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.tables.hold_copies import HoldCopies
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, lending, rows, tables

KEYS = ["patron", "pickup"]
FOUND_BY = "patron"
COLUMNS = {
    "patron": Column(cells.identifier, "patronbarcode card cardnumber"),
    "pickup": Column(cells.identifier, "pickuplibrary pickuplocation"),
    "record": Column(cells.whole_number, "recordid"),
    "item": Column(cells.identifier, "itembarcode"),
    "part": Column(),
    "only_from": Column(cells.identifier),
    "wanted_until": Column("date"),
    "set_aside": Column(cells.identifier),
    "ready_until": Column("date"),
}


def load(job: Job, entries: list[Entry]) -> None:
    items = job.by_barcode(tables.items, entries, "item")
    patrons = job.by_barcode(tables.patrons, entries, "patron")
    named = filter(None, (entry.values.get("record") for entry in entries))
    records = {row.id for row in rows.having(job.db, tables.records.c.id, named, "id")}
    active = lending.active_holds(job.db, [patron.id for patron in patrons.values()], job.now)
    theirs = rows.having(
        job.db, tables.holds.c.patron_id, (patron.id for patron in patrons.values() if job.sync)
    )
    # A sync also knows its own holds once they have lapsed or been filled, and does not place them again.
    imported = [row for row in theirs if row.source is not None]
    stored = {
        (row.patron_id, row.record_id, row.item_id, part_key(row.part)): row for row in imported + active
    }
    copies = job.by_barcode(tables.items, entries, "set_aside")
    set_aside = HoldCopies(job, copies.values(), stored.values())
    wanted: list[tuple[Row | None, dict[str, Any]]] = []
    for entry in entries:
        job.require(entry, *KEYS)
        item, patron = job.linked(entry, "item", items), job.linked(entry, "patron", patrons)
        pickup, record = job.library_id(entry, "pickup"), entry.values.get("record")
        branch, copy = job.library_id(entry, "only_from"), job.linked(entry, "set_aside", copies)
        if copy and copy.record_id != (item.record_id if item else record):
            job.reject(entry, "set_aside", f"{copy.barcode} is not a copy of the hold's record")
        part = entry.values.get("part") or ""
        for column, other in (("item", item), ("set_aside", copy)):
            if other and not is_wanted_part(part, other.part):
                job.reject(entry, column, f"{other.barcode} is not a copy of the part {part}")
        if record and record not in records:
            job.reject(entry, "record", f"there is no record {record}; import records first")
        elif record and item and item.record_id != record:
            job.reject(entry, "item", f"{item.barcode} is a copy of record {item.record_id}, not of {record}")
        elif not (record or entry.values.get("item")) and job.is_good(entry):
            job.reject(entry, "record", "a hold needs a record or an item")
        if patron is None or not job.is_good(entry):
            job.named.update(row.id for row in imported if patron and row.patron_id == patron.id)
            continue
        record, item_id, part = (item.record_id, item.id, "") if item else (record, None, part)
        key = (patron.id, record, item_id, part_key(part))
        first_place, first_pickup = job.holds_seen.setdefault(key, (entry.place, pickup))
        if first_place != entry.place:
            if first_pickup != pickup:
                job.reject(entry, "pickup", f"{first_place} has the same hold, with another pickup")
        elif (row := stored.get(key)) and row.status == lending.FILLED:
            job.keep(tables.holds, row, "it was filled here")
        elif job.leaves_alone(tables.holds, row):
            continue
        elif row and (not job.sync or set_aside.keeps_its_copy(row, entry, copy)):
            wanted.append((row, {} if row.captured_id else {"pickup_id": pickup}))
        else:
            values = {"patron_id": patron.id, "record_id": record, "item_id": item_id, "part": part}
            values |= {"pickup_id": pickup, "placed_at": row.placed_at if row else job.now}
            if not row or "only_from" in entry.values:
                values["branch_id"] = branch
            if not row or "wanted_until" in entry.values:
                values["expires_at"] = job.end_of(
                    pickup, entry.values.get("wanted_until"), row.expires_at if row else None
                )
            wanted.append((row, values | set_aside.columns(entry, row, copy, pickup)))
    set_aside.move()
    job.store(tables.holds, wanted)
