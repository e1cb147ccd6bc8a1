"""The table of shelving locations. It also knows the columns of Evergreen's asset.copy_location.

Items make the locations that they name, with any free id. So this table may come after them, and find its ids
taken, and a location of the consortium made once for each branch. It then renumbers and joins those.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any

from shelfwire._support.numerals import whole_number
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.tables.job import Job, picked
from shelfwire.store import Row, locations, rows, tables

KEYS = ["name", "library"]
MOST_ROWS = 50_000  # they are loaded all at once, since one may want the id that another gives up
COLUMNS = {
    "id": Column(cells.whole_number, "locationid"),
    "library": Column(cells.identifier, "owninglib owninglibrary branch branchcode"),
    "name": Column(also="locationname", failing_those="location shelvinglocation"),
    "lendable": Column(cells.flag, "circulate circulating loanable"),
    "holdable": Column(cells.flag),
    "public": Column(cells.flag, "opacvisible visible"),
}
PARTS = {
    "noncirculating": Column(cells.flag, "notforloan"),
    "unholdable": Column(cells.flag),
    "hidden": Column(cells.flag, "suppressed"),
    "deleted": Column(cells.flag),
}
COLUMNS |= PARTS
_FLAGS = ("lendable", "holdable", "public")
_HIGHEST_ID = 2**31 - 1  # Evergreen's, and that of a link's copyLocation

_Key = tuple[int, str]  # the library's id, and the name without its case
_Wanted = dict[_Key, dict[str, Any]]


def adapt(values: dict[str, Any]) -> Iterator[str]:
    """Settle a row's flags, as it is read. Yield remarks to be counted."""
    cells.settle_flags(values)
    if values.get("deleted"):
        yield "a location that is marked deleted is not loaded"


def load(job: Job, entries: list[Entry]) -> None:
    stored = {(row.library_id, row.name.casefold()): row for row in rows.everything(job.db, tables.locations)}
    given = _good_rows(job, entries)
    left_alone = [key for key in given if job.leaves_alone(tables.locations, stored.get(key))]
    given = {key: values for key, values in given.items() if key not in left_alone}
    joined = _joined(job, given, stored)
    wanted = {key: row._asdict() for key, row in stored.items() if key not in joined}
    for key, values in given.items():
        wanted[key] = wanted.get(key, {"id": None} | dict.fromkeys(_FLAGS, True)) | values
        wanted[key] |= {"source": job.source} if job.source else {}
    _settle_ids(job, wanted, given, stored)

    job.count(tables.locations, ((stored.get(key), wanted[key]) for key in given))
    job.named.update(stored[key].id for key in joined)
    if not job.is_dry_run:
        locations.replace_all(job.db, job.libraries, list(wanted.values()))
        job.named = {wanted[key]["id"] for key in [*given, *left_alone]}


def _good_rows(job: Job, entries: list[Entry]) -> _Wanted:
    """Return the values of each good row. A row that contradicts an earlier one is rejected."""
    given: _Wanted = {}
    firsts: dict[_Key | int, Entry] = {}
    for entry in entries:
        if entry.values.get("deleted"):
            continue
        job.require(entry, *KEYS)
        library, name, id = _library_id(job, entry), entry.values.get("name"), entry.values.get("id")
        if id and id > _HIGHEST_ID:
            job.reject(entry, "id", f"it is above {_HIGHEST_ID:,}")
        if not (library and name and job.is_good(entry)):
            continue
        key = library, name.casefold()
        values = picked(entry, "name lendable holdable public") | {"library_id": library}
        values |= {"id": id} if id else {}
        if key in given and given[key] != values | {"name": given[key]["name"]}:
            job.reject(entry, "name", f"{name} is also in {firsts[key].place}, with other values")
        elif key not in given and id and firsts.setdefault(id, entry) is not entry:
            job.reject(entry, "id", f"{id} is also the id in {firsts[id].place}")
        elif key not in given:
            given[key], firsts[key] = values, entry
    return given


def _library_id(job: Job, entry: Entry) -> int | None:
    """Return the library with the row's code, or else with that id, which is what Evergreen's table holds."""
    code = entry.values.get("library", "")
    if job.libraries.id(code) is None and (id := whole_number(code)) in job.libraries.by_id:
        return id
    return job.library_id(entry, "library")


def _joined(job: Job, given: _Wanted, stored: dict[_Key, Row]) -> set[_Key]:
    """Return the locations that give way to a new one of the same name above them.

    They are those that the file lacks, and that nobody has given a flag.
    """
    new = {
        key
        for key, values in given.items()
        if key not in stored or values.get("id", stored[key].id) != stored[key].id
    }
    joined = {
        (library, name)
        for (library, name), row in stored.items()
        if (library, name) not in given
        and all(getattr(row, flag) for flag in _FLAGS)
        and any((above, name) in new for above in job.libraries.lineage(library)[1:])
    }
    if joined:
        job.remarks.append(f"locations joined to one of the same name in a library above: {len(joined):,}")
    return joined


def _settle_ids(job: Job, wanted: _Wanted, given: _Wanted, stored: dict[_Key, Row]) -> None:
    """Give a free id to each location that has none, or whose id the file gives to another."""
    owners = {values["id"]: key for key, values in given.items() if "id" in values}
    free = count(max([0, *owners, *(row.id for row in stored.values())]) + 1)
    moved = []
    for key, values in wanted.items():
        if values["id"] is None:
            values["id"] = next(free)
        elif owners.get(values["id"], key) != key:
            old, values["id"] = values["id"], next(free)
            moved.append(f"{values['name']} at {job.libraries.code(key[0])} from {old} to {values['id']}")
    if moved:
        listed = "; ".join(moved[:10]) + f"; and {len(moved) - 10:,} more" * (len(moved) > 10)
        job.remarks.append(f"the file gives their ids to others, so these locations are renumbered: {listed}")
