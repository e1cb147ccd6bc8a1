"""The libraries table."""

from collections.abc import Iterable
from itertools import count

from shelfwire.config.lending import time_zone
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.lines import Cell
from shelfwire.loading.tables.job import Job, picked
from shelfwire.store import rows, tables


def _zone(cell: Cell) -> str:
    time_zone(cells.text(cell))
    return cells.text(cell)


KEYS = ["code"]
KNOWN_BY = "code"
MOST_ROWS = 20_000  # they are loaded all at once, since a parent may stand anywhere
COLUMNS = {
    "code": Column(cells.identifier, "shortname librarycode branchcode"),
    "name": Column(also="libraryname branchname"),
    "id": Column(cells.whole_number),
    "parent": Column(cells.identifier, "parentcode"),
    "timezone": Column(_zone),
}


def load(job: Job, entries: list[Entry]) -> None:
    known = job.libraries
    entries = [entry for entry in job.distinct(entries, "code", any_case=True) if entry.values.get("code")]
    renamed = _renamed(job, entries)
    ids = _ids(job, entries, renamed)
    parents = {id: row.parent_id for id, row in known.by_id.items()}
    for entry in entries:
        id, parent = ids[entry.values["code"].casefold()], entry.values.get("parent")
        job.require(entry, "name", is_new=id not in known.by_id)
        parent_id = ids.get(parent.casefold()) or known.id(parent) if parent else None
        if parent and parent_id is None:
            job.reject(entry, "parent", f"there is no library {parent}, here or in the store")
        elif parent is not None and job.is_good(entry):
            parents[id] = parent_id
    good = {ids[entry.values["code"].casefold()]: entry for entry in entries if job.is_good(entry)}
    # Rejecting a row restores its old parent or takes a parent away, so go round until all is sound.
    while faulty := _faults(good, parents, {*good, *known.by_id}):
        for id, fault in faulty.items():
            job.reject(good.pop(id), "parent", fault)
            parents[id] = known.by_id[id].parent_id if id in known.by_id else None

    new = {id: entry for id, entry in good.items() if id not in known.by_id}
    added = ((None, picked(entry, "code name timezone") | {"id": id}) for id, entry in new.items())
    job.store(tables.libraries, added)
    # A parent may stand below its child in the file, so the links come once all rows are there.
    if not job.is_dry_run:
        rows.change_many(job.db, tables.libraries, ((id, {"parent_id": parents.get(id)}) for id in new))
    old = {id: entry for id, entry in good.items() if id not in new}
    values = {id: picked(entry, "name timezone") | {"parent_id": parents[id]} for id, entry in old.items()}
    for id in sorted(renamed & old.keys()):
        was, code = known.by_id[id].code, old[id].values["code"]
        values[id]["code"] = code
        job.remarks.append(f"{was} is now {code}, for its accounts too; change it in settings and devices")
        if not job.is_dry_run:
            accounts = rows.everything(job.db, tables.accounts, "id", "library")
            theirs = (row.id for row in accounts if (row.library or "").casefold() == was.casefold())
            rows.change_many(job.db, tables.accounts, ((account, {"library": code}) for account in theirs))
    job.store(tables.libraries, ((known.by_id[id], values[id]) for id in values))


def _renamed(job: Job, entries: list[Entry]) -> set[int]:
    """Return the ids that a sync gives new codes: their source's file has the id, and not the old code."""
    known, codes = job.libraries, {entry.values["code"].casefold() for entry in entries}
    asked = (entry.values.get("id") for entry in entries if known.id(entry.values["code"]) is None)
    found = (known.by_id[id] for id in asked if id in known.by_id and job.sync and job.source)
    return {row.id for row in found if row.source == job.source and row.code.casefold() not in codes}


def _ids(job: Job, entries: list[Entry], renamed: set[int]) -> dict[str, int]:
    owners = {id: row.code for id, row in job.libraries.by_id.items()}
    asked = {entry.values.get("id") for entry in entries}
    free = (id for id in count(max(owners, default=0) + 1) if id not in asked)
    owners = {id: code for id, code in owners.items() if id not in renamed}
    ids = {}
    for entry in entries:
        code, wanted = entry.values["code"], entry.values.get("id")
        id = job.libraries.id(code)
        if wanted and id and wanted != id:
            job.reject(entry, "id", f"{code} has the id {id}, which cannot change")
        elif wanted and not id and wanted in owners:
            job.reject(entry, "id", f"{wanted} is the id of {owners[wanted]}")
        else:
            id = id or wanted
        ids[code.casefold()] = id = id or next(free)
        owners[id] = code
    return ids


def _faults(ids: Iterable[int], parents: dict[int, int | None], present: set[int]) -> dict[int, str]:
    circular = _in_circles(parents)
    return {
        id: "it would be its own ancestor" if id in circular else "the parent's own row is bad"
        for id in ids
        if id in circular or (parents.get(id) and parents[id] not in present)
    }


def _in_circles(parents: dict[int, int | None]) -> set[int]:
    """Return the libraries that are their own ancestors, visiting each once."""
    reached_from: dict[int, int] = {}
    circular: set[int] = set()
    for start in parents:
        id: int | None = start
        while id is not None and id not in reached_from:
            reached_from[id] = start
            id = parents.get(id)
        while id is not None and reached_from[id] == start and id not in circular:
            circular.add(id)
            id = parents[id]
    return circular
