"""The items table. Items embedded in MARC records take the same path."""

from collections.abc import Iterator
from typing import Any

from shelfwire import identifiers, marc
from shelfwire.circulation import ItemStatus
from shelfwire.loading import brief, cells, record_rows, record_writer
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import STAT, Column
from shelfwire.loading.tables.item_status import Statuses
from shelfwire.loading.tables.job import NEW, Job, picked
from shelfwire.store import Row, locations, records, rows, tables

KEYS = ["barcode"]
KNOWN_BY = FOUND_BY = "barcode"
COLUMNS = {
    "barcode": Column(cells.identifier, "itembarcode"),
    "library": Column(cells.identifier, "homelibrary branch branchcode", "homebranch circlib"),
    "record": Column(cells.whole_number, "recordid"),
    "isbn": Column(cells.identifier),
    "control_number": Column(cells.identifier),
    "title": Column(),
    "author": Column(),
    "call_number": Column(also="callno shelfmark", failing_those="itemcallnumber"),
    "call_number_prefix": Column(),
    "call_number_suffix": Column(),
    "location": Column(also="shelvinglocation", failing_those="copylocation"),
    "type": Column(also="itemtype", failing_those="itype circmodifier"),
    "status": Column(cells.status),
    "price": Column(cells.money),
    "part": Column(),
    "note": Column(cells.lines, "notes"),
    "in_transit_to": Column(cells.identifier),
    "reference": Column(cells.flag, failing_those="ref referenceonly"),
    "lendable": Column(cells.flag, failing_those="circulate circulating loanable"),
    "holdable": Column(cells.flag),
    "public": Column(cells.flag, failing_those="opacvisible visible"),
    "collection": Column(failing_those="ccode collectioncode"),
    "current_library": Column(cells.identifier, failing_those="holdingbranch holdinglibrary currentbranch"),
    "withdrawn": Column(cells.coded_flag, failing_those="deleted"),
    STAT: Column(),
}
# These only go to make up one of the columns above, so an export has none of them.
PARTS = {
    "noncirculating": Column(cells.coded_flag, failing_those="notforloan"),
    "unholdable": Column(cells.flag),
    "hidden": Column(cells.flag, failing_those="suppressed"),
}
COLUMNS |= PARTS
_AS_THEY_ARE = "barcode call_number call_number_prefix call_number_suffix type price part note collection"


def adapt(values: dict[str, Any]) -> Iterator[str]:
    """Settle a row's flags and status, as it is read. Yield remarks to be counted."""
    cells.settle_flags(values)
    if "reference" in values:
        values["reference"] = bool(values["reference"])
    if isinstance(name := values.get("status", ""), str) and name:
        values |= {"status": ItemStatus.RESERVES, "status_name": name}
        yield cells.remark_on_status(name)


def load(job: Job, entries: list[Entry]) -> None:
    stored = job.by_barcode(tables.items, entries, "barcode")
    finder = _RecordFinder(job, entries, stored)
    statuses = Statuses(job, stored.values())
    job.named.update(row.id for row in stored.values() if job.sync)
    good: list[tuple[Entry, Row | None, dict[str, Any]]] = []
    for entry in job.distinct(entries, "barcode"):
        row = stored.get(entry.values.get("barcode", ""))
        if job.leaves_alone(tables.items, row):
            continue
        job.require(entry, "library", is_new=row is None)
        values = picked(entry, _AS_THEY_ARE) | picked(entry, "reference lendable holdable public")
        values["library_id"] = job.library_id(entry, "library") or (row and row.library_id)
        values["record_id"] = finder.find(entry, row)
        values |= statuses.columns(entry, row, values["library_id"])
        values |= job.withdrawal(entry, row) | {"imported_from": entry.values.get("imported_from")}
        if job.is_good(entry):
            good.append((entry, row, values if row else values | {"created_at": job.now}))

    briefs = [(values, _brief_record(entry)) for entry, _, values in good if values["record_id"] is None]
    ids = _record_ids(job, [record_rows.prepare(record) for _, record in briefs])
    for (values, _), id in zip(briefs, ids, strict=True):
        values["record_id"] = id

    places = [(values["library_id"], entry.values.get("location", "")) for entry, _, values in good]
    named = (place for place in places if place[1])
    location_ids = locations.ids(job.db, job.libraries, named, make=not job.is_dry_run)
    for place, (entry, row, values) in zip(places, good, strict=True):
        if "location" in entry.values:
            values["location_id"] = location_ids.get(place)
        if row:
            statuses.release_if_changed(row, values)
    job.store(tables.items, ((row, values) for _, row, values in good))
    if not job.is_dry_run:
        _store_stats(job, [entry for entry, _, _ in good])


def _record_ids(job: Job, briefs: list[record_rows.PreparedRecord]) -> list[int]:
    """Save the brief records and return their ids. In a dry run, a new one's is 0."""
    if not job.is_dry_run:
        return [outcome.id for outcome in record_writer.save(job.db, briefs, source=brief.SOURCE)]
    digests = [record.values["digest"] for record in briefs]
    stored = rows.having(job.db, tables.records.c.digest, digests, "id", "digest")
    known = {row.digest: row.id for row in stored}
    return [known.get(digest, 0) for digest in digests]


def _store_stats(job: Job, entries: list[Entry]) -> None:
    stats = [
        (entry.values["barcode"], name.removeprefix(STAT), value)
        for entry in entries
        for name, value in entry.values.items()
        if name.startswith(STAT)
    ]
    if stats:
        items = job.by_barcode(tables.items, entries, "barcode")
        records.set_item_stats(job.db, [(items[barcode].id, name, value) for barcode, name, value in stats])


def _brief_record(entry: Entry) -> marc.Record:
    columns = ("title", "author", "isbn", "control_number")
    return brief.record(*(entry.values.get(column, "") for column in columns))


class _RecordFinder:
    """Finds each item's record by its id, ISBN or control number."""

    def __init__(self, job: Job, entries: list[Entry], stored: dict[str, Row]) -> None:
        self._job = job
        ids = [entry.values.get("record") for entry in entries] + [row.record_id for row in stored.values()]
        found = rows.having(job.db, tables.records.c.id, filter(None, ids), "id", "source")
        self._sources = {row.id: row.source for row in found}
        self._by = {
            column: records.ids_by_key(
                job.db, tables.records, scheme, filter(None, (self._key(entry, column) for entry in entries))
            )
            for column, scheme in (("isbn", "isbn"), ("control_number", "001"))
        }

    @staticmethod
    def _key(entry: Entry, column: str) -> str | None:
        value = entry.values.get(column)
        return identifiers.isbn(value) if value and column == "isbn" else value

    def find(self, entry: Entry, row: Row | None) -> int | None:
        """Return the id of the item's record. For a good row, None means that it needs a brief record."""
        reject, cell = self._job.reject, entry.values.get
        if id := cell("record"):
            if id not in self._sources and id != NEW:
                reject(entry, "record", f"there is no record {id}; import records first")
            return int(id)
        for column, known in self._by.items():
            # A brief record that an earlier batch made must not count, or the batches' size would matter.
            ids = known.get(self._key(entry, column) or "", [])
            ids = [id for id in ids if id < self._job.first_new_record]
            if row and row.record_id in ids:
                return int(row.record_id)
            if len(ids) > 1:
                listed = ", ".join(map(str, ids[:10]))
                fault = f"records {listed} all have {cell(column)}; name one in the column record"
                reject(entry, column, fault)
            if ids:
                return ids[0]
        if cell("title"):
            is_kept = row and (row.record_id < 0 or self._sources[row.record_id] != brief.SOURCE)
            return row.record_id if row and is_kept else None
        if column := next(filter(cell, self._by), ""):
            reject(entry, column, f"no record has {cell(column)}; import it, or give a title")
        elif row is None:
            reject(entry, "record", "a new item needs one of record, isbn, control_number or title")
        return row.record_id if row else None
