"""NCIP replies in the library's terms."""

from collections.abc import Callable
from datetime import date, datetime, time

from msgspec.structs import replace

from shelfwire import ncip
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
    Refused,
    Standing,
    in_ncip,
)
from shelfwire.ncip import people, results
from shelfwire.ncip.message import Part

_REASONS = {
    "unknown user": Reason.UNKNOWN_PATRON,
    "user authentication failed": Reason.WRONG_PIN,
    "user blocked": Reason.CARD_BLOCKED,
    "maximum check outs exceeded": Reason.TOO_MANY_LOANS,
    "unknown item": Reason.UNKNOWN_ITEM,
    "non-unique item": Reason.AMBIGUOUS_TITLE,
    "item does not circulate": Reason.NOT_LENDABLE,
    "resource cannot be provided": Reason.NOT_AVAILABLE,
    "item not checked out": Reason.NOT_ON_LOAN,
    "maximum renewals exceeded": Reason.NO_RENEWALS_LEFT,
    "renewal not allowed - item has outstanding requests": Reason.HELD_FOR_ANOTHER,
    "duplicate request": Reason.ALREADY_HELD,
    "unknown request": Reason.UNKNOWN_HOLD,
    "request already processed": Reason.ALREADY_HANDLED,
    "unknown agency": Reason.UNKNOWN_LIBRARY,
    "invalid amount": Reason.BAD_AMOUNT,
    "user access denied": Reason.NOT_PERMITTED,
    "item access denied": Reason.NOT_PERMITTED,
    "unauthorized service for agency": Reason.NOT_PERMITTED,
    "unauthorized combination of element values for agency": Reason.NOT_PERMITTED,
    "unsupported service": Reason.UNSUPPORTED,
    "unknown service": Reason.UNSUPPORTED,
    "temporary processing failure": Reason.UNAVAILABLE,
}
# These say too little, so the detail is asked first.
_VAGUE = (None, Reason.CARD_BLOCKED, Reason.NOT_AVAILABLE, Reason.BAD_AMOUNT, Reason.UNAVAILABLE)
_BARRED_STATUSES = ("BLOCKED", "BARRED", "EXPIRED")


def refusal(reply: ncip.Message, profile: Profile) -> Refused | None:
    if not reply.problems:
        return None
    problem = reply.problems[0]
    reason = _REASONS.get(problem.type.lower())
    said = profile.reason(problem.detail)
    if said and (reason in _VAGUE or said in (Reason.LOCKED_OUT, Reason.PIN_REQUIRED)):
        reason = said
    words = problem.detail or ("" if reason else problem.type)
    return Refused(reason or Reason.DECLINED, message=words, code=problem.type)


class Reader:
    """Reads replies, and gives their times in the library's zone."""

    def __init__(self, local: Callable[[datetime | None], datetime | None]) -> None:
        self._local = local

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
        others = {"recalled": ItemStatus.CHECKED_OUT, "not available": ItemStatus.IN_PROCESS}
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
            status=in_ncip.STATUS_BY_NAME.get(name, others.get(name)),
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
        patron = replace(Patron(barcode=card, library=reply.text("UserId/AgencyId")), **people.read(about))
        kinds = [kind.lower() for kind in found.blocks if not kind.lower().startswith("trap for")]
        is_lost = "trap for lost card" in map(str.lower, found.blocks)
        is_barred = any(
            part.text("**/UserPrivilegeStatusType").upper() in _BARRED_STATUSES
            for part in about.parts("UserPrivilege")
        )
        # A block of the site's own, whose reach cannot be known, stops everything.
        stops = {
            next((word for word in ("check out", "renew", "request", "hold") if word in kind), "all")
            for kind in kinds
        } or ({"all"} if is_barred or is_lost else set())
        may_borrow = stops.isdisjoint({"all", "check out"})
        block = Reason.CARD_EXPIRED if patron.expires and patron.expires < today else Reason.CARD_BLOCKED
        return Standing(
            patron=patron,
            blocks=frozenset([] if may_borrow else [block]),
            may_borrow=may_borrow,
            may_renew=stops.isdisjoint({"all", "renew"}),
            may_hold=stops.isdisjoint({"all", "request", "hold"}),
            card_retained=is_lost,
            owed=found.balance,
            currency=found.currency or currency,
            loans=tuple(self.loan(part) for part in reply.parts("LoanedItem")),
            holds=tuple(self.hold(part, card) for part in reply.parts("RequestedItem")),
            fees=tuple(filter(None, map(self._fee, reply.parts("UserFiscalAccount/AccountDetails")))),
        )
