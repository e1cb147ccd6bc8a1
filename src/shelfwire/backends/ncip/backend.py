"""The operations of a backend, as NCIP services."""

import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any, Literal, TypeVar

from msgspec.structs import asdict, replace

from shelfwire.backends.ncip import writing
from shelfwire.backends.ncip.users import NcipUsers
from shelfwire.backends.pickup_places import at_place
from shelfwire.circulation import (
    Arrival,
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
    Reference,
    Refused,
    Renewals,
    Standing,
    Wanted,
    in_ncip,
)
from shelfwire.circulation.messages import NOTICES
from shelfwire.circulation.model import without_details
from shelfwire.ncip import Message, people, results
from shelfwire.ncip.message import Fields

T = TypeVar("T", Loan, Hold)
Titled = TypeVar("Titled", Loan, Item)

_SERVICES = {
    "patron": "LookupUser",
    "block_patron": "UpdateUser",
    "enable_patron": "UpdateUser",
    "item": "LookupItem",
    "checkout": "CheckOutItem",
    "checkin": "CheckInItem",
    "renew": "RenewItem",
    "renew_all": "RenewItem",
    "place_hold": "RequestItem",
    "change_hold": "UpdateRequestItem",
    "cancel_hold": "CancelRequestItem",
    "pay": "CreateUserFiscalTransaction",
    "charge": "CreateUserFiscalTransaction",
    "library": "LookupAgency",
    "copies": "LookupItemSet",
    "claims": "LookupItem",
    "hold": "LookupRequest",
    "recall": "RecallItem",
    "accept_item": "AcceptItem",
    "create_item": "CreateItem",
    "delete_item": "DeleteItem",
    "create_patron": "CreateUser",
    "update_patron": "UpdateUser",
    "delete_patron": "DeleteUser",
}
_ITEM_ELEMENTS = {
    "ItemElementType": [
        *("Bibliographic Description", "Circulation Status", "Hold Queue Length", "Item Description"),
        *("Item Use Restriction Type", "Location"),
    ]
}
_TITLE = {"ItemElementType": ["Bibliographic Description"]}
_NEED_LISTS = ("renew_all", "claims")
_MAY_MEAN_ALREADY_LENT = (Reason.ALREADY_LENT, Reason.NOT_AVAILABLE, Reason.DECLINED)
_MAY_MEAN_WRONG_TYPE = (Reason.DECLINED, Reason.NOT_AVAILABLE, Reason.NOT_HOLDABLE)
_MAX_PAGES = 100
# Koha's database reads "3 men in a boat" as record 3, and a broker's "17-a" as hold 17.
# FOLIO puts an id into a query as it comes.
_ID_FORMS = {
    "any": re.compile(r".*", re.DOTALL),
    "numbers": re.compile(r"[0-9]+"),
    "codes": re.compile(r"[\w.-]+"),
}


class NcipBackend(NcipUsers):
    """Lends through another library system's NCIP responder."""

    unkept_details = frozenset({"username", "internet_access"})

    def supports(self, operation: str) -> bool:
        can_list = self.profile.ncip_lists or operation not in _NEED_LISTS
        return super().supports(operation) and self.offers(_SERVICES[operation]) and can_list

    def _require_lists(self) -> None:
        """Refuse what needs a list that the system never gives, since its silence would read as "none"."""
        if not self.profile.ncip_lists:
            raise Refused(Reason.UNSUPPORTED)

    def _require_id(self, id: str, otherwise: Reason) -> None:
        """Refuse an id that is not in the system's own form, since it could be taken for another."""
        if not _ID_FORMS[self.profile.ncip_ids].fullmatch(id):
            raise Refused(otherwise)

    def _titled(self, desk: Desk, found: Titled, barcode: str) -> Titled:
        """Add the title for a receipt, where the system leaves it out and is known to tell it if asked."""
        if not found.title and "LookupItem" in self.profile.ncip_services:
            with suppress(Refused):
                return replace(found, title=self.item(desk, barcode).title)
        return found

    def patron(self, desk: Desk, card: Card) -> Standing:
        try:
            return self._standing(desk, card, *desk.lists)
        except Refused as refused:
            if not card.pin.strip() or refused.reason not in (Reason.WRONG_PIN, Reason.LOCKED_OUT):
                raise
            denied = refused
        # That problem may be given for an unknown card as well.
        try:
            found = self._standing(replace(desk, allow_empty_pin=True), Card(card.barcode))
        except Refused as again:
            raise again if again.reason is Reason.UNKNOWN_PATRON else denied from None
        return replace(without_details(found, denied.reason), message=denied.message)

    def block_patron(self, desk: Desk, barcode: str, *, message: str, card_retained: bool) -> Standing:
        desk, card = replace(desk, allow_empty_pin=True), Card(barcode)
        block = {"BlockOrTrap": writing.block("", is_lost=card_retained)}
        self._act("UpdateUser", desk, card, AddUserFields=block)
        blocked = Standing(patron=Patron(barcode=barcode), may_borrow=False, owed=None)
        with suppress(Refused):  # it is done, whether or not it can be shown
            blocked = self._standing(desk, card)
        if blocked.may_borrow:
            raise Refused(Reason.OUTCOME_UNKNOWN, message=NOTICES["block_not_shown"])
        return without_details(blocked, Reason.PIN_REQUIRED)

    def enable_patron(self, desk: Desk, card: Card) -> Standing:
        self._act("UpdateUser", desk, card, DeleteUserFields={"BlockOrTrap": writing.block("", is_lost=True)})
        return self._standing(desk, card)

    def item(self, desk: Desk, barcode: str) -> Item:
        reply = self._ask("LookupItem", writing.required_id("Item", barcode), _ITEM_ELEMENTS)
        return self._read.item(barcode, reply)

    def _loan_fields(self, desk: Desk, item: str, offline: Offline | None) -> Fields:
        mandate = writing.mandate(self.local(offline.at) if offline else None)
        due = self.local((offline and offline.due) or desk.due)
        return writing.required_id("Item", item) | mandate | {"DesiredDateDue": due} | _TITLE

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
        try:
            reply = self._act("CheckOutItem", desk, card, self._loan_fields(desk, item, offline))
        except Refused as refused:
            has_it_already = (
                may_renew
                and self.profile.ncip_lists
                and refused.reason in _MAY_MEAN_ALREADY_LENT
                and any(loan.item == item for loan in self._standing(desk, card, "loans").loans)
            )
            if not has_it_already:
                raise
            loan = self.renew(desk, card, Wanted(item=item), offline=offline)
            return replace(loan, renewals=loan.renewals or 1)
        return self._titled(desk, self._read.loan(reply, item), item)

    def renew(self, desk: Desk, card: Card, wanted: Wanted, *, offline: Offline | None = None) -> Loan:
        if not (item := wanted.item):
            self._require_lists()
            loans = self._standing(desk, card, "loans").loans  # version 1 lists them without titles
            titled = (
                loan if loan.title else replace(loan, title=self.item(desk, loan.item).title)
                for loan in loans
            )
            item = _find_by_title(tuple(titled), wanted, Reason.NOT_ON_LOAN).item
        reply = self._act("RenewItem", desk, card, self._loan_fields(desk, item, offline))
        if reply.all("Pending"):
            raise Refused(Reason.OUTCOME_UNKNOWN, message=NOTICES["renewal_pending"])
        return self._titled(desk, self._read.loan(reply, item), item)

    def renew_all(self, desk: Desk, card: Card) -> Renewals:
        self._require_lists()
        renewed, refused = [], []
        for loan in self._standing(desk, card, "loans").loans:
            try:
                renewed.append(self.renew(desk, card, Wanted(item=loan.item)))
            except Refused as error:
                refused.append((loan, error.reason))
        return Renewals(renewed=tuple(renewed), refused=tuple(refused))

    def checkin(
        self,
        desk: Desk,
        item: str,
        *,
        returned: datetime | None = None,
        offline: bool = False,
        undo_checkout: bool = False,
    ) -> Checkin:
        now = self.now(desk)
        is_past = offline or bool(returned and returned.date() < now.date())
        when = writing.mandate(self.local(returned) or now) if is_past else {}
        try:
            reply = self._ask("CheckInItem", when, writing.required_id("Item", item), _ITEM_ELEMENTS)
        except Refused as refused:
            if refused.reason is not Reason.NOT_ON_LOAN:
                raise
            unchanged = Item(barcode=item, status=None, holds_waiting=None)
            return Checkin(item=unchanged, changed=False, message=refused.message)
        done = self._read.checkin(item, reply)
        return replace(done, item=self._titled(desk, done.item, item))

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
        if scope == "branch" or (wanted.item and not self.profile.ncip_holds_by_barcode):
            raise Refused(Reason.UNSUPPORTED)
        if self.profile.ncip_needs_request_id and not wanted.request:
            wanted = replace(wanted, request=Reference(str(uuid.uuid4()), ""))
        if not (wanted.item or writing.is_isbn(wanted.title)):
            self._require_id(wanted.title, Reason.UNKNOWN_ITEM)
        any_copy = writing.code(self.profile.ncip_title_scope, "Bibliographic Item")
        # To FOLIO, which has its own word for a title, the scope Item would make the record's id an item's.
        is_for_one = scope == "copy" or (wanted.picks_copy and any_copy == "Bibliographic Item")
        what = writing.barcode("Item", wanted.item) or writing.title(wanted.title)
        terms = {
            "RequestScopeType": "Item" if is_for_one else any_copy,
            "NeedBeforeDate": self.local(expires),
        }
        fields = what | writing.request(wanted) | terms | _TITLE
        return at_place(
            desk, pickup, lambda place: self._request(desk, card, fields | {"PickupLocation": place or None})
        )

    def _request(self, desk: Desk, card: Card, fields: Fields) -> Hold:
        def request(kind: str) -> Hold:
            reply = self._act("RequestItem", desk, card, fields, RequestType=writing.code(kind, "Hold"))
            return self._read.hold(reply, card.barcode)

        # FOLIO has one type for a copy on the shelf, and another for a copy that is out.
        *earlier, last = self.profile.ncip_request_types
        for kind in earlier:
            try:
                return request(kind)
            except Refused as refused:
                if refused.reason not in _MAY_MEAN_WRONG_TYPE:
                    raise
        return request(last)

    def _hold_fields(self, desk: Desk, card: Card, wanted: Wanted) -> Fields:
        if not (writing.request(wanted) or self.profile.ncip_holds_by_barcode):
            raise Refused(Reason.UNSUPPORTED)
        if named := writing.request(wanted):
            self._require_id(named["RequestId"]["RequestIdentifierValue"], Reason.UNKNOWN_HOLD)
            return named
        if wanted.item:
            return writing.barcode("Item", wanted.item)
        self._require_lists()
        hold = _find_by_title(self._standing(desk, card, "holds").holds, wanted, Reason.UNKNOWN_HOLD)
        return writing.request(Wanted(request=hold.request)) or writing.barcode("Item", hold.item)

    def change_hold(
        self, desk: Desk, card: Card, wanted: Wanted, *, pickup: str = "", expires: datetime | None = None
    ) -> Hold:
        if pickup and self._version == 1:
            raise Refused(Reason.UNSUPPORTED)
        which = self._hold_fields(desk, card, wanted)
        changes = {"NeedBeforeDate": self.local(expires), "PickupLocation": pickup or None}
        added = {"AddRequestFields": changes}
        if "RequestId" not in which:
            reply = self._act("UpdateRequestItem", desk, card, which, added, _TITLE, RequestType="Hold")
            return replace(self._read.hold(reply, card.barcode), pickup=pickup, expires=self.local(expires))
        # By its id the request names no user, so nothing but this keeps one patron from another's hold.
        id = which["RequestId"]["RequestIdentifierValue"]
        holds = self._standing(desk, card, "holds").holds
        if not (hold := next((hold for hold in holds if hold.id == id), None)):
            raise Refused(Reason.UNKNOWN_HOLD)
        self._ask("UpdateRequestItem", which, added)
        return replace(hold, pickup=pickup or hold.pickup, expires=self.local(expires) or hold.expires)

    def cancel_hold(self, desk: Desk, card: Card, wanted: Wanted) -> Hold:
        which = self._hold_fields(desk, card, wanted)
        reply = self._act("CancelRequestItem", desk, card, which, _TITLE, RequestType="Hold")
        return self._read.hold(reply, card.barcode)

    def hold(self, desk: Desk, wanted: Wanted) -> Hold:
        elements = [
            *("User Id", "Request Type", "Request Scope Type", "Request Status Type", "Hold Queue Position"),
            *("Need Before Date", "Pickup Expiry Date", "Date Of User Request"),
            *["Pickup Location"] * (self._version == 2),
        ]
        reply = self._ask("LookupRequest", writing.request(wanted), _TITLE, RequestElementType=elements)
        return self._read.hold(reply)

    def _transact(self, desk: Desk, card: Card, transaction: str, **information: object) -> str:
        details = {"FiscalTransactionReferenceId": writing.transaction(transaction), **information}
        reply = self._act("CreateUserFiscalTransaction", desk, card, FiscalTransactionInformation=details)
        return reply.text("FiscalTransactionReferenceId/FiscalTransactionIdentifierValue")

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
        is_waived = method.lower() in in_ncip.WAIVERS
        return self._transact(
            desk,
            card,
            transaction,
            FiscalActionType=method.title() if is_waived else "Payment",
            RelatedFiscalTransactionReferenceId=writing.transaction(fee),
            FiscalTransactionType="Fine",
            Amount=writing.amount(amount, currency),
            PaymentMethodType=None if is_waived else method.title() or None,
        )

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
        return self._transact(
            desk,
            card,
            transaction,
            FiscalActionType="Assess",
            FiscalTransactionType=in_ncip.fee_name(type),
            Amount=writing.amount(amount, currency),
            FiscalTransactionDescription=note or None,
            ItemDetails=writing.barcode("Item", item) | {"BibliographicDescription": {}} if item else None,
        )

    def library(self, desk: Desk, code: str) -> Library:
        reply = self._ask("LookupAgency", AgencyId=code, AgencyElementType=["Organization Name Information"])
        found = results.agency(reply)
        return Library(code=found.id or code, name=found.name)

    def copies(self, desk: Desk, title: str) -> tuple[Item, ...]:
        found, token = list[Item](), ""
        for _ in range(_MAX_PAGES):
            reply = self._ask(
                "LookupItemSet", writing.title(title), _ITEM_ELEMENTS, NextItemToken=token or None
            )
            found += [self._read.item("", *parts) for parts in results.set_members(reply)]
            if (following := reply.text("NextItemToken")) in ("", token):
                break
            token = following
        return tuple(found)

    def claims(self, desk: Desk, barcode: str) -> Claims:
        self._require_lists()
        asked = {"CurrentBorrowerDesired": True, "CurrentRequestersDesired": True}
        found = self._ask("LookupItem", writing.required_id("Item", barcode), asked).part("ItemTransaction")
        waiting = found.texts("CurrentRequester/UserId/UserIdentifierValue")
        return Claims(
            borrower=found.text("CurrentBorrower/UserId/UserIdentifierValue"),
            holds=tuple(Hold(id="", pickup="", position=None, patron=card) for card in waiting),
        )

    def recall(self, desk: Desk, barcode: str, *, due: datetime | None = None) -> Loan:
        reply = self._ask(
            "RecallItem", writing.required_id("Item", barcode), _TITLE, DesiredDateDue=self.local(due)
        )
        return replace(self._read.loan(reply, barcode), recalled=True)

    def accept_item(self, desk: Desk, arrival: Arrival) -> Item:
        if (
            self.profile.ncip_lookup_before_accept
        ):  # Koha makes the item first, and keeps it if it then refuses
            self._look_up(replace(desk, allow_empty_pin=True), Card(arrival.patron))
        accept = partial(
            self._ask,
            "AcceptItem",
            writing.request(Wanted(request=arrival.request)),
            writing.barcode("User", arrival.patron),
            writing.barcode("Item", arrival.item.barcode),
            RequestedActionType="Hold For Pickup",
            DateForReturn=self.local(arrival.return_by),
            RenewalNotPermitted=not arrival.renewable,
            ItemOptionalFields=writing.described(arrival.item),
            PickupExpiryDate=self.local(arrival.collect_by),
        )
        reply = at_place(desk, arrival.pickup, lambda place: accept(PickupLocation=place or None))
        return replace(_created_item(arrival.item, reply), temporary=True)

    def create_item(self, desk: Desk, item: Item, *, isbn: str = "") -> Item:
        place = in_ncip.location("Permanent", item.library, item.location)
        reply = self._ask(
            "CreateItem",
            writing.barcode("Item", item.barcode),
            writing.described(item, isbn),
            CirculationStatus=in_ncip.status_name(item.status),
            Location=[place] if item.library or item.location else [],
        )
        return _created_item(item, reply)

    def delete_item(self, desk: Desk, barcode: str) -> None:
        self._ask("DeleteItem", writing.required_id("Item", barcode))

    def create_patron(self, desk: Desk, patron: Patron, *, pin: str = "") -> Patron:
        card = Card(patron.barcode, pin)
        who = self._credentials(card) if pin else writing.barcode("User", card.barcode)
        reply = self._ask("CreateUser", who, writing.person(asdict(patron), asdict(patron)))
        return replace(patron, barcode=patron.barcode or results.user(reply).id)

    def update_patron(self, desk: Desk, card: Card, changes: Mapping[str, Any]) -> Patron:
        before = asdict(self._standing(desk, card).patron)
        details = {name: value for name, value in changes.items() if name in before}
        after = before | details
        removed = writing.person({name: before[name] for name in details if not details[name]}, before)
        removed["NameInformation"] = None
        added = writing.person(details, after)
        if changes.get("pin"):
            added["AuthenticationInput"] = people.authentication_input("PIN", changes["pin"])
        if "block" in changes:
            (removed if changes["block"] is None else added)["BlockOrTrap"] = writing.block(before["library"])
        self._act(
            "UpdateUser",
            desk,
            card,
            DeleteUserFields=removed if any(removed.values()) else None,
            AddUserFields=added if any(added.values()) else None,
        )
        return Patron(**after)

    def delete_patron(self, desk: Desk, card: Card) -> None:
        self._act("DeleteUser", desk, card)


def _find_by_title(candidates: tuple[T, ...], wanted: Wanted, otherwise: Reason) -> T:
    name = wanted.title.strip().casefold()
    found = [
        entry
        for entry in candidates
        if name and name in (entry.title.casefold(), getattr(entry, "record", ""))
    ]
    if len(found) != 1:
        raise Refused(Reason.AMBIGUOUS_TITLE if found else otherwise)
    return found[0]


def _created_item(item: Item, reply: Message) -> Item:
    barcode = results.item(reply).id or item.barcode
    return replace(item, barcode=barcode, library=reply.text("ItemId/AgencyId"))
