"""The store's tables as an import reads them: a header, and then rows of text."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

from shelfwire._support import days
from shelfwire.circulation import FeeType, ItemStatus
from shelfwire.loading import cells
from shelfwire.loading.headers import STAT
from shelfwire.loading.tables import TABLES, closures
from shelfwire.store import Connection, Row, exports, rows, tables
from shelfwire.store.libraries import Libraries

# A column that is not named here has the value that the row has under the same name.
_Rows = Iterator[tuple[Row, dict[str, Any]]]
_NEVER_WRITTEN = {"pin", "isbn", "control_number", STAT}


def _day(libraries: Libraries, library: int, moment: datetime | None) -> object:
    return moment and libraries.local(library, moment).date()


def _libraries(db: Connection, libraries: Libraries) -> _Rows:
    return ((row, {"parent": libraries.code(row.parent_id)}) for row in libraries.by_id.values())


def _locations(db: Connection, libraries: Libraries) -> _Rows:
    return ((row, {"library": libraries.code(row.library_id)}) for row in exports.whole(db, "locations"))


def _items(db: Connection, libraries: Libraries) -> _Rows:
    for _, alike in groupby(exports.items_and_stats(db), key=lambda row: row.id):
        row, *others = alike
        is_temporary = row.record_id < 0  # its record is in no export
        values = {
            "library": libraries.code(row.library_id),
            "record": None if is_temporary else row.record_id,
            "title": row.title * is_temporary,
            "author": row.author * is_temporary,
            "status": (row.status == ItemStatus.RESERVES and row.status_name)
            or cells.status_name(ItemStatus(row.status)),
            "current_library": libraries.code(None if row.seen_at_id == row.library_id else row.seen_at_id),
            "withdrawn": bool(row.withdrawn_at),
            "in_transit_to": libraries.code(row.destination_id),
        }
        yield row, values | {STAT + joined.stat: joined.value for joined in (row, *others) if joined.stat}


def _patrons(db: Connection, libraries: Libraries) -> _Rows:
    for row in exports.whole(db, "patrons"):
        if row.erased_at:
            continue
        block = None if row.block is None else row.block.strip() or "Blocked"
        values = {"group": row.patron_group, "pin_argon2": row.pin_hash, "block_reason": block}
        values |= {"lost": bool(block and row.card_retained), "withdrawn": bool(row.withdrawn_at)}
        yield row, values | {"library": libraries.code(row.library_id)}


def _loans(db: Connection, libraries: Libraries) -> _Rows:
    for row in exports.open_loans(db):
        due = libraries.local(row.library_id, row.due)
        values = {
            "item": row.barcode,
            "patron": row.card,
            "due": _day(libraries, row.library_id, row.due),
            "library": libraries.code(row.library_id),
            "recalled": _day(libraries, row.library_id, row.recalled_at),
            "times_renewed": row.renewals,
            "due_time": "" if days.is_end(due) else due.time().isoformat(),
        }
        yield row, values


def _holds(db: Connection, libraries: Libraries) -> _Rows:
    for row in exports.active_holds(db, datetime.now(UTC)):
        values = {
            "patron": row.card,
            "pickup": libraries.code(row.pickup_id),
            "record": row.record_id if row.record_id > 0 else None,
            "item": row.barcode or (row.set_aside if row.record_id < 0 else None),
            "part": row.part,
            "only_from": libraries.code(row.branch_id),
            "wanted_until": _day(libraries, row.pickup_id, row.expires_at),
            "ready_until": _day(libraries, row.pickup_id, row.shelf_until),
        }
        yield row, values


def _fees(db: Connection, libraries: Libraries) -> _Rows:
    for row in exports.unpaid_fees(db):
        name = FeeType(row.type).replace("_", " ").capitalize()
        words = row.note if cells.fee_type(row.note) == row.type else f"{name}: {row.note}".removesuffix(": ")
        values = {"type": words, "charged_utc": row.charged_at.replace(tzinfo=None).isoformat()}
        yield row, values | {"patron": row.card, "amount": row.owed, "item": row.barcode}


def _closures(db: Connection, libraries: Libraries) -> _Rows:
    for row in exports.whole(db, "closures"):
        weekday = None if row.weekday is None else closures.WEEKDAYS[row.weekday]
        when = {"from": row.first_day, "until": row.last_day, "weekday": weekday}
        yield row, when | {"library": libraries.code(row.library_id)}


def _journals(db: Connection, libraries: Libraries) -> _Rows:
    return ((row, {"id": row.code}) for row in exports.whole(db, "journals"))


_READERS: dict[str, Callable[[Connection, Libraries], _Rows]] = {
    reader.__name__.removeprefix("_"): reader
    for reader in (_libraries, _locations, _items, _patrons, _loans, _holds, _fees, _closures, _journals)
}


def lines(db: Connection, name: str, default_zone: str, left_out: set[str]) -> Iterator[list[str]]:
    """Yield the table's header and then its rows. `db` must be a snapshot."""
    left_out = left_out.union(_NEVER_WRITTEN, getattr(TABLES[name], "PARTS", ()))
    header = [column for column in TABLES[name].COLUMNS if column not in left_out]
    if STAT in TABLES[name].COLUMNS:
        header += [STAT + stat for stat in exports.stat_names(db)]
    yield header
    for row, computed in _READERS[name](db, Libraries(rows.everything(db, tables.libraries), default_zone)):
        values = (
            computed.get(column) if column in computed or column.startswith(STAT) else getattr(row, column)
            for column in header
        )
        yield list(map(_cell, values))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)
