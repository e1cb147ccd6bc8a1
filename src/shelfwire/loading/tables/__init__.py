"""Load one table. A bad row stops all of it. Beside a server, a long one is then written in short steps."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from shelfwire import passwords, streams
from shelfwire.loading import dates, sheets, table
from shelfwire.loading.tables import fees, holds, items, journals, libraries, loans, patrons
from shelfwire.loading.tables.job import Counts, Job
from shelfwire.store import Store

_IN_A_STEP = 200  # rows
TABLES = {
    module.__name__.rpartition(".")[2]: module
    for module in (libraries, items, patrons, loans, holds, fees, journals)
}


class Outcome(NamedTuple):
    stored: bool
    counts: Counts  # of the good rows, stored or not
    faults: list[table.Fault]
    remarks: list[str]


def load_table(
    store: Store,
    name: str,
    source: streams.Source,
    *,
    default_zone: str = "",
    encoding: str | None = None,
    date_order: dates.Order | None = None,
    skip_bad: bool = False,
    dry_run: bool = False,
    at_once: bool = False,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Outcome:
    kind = TABLES[name]
    readings = sheets.readings(source, encoding)
    if getattr(kind, "HEADER_IS_OPTIONAL", False):
        readings = table.with_header(readings, kind.COLUMNS)
    found = table.read(readings, name, kind.COLUMNS, kind.KEYS, date_order)

    def outcome(job: Job, *, stored: bool) -> Outcome:
        return Outcome(stored, job.counts, sorted(job.faults, key=lambda fault: fault.row), found.remarks)

    with_pins = [entry.values for entry in found.entries if entry.values.get("pin")]
    for values in with_pins:
        values["pin_hash"] = "to come"
    is_in_steps = (
        not at_once and name != "libraries" and len(found.entries) > _IN_A_STEP and store.is_served()
    )
    if dry_run or with_pins or is_in_steps:
        # Hashing can take minutes, and steps cannot be taken back. So find the bad rows first, with no lock.
        with store.snapshot() as db:
            kind.load(trial := Job(db, default_zone, found.faults, is_a_trial=True), found.entries)
        if dry_run or (trial.faults and not skip_bad):
            return outcome(trial, stored=False)
    _hash_pins(with_pins, progress)
    if is_in_steps:
        good, done = list(filter(trial.is_good, found.entries)), 0
        for step in _steps(good, getattr(kind, "KEPT_TOGETHER", "")):
            with store.writing(bulk=True) as db:
                since = time.monotonic()
                kind.load(job := Job(db, default_zone), step)
            time.sleep(time.monotonic() - since)  # half of the time is the server's, or its queue would grow
            trial.faults += job.faults  # rows that lending has made bad meanwhile
            progress(done := done + len(step), len(good))
        return outcome(trial, stored=True)
    with store.writing(bulk=True) as db:
        kind.load(job := Job(db, default_zone, found.faults), found.entries)
        if not (is_kept := skip_bad or not job.faults):
            db.rollback()
    return outcome(job, stored=is_kept)


def _hash_pins(with_pins: list[dict[str, Any]], progress: Callable[[int, int], object]) -> None:
    pins = list(dict.fromkeys((values.get("barcode"), values["pin"]) for values in with_pins))
    hashes = {}
    for key, pin_hash in zip(pins, passwords.all_hashed(pin for _, pin in pins), strict=True):
        hashes[key] = pin_hash
        progress(len(hashes), len(pins))
    for values in with_pins:
        values["pin_hash"] = hashes[values.get("barcode"), values["pin"]]


def _steps(entries: list[table.Entry], kept_together: str) -> Iterator[list[table.Entry]]:
    """In the file's order, except that rows with the same value in that column share a step."""
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.values.get(kept_together, entry.row)].append(entry)
    step: list[table.Entry] = []
    for group in groups.values():
        step += group
        if len(step) >= _IN_A_STEP:
            yield step
            step = []
    if step:
        yield step
