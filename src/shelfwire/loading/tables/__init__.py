"""Load one table. A bad row stops all of it. Beside a server, a long one is then written in short steps.

The file is read once, into compressed entries. Each later pass takes them a batch at a time, so memory grows
little with the table's length.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from shelfwire._support import passwords, streams
from shelfwire.errors import LoadError
from shelfwire.loading import dates, entries, sheets
from shelfwire.loading.entries import Entry, Fault, Faults, PackedEntries, TooManyBadRowsError
from shelfwire.loading.headers import Layout
from shelfwire.loading.table import TableReader
from shelfwire.loading.tables import (
    closures,
    fees,
    holds,
    items,
    journals,
    libraries,
    loans,
    locations,
    patrons,
)
from shelfwire.loading.tables.job import Counts, Job
from shelfwire.loading.withdrawal import Sync, Withdrawal
from shelfwire.store import Connection, Store

_IN_A_STEP = 200  # rows
_SAMPLE_EVERY = 10  # batches
TABLES = {
    module.__name__.rpartition(".")[2]: module
    for module in (libraries, locations, items, patrons, loans, holds, fees, closures, journals)
}
_LOADED_WHOLE = {kind: name for name, kind in TABLES.items() if hasattr(kind, "MOST_ROWS")}
_LAYOUTS = {
    name: Layout(
        name,
        kind.COLUMNS,
        kind.KEYS,
        header_is_optional=getattr(kind, "HEADER_IS_OPTIONAL", False),
        adapt=getattr(kind, "adapt", None),
    )
    for name, kind in TABLES.items()
}

_Progress = Callable[[int, int], object]


class Outcome(NamedTuple):
    """What came of loading a table."""

    stored: bool
    counts: Counts  # of the good rows, stored or not
    faults: list[Fault]
    remarks: list[str]
    withdrawn: int = 0
    kept: int = 0  # by a sync, against the file


def load_table(
    store: Store,
    name: str,
    source: streams.Source,
    *,
    default_zone: str = "",
    encoding: str | None = None,
    date_order: dates.Order | None = None,
    columns: Iterable[tuple[str, str]] = (),
    skip_bad: bool = False,
    dry_run: bool = False,
    at_once: bool = False,
    source_name: str = "",
    sync: Sync | None = None,
    progress: _Progress = lambda done, total: None,
) -> Outcome:
    """Load the table of this name from a CSV, TSV or xlsx file, and return what came of it."""
    faults = Faults(entries.MOST_SKIPPED_ROWS if skip_bad else entries.MOST_BAD_ROWS)
    layout = _LAYOUTS[name]
    others = [other for other in _LAYOUTS.values() if other is not layout]
    reader = TableReader(layout.with_names(columns), others, date_order, faults)
    load = _Load(
        store, name, partial(Job, default_zone=default_zone, source=source_name), faults, progress, sync
    )
    try:
        with sheets.opened(source, encoding, layout.is_header) as file:
            load.read(reader.entries(file))
        if reader.has_unsettled_dates:
            load.entries = PackedEntries(map(reader.with_settled_dates, load.entries))
        job, is_stored = load.run(skip_bad=skip_bad, dry_run=dry_run, at_once=at_once)
    except TooManyBadRowsError as error:
        error.remarks = reader.remarks
        raise
    outcome = Outcome(is_stored, job.counts, list(job.faults), reader.remarks + job.remarks + load.remarks)
    if not (sync and (withdrawal := load.withdrawal)):
        return outcome
    for line in job.kept:
        sync.list_kept(line)
    if dry_run:
        withdrawal.list_only()
    else:
        withdrawal.carry_out(store, job.now)
    return outcome._replace(withdrawn=withdrawal.withdrawn, kept=withdrawal.kept + len(job.kept))


class _Load:
    """The passes over one table's entries."""

    def __init__(
        self,
        store: Store,
        name: str,
        job: Callable[..., Job],
        faults: Faults,
        progress: _Progress,
        sync: Sync | None,
    ) -> None:
        self._store, self._name, self._kind, self._job, self._sync = store, name, TABLES[name], job, sync
        self.withdrawal: Withdrawal | None = None  # once a sync's file has been accepted
        self.remarks: list[str] = []
        self._faults, self._progress = faults, progress
        self._has_pins = False
        self.entries = PackedEntries()

    def read(self, found: Iterable[Entry]) -> None:
        """Keep the entries. Some are tried against the store, so that a long bad file stops early."""
        sampled, was_bad = Faults(self._faults.most_rows), False
        for number, batch in enumerate(entries.batched(found)):
            self.entries.extend(batch)
            self._has_pins = self._has_pins or any(entry.values.get("pin") for entry in batch)
            if self._kind in _LOADED_WHOLE:
                if len(self.entries) > (most := self._kind.MOST_ROWS):
                    raise LoadError(f"a table of {_LOADED_WHOLE[self._kind]} has at most {most:,} rows")
            elif len(batch) == entries.BATCH and (was_bad or number % _SAMPLE_EVERY == 0):
                was_bad = self._has_bad_rows(batch, sampled)

    def _has_bad_rows(self, batch: list[Entry], sampled: Faults) -> bool:
        before = len(sampled)
        for entry in batch:
            for column, value in entry.values.items():
                if isinstance(value, dates.Unsettled):
                    entry.values[column] = datetime.now(UTC)  # any will do here
            for column, message in self._faults.of(entry).items():
                sampled.add(entry, column, message)
        with self._store.snapshot() as db:
            self._kind.load(self._job(db, faults=sampled, is_dry_run=True, sync=self._sync and Sync()), batch)
        return len(sampled) > before

    def run(self, *, skip_bad: bool, dry_run: bool, at_once: bool) -> tuple[Job, bool]:
        """Check and write the entries. Return the job that did so, and whether they are stored."""
        store, kind, faults, sync = self._store, self._kind, self._faults, self._sync
        if sync and not (self.entries or faults):
            sync.refuse_empty(self._name)
        unreadable = {fault.column for fault in faults}
        if key := getattr(kind, "KNOWN_BY", ""):
            self.entries = entries.without_repeats(self.entries, key, faults)
        is_long = kind not in _LOADED_WHOLE and len(self.entries) > _IN_A_STEP
        is_in_steps = is_long and not at_once and store.is_served()
        if sync and kind is patrons:
            barcodes = frozenset(entry.values.get("barcode", "") for entry in self.entries)
            self._job = partial(self._job, barcodes=barcodes)
        if sync and self._has_pins:
            self.entries = PackedEntries(self._without_known_pins())
        if sync or dry_run or self._has_pins or is_in_steps or (faults and not skip_bad):
            # Hashing can take minutes, and steps cannot be taken back. So check first, with no lock.
            with store.snapshot() as db:
                trial = self._job(db, faults=faults, is_dry_run=True, sync=sync)
                for batch in self._batches(entries.BATCH):
                    for entry in batch:
                        if entry.values.get("pin"):
                            entry.values["pin_hash"] = "to come"
                    kind.load(trial, batch)
                if sync and (skip_bad or not faults):
                    self._plan_withdrawal(db, trial, sync, unreadable)
            if dry_run or (faults and not skip_bad):
                return trial, False
            if faults or self._has_pins:
                self.entries = PackedEntries(self._good_entries_with_hashes())
        if is_in_steps:
            return self._write_in_steps(), True
        with store.writing(bulk=True) as db:
            job = self._job(db, faults=faults, sync=sync)
            for batch in self._batches(entries.BATCH):
                kind.load(job, batch)
            if not (is_kept := skip_bad or not faults):
                db.rollback()
                self.withdrawal = None
            elif sync and kind is locations:  # their ids may have changed
                self._plan_withdrawal(db, job, sync, unreadable)
        return job, is_kept

    def _plan_withdrawal(self, db: Connection, job: Job, sync: Sync, unreadable: set[str]) -> None:
        """Work out what has left. A loader protects the stored rows of a bad one, if it can find them."""
        key = getattr(self._kind, "FOUND_BY", "")
        if is_unsure := not unreadable.isdisjoint(("", key)) if key else bool(self._faults):
            self.remarks = ["nothing is withdrawn, since a bad row may be any of the stored ones"]
        self.withdrawal = Withdrawal(db, self._name, job.source, sync, job.named, is_unsure=is_unsure)
        self.withdrawal.decide(db)
        self.withdrawal.check_limit()

    def _without_known_pins(self) -> Iterator[Entry]:
        for batch in self._batches(_IN_A_STEP):
            with self._store.snapshot() as db:
                patrons.drop_known_pins(self._job(db), batch)
            yield from batch

    def _batches(self, size: int) -> Iterator[list[Entry]]:
        """Yield the entries in the file's order, except for rows that their loader must see together."""
        if self._kind in _LOADED_WHOLE or len(self.entries) <= size:
            batches: Iterable[list[Entry]] = [list(self.entries)]
        elif column := getattr(self._kind, "KEPT_TOGETHER", ""):
            batches = entries.grouped(self.entries, column, size)
        else:
            batches = entries.batched(self.entries, size)
        done = 0
        for batch in batches:
            yield batch
            self._progress(done := done + len(batch), len(self.entries))

    def _good_entries_with_hashes(self) -> Iterator[Entry]:
        done = 0
        for batch in entries.batched((entry for entry in self.entries if entry not in self._faults), 200):
            with_pins = [entry.values for entry in batch if entry.values.get("pin")]
            hashes = passwords.all_hashed([values.pop("pin") for values in with_pins])
            for values, pin_hash in zip(with_pins, hashes, strict=True):
                values["pin_hash"] = pin_hash
            yield from batch
            self._progress(done := done + len(batch), len(self.entries))

    def _write_in_steps(self) -> Job:
        # Lending may make rows bad meanwhile. It is too late to stop for those.
        self._faults.most_rows += len(self.entries)
        with self._store.snapshot() as db:
            job = self._job(db, faults=self._faults, sync=self._sync)
        for step in self._batches(_IN_A_STEP):
            with self._store.writing(bulk=True) as db:
                since = time.monotonic()
                job.db, job.now = db, datetime.now(UTC)
                self._kind.load(job, step)
            time.sleep(time.monotonic() - since)  # half of the time is the server's, or its queue would grow
        return job
