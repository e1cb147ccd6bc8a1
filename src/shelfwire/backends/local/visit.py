"""One request's view of the store: a connection, a moment and a desk."""

from datetime import date, datetime
from functools import cached_property

from shelfwire import identifiers
from shelfwire.circulation import Desk, Hold, HoldStatus, Item, ItemStatus, Loan, Reason, Refused
from shelfwire.config.lending import Lending, Policy
from shelfwire.store import Connection, Row, lending, records, rows, tables
from shelfwire.store.libraries import Libraries


class Visit:
    def __init__(
        self, db: Connection, now: datetime, desk: Desk, libraries: Libraries, rules: Lending
    ) -> None:
        self.db = db
        self.now = now
        self.desk = desk
        self.libraries = libraries
        self.rules = rules

    @cached_property
    def here(self) -> int | None:
        return desk_library(self.desk, self.libraries)

    def place_for(self, item: Row) -> int:
        """A desk that names no known library is taken to be at the item's own."""
        return int(item.library_id) if self.here is None else self.here

    def today(self, library: int | None) -> date:
        return self.libraries.local(library, self.now).date()

    def past(self, moment: datetime | None) -> datetime:
        """A device's time, which is not believed if it lies ahead of ours."""
        if moment is None or not 1970 < moment.year <= self.now.year + 1:
            return self.now
        return min(self.now, self.libraries.local(self.here, moment))

    def policy(self, patron: Row, item: Row | None = None) -> Policy:
        return self.rules.policy(patron.patron_group, item.type if item else None)

    def refuse(self, reason: Reason, item: Row) -> None:
        """Raise, unless this desk may override the reason."""
        if reason not in self.desk.overrides:
            raise Refused(reason, title=item.title)

    def item(self, barcode: str) -> Row:
        item = lending.item(self.db, barcode.strip(), self.now)
        if item is None:
            raise Refused(Reason.UNKNOWN_ITEM)
        return item

    def locked_item(self, barcode: str) -> Row:
        """The lock is on the record, so that it covers the queue of holds as well."""
        item = self.item(barcode)
        return self.item(barcode) if rows.lock(self.db, tables.records, item.record_id) else item

    def record_ids(self, title: str) -> list[int]:
        """The records that a record id, an ISBN or an exact title names."""
        title = title.strip()
        is_number = title.isascii() and title.isdigit() and len(title) < 19
        named = rows.having(self.db, tables.records.c.id, [int(title)], "deleted_at") if is_number else []
        if named and not named[0].deleted_at:
            return [int(title)]
        for scheme, key in (("isbn", identifiers.isbn(title)), ("title", records.title_key(title))):
            if key and (found := records.ids_by_key(self.db, tables.records, scheme, [key])):
                return found[key]
        raise Refused(Reason.UNKNOWN_ITEM)

    def as_item(self, item: Row) -> Item:
        code, local = self.libraries.code, self.libraries.local
        return Item(
            barcode=item.barcode,
            title=item.title,
            author=item.author,
            record=str(item.record_id),
            library=code(item.library_id),
            current_library=code(item.seen_at_id) or code(item.library_id),
            destination=code(item.destination_id),
            location=item.location or "",
            call_number=" ".join(
                filter(None, [item.call_number_prefix, item.call_number, item.call_number_suffix])
            ),
            type=item.type,
            status=ItemStatus(item.status),
            properties=item.properties,
            due=item.due and local(item.lender_id, item.due),
            recalled=item.recalled_at and local(item.lender_id, item.recalled_at),
            holds_waiting=item.holds_waiting,
            held_until=item.held_until and local(item.seen_at_id, item.held_until),
        )

    def as_loan(self, item: Row) -> Loan:
        return Loan(
            item=item.barcode,
            title=item.title,
            item_type=item.type,
            due=self.libraries.local(item.lender_id, item.due),
            renewals=item.renewals,
            overdue=item.due < self.now,
            recalled=item.recalled_at is not None,
        )

    def as_hold(self, hold: Row) -> Hold:
        expires = hold.shelf_until or hold.expires_at
        return Hold(
            id=str(hold.id),
            record=str(hold.record_id),
            title=hold.title,
            item=hold.barcode,
            pickup=self.libraries.code(hold.pickup_id),
            status=HoldStatus(hold.status),
            position=hold.position,
            expires=expires and self.libraries.local(hold.pickup_id, expires),
        )


def desk_library(desk: Desk, libraries: Libraries) -> int | None:
    """Devices often name the whole consortium, which says less than the account's own library does."""
    own = libraries.id(desk.library)
    named = (libraries.id(place) for place in desk.named_places)
    broader = list(libraries.lineage(own))[1:]
    for id in named:
        if id is not None and id not in broader:
            return id
    # An account that several branches share is placed by the institution in its requests.
    institution = libraries.id(desk.institution)
    return institution if own is None or own in libraries.lineage(institution) else own
