"""Defines the twenty messages, in the order of their numbers."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

from shelfwire.ill.iso10161 import codes, parts
from shelfwire.ill.iso10161.parts import External, SystemId
from shelfwire.ill.iso10161.structure import Choice, Part, Tag

_DELIVERY = Choice("delivery-service")
_RESULTS = Choice("results-explanation", 32)

_Note = Annotated[str | None, Tag(46)]
_Answer = Annotated[bool, Tag(35)]
_Supplement = Annotated[Sequence[External] | None, Tag(17)]


class Apdu(Part):
    """Every ISO 10161 message has these fields. Messages and parts are frozen, and built with keywords."""

    protocol_version_num: Annotated[codes.Version, Tag(0)] = 2
    transaction_id: Annotated[parts.TransactionId, Tag(1)]
    service_date_time: Annotated[parts.ServiceDateTime, Tag(2)]
    requester_id: Annotated[SystemId | None, Tag(3)] = None
    responder_id: Annotated[SystemId | None, Tag(4)] = None
    extensions: Annotated[Sequence[parts.Extension] | None, Tag(49)] = None

    @classmethod
    def _label(cls, field: str) -> str:
        if field != "extensions":
            return ""
        return "iLL-request-extensions" if cls is Request else f"{NAMES[cls]}-extensions"


class Request(Apdu):
    """The requester asks for a loan, a copy, locations or an estimate."""

    transaction_type: Annotated[codes.TransactionType, Tag(5)] = "simple"
    delivery_address: Annotated[parts.DeliveryAddress | None, Tag(6)] = None
    physical_delivery: Annotated[str | None, Tag(7, _DELIVERY)] = None
    electronic_delivery: Annotated[Sequence[parts.ElectronicDeliveryService] | None, Tag(50, _DELIVERY)] = (
        None
    )
    billing_address: Annotated[parts.DeliveryAddress | None, Tag(8)] = None
    ill_service_type: Annotated[Sequence[codes.ServiceType], range(1, 6), Tag(9, name="iLL-service-type")]
    responder_specific_service: Annotated[External | None, Tag(10, explicit=True)] = None
    requester_optional_messages: Annotated[parts.RequesterOptionalMessages, Tag(11)]
    search_type: Annotated[parts.SearchType | None, Tag(12)] = None
    supply_medium_info_type: Annotated[Sequence[parts.SupplyMediumInfo] | None, range(1, 8), Tag(13)] = None
    place_on_hold: Annotated[codes.PlaceOnHold, Tag(14)] = "according-to-responder-policy"
    client_id: Annotated[parts.ClientId | None, Tag(15)] = None
    item_id: Annotated[parts.ItemId, Tag(16)]
    supplemental_item_description: _Supplement = None
    cost_info_type: Annotated[parts.CostInfo | None, Tag(18)] = None
    copyright_compliance: Annotated[str | None, Tag(19)] = None
    third_party_info_type: Annotated[parts.ThirdPartyInfo | None, Tag(20)] = None
    retry_flag: Annotated[bool, Tag(21)] = False
    forward_flag: Annotated[bool, Tag(22)] = False
    requester_note: _Note = None
    forward_note: Annotated[str | None, Tag(47)] = None


class ForwardNotification(Apdu):
    """The responder tells the requester that it has passed the request to another library."""

    responder_id: Annotated[SystemId, Tag(4)]
    responder_address: Annotated[parts.SystemAddress | None, Tag(24)] = None
    intermediary_id: Annotated[SystemId, Tag(25)]
    notification_note: Annotated[str | None, Tag(48)] = None


class Shipped(Apdu):
    """The responder has sent the item."""

    responder_address: Annotated[parts.SystemAddress | None, Tag(24)] = None
    intermediary_id: Annotated[SystemId | None, Tag(25)] = None
    supplier_id: Annotated[SystemId | None, Tag(26)] = None
    client_id: Annotated[parts.ClientId | None, Tag(15)] = None
    transaction_type: Annotated[codes.TransactionType, Tag(5)] = "simple"
    supplemental_item_description: _Supplement = None
    shipped_service_type: Annotated[codes.ServiceType, Tag(27)]
    responder_optional_messages: Annotated[parts.ResponderOptionalMessages | None, Tag(28)] = None
    supply_details: Annotated[parts.SupplyDetails, Tag(29)]
    return_to_address: Annotated[parts.PostalAddress | None, Tag(30)] = None
    responder_note: _Note = None


class Answer(Apdu):
    """The responder answers a request other than by shipping: will supply, unfilled, retry and so on."""

    transaction_results: Annotated[codes.Results, Tag(31)]
    conditional_results: Annotated[parts.ConditionalResults | None, Tag(1, _RESULTS, explicit=True)] = None
    retry_results: Annotated[parts.RetryResults | None, Tag(2, _RESULTS, explicit=True)] = None
    unfilled_results: Annotated[parts.UnfilledResults | None, Tag(3, _RESULTS, explicit=True)] = None
    locations_results: Annotated[parts.LocationsResults | None, Tag(4, _RESULTS, explicit=True)] = None
    will_supply_results: Annotated[parts.WillSupplyResults | None, Tag(5, _RESULTS, explicit=True)] = None
    hold_placed_results: Annotated[parts.HoldPlacedResults | None, Tag(6, _RESULTS, explicit=True)] = None
    estimate_results: Annotated[parts.EstimateResults | None, Tag(7, _RESULTS, explicit=True)] = None
    responder_specific_results: Annotated[External | None, Tag(33, explicit=True)] = None
    supplemental_item_description: _Supplement = None
    send_to_list: Annotated[Sequence[parts.SendTo] | None, Tag(23)] = None
    already_tried_list: Annotated[Sequence[SystemId] | None, Tag(34)] = None
    responder_optional_messages: Annotated[parts.ResponderOptionalMessages | None, Tag(28)] = None
    responder_note: _Note = None


class ConditionalReply(Apdu):
    """The requester accepts or refuses the responder's conditions."""

    answer: _Answer
    requester_note: _Note = None


class Cancel(Apdu):
    """The requester asks to cancel its request."""

    requester_note: _Note = None


class CancelReply(Apdu):
    """The responder agrees or refuses to cancel."""

    answer: _Answer
    responder_note: _Note = None


class Received(Apdu):
    """The requester has received the item."""

    supplier_id: Annotated[SystemId | None, Tag(26)] = None
    supplemental_item_description: _Supplement = None
    date_received: Annotated[date, Tag(36)]
    shipped_service_type: Annotated[codes.ServiceType, Tag(27)]
    requester_note: _Note = None


class Recall(Apdu):
    """The responder asks for the item back at once."""

    responder_note: _Note = None


class Returned(Apdu):
    """The requester has sent the item back."""

    supplemental_item_description: _Supplement = None
    date_returned: Annotated[date, Tag(37)]
    returned_via: Annotated[str | None, Tag(38)] = None
    insured_for: Annotated[parts.Amount | None, Tag(39)] = None
    requester_note: _Note = None


class CheckedIn(Apdu):
    """The responder has the item back."""

    date_checked_in: Annotated[date, Tag(40)]
    responder_note: _Note = None


class Overdue(Apdu):
    """The responder says that the item is overdue."""

    date_due: Annotated[parts.DateDue, Tag(41)]
    responder_note: _Note = None
    extensions: Annotated[Sequence[parts.Extension] | None, Tag(49, explicit=True)] = None


class Renew(Apdu):
    """The requester asks for a later due date."""

    desired_due_date: Annotated[date | None, Tag(42)] = None
    requester_note: _Note = None


class RenewAnswer(Apdu):
    """The responder grants or refuses a renewal."""

    answer: _Answer
    date_due: Annotated[parts.DateDue | None, Tag(41)] = None
    responder_note: _Note = None


class Lost(Apdu):
    """Either side reports the item lost."""

    note: _Note = None


class Damaged(Apdu):
    """Either side reports the item damaged."""

    damaged_details: Annotated[parts.DamagedDetails | None, Tag(5, in_biblio=51)] = None
    note: _Note = None


class Message(Apdu):
    """Either side sends a note, which changes no state."""

    note: Annotated[str, Tag(46)]


class StatusQuery(Apdu):
    """Either side asks for the other's state of the transaction."""

    note: _Note = None


class StatusOrErrorReport(Apdu):
    """Either side reports its state of the transaction, or an error in a message."""

    reason_no_report: Annotated[codes.NoReportReason | None, Tag(43)] = None
    status_report: Annotated[parts.StatusReport | None, Tag(44)] = None
    error_report: Annotated[parts.ErrorReport | None, Tag(45)] = None
    note: _Note = None


class Expired(Apdu):
    """The responder says that the request's expiry date has passed."""


NAMES: dict[type[Apdu], str] = dict(zip(Apdu.__subclasses__(), codes.names(codes.ApduType), strict=True))
