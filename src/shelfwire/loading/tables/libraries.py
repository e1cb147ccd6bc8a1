"""The libraries table."""

from collections.abc import Iterable
from itertools import count

from shelfwire.config.lending import time_zone
from shelfwire.loading import cells
from shelfwire.loading.sheets import Cell
from shelfwire.loading.table import Column, Entry
from shelfwire.loading.tables.job import Job, picked
from shelfwire.store import rows, tables


def _zone(cell: Cell) -> str:
    time_zone(cells.text(cell))
    return cells.text(cell)


KEYS = ["code"]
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
    ids = _ids(job, entries)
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
    job.store(
        tables.libraries,
        ((None, picked(entry, "code name timezone") | {"id": id}) for id, entry in new.items()),
    )
    # A parent may stand below its child in the file, so the links come once all rows are there.
    if not job.is_a_trial:
        rows.change_many(job.db, tables.libraries, ((id, {"parent_id": parents.get(id)}) for id in new))
    job.store(
        tables.libraries,
        (
            (known.by_id[id], picked(entry, "name timezone") | {"parent_id": parents[id]})
            for id, entry in good.items()
            if id not in new
        ),
    )


def _ids(job: Job, entries: list[Entry]) -> dict[str, int]:
    owners = {id: row.code for id, row in job.libraries.by_id.items()}
    asked = {entry.values.get("id") for entry in entries}
    free = (id for id in count(max(owners, default=0) + 1) if id not in asked)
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
    return {id: fault for id in ids if (fault := _fault(id, parents, present))}


def _fault(id: int, parents: dict[int, int | None], present: set[int]) -> str:
    if parents.get(id) and parents[id] not in present:
        return "the parent's own row is bad"
    above = parents.get(id)
    for _ in parents:
        if above is None or above == id:
            break
        above = parents.get(above)
    return "it would be its own ancestor" if above == id else ""
