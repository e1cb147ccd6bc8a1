"""A record's copies as the public sees them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from shelfwire.catalog.normalisers import shelf_key
from shelfwire.catalog.scope import Scope
from shelfwire.circulation import ItemStatus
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
    """As Evergreen spells it."""
    return _STATUS_NAMES.get(status) or status.name.replace("_", " ").capitalize()


class Availability(NamedTuple):
    copies: int = 0
    available: int = 0
    is_holdable: bool = False
    call_number: str = ""


def availability(tallies: Iterable[Row], scope: Scope) -> Availability:
    """`tallies` may be those of several editions."""
    visible = [(tally, ItemStatus(tally.status)) for tally in tallies if ItemStatus(tally.status).is_visible]
    near = [(tally, status) for tally, status in visible if tally.library_id in scope.members]
    return Availability(
        sum(tally.copies for tally, _ in near),
        sum(tally.copies for tally, status in near if status.is_available),
        any(status.is_holdable for _, status in visible),
        min(filter(None, (tally.call_number for tally, _ in near)), key=shelf_key, default=""),
    )


def tallies_by_record(db: Connection, record_ids: Collection[int]) -> defaultdict[int, list[Row]]:
    found = defaultdict(list)
    for tally in copies.tallies(db, record_ids):
        found[tally.record_id].append(tally)
    return found


class Copy:
    def __init__(self, row: Row, scope: Scope) -> None:
        self.row = row
        self.status = ItemStatus(row.status)
        self.status_name = status_name(self.status)
        self.library = scope.libraries.by_id[row.library_id]
        self.is_in_scope = row.library_id in scope.members
        self.due: datetime | None = row.due and scope.libraries.local(row.lender_id, row.due)
        self.call_number = " ".join(
            filter(None, [row.call_number_prefix, row.call_number, row.call_number_suffix])
        )


def copies_by_record(
    db: Connection, record_ids: Collection[int], scope: Scope
) -> defaultdict[int, list[Copy]]:
    """Those in scope first, then by library and shelf order, and the available before the others."""
    found = defaultdict(list)
    for copy in sorted(
        (
            Copy(row, scope)
            for row in copies.visible(db, record_ids)
            if row.library_id in scope.libraries.by_id
        ),
        key=lambda one: (
            not one.is_in_scope,
            one.library.name,
            shelf_key(one.row.call_number),
            not one.status.is_available,
            one.row.barcode,
        ),
    ):
        found[copy.row.record_id].append(copy)
    return found
