"""Carries out a transaction's holds and loans in the library system.

That cannot share our commit, so each step is safe to repeat.
"""

import datetime
from bisect import insort
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from msgspec.structs import replace

from shelfwire._support import days
from shelfwire.catalog.catalog import Catalog
from shelfwire.circulation import (
    Arrival,
    Backend,
    Card,
    Desk,
    Item,
    ItemStatus,
    Patron,
    Reason,
    Reference,
    Refused,
    Wanted,
)
from shelfwire.circulation.refusals import NO_VERDICT
from shelfwire.interlending.matching import Matcher
from shelfwire.interlending.model import Transaction
from shelfwire.interlending.partners import Partners

GROUP = "ILL"

# A partner is a whole library, so one reader's limits are not for it.
_LIMITS = frozenset(
    {Reason.OWES_TOO_MUCH, Reason.TOO_MANY_OVERDUE, Reason.TOO_MANY_LOANS, Reason.TOO_MANY_HOLDS}
)
_DESK = Desk(
    account="(interlibrary loan)",
    library="",
    overrides=_LIMITS | {Reason.NO_RENEWALS_LEFT},
    hold_overrides=_LIMITS,
    lists=frozenset({"loans"}),
)
_MOST_TRIED = 20


@contextmanager
def _ignoring(*reasons: Reason) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        if refusal.reason not in reasons:
            raise


def _end_of(day: datetime.date | None) -> datetime.datetime | None:
    return days.end_of(day) if day else None


def _day(moment: datetime.datetime | None) -> datetime.date | None:
    return moment.date() if moment else None


def _is_free(item: Item) -> bool:
    return item.status is not None and item.status.is_available and not item.holds_waiting


def _preference(item: Item) -> tuple[bool, bool, int]:
    return not item.lendable, not _is_free(item), item.holds_waiting or 0


def _described(item: Item) -> str:
    place = ", ".join(filter(None, [item.library, item.location, item.call_number]))
    return f"{item.barcode} ({place})" if place else item.barcode


class IlsAdapter:
    """The adapter's methods note in the transaction what they have done, or raise Refused."""

    def __init__(
        self,
        backend: Backend,
        partners: Partners,
        catalog: Catalog | None,
        lock_item: Callable[[str], AbstractContextManager[None]],
    ) -> None:
        self._backend, self._partners, self._lock_item = backend, partners, lock_item
        self._matcher = Matcher(backend, _DESK, catalog)

    def now(self) -> datetime.datetime:
        return self._backend.now(_DESK)

    def pickup_for(self, desk: Desk, card: str, pickup: str) -> str:
        """Return the pickup library, after checking it and the card where the library system can tell."""
        library = ""
        with _ignoring(Reason.UNSUPPORTED):
            library = (
                self._backend.patron(replace(desk, lists=frozenset()), Card(card)).patron.library
                if card
                else ""
            )
        with _ignoring(Reason.UNSUPPORTED):
            pickup = self._backend.library(desk, pickup).code if pickup else ""
        return pickup or library

    def _partner_card(self, transaction: Transaction, item: Item | None = None) -> Card:
        """Return the partner's card. Unless the settings name one, it is made for the first `item`."""
        partner = self._partners.get(transaction.partner)
        card = Card((partner and partner.patron) or f"{GROUP}-{transaction.partner}")
        if item and not (partner and partner.patron):
            try:
                self._backend.patron(replace(_DESK, lists=frozenset()), card)
            except Refused as refusal:
                if refusal.reason not in (Reason.UNKNOWN_PATRON, Reason.UNSUPPORTED):
                    raise
                name = (partner and partner.name) or transaction.partner
                made = Patron(barcode=card.barcode, last_name=name, library=item.library, group=GROUP)
                with _ignoring(Reason.ALREADY_EXISTS, Reason.UNSUPPORTED):
                    self._backend.create_patron(_DESK, made)
        return card

    def _lists_loan(self, card: Card, barcode: str) -> bool:
        with _ignoring(Reason.UNKNOWN_PATRON):
            return any(loan.item == barcode for loan in self._backend.patron(_DESK, card).loans)
        return False

    def _has_on_loan(self, card: Card, barcode: str) -> bool:
        """Say whether the card still has the item, which a desk may have taken back and lent again."""
        with _ignoring(Reason.UNSUPPORTED):
            return self._lists_loan(card, barcode)
        return True

    @staticmethod
    def _request(transaction: Transaction) -> Reference:
        return Reference(f"ill-{transaction.id}-{transaction.round}")

    def hold(self, transaction: Transaction) -> str:
        """Hold the best matching copy. Return ISO 10161's reason if none can be supplied at once, or ""."""
        by, copies = self._matcher.copies(transaction.terms.citation)
        if not copies:
            transaction.remark = "No copy matches."
            return "not-owned"
        copies.sort(key=_preference)
        may_wait = transaction.terms.may_wait and transaction.service != "copy"
        candidates = [item for item in copies if _is_free(item) or may_wait][:_MOST_TRIED]
        cause, is_taken = "", False
        while candidates:
            item = candidates.pop(0)
            try:
                with self._lock_item(item.barcode):
                    if _is_free(item) and self._has_been_taken(item):
                        is_taken = True
                        if may_wait:
                            insort(candidates, replace(item, holds_waiting=1), key=_preference)
                        continue
                    wanted = Wanted(item=item.barcode, request=self._request(transaction))
                    card = self._partner_card(transaction, item)
                    hold = self._backend.place_hold(_DESK, card, wanted, scope="copy", pickup=item.library)
            except Refused as refusal:
                if refusal.reason in NO_VERDICT:
                    raise
                cause = f": {refusal}"
                continue
            if hold.item != item.barcode:  # the hold is that of an earlier try, which was cut short
                item = next((other for other in copies if other.barcode == hold.item), item)
            transaction.item = transaction.held = item.barcode
            wait = "" if _is_free(item) else " It is out, or others wait for it."
            transaction.remark = f"Matched by {by}. {_described(item)} is held.{wait}"
            return "in-use-on-loan" if wait else ""
        transaction.remark = f"Matched by {by} to {_described(copies[0])}, but no copy can be held{cause}."
        is_here = copies[0].status is not None and copies[0].status is not ItemStatus.CHECKED_OUT
        if transaction.service == "copy" and is_here:
            return ""
        return "non-circulating" if is_here and not is_taken else "in-use-on-loan"

    def _has_been_taken(self, item: Item) -> bool:
        """Say whether a copy that a search found free has been held or lent since."""
        with _ignoring(Reason.UNSUPPORTED, Reason.UNKNOWN_ITEM, Reason.DECLINED):
            now = self._backend.item(_DESK, item.barcode)
            return not _is_free(replace(now, status=now.status or item.status))
        return False

    def release(self, transaction: Transaction) -> None:
        wanted = Wanted(item=transaction.held, request=self._request(transaction))
        with _ignoring(Reason.UNKNOWN_HOLD, Reason.ALREADY_HANDLED, Reason.UNKNOWN_ITEM):
            self._backend.cancel_hold(_DESK, self._partner_card(transaction), wanted)
        transaction.remark = ""

    def lend(self, transaction: Transaction, barcode: str, due: datetime.date | None) -> datetime.date | None:
        item = self._backend.item(_DESK, barcode)
        if item.temporary:
            raise Refused(Reason.NOT_LENDABLE)
        card = self._partner_card(transaction, item)
        try:
            due = _day(self._backend.checkout(replace(_DESK, due=_end_of(due)), card, barcode).due) or due
        except Refused as refusal:
            # An earlier try may have made the loan. Many systems refuse without saying who has the item.
            is_vague = refusal.reason in (Reason.NOT_AVAILABLE, Reason.DECLINED)
            if not (refusal.reason is Reason.ALREADY_LENT or (is_vague and self._lists_loan(card, barcode))):
                raise
            due = _day(item.due) or due
        transaction.is_out, transaction.remark = True, ""
        if transaction.held == barcode:
            transaction.held = ""  # the loan has filled it
        return due

    def renew(self, transaction: Transaction, due: datetime.date | None) -> datetime.date | None:
        desk, wanted = replace(_DESK, due=_end_of(due)), Wanted(item=transaction.item)
        return _day(self._backend.renew(desk, self._partner_card(transaction), wanted).due) or due

    def recall(self, transaction: Transaction, due: datetime.date | None) -> datetime.date | None:
        if not self._has_on_loan(self._partner_card(transaction), transaction.item):
            raise Refused(Reason.NOT_ON_LOAN)
        return _day(self._backend.recall(_DESK, transaction.item, due=_end_of(due)).due) or due

    def check_in(self, transaction: Transaction) -> None:
        transaction.remark = ""
        if self._has_on_loan(self._partner_card(transaction), transaction.item):
            back = self._backend.checkin(_DESK, transaction.item)
            if place := back.hold.pickup if back.hold else back.item.destination:
                transaction.remark = f"{transaction.item} is wanted at {place}."

    def create_temporary_item(self, transaction: Transaction, barcode: str) -> str:
        """Make a temporary item for the patron, and return its barcode.

        That is the one given, or the lender's if it is unused, or a new one.
        """
        barcode = barcode or self._unused_barcode(transaction.lenders_item) or f"{GROUP}-{transaction.id}"
        if self._was_accepted(transaction):
            barcode = ""  # asks for the item that was made; a new barcode would be another volume
        citation = transaction.terms.citation
        arrival = Arrival(
            item=Item(
                barcode=barcode,
                title=citation.title or citation.isbn or citation.issn,
                author=citation.author,
            ),
            request=self._request(transaction),
            patron=transaction.patron,
            pickup=transaction.library,
            return_by=_end_of(transaction.due),
            renewable=False,  # only the lender can
        )
        desk = replace(_DESK, library=transaction.library)
        try:
            made = self._backend.accept_item(desk, arrival)
        except Refused as refusal:
            if refusal.reason is not Reason.ALREADY_HANDLED:
                raise
            made = self._backend.accept_item(desk, replace(arrival, item=replace(arrival.item, barcode="")))
        transaction.is_out, transaction.ils_due = True, transaction.due
        transaction.remark = f"{made.barcode} is on hold for the patron."
        return made.barcode

    def _was_accepted(self, transaction: Transaction) -> bool:
        """Say whether a try that was cut short has made the temporary item already."""
        try:
            self._backend.hold(_DESK, Wanted(request=self._request(transaction)))
        except Refused as refusal:
            return refusal.reason is Reason.ALREADY_HANDLED
        return True

    def _unused_barcode(self, barcode: str) -> str:
        with _ignoring(Reason.UNKNOWN_ITEM):
            if not barcode or self._backend.item(_DESK, barcode):
                return ""
        return barcode

    def move_due_date(self, transaction: Transaction) -> None:
        due = _end_of(transaction.due)
        if due and self._backend.supports("set_return_date"):
            self._backend.set_return_date(_DESK, transaction.item, due)
        elif due and self._has_on_loan(card := Card(transaction.patron), transaction.item):
            self._backend.renew(replace(_DESK, due=due), card, Wanted(item=transaction.item))

    def pass_on_recall(self, transaction: Transaction) -> None:
        transaction.remark = f"The patron does not have {transaction.item}, so it can go back now."
        with _ignoring(Reason.NOT_ON_LOAN):
            loan = self._backend.recall(_DESK, transaction.item)
            transaction.remark = f"The patron's loan is recalled, and due on {_day(loan.due)}."

    def remove(self, transaction: Transaction) -> None:
        """Check in and delete the temporary item. A lost one stays on the patron's account, to be billed."""
        transaction.remark = ""
        with _ignoring(Reason.UNKNOWN_ITEM):
            if self._backend.item(_DESK, transaction.item).status is ItemStatus.CHECKED_OUT:
                if transaction.state == "lost":
                    transaction.remark = f"{transaction.item} stays on the patron's account."
                    return
                self._backend.checkin(_DESK, transaction.item)
            self._backend.delete_item(_DESK, transaction.item)
