"""The closures table: the days on which a library, and those below it, are closed."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.lines import Cell
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, rows, tables

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# Each name and its plural, cut off anywhere after two letters; and the numbers of ISO 8601, Koha and cron.
_SPELLINGS = {f"{name}s".lower()[:end]: day for day, name in enumerate(WEEKDAYS) for end in range(2, 11)}
_SPELLINGS |= {"weds": 2} | {str(number): (number - 1) % 7 for number in range(8)}


def _weekday(cell: Cell) -> str:
    """Return the weekday as a key of `_SPELLINGS`."""
    written = cells.text(cell)
    spelling = written.casefold().removesuffix(".0").removesuffix(".").removeprefix("every ")
    if written and spelling not in _SPELLINGS:
        raise ValueError(
            f"{written!r} is not a weekday such as Sunday or Sun; give each day a row of its own"
        )
    return spelling


KEYS = ["library"]
KEPT_TOGETHER = "library"
COLUMNS = {
    "library": Column(cells.identifier, "branch branchcode librarycode", "code shortname"),
    "from": Column("date", "start startdate fromdate firstday closestart", "date"),
    "until": Column("date", "to end enddate todate untildate lastday through closeend"),
    "weekday": Column(_weekday, "dayofweek dayoftheweek"),
    "note": Column(also="notes", failing_those="reason title description"),
}


class _Closure(NamedTuple):
    """The columns that tell one closure from another."""

    library_id: int
    first_day: date | None
    last_day: date | None
    weekday: int | None


def adapt(values: dict[str, Any]) -> Iterator[str]:
    """Yield a remark on a weekday's number, since systems differ in where they start to count."""
    if values.get("weekday", "").isdigit():
        yield "weekdays are read as 1 for Monday to 6 for Saturday, and 7 or 0 for Sunday"


def load(job: Job, entries: list[Entry]) -> None:
    notes: dict[_Closure, list[str]] = defaultdict(list)  # two holidays may fall on one day
    for entry in entries:
        if closure := _closure(job, entry):
            notes[closure] += [entry.values["note"]] if "note" in entry.values else []
    found = rows.having(job.db, tables.closures.c.library_id, (closure.library_id for closure in notes))
    stored = {_Closure(row.library_id, row.first_day, row.last_day, row.weekday): row for row in found}
    wanted: list[tuple[Row | None, dict[str, Any]]] = []
    for closure, given in notes.items():
        row, note = stored.get(closure), "; ".join(dict.fromkeys(filter(None, given)))
        if row:
            wanted.append((row, {"note": note} if given else {}))
        else:
            wanted.append((None, closure._asdict() | {"note": note, "source": ""}))
    job.store(tables.closures, wanted)


def _closure(job: Job, entry: Entry) -> _Closure | None:
    """Return the row's closure, or reject the row."""
    job.require(entry, "library")
    library_id = job.library_id(entry, "library")
    first, last, weekday = (entry.values.get(column) for column in ("from", "until", "weekday"))
    if weekday and (first or last):
        job.reject(entry, "weekday", "a row has either dates or a weekday, not both")
    elif first and last and last < first:
        job.reject(entry, "until", f"{last} is before the first day, {first}")
    elif not (first or weekday) and not job.faults.of(entry).keys() & {"from", "weekday"}:
        job.reject(entry, "from", "a closure needs a first day, or else a weekday")
    if library_id is None or not job.is_good(entry):
        return None
    return _Closure(library_id, first, last or first, _SPELLINGS[weekday] if weekday else None)
