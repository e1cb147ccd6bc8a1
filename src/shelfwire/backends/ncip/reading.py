"""NCIP replies in the library's terms."""

from collections.abc import Callable
from datetime import date, datetime, time
from typing import Any

from msgspec.structs import replace

from shelfwire._support import days
from shelfwire.backends.remote.profiles import Profile
from shelfwire.circulation import (
    Checkin,
    Fee,
    FeeType,
    Hold,
    HoldStatus,
    Item,
    ItemStatus,
    Loan,
    Patron,
    Reason,
    Reference,
    Standing,
    in_ncip,
)
from shelfwire.circulation.messages import NOTICES
from shelfwire.ncip import people, results
from shelfwire.ncip.message import Part

_BARRED_STATUSES = {"blocked", "barred", "restricted", "inactive", "suspended"}
_LOST_CARD = "trap for lost card"
_OTHER_ITEM_STATUSES = {
    "recalled": ItemStatus.CHECKED_OUT,
    "not available": ItemStatus.IN_PROCESS,
    "checked in": ItemStatus.AVAILABLE,
}


class Reader:
    """Reads replies, and gives their times in the library's zone."""

    def __init__(self, local: Callable[[datetime | None], datetime | None], profile: Profile) -> None:
        self._local, self._profile = local, profile

    def _deadline(self, moment: datetime | None) -> datetime | None:
        """Return a deadline in local time. Midnight is how systems write a day, whatever zone they add."""
        if moment and moment.time() == time():
            moment = days.end_of(moment)
        return self._local(moment)

    def item(self, barcode: str, part: Part, *around: Part) -> Item:
        found = results.item(part, *around)
        places = {
            place.text("LocationType").lower().removesuffix(" location"): place.texts("**/LocationNameValue")
            for place in part.parts("ItemOptionalFields/Location")
        }
        home, name = places.get("permanent") or found.location, found.status.lower()
        restrictions = {text.lower() for text in part.texts("**/ItemUseRestrictionType")}
        return Item(
            barcode=barcode or found.id,
            title=found.title,
            author=found.author,
            record=part.text("**/BibliographicRecordIdentifier"),
            library=next(iter(home), ""),
            current_library=next(iter(places.get("current", ())), ""),
            location=home[-1] if home[1:] else "",
            call_number=found.call_number,
            type=part.text("**/MediumType").lower(),
            status=in_ncip.STATUS_BY_NAME.get(name, _OTHER_ITEM_STATUSES.get(name)),
            due=self._deadline(found.due),
            recalled=self._local(part.time("DateRecalled")),
            holds_waiting=found.holds_waiting,
            held_until=self._deadline(part.time("HoldPickupDate")),
            lendable=restrictions.isdisjoint({"not for loan", "in library use only"}),
        )

    def loan(self, part: Part, barcode: str = "") -> Loan:
        found = results.loan(part)
        due = self._deadline(found.due)
        return Loan(
            item=barcode or found.item,
            title=found.title,
            item_type=part.text("**/MediumType").lower(),
            due=due,
            renewals=found.renewals,
            overdue=bool(due and due < datetime.now().astimezone()),
        )

    def hold(self, part: Part, card: str = "") -> Hold:
        found = results.request(part)
        is_ready = found.status.lower() == "available for pickup"
        return Hold(
            id=found.id,
            record=part.text("**/BibliographicRecordIdentifier"),
            title=found.title,
            item=found.item,
            pickup=found.pickup,
            status=HoldStatus.READY if is_ready else HoldStatus.WAITING,
            position=found.position,
            expires=self._deadline(found.expires),
            patron=card or found.user,
            placed=self._local(part.time("DatePlaced", "DateOfUserRequest")),
            for_one_copy=bool(found.item) and part.text("RequestScopeType").lower() in ("item", ""),
            request=Reference(found.id, part.text("RequestId/AgencyId")) if found.id else None,
        )

    def checkin(self, barcode: str, reply: Part) -> Checkin:
        item, routing = self.item(barcode, reply), reply.part("RoutingInformation")
        place = routing.text("Destination/**/LocationNameValue")
        is_sent, is_shelved = item.status is ItemStatus.IN_TRANSIT, item.status is ItemStatus.ON_HOLDS_SHELF
        status = HoldStatus.IN_TRANSIT if is_sent else HoldStatus.READY
        hold = Hold(id="", item=barcode, pickup=place, status=status, position=None)
        return Checkin(
            item=replace(item, destination=place * is_sent),
            borrower=results.loan(reply).user,
            hold=hold if is_shelved or routing.text("RequestType") else None,
        )

    def _fee(self, details: Part) -> Fee | None:
        found = results.fee(details.part("FiscalTransactionInformation"))
        if found.amount is None:
            return None
        return Fee(
            id=found.id,
            type=in_ncip.FEE_TYPES.get(found.type.title(), FeeType.OTHER),
            owed=found.amount,
            note=found.description or found.type * (found.type.title() not in in_ncip.FEE_TYPES),
            item=found.item,
            title=details.text("**/Title"),
            author=details.text("**/Author"),
            charged=self._local(details.time("AccrualDate")),
        )

    def standing(self, card: str, reply: Part, currency: str, today: date) -> Standing:
        found, about = results.user(reply), reply.part("UserOptionalFields")
        details: dict[str, Any] = {"library": reply.text("UserId/AgencyId")} | people.read(about)
        details["library"] = next(iter(_statuses(about, people.LIBRARY)), details["library"])
        patron = Patron(barcode=card, **details)
        stops = self._stops(about, [kind.lower() for kind in found.blocks])
        named = {status.lower(): reason for status, reason in self._profile.ncip_block_reasons.items()}
        blocks = {named[status] for status in map(str.lower, _statuses(about)) if status in named}
        # Koha calls an expired card "Ok".
        has_lapsed = (days.unless_placeholder(patron.expires) or today) < today
        if has_lapsed or "expired" in map(str.lower, _statuses(about)):
            stops, blocks = {"all"}, blocks | {Reason.CARD_EXPIRED}
        # Koha gives its key and nothing else, blocks included, if the request has no namespace.
        is_untold = about.fields.keys() == {"UserId"} and bool(primary_keys(reply))
        stops |= {"all"} if is_untold else set()
        may_borrow = stops.isdisjoint({"all", "check out"})
        return Standing(
            patron=patron,
            blocks=frozenset([] if may_borrow else blocks or [Reason.CARD_BLOCKED]),
            may_borrow=may_borrow,
            may_renew=stops.isdisjoint({"all", "renew"}),
            may_hold=stops.isdisjoint({"all", "request", "hold"}),
            card_retained=_LOST_CARD in map(str.lower, found.blocks),
            owed=found.balance,
            currency=found.currency or currency,
            loans=tuple(self.loan(part) for part in reply.parts("LoanedItem")),
            holds=tuple(self.hold(part, card) for part in reply.parts("RequestedItem")),
            fees=tuple(filter(None, map(self._fee, reply.parts("UserFiscalAccount/AccountDetails")))),
            message=NOTICES["standing_not_told"] * is_untold,
            has_unread_expiry=not patron.expires
            and any(map(days.looks_like_one, about.texts("UserPrivilege/ValidToDate"))),
        )

    def _stops(self, about: Part, blocks: list[str]) -> set[str]:
        """Return what the blocks and statuses forbid: "check out", "renew", "request", "hold" or "all"."""
        # A block of the site's own, whose reach cannot be known, stops everything.
        stops = {
            next((word for word in ("check out", "renew", "request", "hold") if word in kind), "all")
            for kind in blocks
            if not kind.startswith("trap for")
        }
        # Sites choose their own words for a STATUS. In other privileges the status may be a group's name.
        bad = {status.lower() for status in _statuses(about, people.STATUS)}
        bad |= _BARRED_STATUSES.intersection(map(str.lower, _statuses(about)))
        bad -= {status.lower() for status in self._profile.ncip_good_statuses}
        if bad == {"blocked"} and stops:  # the blocks say how far it goes
            return stops | {"check out"}
        return {"all"} if bad or (_LOST_CARD in blocks and not stops) else stops


def _statuses(about: Part, kind: str = "") -> list[str]:
    """Return the statuses of a user's privileges, or of those of one type."""
    return [
        status
        for privilege in about.parts("UserPrivilege")
        if kind in ("", privilege.text("AgencyUserPrivilegeType").upper())
        for status in privilege.texts("**/UserPrivilegeStatusType")
    ]


def primary_keys(reply: Part) -> list[str]:
    """Return the ids that are the user's number in a database, as Koha gives it. No request takes one."""
    ids = reply.parts("UserOptionalFields/UserId")
    return [id.text("UserIdentifierValue") for id in ids if id.text("UserIdentifierType") == "Primary Key"]
