"""Stand in for a library system, by taking its off-line loans and returns for later."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from shelfwire.backends.offline.events import Event
from shelfwire.circulation import Backend, Card, Checkin, Desk, Item, Loan, Offline, Reason, Refused, Wanted

_LONGEST_ID = 255


class EventRecorder(Backend):
    """Hands each off-line loan and return to `record`, and says yes once that has returned."""

    def __init__(self, absent: Backend, record: Callable[[Event], object]) -> None:
        self._absent, self._record = absent, record

    def now(self, desk: Desk) -> datetime:
        return self._absent.now(desk)

    def _take(self, desk: Desk, item: str, **details: Any) -> None:
        if not _is_an_id(item):
            raise Refused(Reason.UNKNOWN_ITEM)
        who: dict[str, Any] = {
            "account": desk.account,
            "role": desk.role,
            "library": desk.library,
            "institution": desk.institution,
        }
        self._record(Event(item=item.strip(), **who | details))

    def _lend(self, desk: Desk, card: Card, item: str, offline: Offline | None, **details: Any) -> Loan:
        if offline is None:
            raise Refused(Reason.UNAVAILABLE)
        if not _is_an_id(card.barcode):
            raise Refused(Reason.UNKNOWN_PATRON)
        self._take(desk, item, card=card.barcode, at=offline.at or self.now(desk), due=offline.due, **details)
        return Loan(item=item, due=self._with_zone(desk, offline.due), renewals=None)

    def _with_zone(self, desk: Desk, due: datetime | None) -> datetime | None:
        return due.replace(tzinfo=self.now(desk).tzinfo) if due and not due.tzinfo else due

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
        return self._lend(
            desk, card, item, offline, kind="checkout", may_renew=may_renew, is_undoing=undo_checkin
        )

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        return self._lend(desk, card, wanted.item, offline, kind="renewal")

    def checkin(
        self,
        desk: Desk,
        item: str,
        *,
        returned: datetime | None = None,
        offline: bool = False,
        undo_checkout: bool = False,
    ) -> Checkin:
        if not offline:
            raise Refused(Reason.UNAVAILABLE)
        place = next(iter(desk.named_places), "") if self._absent.sip2_relay else ""
        at = returned or self.now(desk)
        self._take(desk, item, kind="checkin", at=at, is_undoing=undo_checkout, library=place or desk.library)
        return Checkin(item=Item(barcode=item, status=None, holds_waiting=None))


def _is_an_id(text: str) -> bool:
    return bool(text.strip()) and len(text) <= _LONGEST_ID and text.isprintable()
