"""The lists that a desk works from, for `shelfwire report` and the workbench."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

from shelfwire._support import days
from shelfwire.backends.local import fees, prefetch, pulling
from shelfwire.backends.local.context import CirculationContext
from shelfwire.catalog.normalisers import shelf_key
from shelfwire.circulation import Desk
from shelfwire.config import Settings
from shelfwire.loading import sheet_writing
from shelfwire.store import Row, Store, reports, rows, tables
from shelfwire.store.copies import call_number_of
from shelfwire.store.libraries import Libraries

Value = str | int | Decimal | date | datetime | None  # times are on their library's clock
Line = dict[str, Value]  # by column
_Ids = Collection[int]

# The columns that tell of a patron, each with its word in `patron_fields`.
PATRON_COLUMNS = {"name": "name", "email": "email", "phone": "phone"}


class Report(NamedTuple):
    """One of the lists."""

    title: str
    columns: tuple[str, ...]
    lines: Callable[[CirculationContext, _Ids], Iterable[Line]]


def _item(row: Row) -> Line:
    return {
        "item": row.barcode,
        "title": row.title,
        "author": row.author,
        "location": row.location or "",
        "call_number": f"{call_number_of(row)} {row.part}".strip(),
    }


def _patron(context: CirculationContext, row: Row) -> Line:
    """Return the patron's columns, which are empty for one who is out of the desk's reach."""
    if row.card is None or not context.reaches(row.home_id):
        return dict.fromkeys(("card", *PATRON_COLUMNS), "")
    name = ", ".join(filter(None, [row.last_name, row.first_name]))
    return {"card": row.card, "name": name, "email": row.email, "phone": row.phone}


def _time(context: CirculationContext, library: int | None, moment: datetime | None) -> date | None:
    """Return the moment on the library's clock, or only its day if it is the end of one."""
    if moment is None:
        return None
    moment = context.libraries.local(library, moment).replace(microsecond=0)
    return moment.date() if days.is_end(moment) else moment


def _by(lines: Iterable[Line], *columns: str) -> list[Line]:
    return sorted(lines, key=lambda line: [str(line[column] or "").casefold() for column in columns])


def _pull(context: CirculationContext, ids: _Ids) -> Iterator[Line]:
    code = context.libraries.code

    def shelf_order(match: tuple[Row, Row]) -> tuple[object, ...]:
        copy = match[1]
        place = (code(copy.place_id), copy.location or "", copy.call_number_prefix)
        shelf = (shelf_key(copy.call_number), copy.title.casefold(), shelf_key(copy.part))
        return *map(str.casefold, place), *shelf, copy.barcode

    here = (match for match in pulling.matches(context) if match[1].place_id in ids)
    for hold, copy in sorted(here, key=shelf_order):
        placed = context.libraries.local(hold.pickup_id, hold.placed_at).date()
        wanted: Line = {"library": code(copy.place_id), "pickup": code(hold.pickup_id), "placed": placed}
        yield _item(copy) | _patron(context, hold) | wanted


def _shelf(context: CirculationContext, ids: _Ids) -> list[Line]:
    def line(hold: Row) -> Line:
        at = hold.pickup_id
        ready = hold.ready_at and context.libraries.local(at, hold.ready_at).date()
        shelf = {"library": context.libraries.code(at), "until": _time(context, at, hold.shelf_until)}
        return _item(hold) | _patron(context, hold) | shelf | {"ready": ready}

    return _by(map(line, reports.ready_holds(context.db, ids, context.now)), "library", "name", "item")


def _lapsed(context: CirculationContext, ids: _Ids) -> list[Line]:
    def line(item: Row) -> Line:
        at = item.place_id
        shelf = {"library": context.libraries.code(at), "until": _time(context, at, item.shelf_until)}
        reason = "not collected" if item.shelf_until else "cancelled"
        return _item(item) | _patron(context, item) | shelf | {"reason": reason}

    return _by(map(line, reports.unclaimed_items(context.db, ids, context.now)), "library", "name", "item")


def _overdue(context: CirculationContext, ids: _Ids) -> list[Line]:
    def line(loan: Row) -> Line:
        at = loan.library_id
        policy = context.group_policy(loan.patron_group, loan, at)
        days_late = fees.days_late(context, policy, at, loan.due, context.now)
        late: Line = {
            "library": context.libraries.code(at),
            "due": _time(context, at, loan.due),
            "days_late": days_late,
            "fine": fees.fine(policy, days_late),
        }
        return _item(loan) | _patron(context, loan) | late

    return _by(map(line, reports.overdue_loans(context.db, ids, context.now)), "library")


def _transits(context: CirculationContext, ids: _Ids) -> list[Line]:
    def line(item: Row) -> Line:
        return _item(item) | {
            "from": context.libraries.code(item.place_id),
            "to": context.libraries.code(item.destination_id),
            "sent": _time(context, item.place_id, item.handled_at),
            "reason": "hold" if item.is_for_a_hold else "return" if item.destination_id else "",
        }

    return _by(map(line, reports.transits(context.db, ids, context.now)), "to", "sent", "item")


def _conflicts(context: CirculationContext, ids: _Ids) -> Iterator[Line]:
    found = rows.everything(context.db, tables.offline_conflicts)
    patrons = rows.having(context.db, tables.patrons.c.barcode, (row.card for row in found))
    homes = {patron.barcode: patron.library_id for patron in patrons}
    for conflict in found:
        if (at := context.libraries.id(conflict.library)) in ids:
            yield conflict._asdict() | {
                "number": conflict.id,
                "happened": context.libraries.local(at, conflict.happened_at).replace(microsecond=0),
                "card": conflict.card if context.reaches(homes.get(conflict.card)) else "",
                "reason": f"the item was {conflict.reason}",
            }


def _report(title: str, columns: str, lines: Callable[[CirculationContext, _Ids], Iterable[Line]]) -> Report:
    return Report(title, tuple(columns.split()), lines)


REPORTS = {
    "pull": _report(
        "Holds to pull", "library location call_number title author item pickup card placed", _pull
    ),
    "shelf": _report("Hold shelf", "library name card title item ready until", _shelf),
    "lapsed": _report("Lapsed holds", "library name card title item until reason", _lapsed),
    "overdue": _report("Overdues", "library due days_late fine title item name card email phone", _overdue),
    "transits": _report("Transits", "from to sent reason title call_number item", _transits),
    "conflicts": _report(
        "Off-line conflicts", "number library happened event item card account reason", _conflicts
    ),
}


def run(
    store: Store,
    settings: Settings,
    name: str,
    library_code: str = "",
    *,
    desk: Desk | None = None,
    now: datetime | None = None,
) -> list[Line]:
    """Return a list's lines, for a library and those below it, or with no code for all.

    With a `desk`, the library must be within its reach, and patrons who are not stay unnamed.
    """
    report, desk = REPORTS[name], desk or Desk(account="", library="")
    with store.reading() as db:
        libraries = Libraries(rows.everything(db, tables.libraries), settings.lending.timezone)
    moment, rules = now or datetime.now(UTC), settings.lending
    with CirculationContext(
        store.snapshot(), lambda: moment, desk, libraries, rules, prefetch.NOTHING
    ) as context:
        if library_code.strip():
            ids = libraries.descendants(context.library(library_code))
        else:
            ids = frozenset(filter(context.reaches, libraries.by_id))
        return [{column: line[column] for column in report.columns} for line in report.lines(context, ids)]


def heading(column: str) -> str:
    return column.replace("_", " ").capitalize()


def as_text(value: Value) -> str:
    """Return a value as a cell shows it."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return "" if value is None else str(value)


def as_csv(name: str, lines: Iterable[Line]) -> bytes:
    """Return the lines as CSV in UTF-8, with a header. A spreadsheet takes no cell for a formula."""
    columns, file = REPORTS[name].columns, io.BytesIO()
    cells = ([as_text(line.get(column)) for column in columns] for line in lines)
    sheet_writing.write(iter([list(columns), *cells]), "csv", name, file)
    return file.getvalue()
