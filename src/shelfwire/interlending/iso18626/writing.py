"""Builds our ISO 18626 messages: those of the outbox, and the confirmations of a partner's."""

import datetime
from typing import Any

from shelfwire._support import days
from shelfwire.config.ill import Ill, Partner
from shelfwire.ill import Iso18626
from shelfwire.ill.iso18626 import grammar
from shelfwire.ill.iso18626.message import Fields
from shelfwire.interlending.iso18626 import reshare, vocabulary
from shelfwire.interlending.model import Event, OutboundMessage, Rejection, Transaction

_STATES = {
    "conditional": "RetryPossible",
    "forward": "Unfilled",
    "cancelled": "Cancelled",
    "shipped": "Loaned",
    "renew-pending": "Loaned",
    "overdue": "Overdue",
    "renew-overdue": "Overdue",
    "recall": "Recalled",
    "checked-in": "LoanCompleted",
    "lost": "CompletedWithoutReturn",
}
_ANSWERS = {
    "accept-cancel": ("CancelResponse", "Y"),
    "refuse-cancel": ("CancelResponse", "N"),
    "accept-renewal": ("RenewResponse", "Y"),
    "refuse-renewal": ("RenewResponse", "N"),
    "status-report": ("StatusRequestResponse", None),
    "message": ("Notification", None),
    "damaged": ("Notification", None),
}
_ERRORS = {"unreadable": "BadlyFormedMessage", "busy": "BadlyFormedMessage"}


def _utc(moment: datetime.datetime) -> str:
    return f"{moment.astimezone(datetime.UTC):%Y-%m-%dT%H:%M:%SZ}"


def _end_of(day: datetime.date | None, transaction: Transaction) -> datetime.datetime | None:
    """Return the end of the day with our UTC offset, so that the day reads the same anywhere."""
    return days.end_of(day, transaction.changed.tzinfo) if day else None


def _address(settings: Ill) -> Fields:
    lines = {"line1": settings.street, "locality": settings.city, "postalCode": settings.postal_code}
    return lines | {"region": settings.region, "country": settings.country}


def _note(event: Event, mark: str = "", *more: str) -> str:
    text = " ".join(filter(None, [*more, event.note]))
    mark = mark or "Note" * bool(vocabulary.MARK.match(text))  # staff's own words must not pass for a mark
    return f"[{mark}] {text}".strip() if mark else text


def _request(transaction: Transaction, event: Event, settings: Ill) -> Fields:
    terms, fields = transaction.terms, dict[str, Fields]()
    for name, path in vocabulary.CITATION.items():
        part, element = path.split("/")
        fields.setdefault(part, {})[element] = getattr(terms.citation, name)
    fields["bibliographicInfo"]["bibliographicItemId"] = [
        {"bibliographicItemIdentifierCode": code, "bibliographicItemIdentifier": number}
        for code, number in (("ISBN", terms.citation.isbn), ("ISSN", terms.citation.issn))
        if number
    ]
    return fields | {
        "serviceInfo": {
            "requestType": "Retry" if event.previous else "New",
            "requestingAgencyPreviousRequestId": event.previous,
            "serviceType": vocabulary.SERVICES.get(terms.service, "Loan"),
            "needBeforeDate": _end_of(terms.need_before, transaction),
            "note": event.note or terms.note,
        },
        "requestedDeliveryInfo": {"address": {"physicalAddress": _address(settings)}},
        "requestingAgencyInfo": {"name": settings.name},
    }


def _action(event: Event, edition: str) -> Fields:
    action = vocabulary.ACTIONS.get("cancel" if event.action == "refuse-conditions" else event.action)
    if action in grammar.choices(edition, "action"):
        return {"action": action, "note": _note(event, "", f"Until {event.date}, please." * bool(event.date))}
    return {"action": "Notification", "note": _note(event, event.action.title())}


def _answer_in_a_note(event: Event) -> Fields:
    is_yes = event.action == "accept-conditions"
    mark = reshare.AGREES if is_yes else reshare.REJECTS
    return {"action": "Notification" if is_yes else "Cancel", "note": f"{mark} {event.note}".strip()}


def _status(transaction: Transaction) -> str:
    answer = vocabulary.STATUSES.get(transaction.latest("will-supply", "hold-placed", "retry", "unfilled"))
    if transaction.state == "not-supplied":
        return "RetryPossible" if answer == "RetryPossible" else "Unfilled"
    if (transaction.state, transaction.service) == ("shipped", "copy"):
        return "CopyCompleted"
    return _STATES.get(transaction.state) or answer or "RequestReceived"


def _supplier_fields(transaction: Transaction, event: Event, settings: Ill, edition: str) -> Fields:
    action, reason = event.action, event.reason
    is_first = set(transaction.done) <= {"request", "resubmit", "accept-conditions", action}
    why, answer = _ANSWERS.get(action, ("RequestResponse" if is_first else "StatusChange", None))
    info: Fields = {"reasonForMessage": why, "answerYesNo": answer}
    status: Fields = {"status": _status(transaction), "lastChange": _utc(transaction.changed)}
    status["dueDate"] = _end_of(transaction.due, transaction)
    fields: Fields = {"messageInfo": info, "statusInfo": status}
    day, code = _end_of(event.date, transaction), None
    if action == "unfilled":
        info["reasonUnfilled"] = (code := vocabulary.UNFILLED.get(reason)) or "NotAvailableForILL"
    elif action == "retry":
        info["reasonRetry"] = (code := vocabulary.RETRY.get(reason)) or "NotCurrentAvailableForILL"
        info["retryAfter"] = day and day.replace(hour=0, minute=0, second=0)
    elif action == "conditional":
        is_too_dear = reason == "cost-exceeds-limit"
        info |= {
            "reasonRetry": vocabulary.TOO_DEAR if is_too_dear else vocabulary.ON_CONDITION,
            "retryBefore": day,
        }
        if event.cost:
            info["offeredCosts"] = dict(
                zip(("monetaryValue", "currencyCode"), event.cost.split(), strict=True)
            )
        condition = vocabulary.CONDITIONS.get(reason) if edition == "2021" else None
        fields["retryInfo"], code = (
            {"loanCondition": condition},
            condition or vocabulary.TOO_DEAR * is_too_dear,
        )
    elif action == "ship":
        code = vocabulary.CONDITIONS.get(reason)
        fields["deliveryInfo"] = {
            "dateSent": _utc(transaction.changed),
            "itemId": event.item,
            "loanCondition": code,
        }
        if event.service == "loan":
            fields["returnInfo"] = {"name": settings.name, "physicalAddress": _address(settings)}
    else:
        status["expectedDeliveryDate"] = day
    mark = {"damaged": "Damaged", "expire": "Expired", "forward": f"Ask {event.to}"}.get(action, "")
    unsaid = [
        f"{reason.replace('-', ' ').capitalize()}." * bool(reason and not code),
        "Not renewable." * (not event.renewable),
    ]
    info["note"] = _note(event, mark, *unsaid)
    return fields


def message(outbound: OutboundMessage, settings: Ill, partner: Partner) -> Iso18626:
    transaction, event, _ = outbound
    agencies = [
        {"agencyIdType": type, "agencyIdValue": symbol}
        for type, symbol in ((settings.agency_type, settings.symbol), (partner.agency_type, outbound.to))
    ]
    requester, supplier = agencies if transaction.role == "requester" else agencies[::-1]
    header = {
        "supplyingAgencyId": supplier,
        "requestingAgencyId": requester,
        "timestamp": _utc(transaction.stamp or transaction.changed),
        "requestingAgencyRequestId": transaction.reference,
        "supplyingAgencyRequestId": str(transaction.id)
        if transaction.role == "responder"
        else transaction.lenders_reference,
    }
    if transaction.role == "responder":
        name, fields = "supplyingAgencyMessage", _supplier_fields(transaction, event, settings, partner.form)
    elif transaction.keeps_request and event.action in ("accept-conditions", "refuse-conditions"):
        name, fields = "requestingAgencyMessage", _answer_in_a_note(event)
    elif event.action in ("request", "accept-conditions"):
        name, fields, header["supplyingAgencyRequestId"] = (
            "request",
            _request(transaction, event, settings),
            "",
        )
    else:
        name, fields = "requestingAgencyMessage", _action(event, partner.form)
    return Iso18626(name, {"header": header} | fields, partner.form)


def with_login(message: Iso18626, partner: Partner) -> Iso18626:
    """Return the message with our login in its header, where some suppliers look for it."""
    if not partner.username or message.name == "supplyingAgencyMessage":
        return message
    login = {
        "requestingAgencyAuthentication": {"accountId": partner.username, "securityCode": partner.password}
    }
    return Iso18626(
        message.name, message.fields | {"header": message.fields["header"] | login}, message.edition
    )


def confirmation(
    received: Iso18626 | None, edition: str, now: datetime.datetime, rejection: Rejection | None = None
) -> Iso18626:
    received = (
        received if received and not received.name.endswith("Confirmation") else Iso18626("request", {})
    )
    header: dict[str, Any] = {
        agency: {part: received.text(f"header/{agency}/{part}") for part in ("agencyIdType", "agencyIdValue")}
        for agency in ("supplyingAgencyId", "requestingAgencyId")
    }
    header |= {
        "timestamp": _utc(now),
        "timestampReceived": _utc(now),
        "messageStatus": "ERROR" if rejection else "OK",
    }
    header["requestingAgencyRequestId"] = received.text("header/requestingAgencyRequestId")
    fields: Fields = {"confirmationHeader": header}
    is_suppliers = received.name == "supplyingAgencyMessage"
    path = "messageInfo/reasonForMessage" if is_suppliers else "action"
    if received.name != "request" and received.text(path) in grammar.choices(
        edition, name := path.rpartition("/")[2]
    ):
        fields[name] = received.text(path)
    if rejection:
        type = _ERRORS.get(rejection.kind, "UnrecognisedDataValue")
        if rejection.kind in ("prohibited", "unsupported"):
            type = "UnsupportedReasonForMessageType" if is_suppliers else "UnsupportedActionType"
        fields["errorData"] = {"errorType": type, "errorValue": str(rejection)}
    return Iso18626(f"{received.name}Confirmation", fields, edition)
