"""The rows that the lending rules work on.

`select_row` writes each query's columns from these fields, so the two cannot differ in name or order. A test
compares each field's type with its column's, None included. A field costs time in every lookup, so a row has
only those that a rule reads.
"""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from msgspec import Struct

from shelfwire.circulation import Patron


def select_row(row: type[Struct], table: sa.Table, **others: Any) -> sa.Select[Any]:
    """Select a column for each of the row's fields: the one in `others`, or else the table's of that name.

    A field that holds a row of its own is given a list of that row's columns.
    """
    columns = []
    for name in row.__struct_fields__:
        source = others[name] if name in others else table.c[name]
        if isinstance(source, list):
            columns += [column.label(f"{name}_{column.name}") for column in source]
        else:
            columns.append(source.label(name))
    return sa.select(*columns)


class _Row(Struct, frozen=True, gc=False):
    pass


class PatronRow(_Row, frozen=True):
    """A patron, with the state of their card."""

    id: int
    library_id: int
    pin_hash: str | None
    failures: int
    block: str | None
    blocked_until: date | None
    device_block: str | None
    card_retained: bool
    may_have_loans: bool
    may_have_holds: bool
    may_have_fees: bool
    details: Patron  # without the library's code


class LoanTerms(_Row, frozen=True):
    """Says who has borrowed an item, from which library, and until when."""

    patron_id: int
    library_id: int
    due: datetime
    renewals: int
    recalled_at: datetime | None


class LoanRow(LoanTerms, frozen=True):
    """A loan, open or ended."""

    id: int
    lent_at: datetime
    renewed_at: datetime | None
    returned_at: datetime | None
    changed_at: datetime | None
    previous_due: datetime | None


class ListedLoanRow(LoanTerms, frozen=True):
    """An open loan, with as much of its item as a patron's list shows."""

    item_id: int
    record_id: int
    barcode: str
    type: str
    part: str
    location: str | None
    title: str
    return_by: datetime | None
    renewable: bool
    is_lendable: bool


class CopyRow(_Row, frozen=True):
    """As much of an item as decides whether it could fill a hold."""

    id: int
    record_id: int
    library_id: int
    type: str
    part: str
    location: str | None
    status: int
    # By its own flags and its location's. Its status and the lending rules have their say as well.
    is_lendable: bool
    is_holdable: bool
    is_public: bool


class ItemRow(CopyRow, frozen=True):
    """An item, with its title and its open loan."""

    barcode: str
    title: str
    author: str
    seen_at_id: int | None
    destination_id: int | None
    status_name: str
    withdrawn_at: datetime | None
    collection: str
    price: Decimal | None
    call_number_prefix: str
    call_number: str
    call_number_suffix: str
    properties: str
    created_by: str
    return_by: datetime | None
    renewable: bool
    handled_at: datetime | None
    holds_waiting: int
    held_until: datetime | None
    may_be_captured: bool
    loan: LoanRow | None


class HoldRow(_Row, frozen=True):
    """A hold, as its own table has it."""

    id: int
    patron_id: int
    record_id: int
    item_id: int | None
    part: str
    pickup_id: int
    status: str
    captured_id: int | None
    placed_at: datetime
    expires_at: datetime | None
    ready_at: datetime | None
    shelf_until: datetime | None


class ListedHoldRow(HoldRow, frozen=True):
    """A hold, with its title, its patron, its place in the queue, and any partner's request behind it."""

    title: str
    barcode: str  # of the copy set aside or asked for, or else of any copy that would do
    narrowed_part: str  # that of the copy set aside or asked for, or else the hold's own
    card: str
    home_id: int  # the patron's library
    position: int
    account: str | None
    reference: str | None
    agency: str | None


class FeeRow(_Row, frozen=True):
    """A fee, with the item that it is for, if any."""

    id: int
    patron_id: int
    type: str
    note: str
    owed: Decimal
    charged_at: datetime
    barcode: str | None
    title: str | None
    author: str | None
    record_id: int | None


class PaymentRow(_Row, frozen=True):
    """As much of a payment as shows whether another repeats it."""

    account: str
    amount: Decimal
    fee: str
    method: str


class RequestRow(_Row, frozen=True):
    """A partner's id for a hold or an arrival."""

    id: int
    kind: str
    agency: str
    item_id: int | None
    made_at: datetime
