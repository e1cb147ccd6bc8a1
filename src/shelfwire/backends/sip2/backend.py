"""The operations of a backend, as SIP2 requests."""

from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any, Literal

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.backends.pickup_places import at_place
from shelfwire.backends.sip2 import lists, reading
from shelfwire.backends.sip2.peer import OPERATIONS, Sip2Peer
from shelfwire.circulation import (
    Card,
    Checkin,
    Desk,
    Fee,
    Hold,
    HoldStatus,
    Item,
    ItemStatus,
    Loan,
    Offline,
    Patron,
    Reason,
    Refused,
    Renewals,
    Standing,
    Wanted,
    in_ncip,
)
from shelfwire.circulation.model import without_details
from shelfwire.ncip.people import split_name

_HOLD_TYPES = {"title": 2, "copy": 3, "branch": 4}
_CASH, _VISA, _CARD = range(3)
_PIN_REASONS = (Reason.WRONG_PIN, Reason.PIN_REQUIRED, Reason.LOCKED_OUT)


class Sip2Backend(Sip2Peer):
    """Lends through another library system's SIP2 server."""

    def supports(self, operation: str) -> bool:
        is_offered = operation not in OPERATIONS or self.offers(OPERATIONS[operation][0])
        return super().supports(operation) and is_offered and operation not in self._habits.unsupported

    def _ask_or_refuse(self, desk: Desk, request: sip2.Message) -> Any:
        reply = self.ask(desk, request)
        if refused := reading.refusal(request, reply, self.profile):
            raise refused
        return reply

    def _patron_fields(self, desk: Desk, card: Card) -> dict[str, Any]:
        self.check_pin_given(desk, card)
        return {
            "transaction_date": self._wall_time(self.now(desk)),
            "patron_identifier": card.barcode,
            "patron_password": card.pin or None,
        }

    def _acting_for(self, desk: Desk, card: Card) -> dict[str, Any]:
        """Check the PIN, and return the patron's fields for a change."""
        self._check_pin(desk, card)
        return self._patron_fields(desk, card)

    def _standing(self, desk: Desk, card: Card, reply: sip2.Message) -> Standing:
        denied = reading.denial(reply, card.pin, self.profile)
        if denied and denied not in _PIN_REASONS:
            raise Refused(denied, message=reading.screen_text(reply))
        found = reading.standing(card.barcode, reply, self.profile, self.currency, self.now(desk).date())
        if denied and self.profile.reason(found.message) not in _PIN_REASONS:
            found = replace(found, message="")  # such as the "OK" that comes with a wrong PIN
        return without_details(found, denied) if denied else replace(found, pin_valid=bool(card.pin))

    def patron(self, desk: Desk, card: Card) -> Standing:
        fields = self._patron_fields(desk, card)
        if not self.offers("patron_information"):
            if desk.lists:  # the older request has none
                raise Refused(Reason.UNSUPPORTED)
            asked = sip2.PatronStatusRequest(patron_identifier=card.barcode, patron_password=card.pin)
            return self._standing(desk, card, self.ask(desk, asked))
        request = sip2.PatronInformation(**fields)
        first = self.ask(desk, request)
        standing = self._standing(desk, card, first)
        if standing.denied or not desk.lists:
            return standing

        listed = lists.Lists(partial(self.ask, desk), request, first, self._habits)
        return replace(
            standing,
            loans=self._loans(desk, listed) if "loans" in desk.lists else (),
            holds=self._holds(desk, card, listed) if "holds" in desk.lists else (),
            fees=self._fees(listed) if "fees" in desk.lists else (),
        )

    def _fees(self, listed: lists.Lists) -> tuple[Fee, ...]:
        if self._habits.extended_fees and (found := reading.extended_fees(listed.extended_fee_fields())):
            return tuple(replace(fee, charged=self.local(fee.charged)) for fee in found)
        read = partial(reading.fee, amount_comes_last=self._habits.fee_amount_comes_last)
        return tuple(filter(None, map(read, listed.entries(lists.FEES))))

    def _listed_item(self, desk: Desk, entry: str) -> sip2.Message | None:
        """Look up a list's entry, or return None if it is a title: some systems list those."""
        if " " in entry or not self.supports("item"):
            return None
        try:
            reply: sip2.Message = self._ask_or_refuse(desk, sip2.ItemInformation(item_identifier=entry))
        except Refused as refused:
            if refused.reason is not Reason.UNKNOWN_ITEM:
                raise
            return None
        return reply

    def _loans(self, desk: Desk, listed: lists.Lists) -> tuple[Loan, ...]:
        overdue, entries = listed.entries(lists.OVERDUE), listed.entries(lists.LOANS)
        goes_by_date = (count := listed.count(lists.OVERDUE)) is None or len(overdue) < count
        loans = []
        for entry in entries:
            reply = self._listed_item(desk, entry)
            item = self._looked_up_item(entry, reply) if reply else Item(barcode=entry, title=entry)
            is_late = goes_by_date and item.due is not None and item.due < self.now(desk)
            loans.append(
                Loan(
                    item=entry,
                    title=item.title,
                    item_type=item.type,
                    due=item.due,
                    renewals=None,
                    overdue=entry in overdue or is_late,
                    recalled=bool(item.recalled),
                )
            )
        return tuple(loans)

    def _holds(self, desk: Desk, card: Card, listed: lists.Lists) -> tuple[Hold, ...]:
        waiting = listed.entries(lists.UNAVAILABLE)
        # Some systems count every hold as a hold item, and others only those that are ready.
        others = [entry for entry in listed.entries(lists.HOLDS) if entry not in waiting]
        are_ready = True if self._habits.lists_waiting_holds and listed.is_whole(lists.UNAVAILABLE) else None
        return (
            *(self._listed_hold(desk, card, entry, are_ready) for entry in others),
            *(self._listed_hold(desk, card, entry, False) for entry in waiting),
        )

    def _listed_hold(self, desk: Desk, card: Card, entry: str, is_ready: bool | None) -> Hold:
        """Return a hold. If the lists do not say whether it is ready, its copy must be kept for this card."""
        reply = self._listed_item(desk, entry)
        item = self._looked_up_item(entry, reply) if reply else Item(barcode="", title=entry)
        if is_ready is None and reply:
            is_ready = item.status is ItemStatus.ON_HOLDS_SHELF and reply.extension("CY") == card.barcode
        return Hold(
            id=_hold_id(item.barcode, item.title),
            title=item.title,
            item=item.barcode,
            pickup="",
            status=HoldStatus.READY if is_ready else HoldStatus.WAITING,
            position=None,
            expires=item.held_until if is_ready else None,
            patron=card.barcode,
        )

    def _changed_standing(self, desk: Desk, card: Card, request: sip2.Message) -> Standing:
        reply = self.ask(desk, request)
        standing = self._standing(desk, card, reply)
        if not standing.denied and reading.is_unconfirmed(request, reply):
            raise Refused(Reason.DECLINED, message=standing.message)
        return standing

    def block_patron(self, desk: Desk, barcode: str, *, message: str, card_retained: bool) -> Standing:
        request = sip2.BlockPatron(
            patron_identifier=barcode, blocked_card_msg=message[:255], card_retained=card_retained
        )
        blocked = self._changed_standing(desk, Card(barcode), request)
        return without_details(blocked, Reason.PIN_REQUIRED)

    def enable_patron(self, desk: Desk, card: Card) -> Standing:
        return self._changed_standing(desk, card, sip2.PatronEnable(**self._acting_for(desk, card)))

    def item(self, desk: Desk, barcode: str) -> Item:
        reply = self._ask_or_refuse(desk, sip2.ItemInformation(item_identifier=barcode))
        return self._looked_up_item(barcode, reply)

    def _looked_up_item(self, barcode: str, reply: Any) -> Item:
        status = reading.status(reply.circulation_status)
        return replace(
            _item(barcode, reply),
            library=reply.permanent_location or reply.owner or "",
            current_library=reply.current_location or "",
            destination=(reply.extension("CT") or "") * (status is ItemStatus.IN_TRANSIT),
            status=status,
            due=self.local(reading.due(reply, self.profile)),
            recalled=self.local(reply.recall_date),
            holds_waiting=reply.hold_queue_length,
            held_until=self.local(reply.hold_pickup_date),
        )

    def set_item_properties(self, desk: Desk, barcode: str, properties: str) -> Item:
        request = sip2.ItemStatusUpdate(item_identifier=barcode, item_properties=properties)
        title = self._ask_or_refuse(desk, request).title_identifier or ""
        return Item(barcode=barcode, title=title, properties=properties, status=None, holds_waiting=None)

    def _offline_fields(self, offline: Offline | None) -> dict[str, Any]:
        if not offline:
            return {}
        at, due = self._wall_time(offline.at), self._wall_time(offline.due)
        return {"no_block": True, "transaction_date": at, "nb_due_date": due}

    def _loan(self, reply: Any, item: str, renewals: int | None) -> Loan:
        return Loan(
            item=item or reply.item_identifier,
            title=reply.title_identifier,
            item_type=reading.item_type(reply),
            due=self.local(reading.due(reply, self.profile)),
            renewals=renewals,
        )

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
        request = sip2.Checkout(
            **self._acting_for(desk, card) | self._offline_fields(offline),
            item_identifier=item,
            sc_renewal_policy=may_renew,
            cancel=undo_checkin or None,
        )
        reply = self._ask_or_refuse(desk, request)
        return self._loan(reply, item, None if reply.renewal_ok else 0)

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        fields = self._acting_for(desk, card) | self._offline_fields(offline) | _item_fields(wanted)
        return self._loan(self._ask_or_refuse(desk, sip2.Renew(**fields)), wanted.item, None)

    def renew_all(self, desk: Desk, card: Card) -> Renewals:
        request = sip2.RenewAll(**self._acting_for(desk, card))
        reply = self._ask_or_refuse(desk, request)
        self._check_renewals_are_counted(desk, request, reply)
        reason = self.profile.reason(reading.screen_text(reply)) or Reason.DECLINED
        renewed, unrenewed = list(reply.renewed_items), list(reply.unrenewed_items)
        # The lists are optional, and the counts are not.
        renewed += [""] * (reply.renewed_count - len(renewed))
        unrenewed += [""] * (reply.unrenewed_count - len(unrenewed))
        return Renewals(
            renewed=tuple(Loan(item=item, due=None, renewals=None) for item in renewed),
            refused=tuple((Loan(item=item, due=None, renewals=None), reason) for item in unrenewed),
        )

    def checkin(
        self,
        desk: Desk,
        item: str,
        *,
        returned: datetime | None = None,
        offline: bool = False,
        undo_checkout: bool = False,
    ) -> Checkin:
        request = sip2.Checkin(
            no_block=offline,
            return_date=self._wall_time(returned or self.now(desk)),
            current_location=desk.library or self.settings.location,
            item_identifier=item,
            cancel=undo_checkout or None,
        )
        reply = self.ask(desk, request)
        refused = reading.refusal(request, reply, self.profile)
        if refused and refused.reason is not Reason.NOT_ON_LOAN:
            raise refused
        alert, place = reply.extension("CV"), reply.extension("CT") or ""
        routed = {"01": ItemStatus.ON_HOLDS_SHELF, "02": ItemStatus.IN_TRANSIT, "04": ItemStatus.IN_TRANSIT}
        status = routed.get(alert, None if reply.alert else ItemStatus.RESHELVING)
        card, is_held = reply.extension("CY") or "", alert in ("01", "02")
        progress = HoldStatus.READY if alert == "01" else HoldStatus.IN_TRANSIT
        hold = Hold(id=_hold_id(item, ""), item=item, pickup=place, status=progress, patron=card)
        waiting = Patron(barcode=card, **split_name(reply.extension("DA") or ""))
        return Checkin(
            item=replace(
                _item(item, reply),
                library=reply.permanent_location,
                current_library=request.current_location,
                destination=place * (status is ItemStatus.IN_TRANSIT),
                status=status,
            ),
            changed=not refused,
            borrower=reply.patron_identifier or "",
            hold=hold if is_held else None,
            hold_patron=waiting if is_held and card else None,
            message=refused.message if refused else "",
        )

    def _hold(self, desk: Desk, card: Card, wanted: Wanted, **terms: Any) -> Hold:
        named = _item_fields(wanted)
        reply = self._ask_or_refuse(desk, sip2.Hold(**self._acting_for(desk, card), **named, **terms))
        item, title = named["item_identifier"] or "", named["title_identifier"] or ""
        return Hold(
            id=_hold_id(item, title),
            title=reply.title_identifier or title,
            item=item or reply.item_identifier or "",
            pickup=reply.pickup_location or "",
            position=reply.queue_position,
            expires=self.local(reply.expiration_date),
            patron=card.barcode,
            for_one_copy=terms.get("hold_type") == _HOLD_TYPES["copy"],
        )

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
        terms = {
            "hold_mode": "+",
            "hold_type": _HOLD_TYPES[scope],
            "expiration_date": self._wall_time(expires),
        }
        return at_place(
            desk, pickup, lambda place: self._hold(desk, card, wanted, pickup_location=place or None, **terms)
        )

    def change_hold(
        self, desk: Desk, card: Card, wanted: Wanted, *, pickup: str = "", expires: datetime | None = None
    ) -> Hold:
        terms = {"pickup_location": pickup or None, "expiration_date": self._wall_time(expires)}
        return self._hold(desk, card, wanted, hold_mode="*", **terms)

    def cancel_hold(self, desk: Desk, card: Card, wanted: Wanted) -> Hold:
        return self._hold(desk, card, wanted, hold_mode="-")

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
        how = method.lower()
        if how in in_ncip.WAIVERS:
            raise Refused(Reason.UNSUPPORTED)  # it would go into the books as money taken
        request = sip2.FeePaid(
            **self._acting_for(desk, card),
            payment_type=_VISA if "visa" in how else _CARD if "card" in how else _CASH,
            currency_type=currency,
            fee_amount=amount,
            fee_identifier=fee or None,
            transaction_id=transaction or None,
        )
        return str(self._ask_or_refuse(desk, request).transaction_id or transaction)


def _hold_id(item: str, title: str) -> str:
    """Return an id that says how to name the hold again. SIP2 gives none, and a gateway stores none."""
    return f"item:{item}" if item else f"title:{title}"


def _item_fields(wanted: Wanted) -> dict[str, Any]:
    kind, _, name = wanted.hold.partition(":")
    if kind in ("item", "title"):
        wanted = Wanted(item=name) if kind == "item" else Wanted(title=name)
    if not (wanted.item or wanted.title):
        raise Refused(Reason.UNKNOWN_HOLD if wanted.hold or wanted.request else Reason.UNKNOWN_ITEM)
    return {"item_identifier": wanted.item or None, "title_identifier": wanted.title or None}


def _item(barcode: str, reply: Any) -> Item:
    return Item(
        barcode=barcode,
        title=(reply.title_identifier or "").strip(),
        location=reply.extension("CR") or "",
        call_number=reply.extension("CS") or "",
        type=reading.item_type(reply),
        properties=reply.item_properties or "",
        holds_waiting=None,
    )
