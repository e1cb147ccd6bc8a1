"""Checks the card, opens a transaction, and hands the request to the rules."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Literal

from shelfwire import lanes, passwords
from shelfwire.backends.local import ahead, arrivals, fees, holds, loans, patrons, returns, stock
from shelfwire.backends.local.standing import as_patron, standing
from shelfwire.backends.local.visit import Visit, desk_library, reaches
from shelfwire.circulation import (
    Arrival,
    Authenticator,
    Backend,
    Card,
    Checkin,
    Claims,
    Desk,
    FeeType,
    Hold,
    Item,
    Library,
    Loan,
    Offline,
    Patron,
    Reason,
    Refused,
    Renewals,
    Standing,
    Wanted,
)
from shelfwire.circulation.model import closed
from shelfwire.config import Settings
from shelfwire.store import Row, Store, lending, rows, tables
from shelfwire.store.libraries import Libraries
from shelfwire.store.lockouts import Lockouts, Verdict

log = logging.getLogger(__name__)

_LIBRARIES_FRESH_FOR = 1.0  # seconds; an import beside the server shows after this


class LocalBackend(Backend):
    def __init__(
        self,
        store: Store,
        settings: Settings,
        authenticator: Authenticator | None = None,
        clock: Callable[[], datetime] | None = None,
    ) -> None:
        self._store = store
        self._rules = settings.lending
        self._authenticator = authenticator
        self._lockouts = Lockouts(store, tables.patrons, settings.authentication)
        self._clock = clock or (lambda: datetime.now(UTC))
        self._libraries: Libraries | None = None
        self._libraries_read_at = 0.0

    def _library_rows(self) -> list[Row]:
        with self._store.reading() as db:
            return rows.everything(db, tables.libraries)

    def _tree(self) -> Libraries:
        if self._libraries is None or time.monotonic() - self._libraries_read_at > _LIBRARIES_FRESH_FOR:
            found = self._library_rows()
            if not (self._libraries and self._libraries.are(found)):
                self._libraries = Libraries(found, self._rules.timezone, self._library_rows)
            self._libraries_read_at = time.monotonic()
        return self._libraries

    def _visit(self, desk: Desk, *, writing: bool, alone: bool = False) -> Visit:
        """`alone` is for adding and removing, where there is no row yet to lock."""
        libraries = self._tree()
        place = desk_library(desk, libraries) if desk.role != "device" else None
        if place is not None and not reaches(desk, libraries, place):
            raise Refused(Reason.NOT_PERMITTED)
        access = self._store.writing(bulk=alone) if writing else self._store.reading()
        return Visit(access, self._clock, desk, libraries, self._rules)

    def _identify(self, desk: Desk, card: Card) -> tuple[Row, Reason | None]:
        """The patron, and why the card does not open the account. No transaction is open while hashing."""
        if not (patron := ahead.current.get().patrons.get(card.barcode.strip())):
            with self._store.reading() as db:
                patron = lending.patron(db, card.barcode.strip())
        if patron is None or not reaches(desk, self._tree(), patron.library_id):
            raise Refused(Reason.UNKNOWN_PATRON)
        return patron, self._denial(desk, card, patron)

    def _denial(self, desk: Desk, card: Card, patron: Row, *, offline: bool = False) -> Reason | None:
        if not card.pin:
            if patron.failures and not offline and self._lockouts.is_locked(patron.id, self._clock()):
                return Reason.LOCKED_OUT
            return None if desk.allow_empty_pin else Reason.PIN_REQUIRED
        verdict = self._lockouts.attempt(patron.id, self._clock(), lambda: self._check_pin(patron, card.pin))
        return {Verdict.WRONG: Reason.WRONG_PIN, Verdict.LOCKED_OUT: Reason.LOCKED_OUT}.get(verdict)

    def _check_pin(self, patron: Row, pin: str) -> bool:
        if self._authenticator is None:
            return passwords.matches(pin, patron.pin_hash)
        lanes.needs(lanes.Lane.WAITING)
        details = as_patron(patron, self._tree())
        try:
            return self._authenticator.check_pin(details, pin) is True
        except Exception as error:
            # Its message might quote the PIN.
            log.error("the authenticator failed with %s", type(error).__name__)
            raise Refused(Reason.UNAVAILABLE) from None

    @contextmanager
    def _acting_for(self, desk: Desk, card: Card, *, offline: bool = False) -> Iterator[tuple[Visit, Row]]:
        if card.pin and (denied := self._identify(desk, card)[1]):
            raise Refused(denied)
        with self._visit(desk, writing=True) as visit:
            patron = visit.locked_patron(card.barcode)
            if not card.pin and (denied := self._denial(desk, card, patron, offline=offline)):
                raise Refused(denied)
            yield visit, patron

    @contextmanager
    def reading_ahead(self, named: list[ahead.Named], *, to_lend: bool) -> Iterator[None]:
        """For a block that only looks these up or, inside `Store.together`, only lends and holds."""
        read, access = (
            (ahead.for_lending, self._store.writing) if to_lend else (ahead.for_lookups, self._store.reading)
        )
        with access() as db:
            found = read(db, named, self._clock())
        token = ahead.current.set(found)
        try:
            yield
        finally:
            ahead.current.reset(token)

    def now(self, desk: Desk) -> datetime:
        libraries = self._tree()
        return libraries.local(desk_library(desk, libraries), self._clock())

    def patron(self, desk: Desk, card: Card) -> Standing:
        patron, denied = self._identify(desk, card)
        with self._visit(desk, writing=False) as visit:
            account = standing(visit, patron, pin_valid=bool(card.pin) and not denied)
        return closed(account, denied) if denied else account

    def block_patron(self, desk: Desk, barcode: str, *, message: str, card_retained: bool) -> Standing:
        with self._visit(desk, writing=True) as visit:
            patron = visit.patron(barcode)
            rows.change(visit.db, tables.patrons, patron.id, block=message, card_retained=card_retained)
            return closed(standing(visit, lending.patron_by_id(visit.db, patron.id)), Reason.PIN_REQUIRED)

    def enable_patron(self, desk: Desk, card: Card) -> Standing:
        patron, denied = self._identify(desk, card)
        with self._visit(desk, writing=not denied) as visit:
            if denied:
                return closed(standing(visit, patron), denied)
            rows.change(visit.db, tables.patrons, patron.id, block=None, card_retained=False)
            return standing(visit, lending.patron_by_id(visit.db, patron.id), pin_valid=bool(card.pin))

    def item(self, desk: Desk, barcode: str) -> Item:
        with self._visit(desk, writing=False) as visit:
            return stock.one(visit, barcode)

    def set_item_properties(self, desk: Desk, barcode: str, properties: str) -> Item:
        with self._visit(desk, writing=True) as visit:
            rows.change(visit.db, tables.items, visit.item(barcode).id, properties=properties)
            return visit.as_item(visit.item(barcode))

    def checkout(
        self,
        desk: Desk,
        card: Card,
        item: str,
        *,
        may_renew: bool = False,
        offline: Offline | None = None,
        undo_checkin: bool = False,
    ) -> Loan:
        with self._acting_for(desk, card, offline=bool(offline)) as (visit, patron):
            if offline:
                return loans.record_offline(visit, patron, item, offline, undo_checkin=undo_checkin)
            return loans.checkout(visit, patron, item, may_renew=may_renew, undo_checkin=undo_checkin)

    def checkin(
        self,
        desk: Desk,
        item: str,
        *,
        returned: datetime | None = None,
        offline: bool = False,
        undo_checkout: bool = False,
    ) -> Checkin:
        with self._visit(desk, writing=True) as visit:
            return returns.checkin(visit, item, returned, offline=offline, undo_checkout=undo_checkout)

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        with self._acting_for(desk, card, offline=bool(offline)) as (visit, patron):
            return loans.renew(visit, patron, wanted, offline)

    def renew_all(self, desk: Desk, card: Card) -> Renewals:
        with self._acting_for(desk, card) as (visit, patron):
            return loans.renew_all(visit, patron)

    def place_hold(
        self,
        desk: Desk,
        card: Card,
        wanted: Wanted,
        *,
        scope: Literal["title", "copy", "branch"] = "title",
        pickup: str = "",
        expires: datetime | None = None,
    ) -> Hold:
        with self._acting_for(desk, card) as (visit, patron):
            return holds.place(visit, patron, wanted, scope, pickup, expires)

    def change_hold(
        self, desk: Desk, card: Card, wanted: Wanted, *, pickup: str = "", expires: datetime | None = None
    ) -> Hold:
        with self._acting_for(desk, card) as (visit, patron):
            return holds.change(visit, patron, wanted, pickup, expires)

    def cancel_hold(self, desk: Desk, card: Card, wanted: Wanted) -> Hold:
        with self._acting_for(desk, card) as (visit, patron):
            return holds.cancel(visit, patron, wanted)

    def pay(
        self,
        desk: Desk,
        card: Card,
        amount: Decimal,
        *,
        currency: str,
        method: str = "",
        fee: str = "",
        transaction: str = "",
    ) -> str:
        with self._acting_for(desk, card) as (visit, patron):
            return fees.pay(visit, patron, amount, currency, method, fee.strip(), transaction.strip())

    def charge(
        self,
        desk: Desk,
        card: Card,
        amount: Decimal,
        *,
        currency: str,
        type: FeeType = FeeType.OTHER,
        note: str = "",
        item: str = "",
        transaction: str = "",
    ) -> str:
        with self._acting_for(desk, card) as (visit, patron):
            return fees.charge(visit, patron, amount, currency, type, note, item, transaction.strip())

    def library(self, desk: Desk, code: str) -> Library:
        libraries = self._tree()
        if (id := libraries.id(code)) is None:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        return Library(code=libraries.code(id), name=libraries.by_id[id].name)

    def copies(self, desk: Desk, title: str) -> tuple[Item, ...]:
        with self._visit(desk, writing=False) as visit:
            return stock.copies(visit, title)

    def claims(self, desk: Desk, barcode: str) -> Claims:
        with self._visit(desk, writing=False) as visit:
            return stock.claims(visit, barcode)

    def hold(self, desk: Desk, wanted: Wanted) -> Hold:
        with self._visit(desk, writing=False) as visit:
            return visit.as_hold(holds.named(visit, wanted))

    def recall(self, desk: Desk, barcode: str, *, due: datetime | None = None) -> Loan:
        with self._visit(desk, writing=True) as visit:
            return loans.recall(visit, barcode, due)

    def accept_item(self, desk: Desk, arrival: Arrival) -> Item:
        with self._visit(desk, writing=True, alone=True) as visit:
            return arrivals.accept(visit, arrival)

    def set_return_date(self, desk: Desk, barcode: str, due: datetime) -> Item:
        with self._visit(desk, writing=True) as visit:
            return arrivals.set_return_date(visit, barcode, due)

    def ship_item(self, desk: Desk, barcode: str, *, new_barcode: str = "") -> Item:
        with self._visit(desk, writing=True, alone=True) as visit:
            return arrivals.ship(visit, barcode, new_barcode.strip())

    def create_item(self, desk: Desk, item: Item, *, isbn: str = "") -> Item:
        with self._visit(desk, writing=True, alone=True) as visit:
            return stock.create(visit, item, isbn)

    def delete_item(self, desk: Desk, barcode: str) -> None:
        with self._visit(desk, writing=True, alone=True) as visit:
            stock.delete(visit, visit.locked_item(barcode))

    def create_patron(self, desk: Desk, patron: Patron, *, pin: str = "") -> Patron:
        pin_hash = passwords.hashed(pin) if pin else None
        with self._visit(desk, writing=True, alone=True) as visit:
            return patrons.create(visit, patron, pin_hash)

    def update_patron(self, desk: Desk, card: Card, changes: Mapping[str, Any]) -> Patron:
        pin_hash = passwords.hashed(changes["pin"]) if changes.get("pin") else None
        with self._acting_for(desk, card) as (visit, patron):
            return patrons.update(visit, patron, changes, pin_hash)
