"""One request's view of the store: a connection, a moment and a desk."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date, datetime
from typing import Any, Self

from msgspec.structs import replace

from shelfwire import identifiers
from shelfwire._support.numerals import whole_number
from shelfwire.backends.local.prefetch import Prefetched
from shelfwire.circulation import Desk, Hold, HoldStatus, Item, ItemStatus, Loan, Reason, Reference, Refused
from shelfwire.config.lending import Lending, Policy
from shelfwire.store import Connection, Row, lending, records, rows, tables
from shelfwire.store.closed_days import Calendar
from shelfwire.store.copies import call_number_of
from shelfwire.store.lending_rows import (
    CopyRow,
    HoldRow,
    ItemRow,
    ListedHoldRow,
    ListedLoanRow,
    LoanRow,
    LoanTerms,
    PatronRow,
)
from shelfwire.store.libraries import Libraries


class CirculationContext:
    """Gives the rules one request's connection, time and desk, and reads rows within that desk's reach."""

    def __init__(
        self,
        access: AbstractContextManager[Connection],
        clock: Callable[[], datetime],
        desk: Desk,
        libraries: Libraries,
        rules: Lending,
        prefetched: Prefetched,
    ) -> None:
        self._access, self._clock, self._prefetched = access, clock, prefetched
        self.desk = desk
        self.libraries = libraries
        self.rules = rules

    def __enter__(self) -> Self:
        self.db = self._access.__enter__()
        self.now = self._clock()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._access.__exit__(*exception)

    @property
    def here(self) -> int | None:
        return desk_library(self.desk, self.libraries)

    def place_for(self, row: ItemRow | PatronRow) -> int:
        """Return the desk's library, or the row's own if the desk names none that is known.

        A broker that speaks for a whole system stands at none of its branches, so it gets the row's too.
        """
        here = self.here
        is_above = self.desk.role != "device" and self.libraries.covers(here, row.library_id)
        return row.library_id if here is None or is_above else here

    def reaches(self, *libraries: int | None) -> bool:
        return self.desk.role == "device" or any(
            reaches(self.desk, self.libraries, library) for library in libraries
        )

    def reaches_item(self, item: ItemRow) -> bool:
        return self.reaches(item.library_id, item.seen_at_id, item.destination_id) or bool(
            (borrower := self.borrower(item)) and self.reaches(borrower.library_id)
        )

    def owns(self, item: ItemRow) -> bool:
        """Say whether the desk may remove the item, or change the terms on which it came."""
        is_creator = self.desk.role == "staff" or item.created_by == self.desk.account
        return is_creator and self.reaches(item.library_id)

    def library(self, code: str) -> int:
        """Return the id of a library that this desk may add to, which by default is its own."""
        id = self.libraries.id(code) if code.strip() else self.here
        if id is None:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        if not self.reaches(id):
            raise Refused(Reason.NOT_PERMITTED)
        return id

    def patron(self, barcode: str) -> PatronRow:
        """Return the card's patron. One who is out of reach is unknown, so that cards cannot be probed."""
        barcode = barcode.strip()
        patron = self._prefetched.patrons.get(barcode) or lending.patron(self.db, barcode)
        if patron is None or not self.reaches(patron.library_id):
            raise Refused(Reason.UNKNOWN_PATRON)
        if patron.blocked_until and patron.blocked_until < self.today(patron.library_id):
            return replace(patron, block=None)
        return patron

    def locked_patron(self, barcode: str) -> PatronRow:
        lending.lock_patron(self.db, barcode.strip())
        return self.patron(barcode)

    def borrower(self, item: ItemRow) -> PatronRow | None:
        return lending.patron_by_id(self.db, item.loan.patron_id) if item.loan else None

    def future_time(self, moment: datetime | None, library: int | None) -> datetime | None:
        """Return the requested time in local time, or None if it is past or over ten years away."""
        if moment is None or not self.now.year - 1 <= moment.year <= self.now.year + 10:
            return None
        moment = self.libraries.local(library, moment)
        return moment if moment > self.now else None

    def today(self, library: int | None) -> date:
        return self.libraries.local(library, self.now).date()

    def device_time(self, moment: datetime | None) -> datetime:
        """Return a device's time, or ours if the device's is missing, absurd or in the future."""
        if moment is None or not 1970 < moment.year <= self.now.year + 1:
            return self.now
        return min(self.now, self.libraries.local(self.here, moment))

    def calendar(self, library: int) -> Calendar:
        return self.libraries.calendar(self.db, library)

    def policy(
        self, patron: PatronRow, item: CopyRow | ListedLoanRow | None = None, library: int | None = None
    ) -> Policy:
        """Return the policy at a library, which by default is the patron's own."""
        return self.group_policy(
            patron.details.group, item, patron.library_id if library is None else library
        )

    def group_policy(self, group: str, item: CopyRow | ListedLoanRow | Row | None, library: int) -> Policy:
        if not self.rules.rules:
            return self.rules
        type, location = (item.type, item.location) if item else (None, None)
        return self.rules.policy(group, type, location, self.libraries.codes(library))

    def is_hidden(self, item: ItemRow) -> bool:
        """Say whether a partner may not learn of the item. One that is out, or held, may be its business."""
        if item.is_public or self.desk.role != "partner":
            return False
        return not (item.loan or item.may_be_captured or item.status == ItemStatus.IN_TRANSIT)

    def refuse(self, reason: Reason, item: ItemRow) -> None:
        """Raise, unless this desk may override the reason."""
        if reason not in self.desk.overrides:
            raise Refused(reason, title=item.title)

    def item(self, barcode: str) -> ItemRow:
        barcode = barcode.strip()
        item = self._prefetched.items.get(barcode) or lending.item(self.db, barcode, self.now)
        if item is None:
            raise Refused(Reason.UNKNOWN_ITEM)
        return item

    def lists(self, patron: PatronRow) -> lending.Lists:
        if not (patron.may_have_loans or patron.may_have_holds or patron.may_have_fees):
            return lending.Lists([], [], [])
        prefetched = self._prefetched.lists.get(patron.id)
        return prefetched or lending.lists_of(self.db, [patron], self.now)[patron.id]

    def release(self, item: ItemRow) -> None:
        if item.may_be_captured:
            lending.release(self.db, item.id, self.now)

    def locked_item(self, barcode: str, *, or_any_loan: bool = False) -> ItemRow:
        """Lock the item's record, which covers its queue of holds as well, and return the item."""
        lending.lock_record_of(self.db, barcode.strip())
        item = self.item(barcode)
        if not ((or_any_loan and item.loan) or self.reaches_item(item)):
            raise Refused(Reason.NOT_PERMITTED)
        return item

    def record_ids(self, title: str) -> list[int]:
        """Return the records that a record id, an ISBN, an (OCoLC) number or an exact title names."""
        title = title.strip()
        id = whole_number(title)
        named = rows.having(self.db, tables.records.c.id, [id], "deleted_at") if id else []
        if id and named and not named[0].deleted_at:
            return [id]
        oclc = title.lower().startswith("(ocolc)") and identifiers.oclc(title)
        keys = [("oclc", oclc)] if oclc else [("isbn", identifiers.isbn(title))]
        for scheme, key in (*keys, ("title", records.title_key(title))):
            if key and (found := records.ids_by_key(self.db, tables.records, scheme, [key])):
                return found[key]
        raise Refused(Reason.UNKNOWN_ITEM)

    def as_item(self, item: ItemRow) -> Item:
        code, local, loan = self.libraries.code, self.libraries.local, item.loan
        status, status_name = _shown_status(item)
        is_lendable = item.is_lendable and not status_name
        return Item(
            barcode=item.barcode,
            title=item.title,
            author=item.author,
            record=public_record(item.record_id),
            library=code(item.library_id),
            current_library=code(item.seen_at_id) or code(item.library_id),
            destination=code(item.destination_id),
            location=item.location or "",
            call_number=call_number_of(item),
            type=item.type,
            status=status,
            properties=item.properties,
            due=local(loan.library_id, loan.due) if loan else None,
            recalled=local(loan.library_id, loan.recalled_at) if loan and loan.recalled_at else None,
            holds_waiting=item.holds_waiting,
            held_until=item.held_until and local(item.seen_at_id, item.held_until),
            lendable=is_lendable and self.group_policy("", item, item.library_id).lendable,
            temporary=is_temporary(item),
            status_name=status_name,
            collection=item.collection,
            price=item.price,
            part=item.part,
        )

    def as_loan(self, item: ItemRow | ListedLoanRow, loan: LoanTerms) -> Loan:
        return Loan(
            item=item.barcode,
            title=item.title,
            item_type=item.type,
            due=self.libraries.local(loan.library_id, loan.due),
            renewals=loan.renewals,
            overdue=loan.due < self.now,
            recalled=loan.recalled_at is not None,
            record=public_record(item.record_id),
            part=item.part,
        )

    def loan(self, barcode: str) -> Loan:
        """Read the item's open loan afresh."""
        item = self.item(barcode)
        return self.as_loan(item, open_loan(item))

    def as_hold(self, hold: ListedHoldRow) -> Hold:
        is_ours = hold.account == self.desk.account
        expires = hold.shelf_until or hold.expires_at
        return Hold(
            id=str(hold.id),
            record=public_record(hold.record_id),
            title=hold.title,
            item=hold.barcode,
            pickup=self.libraries.code(hold.pickup_id),
            status=HoldStatus(hold.status),
            position=hold.position,
            expires=expires and self.libraries.local(hold.pickup_id, expires),
            patron=hold.card,
            placed=self.libraries.local(hold.pickup_id, hold.placed_at),
            for_one_copy=hold.item_id is not None,
            request=Reference(hold.reference or "", hold.agency or "") if is_ours else None,
            part=hold.narrowed_part,
        )


def _shown_status(item: ItemRow) -> tuple[ItemStatus, str]:
    """Return the status, and any name of its own. A withdrawn item is not called available."""
    status = ItemStatus(item.status)
    if item.withdrawn_at and status.is_available:
        return ItemStatus.DISCARD_WEED, "Withdrawn"
    return status, item.status_name if status is ItemStatus.RESERVES else ""


def open_loan(item: ItemRow) -> LoanRow:
    """Return the item's open loan, or refuse the request if it has none."""
    if item.loan is None:
        raise Refused(Reason.NOT_ON_LOAN, title=item.title)
    return item.loan


def is_temporary(item_or_hold: CopyRow | HoldRow) -> bool:
    return item_or_hold.record_id < 0


def public_record(id: int | None) -> str:
    """Return a record's id as callers see it. A temporary item's record has none."""
    return "" if id is None or id < 0 else str(id)


def reaches(desk: Desk, libraries: Libraries, library: int | None) -> bool:
    return desk.role == "device" or libraries.covers(libraries.id(desk.library), library)


def desk_library(desk: Desk, libraries: Libraries) -> int | None:
    """Return where the desk stands. The account's library beats a consortium that the device names."""
    home = libraries.id(desk.library)
    for place in desk.named_places:
        if place and (id := libraries.id(place)) is not None and id not in libraries.lineage(home)[1:]:
            return id
    # An account that several branches share is placed by the institution in its requests.
    institution = libraries.id(desk.institution)
    return institution if home is None or home in libraries.lineage(institution) else home
