"""Makes the catalogue agree with a library system's whole export of MARC records.

The files are read once, and nothing is written until all is known. A record whose bytes were seen before is
not even parsed. The others wait in a temporary file. Each stored record stands for at most one of the
export's: one that is the same, or else one that shares its number. Those that stand for none have left.
"""

import pickle
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from shelfwire._support import streams
from shelfwire.errors import LoadError
from shelfwire.loading.incoming import Incoming, RecordReader, came_before
from shelfwire.loading.matching import Matcher
from shelfwire.loading.record_identity import Identifier, Verdict
from shelfwire.loading.records import RecordSaver, batches, libraries_of
from shelfwire.loading.tables.job import NEW, Job
from shelfwire.loading.withdrawal import Sync, Withdrawal
from shelfwire.store import Connection, Store, record_imports, records, rows, tables

_ID_FIELDS = {"koha": "999c", "evergreen": "901c"}


class _Withdrawals(NamedTuple):
    items: Withdrawal
    records: list[Withdrawal]  # for each kind that the export has


class RecordSync:
    """Syncs MARC files: call `load` for each, then `finish`. `counts` has records' and items' outcomes."""

    def __init__(
        self,
        store: Store,
        remark: Callable[[str], object],
        sync: Sync,
        *,
        match: str | None = None,
        id_field: str | None = None,
        system: str | None = None,
        source: str = "",
        is_dry_run: bool = False,
    ) -> None:
        self._store, self._remark, self._sync, self._is_dry_run = store, remark, sync, is_dry_run
        self._source, self._id_field, self._has_items = source, id_field, bool(system)
        self._passed_over: set[int] = set()
        matcher = Matcher(match or id_field or _ID_FIELDS.get(system or "", "001"), self._passed_over)
        self._reader = RecordReader(remark, matcher, id_field, system)
        self._saver = RecordSaver(store, remark, source, has_items=self._has_items, sync=sync)
        self.counts = self._saver.counts
        self._identifier = Identifier(matcher, source, self._passed_over)
        self._waiting = tempfile.TemporaryFile()  # noqa: SIM115
        self._kinds: set[str] = set()
        self._read = 0
        self._has_other_ids = False
        self._verdicts: list[Verdict] = []
        self._in_other_records: set[str] = (
            set()
        )  # barcodes that came before, in records that were passed over
        with store.snapshot() as db:
            self._known = {row[0]: row[1:] for row in record_imports.unchanged(db, source)}

    def load(
        self, name: str, file: streams.Source, *, encoding: str | None = None, strict: bool = False
    ) -> None:
        """Read a file, and raise LoadError if it has no record: an export may come in several files."""
        found, before = self._reader.read(name, file, encoding, strict, self._passes_over), self._read
        # A record that the export marks as deleted has left, like one that it lacks.
        for batch in batches(incoming for incoming in found if not incoming.prepared.is_deletion):
            self._kinds.update(incoming.prepared.kind for incoming in batch)
            self._read += len(batch)
            pickle.dump(batch, self._waiting)
        if self._read == before:
            raise LoadError("there are no records in it, as after a failed export")

    def _passes_over(self, fingerprint: int) -> bool:
        if known := self._known.pop(fingerprint, None):
            self._passed_over.add(known[0])
            self._read += 1
            self.counts["unchanged"] += 1
            self.counts["items unchanged"] += known[1]
        return bool(known)

    def _batches(self) -> Iterator[list[Incoming]]:
        self._waiting.seek(0)
        while self._waiting.peek(1):
            yield pickle.load(self._waiting)

    def finish(self) -> None:
        """Decide every change, raise LoadError if the export cannot be trusted, and then make the changes."""
        self._reader.finish()
        self._known.clear()
        self._kinds |= {"bibliographic"} if self._passed_over else set()
        with self._waiting:
            with self._store.snapshot() as db:
                self._verdicts = self._identifier.identify(db, self._batches)
                leaving = self._withdrawals(db)
            for withdrawal in [*leaving.records, leaving.items]:
                withdrawal.check_limit()
            (self._list_changes if self._is_dry_run else self._write)(leaving)
        self.counts["refused"] += self._reader.refused
        self.counts.update({"items withdrawn": leaving.items.withdrawn, "items kept": leaving.items.kept})
        for withdrawal in leaving.records:
            self.counts.update(withdrawn=withdrawal.withdrawn, kept=withdrawal.kept)

    def _withdrawals(self, db: Connection) -> _Withdrawals:
        """Work out what has left. If a record could not be read, there is no telling, and nothing has."""
        if is_unsure := self._reader.refused > 0:
            self._remark(
                "nothing is withdrawn, since a record that cannot be read may be any of the stored ones"
            )
        of_records = [
            Withdrawal(
                db, table.name, self._source, self._sync, self._identifier.claimed(kind), is_unsure=is_unsure
            )
            for kind, table in records.TABLES.items()
            if kind in self._kinds
        ]
        of_catalogue = of_records[0] if "bibliographic" in self._kinds else None
        absent_records = of_catalogue.absent if of_catalogue else set()
        named = self._named_items(db, absent_records)
        of_items = Withdrawal(db, "items", self._source, self._sync, named, is_unsure=is_unsure)
        of_items.decide(db)
        for withdrawal in of_records:
            is_catalogue = withdrawal is of_catalogue
            withdrawal.decide(
                db, _with_items(db, absent_records, named, of_items.leaving) if is_catalogue else ()
            )
        return _Withdrawals(of_items, of_records)

    def _named_items(self, db: Connection, absent_records: Container[int]) -> set[int]:
        """Return the items that the export has. If it embeds none, they are those whose records it has."""
        named, has_items = set(), self._has_items and "bibliographic" in self._kinds
        for id, barcode, record_id, came_with in record_imports.current_items(db):
            is_read = barcode in self._reader.barcodes
            if is_read and came_with in self._passed_over:
                self._in_other_records.add(barcode)
            if (is_read or came_with in self._passed_over) if has_items else record_id not in absent_records:
                named.add(id)
        return named

    def _accepted(self) -> Iterator[tuple[Incoming, Verdict]]:
        """Yield the waiting records with their verdicts, and remark on those that are refused."""
        found = (incoming for batch in self._batches() for incoming in batch)
        for incoming, verdict in zip(found, self._verdicts, strict=True):
            if verdict.refusal:
                self.counts["refused"] += 1
                self._remark(f"{incoming.place}: not loaded: {verdict.refusal}")
                continue
            if verdict.id and incoming.prepared.stated_id and verdict.id != incoming.prepared.stated_id:
                self._remark_on_id(incoming, verdict.id)
                incoming = incoming._replace(fingerprint=None)  # so that the next sync says it again
            for item in [item for item in incoming.items if item["barcode"] in self._in_other_records]:
                self._remark(f"{incoming.place}: {came_before(item)}")
                incoming.items.remove(item)
                incoming = incoming._replace(fingerprint=None)
            yield incoming._replace(prepared=incoming.prepared._replace(replaces=verdict.id)), verdict

    def _remark_on_id(self, incoming: Incoming, id: int) -> None:
        """Say, once, that the store's ids are not the export's."""
        if not self._has_other_ids:
            self._remark(
                f"{incoming.place}: it keeps the id {id}, though its {self._id_field} is "
                f"{incoming.prepared.stated_id}, and others may differ too; a table that names records by "
                f"{self._id_field} would name the wrong ones"
            )
        self._has_other_ids = True

    def _write(self, leaving: _Withdrawals) -> None:
        without_id: list[Incoming] = []

        def in_order() -> Iterator[Incoming]:
            for incoming, verdict in self._accepted():
                if self._id_field and not (verdict.id or incoming.prepared.stated_id):
                    without_id.append(incoming)  # last, so that it cannot take another's id
                else:
                    yield incoming
            yield from without_id

        for id in (verdict.id for verdict in self._verdicts if verdict.displaces):
            with self._store.writing(bulk=True) as db:
                new_id = records.move_aside(db, id, datetime.now(UTC))
            self._remark(f"record {id} is now record {new_id}, since the export needs its id")
        self._saver.save(in_order())
        now = datetime.now(UTC)
        leaving.items.carry_out(self._store, now)
        for withdrawal in leaving.records:
            is_catalogue = withdrawal.table == tables.records.name
            withdrawal.carry_out(self._store, now, _with_items if is_catalogue else lambda db, ids: ())

    def _list_changes(self, leaving: _Withdrawals) -> None:
        new_libraries: set[str] = set()
        with self._store.snapshot() as db:
            for batch in batches(map(self._listed, self._accepted())):
                job = Job(db, "", is_dry_run=True, source=self._source, sync=self._sync)
                found = [
                    item | {"record": new.prepared.replaces or NEW} for new in batch for item in new.items
                ]
                for code in (code for item in found for code in libraries_of(item)):
                    if job.libraries.id(code) is None:
                        job.new_libraries.add(code)
                        new_libraries.add(code.casefold())
                self._saver.load_items(job, found)
        self.counts["libraries added"] = len(new_libraries)
        for withdrawal in [leaving.items, *leaving.records]:
            withdrawal.list_only()

    def _listed(self, judged: tuple[Incoming, Verdict]) -> Incoming:
        incoming, verdict = judged
        if verdict.displaces:
            self._sync.list_change(f"give record {verdict.id} a new id, since the export needs this one")
        outcome = "unchanged" if verdict.is_same else "replaced" if verdict.id else "added"
        self.counts[outcome] += 1
        if not verdict.is_same:
            what = f"replace record {verdict.id}" if verdict.id else "add a record"
            self._sync.list_change(f"{what} ({incoming.prepared.values['title']})")
        return incoming


def _with_items(
    db: Connection, record_ids: Iterable[int], moving: Container[int] = (), leaving: Container[int] = ()
) -> set[int]:
    """Return those of the records that have an item which stays with them."""
    found = rows.having(db, tables.items.c.record_id, record_ids, "id", "record_id", "withdrawn_at")
    return {row.record_id for row in found if not (row.withdrawn_at or row.id in moving or row.id in leaving)}
