"""Answers the services about a user."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from shelfwire.circulation import (
    Card,
    Fee,
    FeeType,
    Hold,
    HoldStatus,
    Loan,
    Patron,
    Reason,
    Refused,
    Standing,
    in_ncip,
)
from shelfwire.ncip import money, people
from shelfwire.ncip.message import Fields, Part
from shelfwire.server.http.ncip import elements
from shelfwire.server.http.ncip.call import Call, checked, missing
from shelfwire.server.http.ncip.problems import AMOUNT, UNAUTHORIZED, Failure

_CHARGES = ("assess", "penalty")
_FISCAL = "FiscalTransactionInformation"
_BLOCK = "Blocked by NCIP"


def _standing(call: Call, card: Card) -> Standing:
    operation = call.operation
    standing = operation.look_up_patron() if card == operation.card else call.backend.patron(call.desk, card)
    if standing.denied or (card.pin and not standing.pin_valid):
        raise Refused(standing.denied or Reason.WRONG_PIN, message=standing.message)
    operation.is_pin_confirmed = standing.pin_valid
    return standing


def _id(call: Call, patron: Patron) -> Fields:
    return {"UserId": elements.user_id(patron.barcode, call.privacy.of(patron).library)}


def _loaned(call: Call, loan: Loan, standing: Standing) -> Fields:
    is_blocked = not standing.may_renew and "blocks" in call.privacy
    # Without the record and an agency, VuFind looks up each item.
    record = {"BibliographicRecordIdentifier": loan.record, "AgencyId": call.desk.library}
    more = {
        "BibliographicDescription": {"BibliographicRecordId": record} if loan.record else None,
        "RenewalCount": loan.renewals,
        "RenewalNotPermitted": is_blocked or loan.item in standing.not_renewable or None,
    }
    return {
        "ItemId": elements.item_id(loan.item),
        **elements.due_date(loan),
        "Amount": money.write(Decimal(0), standing.currency),  # a fine is charged when the loan ends
        "Title": loan.title or None,
        "Ext": {name: value for name, value in more.items() if value is not None} or None,
    }


def _requested(hold: Hold, now: datetime) -> Fields:
    return {
        "RequestId": elements.request_id(hold),
        "ItemId": elements.item_id(elements.held_item(hold)),
        "BibliographicId": elements.record_id(hold.record) or None,
        "RequestType": "Hold",
        "RequestStatusType": elements.request_status(hold),
        "DatePlaced": hold.placed or now,
        "PickupLocation": hold.pickup or None,
        "PickupExpiryDate": hold.expires if hold.status is HoldStatus.READY else None,
        "HoldQueuePosition": hold.position,
        "Title": hold.title or None,
    }


def _owed(fee: Fee, standing: Standing, now: datetime) -> Fields:
    item = {
        "ItemId": elements.item_id(fee.item),
        "BibliographicDescription": elements.description(fee.title, fee.author, fee.record),
    }
    return {
        "AccrualDate": fee.charged or now,
        _FISCAL: {
            "FiscalActionType": "Assess",
            "FiscalTransactionReferenceId": _reference(fee.id, standing.patron.library) if fee.id else None,
            "FiscalTransactionType": in_ncip.fee_name(fee.type),
            "Amount": money.write(fee.owed, standing.currency),
            "FiscalTransactionDescription": fee.note or None,
            "ItemDetails": item if fee.item else None,
        },
    }


def _reference(id: str, library: str) -> Fields:
    return {"AgencyId": library or None, "FiscalTransactionIdentifierValue": id}


def lookup(call: Call) -> Fields:
    if call.privacy.only_authenticates:
        return authenticate(call)
    standing, wanted = _standing(call, call.card()), call.desk.lists
    standing = replace(standing, patron=call.privacy.of(standing.patron))
    found = _id(call, standing.patron)
    if "fees" in wanted and standing.owed is not None:
        now = call.backend.now(call.desk)
        details = [_owed(fee, standing, now) for fee in standing.fees]
        balance = money.write(standing.owed, standing.currency)
        found["UserFiscalAccount"] = [{"AccountBalance": balance, "AccountDetails": details}]
    if "loans" in wanted and standing.has_lists:
        found["LoanedItemsCount"] = [
            {"CirculationStatus": "On Loan", "LoanedItemCountValue": len(standing.loans)}
        ]
        found["LoanedItem"] = [_loaned(call, loan, standing) for loan in standing.loans]
    if "holds" in wanted and standing.has_lists:
        now = call.backend.now(call.desk)
        found["RequestedItemsCount"] = [
            {"RequestType": "Hold", "RequestedItemCountValue": len(standing.holds)}
        ]
        found["RequestedItem"] = [_requested(hold, now) for hold in standing.holds]
    return found | {"UserOptionalFields": elements.user_fields(call, standing)}


def authenticate(call: Call) -> Fields:
    card = call.card()
    if not card.pin:
        raise Refused(Reason.PIN_REQUIRED)
    return _id(call, _standing(call, card).patron)


def _details(call: Call, within: str = "") -> dict[str, Any]:
    """Read a patron's fields. A privilege's agency, often a broker's name for us, must be a library's."""
    for path in ("DateOfBirth", "UserPrivilege/ValidToDate"):
        call.time(f"{within}/{path}".lstrip("/"))
    found = people.read(call.message.part(within) if within else call.message)
    try:
        found["library"] = call.backend.library(call.desk, found["library"]).code
    except (KeyError, Refused):
        found.pop("library", None)
    return found


def create(call: Call) -> Fields:
    details = _details(call)
    if not details.get("last_name"):
        raise missing("NameInformation")
    pin = checked(people.credentials(call.message)[1] or "", "AuthenticationInput")
    patron = call.backend.create_patron(call.desk, Patron(barcode=call.user, **details), pin=pin)
    if call.message.all("BlockOrTrap"):
        call.backend.block_patron(call.desk, patron.barcode, message=_BLOCK, card_retained=False)
    return _id(call, patron)


def _removed(part: Part) -> dict[str, Any]:
    """Return blanks for the deleted fields, of which a patron has one each. A name is never removed."""
    empty, kept = Patron(barcode=""), ("first_name", "last_name", "library")
    return {name: getattr(empty, name) for name in people.read(part) if name not in kept}


def _staff_only(call: Call, element: str) -> None:
    if call.desk.role != "staff":
        raise Failure(403, UNAUTHORIZED, "Only a staff account may do this.", element)


def update(call: Call) -> Fields:
    deleted, added = call.message.part("DeleteUserFields"), call.message.part("AddUserFields")
    changes = _removed(deleted) | _details(call, "AddUserFields")
    if changes.get("last_name") == "":
        raise missing("AddUserFields/NameInformation")
    if pin := people.credentials(added)[1]:
        changes["pin"] = checked(pin, "AddUserFields/AuthenticationInput")
    if added.all("BlockOrTrap"):
        changes["block"] = _BLOCK
    elif deleted.all("BlockOrTrap"):
        _staff_only(call, "DeleteUserFields/BlockOrTrap")
        changes["block"] = None
    return _id(call, call.backend.update_patron(call.desk, call.card(), changes))


def delete(call: Call) -> Fields:
    card = call.card()
    call.pipeline.erase_patron(call.operation)
    return {"UserId": elements.user_id(card.barcode)}


def fiscal_transaction(call: Call) -> Fields:
    given, card = call.message.part(_FISCAL), call.card()
    action, kind = given.text("FiscalActionType").lower(), given.text("FiscalTransactionType")
    if action not in ("payment", *_CHARGES, *in_ncip.WAIVERS):
        known = "FiscalActionType is Assess, Penalty, Payment, Cancel, Forgive, Waive or Write Off."
        raise Failure(400, "Unknown Value From Known Scheme", known, f"{_FISCAL}/FiscalActionType", action)
    if action in in_ncip.WAIVERS or (action in _CHARGES and call.desk.role == "device"):
        _staff_only(call, f"{_FISCAL}/FiscalActionType")
    currency = given.text("Amount/CurrencyCode").upper() or _standing(call, card).currency
    if (amount := money.read(given.part("Amount"), currency)) is None:
        raise Failure(400, "Invalid Amount", "MonetaryValue is a whole number of cents or the like.", AMOUNT)
    reference = call.id(f"{_FISCAL}/FiscalTransactionReferenceId/FiscalTransactionIdentifierValue")
    if action in _CHARGES:
        # A broker that gives no reference charges a kind of fee once for each request.
        request = call.id(f"{_FISCAL}/RequestId/RequestIdentifierValue")
        id = call.backend.charge(
            call.desk,
            card,
            amount,
            currency=currency,
            type=in_ncip.FEE_TYPES.get(kind.title(), FeeType.OTHER),
            note=given.text("FiscalTransactionDescription") or kind,
            item=call.id(f"{_FISCAL}/ItemDetails/ItemId/ItemIdentifierValue"),
            transaction=reference or (request and f"{request} {kind[:100]} {amount}"),
        )
    else:
        id = call.backend.pay(
            call.desk,
            card,
            amount,
            currency=currency,
            method=given.text("PaymentMethodType") if action == "payment" else action,
            fee=call.id(f"{_FISCAL}/RelatedFiscalTransactionReferenceId/FiscalTransactionIdentifierValue"),
            transaction=reference,
        )
    return {
        "UserId": elements.user_id(card.barcode),
        "FiscalTransactionReferenceId": _reference(id, call.desk.library),
    }
