"""Builds our ISO 10161 messages: those of the outbox, and the reports that answer a partner's."""

import datetime
from typing import Any

from shelfwire import identifiers, ill
from shelfwire._support import charsets
from shelfwire.config.ill import Ill, Partner
from shelfwire.errors import EncodeError
from shelfwire.ill.iso10161 import login
from shelfwire.ill.iso10161.apdus import NAMES
from shelfwire.ill.iso10161.structure import Part, layout
from shelfwire.interlending.iso10161 import vocabulary
from shelfwire.interlending.model import Citation, Event, OutboundMessage, Rejection, Transaction

_ERRORS: dict[str, dict[str, Any]] = {
    "stranger": {"security_problem": "not known"},
    "busy": {"unable_to_perform": "resource-limitation"},
    "unreadable": {"general_problem": "badly-structured-apdu"},
    "version": {"general_problem": "protocol-version-not-supported"},
    "value": {"general_problem": "other"},
    "unsupported": {"general_problem": "other"},
    "invalid-id": {"transaction_id_problem": "invalid-transaction-id"},
    "unknown-id": {"transaction_id_problem": "unknown-transaction-id"},
    "duplicate-id": {"transaction_id_problem": "duplicate-transaction-id"},
}
_OPTIONAL_MESSAGES = ill.ResponderOptionalMessages(
    can_send_shipped=True,
    can_send_checked_in=True,
    responder_received="desires",
    responder_returned="desires",
)


def _system(symbol: str) -> ill.SystemId:
    return ill.SystemId(institution_symbol=symbol)


def _postal_address(settings: Ill) -> ill.PostalAddress | None:
    lines = {"name_of_institution": settings.name, "street_and_number": settings.street}
    lines |= {name: getattr(settings, name) for name in ("city", "region", "postal_code", "country")}
    given = {name: text for name, text in lines.items() if text}
    return ill.PostalAddress(**given) if given else None


def _item(citation: Citation) -> ill.ItemId:
    """Return the citation as an ItemId.

    The standard has room for ten digits of an ISBN and eight of an ISSN. A 979 number must go whole.
    """
    fields: dict[str, Any] = {
        theirs: getattr(citation, ours) or None for ours, theirs in vocabulary.CITATION.items()
    }
    if (isbn := identifiers.isbn(citation.isbn)) and isbn.startswith("978"):
        from stdnum.isbn import to_isbn10

        fields["isbn"] = to_isbn10(isbn)
    fields["issn"] = citation.issn.replace("-", "") or None
    return ill.ItemId(item_type="serial" if citation.issn or citation.article else "monograph", **fields)


def _request(transaction: Transaction, event: Event, settings: Ill) -> dict[str, Any]:
    terms = transaction.terms
    tried = [*transaction.tried, *[settings.symbol] * event.is_forwarded]
    address = _postal_address(settings)
    if event.is_forwarded:
        address = (
            ill.PostalAddress(extended_postal_delivery_address=transaction.address)
            if transaction.address
            else None
        )
    is_apart = terms.expires not in (None, terms.need_before)
    return {
        "delivery_address": address and ill.DeliveryAddress(postal_address=address),
        "ill_service_type": vocabulary.SERVICES[terms.service],
        "requester_optional_messages": ill.RequesterOptionalMessages(
            can_send_received=True,
            can_send_returned=True,
            requester_shipped="desires",
            requester_checked_in="desires",
        ),
        "search_type": ill.SearchType(
            need_before_date=terms.need_before,
            expiry_flag="other-date" if is_apart else "need-before-date" if terms.expires else "no-expiry",
            expiry_date=terms.expires if is_apart else None,
        ),
        "place_on_hold": "according-to-responder-policy" if terms.may_wait else "no",
        "item_id": _item(terms.citation),
        "third_party_info_type": ill.ThirdPartyInfo(
            permission_to_forward=terms.may_forward,
            already_tried_list=[_system(symbol) for symbol in tried if symbol] or None,
        ),
        "retry_flag": event.is_retry,
        "forward_flag": event.is_forwarded,
        "requester_note": (terms.note if event.is_forwarded else event.note or terms.note) or None,
        "forward_note": (event.is_forwarded and event.note) or None,
    }


def _explanation(event: Event) -> dict[str, Any]:
    reason: Any = event.reason or None
    match event.action:
        case "will-supply":
            results = ill.WillSupplyResults(
                reason_will_supply=reason or "being-processed-for-supply", supply_date=event.date
            )
            return {"will_supply_results": results}
        case "hold-placed":
            return {
                "hold_placed_results": event.date
                and ill.HoldPlacedResults(estimated_date_available=event.date)
            }
        case "conditional":
            return {
                "conditional_results": ill.ConditionalResults(
                    conditions=reason or "other", date_for_reply=event.date
                )
            }
        case "retry":
            return {"retry_results": ill.RetryResults(reason_not_available=reason, retry_date=event.date)}
        case "unfilled":
            return {"unfilled_results": ill.UnfilledResults(reason_unfilled=reason or "other")}
    places = ill.LocationsResults(locations=[ill.LocationInfo(location_id=_system(event.to))])
    return {"transaction_results": "locations-provided", "locations_results": places}


def _status(transaction: Transaction, settings: Ill) -> ill.StatusReport:
    latest = transaction.latest(*transaction.done)
    # The module's list of services lacks two, and strict readers refuse them.
    latest = "ship" if latest in ("overdue", "renew", "change-due") else latest
    type = vocabulary.MESSAGES.get(latest, vocabulary.MESSAGES["request"])[0]
    is_requesters = type in vocabulary.FROM_REQUESTER
    initiator = settings.symbol if is_requesters == (transaction.role == "requester") else transaction.partner
    service: Any = NAMES[type]
    results: Any = transaction.latest(*vocabulary.ANSWERS) or None
    state: Any = transaction.state
    history = ill.HistoryReport(
        date_requested=transaction.created,
        author=transaction.terms.citation.author or None,
        title=transaction.terms.citation.title or None,
        date_of_last_transition=transaction.changed,
        most_recent_service=service,
        date_of_most_recent_service=transaction.changed,
        initiator_of_most_recent_service=_system(initiator),
        shipped_service_type=vocabulary.SERVICES[transaction.service][0]
        if "ship" in transaction.done
        else None,
        transaction_results=results,
    )
    return ill.StatusReport(user_status_report=history, provider_status_report=state)


def _fields(type: type[ill.Apdu], transaction: Transaction, event: Event, settings: Ill) -> dict[str, Any]:
    today, service = transaction.stamp, vocabulary.SERVICES[event.service or "loan"][0]
    due = ill.DateDue(date_due_field=event.due, renewable=event.renewable) if event.due else None
    condition: Any = event.reason or None
    match type:
        case ill.Request:
            return _request(transaction, event, settings)
        case ill.Answer:
            return _explanation(event)
        case ill.ForwardNotification:
            return {"responder_id": _system(event.to), "intermediary_id": _system(settings.symbol)}
        case ill.Shipped:
            return {
                "shipped_service_type": service,
                "responder_optional_messages": _OPTIONAL_MESSAGES,
                "supply_details": ill.SupplyDetails(
                    date_shipped=today, date_due=due, shipped_conditions=condition
                ),
                "return_to_address": _postal_address(settings) if service == "loan" else None,
            }
        case ill.StatusOrErrorReport:
            return {"status_report": _status(transaction, settings)}
    others: dict[object, dict[str, Any]] = {
        ill.Received: {"date_received": today, "shipped_service_type": service},
        ill.Returned: {"date_returned": today},
        ill.CheckedIn: {"date_checked_in": today},
        ill.Overdue: {"date_due": due},
        ill.Renew: {"desired_due_date": event.date},
        ill.RenewAnswer: {"date_due": due},
    }
    return others.get(type, {})


def message(outbound: OutboundMessage, settings: Ill) -> ill.Apdu:
    transaction, event, _ = outbound
    is_referral = event.action == "forward" and not event.is_forwarded
    type, verdict = (ill.Answer, None) if is_referral else vocabulary.MESSAGES[event.action]
    requester, responder = settings.symbol, outbound.to
    if transaction.role == "responder":
        requester, responder = transaction.partner, outbound.to if type is ill.Request else settings.symbol
    initial = (
        _system(settings.symbol) if transaction.role == "requester" else transaction.terms.initial_requester
    )
    slots = layout(type).slots
    fields: dict[str, Any] = {
        "transaction_id": {"initial_requester_id": initial, **vocabulary.qualifiers(transaction.reference)},
        "service_date_time": ill.ServiceDateTime(this_service=transaction.stamp or transaction.changed),
        "requester_id": _system(requester),
        "responder_id": _system(responder),
    }
    fields |= {name: verdict for name in ("answer", "transaction_results") if name in slots}
    note = f"Cost: {event.cost}. {event.note}".strip() if event.cost else event.note
    fields |= {name: note or None for name in slots if name.endswith("note")}
    return type(**fields | _fields(type, transaction, event, settings))


def acknowledgement(
    received: ill.Apdu, transaction: Transaction, settings: Ill, now: datetime.datetime
) -> ill.Apdu:
    if getattr(received, "forward_flag", False):
        return _report(
            received, now, reason_no_report="permanent"
        )  # the transaction is no longer the sender's
    return _report(received, now, status_report=_status(transaction, settings))


def refusal(received: ill.Apdu | None, rejection: Rejection, now: datetime.datetime) -> ill.Apdu:
    cause = _ERRORS.get(rejection.kind, {})
    if received and rejection.kind == "prohibited":
        cause = {
            "state_transition_prohibited": {
                "apdu_type": NAMES[type(received)],
                "current_state": rejection.state,
            }
        }
    report = ill.ErrorReport(
        correlation_information=(received and vocabulary.reference(received.transaction_id)[:255])
        or "unknown",
        report_source="user" if rejection.kind in ("stranger", "busy") else "provider",
        **cause,
    )
    return _report(received, now, error_report=report, note=str(rejection))


def _report(received: ill.Apdu | None, now: datetime.datetime, **fields: Any) -> ill.Apdu:
    """Return a report that names the transaction and the two sides just as the partner did."""
    unknown = ill.TransactionId(transaction_group_qualifier="unknown", transaction_qualifier="unknown")
    responder = "intermediary_id" if isinstance(received, ill.ForwardNotification) else "responder_id"
    return ill.StatusOrErrorReport(
        protocol_version_num=1 if received and received.protocol_version_num == 1 else 2,
        transaction_id=received.transaction_id if received else unknown,
        service_date_time=ill.ServiceDateTime(this_service=now),
        requester_id=getattr(received, "requester_id", None),
        responder_id=getattr(received, responder, None),
        **fields,
    )


def _folded(value: Any, encoding: str) -> Any:
    """Return the value with each character that the encoding lacks replaced by the nearest that it has."""
    if isinstance(value, Part):
        return type(value)(**{name: _folded(field, encoding) for name, field in vars(value).items()})
    if isinstance(value, tuple):
        return [_folded(entry, encoding) for entry in value]
    if type(value) is not str:
        return value
    return charsets.fitted(value, encoding).strip(" ") or "?"


def encode(apdu: ill.Apdu, dialect: str, partner: Partner | None, *, logs_in: bool = False) -> bytes:
    """Return the message in BER, in the partner's character set, and with our login if `logs_in`."""
    encoding = partner.encoding if partner else "utf-8"
    if partner and partner.username and logs_in:
        apdu = type(apdu)(**vars(apdu), extensions=[login.write(partner.username, partner.password)])
    try:
        data = ill.encode(apdu, dialect, encoding=encoding)
    except EncodeError:
        data = ill.encode(_folded(apdu, encoding), dialect, encoding=encoding)
    # YAZ takes a message that starts with three printable bytes for HTTP, and waits for the rest of it.
    return data if data[1] & 0x80 else data[:1] + b"\x81" + data[1:]
