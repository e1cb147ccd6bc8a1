"""Load one table, whole or not at all."""

from collections.abc import Callable
from typing import NamedTuple

from shelfwire import passwords, streams
from shelfwire.loading import dates, sheets, table
from shelfwire.loading.tables import fees, holds, items, journals, libraries, loans, patrons
from shelfwire.loading.tables.job import Counts, Job
from shelfwire.store import Store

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
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Outcome:
    kind = TABLES[name]
    readings = sheets.readings(source, encoding)
    if getattr(kind, "HEADER_IS_OPTIONAL", False):
        readings = table.with_header(readings, kind.COLUMNS)
    found = table.read(readings, name, kind.COLUMNS, kind.KEYS, date_order)

    def attempt(*, keep: bool) -> Outcome:
        with store.writing(bulk=True) as db:
            job = Job(db, default_zone, found.faults)
            kind.load(job, found.entries)
            keep = keep and (skip_bad or not job.faults)
            if not keep:
                db.rollback()
        return Outcome(keep, job.counts, sorted(job.faults, key=lambda fault: fault.row), found.remarks)

    with_pins = [entry.values for entry in found.entries if entry.values.get("pin")]
    if with_pins:
        # Hashing can take minutes. So report bad rows first, and hold no lock meanwhile.
        for values in with_pins:
            values["pin_hash"] = "to come"
        trial = attempt(keep=False)
        if dry_run or (trial.faults and not skip_bad):
            return trial
        pins = list(dict.fromkeys((values.get("barcode"), values["pin"]) for values in with_pins))
        hashes = {}
        for key, pin_hash in zip(pins, passwords.all_hashed(pin for _, pin in pins), strict=True):
            hashes[key] = pin_hash
            progress(len(hashes), len(pins))
        for values in with_pins:
            values["pin_hash"] = hashes[values.get("barcode"), values["pin"]]
    return attempt(keep=not dry_run)
