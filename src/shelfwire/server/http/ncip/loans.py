"""Answers the services that check out, renew, check in and recall."""

from shelfwire.circulation import Card, Checkin, ItemStatus, Loan, Reason, Refused, Wanted, in_ncip
from shelfwire.ncip.message import Fields
from shelfwire.server.http.ncip import elements
from shelfwire.server.http.ncip.call import Call


def _lent(call: Call, card: Card, loan: Loan) -> Fields:
    return {
        "ItemId": elements.item_id(loan.item),
        "UserId": elements.user_id(card.barcode),
        "DateDue": loan.due,
        "RenewalCount": loan.renewals,
        **elements.optional_fields(call, loan.item, card),
    }


def check_out(call: Call) -> Fields:
    desk, barcode = call.desk_with_due_date("DesiredDateDue"), call.required_barcode()
    offline = call.mandate(desk.due)
    card, loan = call.with_card(lambda card: call.backend.checkout(desk, card, barcode, offline=offline))
    return _lent(call, card, loan) | elements.due_date(loan)


def renew(call: Call) -> Fields:
    desk = call.desk_with_due_date("DesiredDateDue", "DesiredDateForReturn")
    wanted = Wanted(item=call.required_barcode())
    offline = call.mandate(desk.due)
    return _lent(call, *call.with_card(lambda card: call.backend.renew(desk, card, wanted, offline=offline)))


def _routing(done: Checkin) -> Fields | None:
    item = done.item
    instructions = {
        ItemStatus.IN_TRANSIT: f"Send to {item.destination}",
        ItemStatus.ON_HOLDS_SHELF: "Put on the hold shelf",
        ItemStatus.ILL: "Return to the lending library",
    }
    if item.status is None or item.status not in instructions:
        return None
    return {
        "RoutingInstructions": instructions[item.status],
        "Destination": {"Location": in_ncip.location("Temporary", item.destination or item.current_library)},
        "RequestType": "Hold" if done.hold else None,
    }


def check_in(call: Call) -> Fields:
    mandate = call.mandate()
    returned = mandate.at if mandate else None
    done = call.backend.checkin(call.desk, call.required_barcode(), returned=returned, offline=bool(mandate))
    # A broker's word for the return of its item may follow the patron's, at a self-check.
    if not (done.changed or mandate or done.item.temporary):
        raise Refused(Reason.NOT_ON_LOAN, message=done.message)
    return {
        "ItemId": elements.item_id(done.item.barcode, done.item.library),
        "UserId": elements.user_id(done.borrower) if call.may_name(done.borrower) else None,
        "RoutingInformation": _routing(done),
        **elements.optional_fields(call, done.item, Card(done.borrower)),
    }


def recall(call: Call) -> Fields:
    loan = call.backend.recall(call.desk, call.required_barcode(), due=call.end_of_day("DesiredDateDue"))
    return {
        "ItemId": elements.item_id(loan.item),
        "DateDue": loan.due,
        **elements.optional_fields(call, loan.item, None),
    }
