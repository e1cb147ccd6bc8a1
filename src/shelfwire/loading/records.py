"""Load MARC files, in short transactions so that lending goes on meanwhile."""

from collections import Counter
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from shelfwire import marc
from shelfwire._support import streams
from shelfwire._support.numerals import whole_number
from shelfwire.loading import embedded, record_ids, record_rows, record_writer
from shelfwire.loading.entries import Entry
from shelfwire.loading.tables import items
from shelfwire.loading.tables.job import Job
from shelfwire.marc import spec
from shelfwire.store import Connection, Store, rows, tables

_BATCH_RECORDS, _WHILE_SERVED = 1000, 50
_BATCH_BYTES = 8 * 1024 * 1024


class _Incoming(NamedTuple):
    """A record that waits to be saved, with its place in the file and its embedded items."""

    place: str
    prepared: record_rows.PreparedRecord
    items: list[embedded.Item]


class RecordLoader:
    """Loads MARC files: call `load` for each, then `finish`. `counts` has records' and items' outcomes."""

    def __init__(
        self,
        store: Store,
        remark: Callable[[str], object],
        *,
        match: str | None = None,
        id_field: str | None = None,
        system: str | None = None,
        source: str = "",
    ) -> None:
        if id_field:
            spec.compiled(id_field)
        self.counts: Counter[str] = Counter()
        self._store, self._remark = store, remark
        self._match, self._id_field, self._system, self._source = match, id_field, system, source
        self._batch: list[_Incoming] = []
        self._batch_bytes, self._batch_records = 0, _WHILE_SERVED if store.is_served() else _BATCH_RECORDS
        self._without_id: list[_Incoming] = []
        self._barcodes: set[str] = set()
        self._item_remarks: Counter[str] = Counter()

    def load(
        self, name: str, file: streams.Source, *, encoding: str | None = None, strict: bool = False
    ) -> None:
        lost = set()

        def report(problem: marc.Problem) -> None:
            self._remark(f"{name}: {problem}")
            if problem.lost and problem.record not in lost:
                lost.add(problem.record)
                self.counts["refused"] += 1

        try:
            records = marc.read(file, encoding=encoding, strict=strict, on_problem=report)
            for number, record in enumerate(records, 1):
                self._take(f"{name}: record {number + len(lost)}", record)
        finally:
            self._flush()

    def finish(self) -> None:
        """Save the records that state no id. They come last, so that they cannot take another's."""
        for text, number in self._item_remarks.items():
            self._remark(f"{number:,} item{'s' * (number > 1)}: {text}")
        if self._without_id:
            number = len(self._without_id)
            self._remark(f"{number:,} records have no number in {self._id_field}, and get new ids")
        for at in range(0, len(self._without_id), self._batch_records):
            self._batch = self._without_id[at : at + self._batch_records]
            self._flush()

    def _take(self, place: str, record: marc.Record) -> None:
        stated = record.value(self._id_field).strip() if self._id_field else ""
        stated_id = whole_number(stated)
        exported_id = record_ids.pop_id(record)
        prepared = record_rows.prepare(record, stated_id or None)._replace(exported_id=exported_id)
        incoming = _Incoming(place, prepared, self._items(place, record))
        if self._id_field and not stated_id:
            self._without_id.append(incoming)
            return
        self._batch.append(incoming)
        self._batch_bytes += len(incoming.prepared.values["marc"])
        if len(self._batch) >= self._batch_records or self._batch_bytes >= _BATCH_BYTES:
            self._flush()

    def _items(self, place: str, record: marc.Record) -> list[embedded.Item]:
        if not self._system or record.kind != "bibliographic":
            return []
        found = []
        for item in embedded.items_of(record, self._system, lambda text: self._remark(f"{place}: {text}")):
            if item["barcode"] in self._barcodes:
                self._remark(f"{place}: the barcode {item['barcode']} came before, and stays with the first")
            else:
                self._barcodes.add(item["barcode"])
                self._item_remarks.update(items.adapt(item))
                found.append(item)
        return found

    def _flush(self) -> None:
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        if not batch:
            return
        with self._store.writing(bulk=True) as db:
            prepared = [incoming.prepared for incoming in batch]
            outcomes = record_writer.save(db, prepared, match=self._match, source=self._source)
            found = [
                item | {"record": outcome.id}
                for incoming, outcome in zip(batch, outcomes, strict=True)
                for item in incoming.items
                if outcome.id and not incoming.prepared.is_deletion
            ]
            if found:
                self._store_items(db, found)
        for incoming, outcome in zip(batch, outcomes, strict=True):
            self.counts[outcome.outcome] += 1
            if outcome.reason:
                self._remark(f"{incoming.place}: not loaded: {outcome.reason}")
            elif incoming.prepared.is_deletion and outcome.outcome == "added":
                self._remark(f"{incoming.place}: its leader says deleted, so it is kept out of the catalogue")

    def _store_items(self, db: Connection, found: list[embedded.Item]) -> None:
        known = rows.everything(db, tables.libraries)
        codes = {row.code.casefold() for row in known}
        parents = {row.parent_id for row in known}
        tops = [row.id for row in known if row.id in parents and not row.parent_id]
        free = count(rows.next_id(db, tables.libraries))
        for code in (
            code for item in found for code in (item["library"], item.get("current_library")) if code
        ):
            if code.casefold() not in codes:
                codes.add(code.casefold())
                parent = tops[0] if len(tops) == 1 else None  # a consortium, whose time zone it then has
                rows.add(db, tables.libraries, id=next(free), code=code, name=code, parent_id=parent)
                self.counts["libraries added"] += 1
        job = Job(db, "")
        items.load(job, [Entry(number, item) for number, item in enumerate(found)])
        self.counts.update({f"items {what}": number for what, number in job.counts._asdict().items()})
