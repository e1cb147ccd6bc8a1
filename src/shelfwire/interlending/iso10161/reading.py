"""Works out what a partner's ISO 10161 message means."""

import dataclasses
from typing import Any

from shelfwire import ill
from shelfwire.errors import PeerError
from shelfwire.ill.iso10161 import login
from shelfwire.ill.iso10161.structure import layout
from shelfwire.interlending.iso10161 import vocabulary
from shelfwire.interlending.model import (
    Citation,
    Event,
    InboundMessage,
    PeerRejected,
    Rejection,
    Role,
    Service,
    Terms,
    line,
    note,
)

_NOTES = ("note", "requester_note", "responder_note", "notification_note", "forward_note")
_RESULTS = tuple(slot.name for slot in layout(ill.Answer).slots.values() if slot.choice)
_REASONS = (
    "conditions",
    "reason_not_available",
    "reason_unfilled",
    "reason_locs_provided",
    "reason_will_supply",
)
_DATES = ("date_for_reply", "retry_date", "supply_date", "estimated_date_available")


def _symbol(id: ill.SystemId | None) -> str:
    return line(_first(id, ("institution_symbol", "person_symbol")))


def _name(id: ill.SystemId | None) -> str:
    return _symbol(id) or line(_first(id, ("name_of_institution", "name_of_person")))


def _first(part: object, names: tuple[str, ...]) -> Any:
    return next(filter(None, (getattr(part, name, None) for name in names)), None)


def _address(*parts: ill.PostalAddress | ill.SystemAddress | None) -> str:
    return line(", ".join(text for part in parts if part for text in vars(part).values() if text))


def inbound_message(message: ill.Apdu, own_symbol: str) -> InboundMessage:
    requester = _symbol(message.requester_id) or _symbol(message.transaction_id.initial_requester_id)
    requester, responder = requester or _name(message.requester_id), _name(message.responder_id)
    if isinstance(message, ill.ForwardNotification):
        responder = _name(message.intermediary_id)  # the other is the new lender
    is_to_responder = isinstance(message, vocabulary.FROM_REQUESTER) or (
        isinstance(message, vocabulary.FROM_EITHER)
        and requester.casefold() not in ("", own_symbol.casefold())
    )
    role: Role = "responder" if is_to_responder else "requester"
    logins = [extension for extension in message.extensions or () if login.is_login(extension)]
    others = [extension for extension in message.extensions or () if extension not in logins]
    body = ill.to_json(dataclasses.replace(message, extensions=others or None))
    times = message.service_date_time
    is_forwarded = isinstance(message, ill.Request) and message.forward_flag
    return InboundMessage(
        protocol=vocabulary.PROTOCOL,
        role=role,
        partner=requester if is_to_responder else responder,
        recipient=_symbol(message.responder_id if is_to_responder else message.requester_id),
        reference=vocabulary.reference(message.transaction_id),
        event=lambda transaction: _event(message, others),
        body=body,
        content={
            name: fields | {"service-date-time": None} for name, fields in body.items() if name != "encoding"
        },
        stamp=(times.original_service or times.this_service).isoformat(),
        credentials=login.read(logins[0]) if logins else None,
        forwarder=("", *_tried(message))[-1] if is_forwarded else "",
    )


def _tried(message: Any) -> tuple[str, ...]:
    others = message.third_party_info_type
    return tuple(map(_name, (others and others.already_tried_list) or ()))[-100:]


def _event(message: ill.Apdu, extensions: list[ill.Extension]) -> Event:
    if message.protocol_version_num not in (1, 2):
        raise Rejection("version", "Only versions 1 and 2 are spoken here.")
    if any(extension.critical for extension in extensions):
        raise Rejection("unsupported", "An extension is marked as critical, and is not known here.")
    notes = [getattr(message, name, None) for name in _NOTES]
    kind = (type(message), getattr(message, "answer", getattr(message, "transaction_results", None)))
    fields: dict[str, Any] = {"action": vocabulary.ACTIONS.get(kind, "unfilled")}
    due = getattr(getattr(message, "supply_details", message), "date_due", None)
    if due:
        fields |= {"due": due.date_due_field, "renewable": due.renewable}
    if service := getattr(message, "shipped_service_type", None):
        fields["service"] = "loan" if service == "loan" else "copy"
    match message:
        case ill.Request():
            fields |= _request(message)
            notes += [f"Forwarded by {lender}." for lender in fields["tried"][-1:] if message.forward_flag]
        case ill.Answer():
            results = _first(message, _RESULTS)
            places = ", ".join(
                _name(place.location_id) for place in getattr(results, "locations", None) or ()
            )
            cost = getattr(results, "cost_estimate", None)
            notes += [places and f"Locations: {places}.", cost and f"Estimate: {cost}"]
            fields |= {"reason": _first(results, _REASONS) or "", "date": _first(results, _DATES)}
            if kind[1] == "locations-provided" and len(getattr(results, "locations", None) or ()) == 1:
                fields |= {"action": "forward", "to": line(places)}
        case ill.ForwardNotification():
            fields |= {"to": _name(message.responder_id), "is_forwarded": True}
        case ill.Shipped():
            fields |= {
                "reason": message.supply_details.shipped_conditions or "",
                "address": _address(message.return_to_address),
            }
        case ill.Renew():
            fields["date"] = message.desired_due_date
        case ill.StatusOrErrorReport():
            fields["state"] = message.status_report.provider_status_report if message.status_report else ""
            notes.insert(0, message.error_report and f"Error: {_error(message.error_report)}.")
    return Event(**fields, note=note("\n".join(filter(None, notes))))


def _request(message: ill.Request) -> dict[str, Any]:
    about = message.item_id
    search = message.search_type or ill.SearchType()
    others = message.third_party_info_type
    cited = {ours: line(getattr(about, theirs)) for ours, theirs in vocabulary.CITATION.items()}
    cited["title"] = line(": ".join(filter(None, [cited["title"], line(about.sub_title)])))
    wants = [kind in message.ill_service_type for kind in ("loan", "copy-non-returnable")]
    service: Service = (
        "either" if all(wants) else "loan" if wants[0] else "copy" if wants[1] else "information"
    )
    initial, delivery = message.transaction_id.initial_requester_id, message.delivery_address
    terms = Terms(
        citation=Citation(**cited),
        service=service,
        need_before=search.need_before_date,
        expires={"need-before-date": search.need_before_date, "other-date": search.expiry_date}.get(
            search.expiry_flag
        ),
        note=note(message.requester_note),
        may_forward=bool(others and others.permission_to_forward),
        may_wait=message.place_on_hold != "no",
        initial_requester=layout(ill.SystemId).plain(initial) if initial else None,
    )
    return {
        "terms": terms,
        "address": _address(delivery.postal_address, delivery.electronic_address) if delivery else "",
        "is_retry": message.retry_flag and not message.forward_flag,  # only the requester may say so
        "is_forwarded": message.forward_flag,
        "tried": _tried(message),
    }


def _error(report: ill.ErrorReport) -> str:
    if prohibited := report.state_transition_prohibited:
        return f"{prohibited.apdu_type} is prohibited in the state {prohibited.current_state}"
    causes = {
        name: cause
        for name, cause in vars(report).items()
        if name not in ("correlation_information", "report_source")
    }
    return (
        line(", ".join(f"{name.replace('_', ' ')}: {cause}" for name, cause in causes.items()))
        or "no cause is given"
    )


def check_reply(reply: ill.Apdu, reference: str) -> None:
    """Check a partner's reply. Raise PeerError if it is worth sending again, and PeerRejected if not."""
    if isinstance(reply, ill.StatusOrErrorReport) and (report := reply.error_report):
        cause = line(f"{_error(report)} ({reply.note})" if reply.note else _error(report))
        may_pass = report.security_problem is not None or report.unable_to_perform in (
            "not-available",
            "resource-limitation",
        )
        raise (PeerError if may_pass else PeerRejected)(cause)
    if vocabulary.reference(reply.transaction_id) != reference:
        raise PeerError("the reply is about another transaction")
