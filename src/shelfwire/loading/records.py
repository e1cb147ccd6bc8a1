"""Load MARC files, in short transactions so that lending goes on meanwhile."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import count

from shelfwire._support import streams
from shelfwire.errors import DecodeError
from shelfwire.loading import embedded, record_writer
from shelfwire.loading.entries import Entry
from shelfwire.loading.incoming import Incoming, RecordReader
from shelfwire.loading.matching import Matcher
from shelfwire.loading.tables import items
from shelfwire.loading.tables.job import Job
from shelfwire.loading.withdrawal import Sync
from shelfwire.store import Connection, Store, record_imports, records, rows, tables, withdrawals

_BATCH_RECORDS, _WHILE_SERVED = 1000, 50
_BATCH_BYTES = 8 * 1024 * 1024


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
        self._remark, self._id_field = remark, id_field
        self._match = Matcher(match) if match else None
        self._reader = RecordReader(remark, self._match, id_field, system)
        self._saver = RecordSaver(store, remark, source, has_items=bool(system))
        self.counts = self._saver.counts
        self._without_id: list[Incoming] = []
        self._without_match = 0

    def load(
        self, name: str, file: streams.Source, *, encoding: str | None = None, strict: bool = False
    ) -> None:
        self._saver.save(
            filter(self._is_saved_now, self._reader.read(name, file, encoding, strict)), self._match
        )

    def _is_saved_now(self, incoming: Incoming) -> bool:
        self._without_match += bool(self._match and not incoming.prepared.match_keys)
        if is_put_off := bool(self._id_field and not incoming.prepared.stated_id):
            self._without_id.append(incoming)
        return not is_put_off

    def finish(self) -> None:
        """Save the records that state no id. They come last, so that they cannot take another's."""
        self._reader.finish()
        self.counts["refused"] += self._reader.refused
        if self._match and self._without_match:
            self._remark(f"{self._without_match:,} records have no {self._match.name}, so they replace none")
        if number := len(self._without_id):
            self._remark(f"{number:,} records have no number in {self._id_field}, and get new ids")
        self._saver.save(self._without_id, self._match)


class RecordSaver:
    """Stores records with their items, a batch in each transaction, and counts what came of them."""

    def __init__(
        self,
        store: Store,
        remark: Callable[[str], object],
        source: str,
        *,
        has_items: bool,
        sync: Sync | None = None,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._store, self._remark, self._source = store, remark, source
        self._has_items, self._sync = has_items, sync

    def save(self, found: Iterable[Incoming], match: Matcher | None = None) -> None:
        for batch in batches(found, _WHILE_SERVED if self._store.is_served() else _BATCH_RECORDS):
            with self._store.writing(bulk=True) as db:
                outcomes = self._write(db, batch, match)
            for incoming, outcome in zip(batch, outcomes, strict=True):
                self.counts[outcome.outcome] += 1
                if outcome.reason:
                    self._remark(f"{incoming.place}: not loaded: {outcome.reason}")
                elif incoming.prepared.is_deletion and outcome.outcome == "added":
                    self._remark(
                        f"{incoming.place}: its leader says deleted, so it is kept out of the catalogue"
                    )

    def _write(
        self, db: Connection, batch: list[Incoming], match: Matcher | None
    ) -> list[record_writer.SaveResult]:
        prepared = [incoming.prepared for incoming in batch]
        outcomes = record_writer.save(
            db, prepared, match=match, source=self._source, restores_items=not self._has_items
        )
        saved = [
            (incoming, outcome)
            for incoming, outcome in zip(batch, outcomes, strict=True)
            if outcome.id and not incoming.prepared.is_deletion
        ]
        for kind, table in records.TABLES.items() if self._source else ():
            ids = (
                done.id for new, done in saved if done.outcome == "unchanged" and new.prepared.kind == kind
            )
            withdrawals.name_source(db, table, ids, self._source)
        fingerprints = {
            done.id: {
                "digest": new.prepared.values["digest"],
                "fingerprint": new.fingerprint,
                "item_count": len(new.items),
            }
            for new, done in saved
            if new.fingerprint
            and new.prepared.kind == "bibliographic"
            and (self._sync or done.outcome != "unchanged")
        }
        record_imports.save(db, fingerprints)
        found = [
            item | {"record": done.id, "imported_from": new.fingerprint}
            for new, done in saved
            for item in new.items
        ]
        if found:
            self._add_libraries(db, found)
            self.load_items(Job(db, "", source=self._source, sync=self._sync), found)
        return outcomes

    def load_items(self, job: Job, found: list[embedded.Item]) -> None:
        items.load(job, [Entry(number, item) for number, item in enumerate(found)])
        self.counts.update({f"items {what}": number for what, number in job.counts._asdict().items()})
        self.counts["items kept"] += len(job.kept)
        for line in job.kept:
            self._remark(line)

    def _add_libraries(self, db: Connection, found: list[embedded.Item]) -> None:
        known = rows.everything(db, tables.libraries)
        codes = {row.code.casefold() for row in known}
        parents = {row.parent_id for row in known}
        tops = [row.id for row in known if row.id in parents and not row.parent_id]
        free = count(rows.next_id(db, tables.libraries))
        for code in (code for item in found for code in libraries_of(item)):
            if code.casefold() not in codes:
                codes.add(code.casefold())
                parent = tops[0] if len(tops) == 1 else None  # a consortium, whose time zone it then has
                rows.add(db, tables.libraries, id=next(free), code=code, name=code, parent_id=parent)
                self.counts["libraries added"] += 1


def libraries_of(item: embedded.Item) -> list[str]:
    return [code for code in (item["library"], item.get("current_library")) if code]


def batches(found: Iterable[Incoming], most: int = _BATCH_RECORDS) -> Iterator[list[Incoming]]:
    """Yield the records in batches. If reading them fails, those before the fault are yielded first."""
    batch: list[Incoming] = []
    size = 0
    try:
        for incoming in found:
            batch.append(incoming)
            size += len(incoming.prepared.values["marc"])
            if len(batch) >= most or size >= _BATCH_BYTES:
                yield batch
                batch, size = [], 0
    except DecodeError:
        if batch:
            yield batch
        raise
    if batch:
        yield batch
