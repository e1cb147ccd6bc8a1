"""A record's copies as the public sees them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from shelfwire.catalog.normalisers import shelf_key
from shelfwire.catalog.scope import Scope
from shelfwire.circulation import ItemStatus
from shelfwire.marc import Field, Record
from shelfwire.marc.field import SEPARATORS
from shelfwire.store import Connection, Row, copies

_STATUS_NAMES = {
    ItemStatus.ON_HOLDS_SHELF: "On holds shelf",
    ItemStatus.ILL: "ILL",
    ItemStatus.DISCARD_WEED: "Discard/Weed",
    ItemStatus.LONG_OVERDUE: "Long Overdue",
    ItemStatus.LOST_AND_PAID: "Lost and Paid",
    ItemStatus.CANCELED_TRANSIT: "Canceled Transit",
}


def status_name(status: ItemStatus) -> str:
    """Return the status as Evergreen spells it."""
    return _STATUS_NAMES.get(status) or status.name.replace("_", " ").capitalize()


class Availability(NamedTuple):
    """The copies in scope, summed up for a list of results."""

    copies: int = 0
    available: int = 0
    holdable_record: int | None = None  # the first with a copy that may be held, in scope if there is one
    call_number: str = ""
    is_for_library_use: bool = False  # there are copies to read, and none to borrow
    owners: tuple[str, ...] = ()  # the names of the libraries that have the copies
    on_shelf_at: tuple[str, ...] = ()  # those where one is available
    on_shelf_elsewhere: tuple[str, ...] = ()  # the same, out of scope


def _is_for_library_use(row: Row) -> bool:
    """Say whether a copy can be read in the library, but not borrowed. A made-up status may mean anything."""
    return not row.is_lendable and not row.made_up_status


def availability(copy_counts: Iterable[Row], scope: Scope) -> Availability:
    """Sum up the counts of copies, which may be those of several editions."""
    visible = [row for row in copy_counts if row.is_visible]
    near = [row for row in visible if row.library_id in scope.members]
    on_shelf = [row for row in visible if ItemStatus(row.status).is_available]

    def names(rows: Iterable[Row]) -> tuple[str, ...]:
        libraries = filter(None, map(scope.libraries.by_id.get, {row.library_id for row in rows}))
        return tuple(sorted(library.name for library in libraries))

    return Availability(
        sum(row.copies for row in near),
        sum(row.copies for row in on_shelf if row.library_id in scope.members),
        next((row.record_id for row in [*near, *visible] if row.is_holdable), None),
        min(filter(None, (row.call_number for row in near)), key=shelf_key, default=""),
        any(map(_is_for_library_use, near)) and not any(row.is_lendable for row in near),
        names(near),
        names(row for row in on_shelf if row.library_id in scope.members),
        names(row for row in on_shelf if row.library_id not in scope.members),
    )


def copy_counts_by_record(db: Connection, record_ids: Collection[int]) -> defaultdict[int, list[Row]]:
    found = defaultdict(list)
    for row in copies.tallies(db, record_ids):
        found[row.record_id].append(row)
    return found


class Copy:
    """One visible copy, with its library and status."""

    def __init__(self, row: Row, scope: Scope) -> None:
        self.row = row
        self.stats: dict[str, str] = {}  # statistical categories
        self.status = ItemStatus(row.status)
        self.status_name = row.made_up_status or status_name(self.status)
        self.is_lendable, self.is_holdable = bool(row.is_lendable), bool(row.is_holdable)
        self.is_for_library_use = _is_for_library_use(row)
        self.library = scope.libraries.by_id[row.library_id]
        self.is_in_scope = row.library_id in scope.members
        self.due: datetime | None = row.due and scope.libraries.local(row.lender_id, row.due)
        self.call_number = copies.call_number_of(row)


def copies_by_record(
    db: Connection, record_ids: Collection[int], scope: Scope
) -> defaultdict[int, list[Copy]]:
    """Return each record's copies: those in scope first, then by library, shelf order and availability."""

    def order(copy: Copy) -> tuple[bool, str, str, str, bool, str]:
        shelf, is_out = shelf_key(copy.row.call_number), not copy.status.is_available
        return (
            not copy.is_in_scope,
            copy.library.name,
            shelf,
            shelf_key(copy.row.part),
            is_out,
            copy.row.barcode,
        )

    found = defaultdict(list)
    rows = (row for row in copies.visible(db, record_ids) if row.library_id in scope.libraries.by_id)
    for copy in sorted((Copy(row, scope) for row in rows), key=order):
        found[copy.row.record_id].append(copy)
    by_id = {copy.row.id: copy for group in found.values() for copy in group}
    for stat in copies.stats(db, record_ids):
        if stat.item_id in by_id:
            by_id[stat.item_id].stats[stat.name] = stat.value
    return found


class Volume(NamedTuple):
    """One library's copies of a record under one call number."""

    id: int  # its oldest copy's
    copies: list[Copy]

    @property
    def first(self) -> Copy:
        return self.copies[0]


def volumes(record_copies: Iterable[Copy], *, anywhere: bool = False) -> list[Volume]:
    """Group the copies into volumes. Those out of scope are left out, unless `anywhere`."""
    groups = defaultdict(list)
    for copy in record_copies:
        if copy.is_in_scope or anywhere:
            row = copy.row
            call_number = row.call_number_prefix, row.call_number, row.call_number_suffix
            groups[row.record_id, row.library_id, call_number].append(copy)
    return [Volume(min(copy.row.id for copy in group), group) for group in groups.values()]


class Count(NamedTuple):
    """The number of a record's copies in one scope."""

    scope: Scope
    copies: int
    available: int


def counts(record_copies: Collection[Copy], scope: Scope) -> list[Count]:
    """Count the copies of the whole consortium, and of each library down to the scope's."""
    found = []
    for ancestor in scope.ancestry:
        near = [copy for copy in record_copies if copy.row.library_id in ancestor.members]
        found.append(Count(ancestor, len(near), sum(copy.status.is_available for copy in near)))
    return found


def with_copies(record: Record, record_copies: Iterable[Copy]) -> Record:
    """Return the record with an 852 for each copy in scope, in place of its own."""
    made = Record((field for field in record if field.tag != "852"), record.leader)
    fields = []
    for copy in record_copies:
        row, code = copy.row, copy.library.code
        subfields = {
            **{"a": row.location, "b": code, "c": row.call_number, "d": code, "g": row.barcode},
            **{"k": row.call_number_prefix, "m": row.call_number_suffix, "n": copy.status_name},
        }
        if copy.is_in_scope:
            kept = [(name, SEPARATORS.sub(" ", value)) for name, value in subfields.items() if value]
            fields.append(Field("852", "4 ", kept))
    at = next((n for n, field in enumerate(made.fields) if field.tag > "852"), len(made.fields))
    made.fields[at:at] = fields
    return made
