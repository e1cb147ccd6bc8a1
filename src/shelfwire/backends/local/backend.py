"""Check the card, open a transaction, and hand the request to the rules."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Literal

from shelfwire._support import passwords
from shelfwire.backends.local import (
    fees,
    holds,
    items,
    loans,
    lost,
    patrons,
    prefetch,
    returns,
    temporary_items,
)
from shelfwire.backends.local.context import CirculationContext, desk_library, reaches
from shelfwire.backends.local.hash_upgrades import HashUpgrades
from shelfwire.backends.local.standing import as_patron, standing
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
from shelfwire.circulation.capabilities import CheckedCard
from shelfwire.circulation.model import without_details
from shelfwire.config import Settings
from shelfwire.errors import StoreError
from shelfwire.store import Row, Store, lending, patron_search, pin_hashes, rows, tables
from shelfwire.store.lending_rows import PatronRow
from shelfwire.store.libraries import Libraries, has_items
from shelfwire.store.lockouts import RowLockouts, Verdict

log = logging.getLogger(__name__)

_LIBRARIES_FRESH_FOR = 1.0  # seconds; an import beside the server shows after this
_DENIALS = {Verdict.WRONG: Reason.WRONG_PIN, Verdict.LOCKED_OUT: Reason.LOCKED_OUT}


class LocalBackend(Backend):
    """Lends from shelfwire's own store, by the rules in the settings."""

    shares_record_ids = shares_store = holds_parts = True

    def __init__(
        self,
        store: Store,
        settings: Settings,
        authenticator: Authenticator | None = None,
        clock: Callable[[], datetime] | None = None,
    ) -> None:
        self.pin_checker = self
        self._store = store
        self._rules = settings.lending
        self._authenticator = authenticator
        self._lockouts = RowLockouts(store, tables.patrons, settings.authentication)
        self._hash_upgrades = HashUpgrades(store)
        self._clock = clock or (lambda: datetime.now(UTC))
        self._libraries: Libraries | None = None
        self._libraries_read_at = 0.0

    def reconfigure(self, settings: Settings) -> None:
        """Lend by these rules from now on. Counts of wrong PINs stay."""
        self._rules = settings.lending
        self._lockouts.reconfigure(settings.authentication)
        self._libraries = None  # they hold the time zone

    def _library_rows(self) -> list[Row]:
        with self._store.reading() as db:
            return rows.everything(db, tables.libraries)

    def _library_tree(self) -> Libraries:
        libraries = self._libraries
        if libraries is None or time.monotonic() - self._libraries_read_at > _LIBRARIES_FRESH_FOR:
            found = self._library_rows()
            if not (libraries and libraries.matches(found)):
                libraries = self._libraries = Libraries(found, self._rules.timezone, self._library_rows)
            self._libraries_read_at = time.monotonic()
        return libraries

    def _context(self, desk: Desk, *, writing: bool, bulk: bool = False) -> CirculationContext:
        """Return a request's context. `bulk` is for adding and removing, which have no row yet to lock."""
        libraries = self._library_tree()
        place = desk_library(desk, libraries) if desk.role != "device" else None
        if place is not None and not reaches(desk, libraries, place):
            raise Refused(Reason.NOT_PERMITTED)
        if writing:
            access, known = self._store.writing(bulk=bulk), prefetch.NOTHING
        else:
            access, known = self._store.reading(), prefetch.current.get()
        return CirculationContext(access, self._clock, desk, libraries, self._rules, known)

    def _patron_row(self, desk: Desk, card: Card) -> PatronRow | None:
        """Return the card's patron, unless the desk cannot reach them."""
        if not (patron := prefetch.current.get().patrons.get(card.barcode.strip())):
            with self._store.reading() as db:
                patron = lending.patron(db, card.barcode.strip())
        return patron if patron and reaches(desk, self._library_tree(), patron.library_id) else None

    def recall_pin(self, desk: Desk, card: Card) -> CheckedCard | None:
        """Return the verdict on an unknown card or a remembered PIN, which take no hashing."""
        if not (patron := self._patron_row(desk, card)):
            return CheckedCard(card.barcode, card.pin, Reason.UNKNOWN_PATRON)
        is_clear = self._lockouts.has_no_failures(patron.id, patron.failures) and not self._authenticator
        if is_clear and passwords.is_remembered(card.pin, patron.pin_hash):
            return CheckedCard(card.barcode, card.pin)
        return None

    def check_pin(self, desk: Desk, card: Card, *, is_guess: bool = True) -> CheckedCard:
        """Judge the PIN, and count a wrong one. No transaction is open meanwhile."""
        if not (patron := self._patron_row(desk, card)):
            return CheckedCard(card.barcode, card.pin, Reason.UNKNOWN_PATRON)
        if not is_guess:
            return CheckedCard(
                card.barcode, card.pin, None if self._is_right(patron, card.pin) else Reason.WRONG_PIN
            )
        verdict = self._lockouts.attempt(patron.id, self._clock(), lambda: self._is_right(patron, card.pin))
        return CheckedCard(card.barcode, card.pin, _DENIALS.get(verdict))

    def imitate_pin_check(self, desk: Desk, card: Card) -> None:
        """Hash as for the card's patron, or else for some other, since imported hashes differ in cost."""
        if self._authenticator:
            stored = None
        elif patron := self._patron_row(desk, card):
            stored = patron.pin_hash
        else:
            with self._store.reading() as db:
                stored = pin_hashes.sample(db, card.barcode.strip().casefold())
        passwords.imitate_check(card.pin, stored)

    def card_of_username(self, desk: Desk, text: str) -> str:
        with self._store.reading() as db:
            barcode = "" if patron_search.is_a_card(db, text) else patron_search.card_of_username(db, text)
        return barcode if barcode and self._patron_row(desk, Card(barcode)) else ""

    def _is_right(self, patron: PatronRow, pin: str) -> bool:
        if self._authenticator is None:
            if is_right := passwords.matches(pin, patron.pin_hash):
                self._hash_upgrades.note_right_pin(patron, pin)
            return is_right
        details = as_patron(patron, self._library_tree())
        try:
            return self._authenticator.check_pin(details, pin) is True
        except Exception as error:
            # Its message might quote the PIN.
            log.error("the authenticator failed with %s", type(error).__name__)
            raise Refused(Reason.UNAVAILABLE) from None

    def _denial(self, desk: Desk, card: Card) -> Reason | None:
        """Return why the card does not open its account, checking the PIN unless that has been done."""
        if not card.pin:
            return None if desk.allow_empty_pin else Reason.PIN_REQUIRED
        return (card if isinstance(card, CheckedCard) else self.check_pin(desk, card)).denied

    @contextmanager
    def _acting_for(
        self, desk: Desk, card: Card, *, bulk: bool = False
    ) -> Iterator[tuple[CirculationContext, PatronRow]]:
        if denied := self._denial(desk, card):
            raise Refused(denied if self._patron_row(desk, card) else Reason.UNKNOWN_PATRON)
        with self._context(desk, writing=True, bulk=bulk) as context:
            yield context, context.locked_patron(card.barcode)

    @contextmanager
    def prefetch(self, items: Sequence[str], cards: Sequence[str]) -> Iterator[None]:
        with self._store.reading() as db:
            token = prefetch.current.set(prefetch.read(db, items, cards, self._clock()))
        try:
            yield
        finally:
            prefetch.current.reset(token)

    def is_online(self, *, wait: float | None = None, max_age: float = 0) -> bool:
        try:
            self._library_tree()
        except StoreError:
            return False
        return True

    def now(self, desk: Desk) -> datetime:
        libraries = self._library_tree()
        return libraries.local(desk_library(desk, libraries), self._clock())

    def patron(self, desk: Desk, card: Card) -> Standing:
        denied = self._denial(desk, card)
        with self._context(desk, writing=False) as context:
            patron = context.patron(card.barcode)
            account = standing(context, patron, pin_valid=bool(card.pin) and not denied)
            if desk.asks_renewal_terms and account.loans:
                account = loans.with_renewal_terms(context, patron, account)
        return without_details(account, denied) if denied else account

    def block_patron(self, desk: Desk, barcode: str, *, message: str, card_retained: bool) -> Standing:
        with self._context(desk, writing=True) as context:
            patrons.block(context, context.locked_patron(barcode), message, card_retained)
            return without_details(standing(context, context.patron(barcode)), Reason.PIN_REQUIRED)

    def enable_patron(self, desk: Desk, card: Card) -> Standing:
        card = CheckedCard(card.barcode, card.pin, self._denial(desk, card))
        if not card.denied:
            with self._context(desk, writing=True) as context:
                patrons.enable(context, context.locked_patron(card.barcode))
        return self.patron(desk, card)

    def item(self, desk: Desk, barcode: str) -> Item:
        with self._context(desk, writing=False) as context:
            return items.look_up(context, barcode)

    def set_item_properties(self, desk: Desk, barcode: str, properties: str) -> Item:
        with self._context(desk, writing=True) as context:
            rows.change(context.db, tables.items, context.item(barcode).id, properties=properties)
            return context.as_item(context.item(barcode))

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
        with self._acting_for(desk, card) as (context, patron):
            if offline:
                return loans.record_offline(context, patron, item, offline, undo_checkin=undo_checkin)
            return loans.checkout(context, patron, item, may_renew=may_renew, undo_checkin=undo_checkin)

    def checkin(
        self,
        desk: Desk,
        item: str,
        *,
        returned: datetime | None = None,
        offline: bool = False,
        undo_checkout: bool = False,
    ) -> Checkin:
        with self._context(desk, writing=True) as context:
            return returns.checkin(context, item, returned, offline=offline, undo_checkout=undo_checkout)

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        with self._acting_for(desk, card) as (context, patron):
            return loans.renew(context, patron, wanted, offline)

    def renew_all(self, desk: Desk, card: Card) -> Renewals:
        with self._acting_for(desk, card) as (context, patron):
            return loans.renew_all(context, patron)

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
        with self._acting_for(desk, card) as (context, patron):
            return holds.place(context, patron, wanted, scope, pickup, expires)

    def change_hold(
        self, desk: Desk, card: Card, wanted: Wanted, *, pickup: str = "", expires: datetime | None = None
    ) -> Hold:
        with self._acting_for(desk, card) as (context, patron):
            return holds.change(context, patron, wanted, pickup, expires)

    def cancel_hold(self, desk: Desk, card: Card, wanted: Wanted) -> Hold:
        with self._acting_for(desk, card) as (context, patron):
            return holds.cancel(context, patron, wanted)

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
        with self._acting_for(desk, card) as (context, patron):
            return fees.pay(context, patron, amount, currency, method, fee.strip(), transaction.strip())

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
        with self._acting_for(desk, card) as (context, patron):
            return fees.charge(context, patron, amount, currency, type, note, item, transaction.strip())

    def library(self, desk: Desk, code: str) -> Library:
        libraries = self._library_tree()
        if (id := libraries.id(code)) is None:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        return Library(code=libraries.code(id), name=libraries.by_id[id].name)

    def pickup_places(self, desk: Desk, code: str) -> Mapping[int, Library]:
        """Return the branches, and any library above them that has items of its own."""
        libraries = self._library_tree()
        if (top := libraries.id(code)) is None:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        branches = libraries.branches()
        with self._store.reading() as db:
            ids = [id for id in sorted(libraries.descendants(top)) if id in branches or has_items(db, id)]
        return {libraries.number(id): self.library(desk, libraries.code(id)) for id in ids}

    def copies(self, desk: Desk, title: str) -> tuple[Item, ...]:
        with self._context(desk, writing=False) as context:
            return items.copies(context, title)

    def claims(self, desk: Desk, barcode: str) -> Claims:
        with self._context(desk, writing=False) as context:
            return items.claims(context, barcode)

    def hold(self, desk: Desk, wanted: Wanted) -> Hold:
        with self._context(desk, writing=False) as context:
            return context.as_hold(holds.named(context, wanted))

    def recall(self, desk: Desk, barcode: str, *, due: datetime | None = None) -> Loan:
        with self._context(desk, writing=True) as context:
            return loans.recall(context, barcode, due)

    def accept_item(self, desk: Desk, arrival: Arrival) -> Item:
        with self._context(desk, writing=True, bulk=True) as context:
            return temporary_items.accept(context, arrival)

    def set_return_date(self, desk: Desk, barcode: str, due: datetime) -> Item:
        with self._context(desk, writing=True) as context:
            return temporary_items.set_return_date(context, barcode, due)

    def ship_item(self, desk: Desk, barcode: str, *, new_barcode: str = "") -> Item:
        with self._context(desk, writing=True, bulk=True) as context:
            return temporary_items.ship(context, barcode, new_barcode.strip())

    def create_item(self, desk: Desk, item: Item, *, isbn: str = "") -> Item:
        with self._context(desk, writing=True, bulk=True) as context:
            return items.create(context, item, isbn)

    def delete_item(self, desk: Desk, barcode: str) -> None:
        with self._context(desk, writing=True, bulk=True) as context:
            items.delete(context, context.locked_item(barcode))

    def create_patron(self, desk: Desk, patron: Patron, *, pin: str = "") -> Patron:
        pin_hash = passwords.hashed(pin) if pin else None
        with self._context(desk, writing=True, bulk=True) as context:
            return patrons.create(context, patron, pin_hash)

    def update_patron(self, desk: Desk, card: Card, changes: Mapping[str, Any]) -> Patron:
        pin_hash = passwords.hashed(changes["pin"]) if changes.get("pin") else None
        with self._acting_for(desk, card, bulk="username" in changes) as (context, patron):
            return patrons.update(context, patron, changes, pin_hash)

    def find_patrons(self, desk: Desk, text: str) -> tuple[Patron, ...]:
        with self._context(desk, writing=False) as context:
            return patrons.find(context, text)

    def replace_card(self, desk: Desk, barcode: str, new_barcode: str) -> Patron:
        with self._context(desk, writing=True, bulk=True) as context:
            return patrons.replace_card(context, context.locked_patron(barcode), new_barcode.strip())

    def mark_lost(self, desk: Desk, item: str, *, amount: Decimal | None = None) -> Decimal:
        with self._context(desk, writing=True) as context:
            return lost.mark(context, context.locked_item(item), amount)

    def delete_patron(self, desk: Desk, card: Card) -> None:
        if denied := self._denial(desk, card):
            raise Refused(denied if self._patron_row(desk, card) else Reason.UNKNOWN_PATRON)
        with self._context(desk, writing=True, bulk=True) as context:
            patrons.erase(context, card.barcode.strip())
        self._store.drop_old_pages()
