"""Defines the parts that messages are made of, with the standard's names and tags."""

from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Annotated, Literal

from shelfwire.ill.iso10161 import codes, values
from shelfwire.ill.iso10161.structure import Choice, Moment, Part, Tag

_SYMBOL = Choice("person-or-institution-symbol", 0)
_SYSTEM_NAME = Choice("name-of-person-or-institution", 1)
_POSTAL_NAME = Choice("name-of-person-or-institution", 0)
_ENCODING = Choice("encoding", required=True)
_E_DELIVERY = Choice("e-delivery-details", 5, required=True)
_SHIPPED_VIA = Choice("shipped-via")
_PROPOSED = Choice("proposed-delivery-service")
_PORTION = Choice("damaged-portion", required=True)
_USER_ERROR = Choice("user-error-report", 2)
_PROVIDER_ERROR = Choice("provider-error-report", 3)

_Currency = Annotated[str, values.Printable("[A-Za-z0-9 '()+,./:=?-]{3}", "three letters, such as USD")]
_Sum = Annotated[
    str, values.Printable("[0-9 .,]{1,10}", "up to ten digits, points and commas, such as 12.50")
]


class External(Part, external=True):
    """This holds a value that another standard defines. `arbitrary` starts with its count of unused bits."""

    direct_reference: Annotated[codes.Oid | None, Tag(None)] = None
    indirect_reference: Annotated[int | None, Tag(None)] = None
    data_value_descriptor: Annotated[bytes | None, values.Octets(0x07), Tag(None)] = None
    single_asn1_type: Annotated[bytes | None, Tag(0, _ENCODING, name="single-ASN1-type")] = None
    octet_aligned: Annotated[bytes | None, values.Octets(0x04), Tag(1, _ENCODING)] = None
    arbitrary: Annotated[bytes | None, values.Octets(0x03), Tag(2, _ENCODING)] = None


class Extension(Part):
    """This adds a value that the standard lacks to a message. `item` is one whole value in BER."""

    identifier: Annotated[int | str, values.ExtensionId(), Tag(0)]
    critical: Annotated[bool, Tag(1)] = False
    item: Annotated[bytes, Tag(2)]


class SystemId(Part):
    """This names a library or a person, by symbol, by name or both."""

    person_symbol: Annotated[str | None, Tag(0, _SYMBOL)] = None
    institution_symbol: Annotated[str | None, Tag(1, _SYMBOL)] = None
    name_of_person: Annotated[str | None, Tag(0, _SYSTEM_NAME)] = None
    name_of_institution: Annotated[str | None, Tag(1, _SYSTEM_NAME)] = None


class SystemAddress(Part):
    """This gives an electronic address, and the service that it is on."""

    telecom_service_identifier: Annotated[str | None, Tag(0)] = None
    telecom_service_address: Annotated[str | None, Tag(1)] = None


class PostalAddress(Part):
    """This gives an address for the post."""

    name_of_person: Annotated[str | None, Tag(0, _POSTAL_NAME)] = None
    name_of_institution: Annotated[str | None, Tag(1, _POSTAL_NAME)] = None
    extended_postal_delivery_address: Annotated[str | None, Tag(1)] = None
    street_and_number: Annotated[str | None, Tag(2)] = None
    post_office_box: Annotated[str | None, Tag(3)] = None
    city: Annotated[str | None, Tag(4)] = None
    region: Annotated[str | None, Tag(5)] = None
    country: Annotated[str | None, Tag(6)] = None
    postal_code: Annotated[str | None, Tag(7)] = None


class DeliveryAddress(Part):
    """This says where to send an item or a bill."""

    postal_address: Annotated[PostalAddress | None, Tag(0)] = None
    electronic_address: Annotated[SystemAddress | None, Tag(1)] = None


class TransactionId(Part):
    """This identifies a transaction in every message about it."""

    initial_requester_id: Annotated[SystemId | None, Tag(0)] = None
    transaction_group_qualifier: Annotated[str, Tag(1)]
    transaction_qualifier: Annotated[str, Tag(2)]
    sub_transaction_qualifier: Annotated[str | None, Tag(3)] = None


class ServiceDateTime(Part):
    """This dates a message, on the sender's own clock. A repeat also gives the time of the first."""

    this_service: Annotated[datetime | date, Moment(), Tag(0, name="date-time-of-this-service")]
    original_service: Annotated[
        datetime | date | None, Moment(), Tag(1, name="date-time-of-original-service")
    ] = None


class Amount(Part):
    """This is a sum of money."""

    currency_code: Annotated[_Currency | None, Tag(0)] = None
    monetary_value: Annotated[_Sum, Tag(1)]


class ClientId(Part):
    """This names the patron that a request is for."""

    client_name: Annotated[str | None, Tag(0)] = None
    client_status: Annotated[str | None, Tag(1)] = None
    client_identifier: Annotated[str | None, Tag(2)] = None


class ItemId(Part):
    """This cites the item that is wanted."""

    item_type: Annotated[codes.ItemType | None, Tag(0)] = None
    held_medium_type: Annotated[codes.Medium | None, Tag(1)] = None
    call_number: Annotated[str | None, Tag(2)] = None
    author: Annotated[str | None, Tag(3)] = None
    title: Annotated[str | None, Tag(4)] = None
    sub_title: Annotated[str | None, Tag(5)] = None
    sponsoring_body: Annotated[str | None, Tag(6)] = None
    place_of_publication: Annotated[str | None, Tag(7)] = None
    publisher: Annotated[str | None, Tag(8)] = None
    series_title_number: Annotated[str | None, Tag(9)] = None
    volume_issue: Annotated[str | None, Tag(10)] = None
    edition: Annotated[str | None, Tag(11)] = None
    publication_date: Annotated[str | None, Tag(12)] = None
    publication_date_of_component: Annotated[str | None, Tag(13)] = None
    author_of_article: Annotated[str | None, Tag(14)] = None
    title_of_article: Annotated[str | None, Tag(15)] = None
    pagination: Annotated[str | None, Tag(16)] = None
    national_bibliography_no: Annotated[External | None, Tag(17, explicit=True)] = None
    isbn: Annotated[str | None, Tag(18, name="iSBN")] = None
    issn: Annotated[str | None, Tag(19, name="iSSN")] = None
    system_no: Annotated[External | None, Tag(20, explicit=True)] = None
    additional_no_letters: Annotated[str | None, Tag(21)] = None
    verification_reference_source: Annotated[str | None, Tag(22)] = None


class CostInfo(Part):
    """This says what the requester will pay, and from which account."""

    account_number: Annotated[str | None, Tag(0)] = None
    maximum_cost: Annotated[Amount | None, Tag(1)] = None
    reciprocal_agreement: Annotated[bool, Tag(2)] = False
    will_pay_fee: Annotated[bool, Tag(3)] = False
    payment_provided: Annotated[bool, Tag(4)] = False


class SearchType(Part):
    """This says how urgent a request is, and when it expires."""

    level_of_service: Annotated[str | None, Tag(0)] = None
    need_before_date: Annotated[date | None, Tag(1)] = None
    expiry_flag: Annotated[codes.Expiry, Tag(2)] = "no-expiry"
    expiry_date: Annotated[date | None, Tag(3)] = None


class SupplyMediumInfo(Part, wrapped_in_2003=True):
    """This names a medium that the requester would take, such as a photocopy."""

    supply_medium_type: Annotated[codes.SupplyMedium, Tag(0)]
    medium_characteristics: Annotated[str | None, Tag(1)] = None


class SendTo(Part):
    """This names a library that a request may be passed to."""

    system_id: Annotated[SystemId, Tag(0)]
    account_number: Annotated[str | None, Tag(1)] = None
    system_address: Annotated[SystemAddress | None, Tag(2)] = None


class ThirdPartyInfo(Part):
    """This says whether and where a request may be passed on, and who has already had it."""

    permission_to_forward: Annotated[bool, Tag(0)] = False
    permission_to_chain: Annotated[bool, Tag(1)] = False
    permission_to_partition: Annotated[bool, Tag(2)] = False
    permission_to_change_send_to_list: Annotated[bool, Tag(3)] = False
    initial_requester_address: Annotated[SystemAddress | None, Tag(4)] = None
    preference: Annotated[codes.Preference, Tag(5)] = "unordered"
    send_to_list: Annotated[Sequence[SendTo] | None, Tag(6)] = None
    already_tried_list: Annotated[Sequence[SystemId] | None, Tag(7)] = None


class RequesterOptionalMessages(Part):
    """This says which optional messages the requester can send, and which it wants."""

    can_send_received: Annotated[bool, Tag(0, name="can-send-RECEIVED")]
    can_send_returned: Annotated[bool, Tag(1, name="can-send-RETURNED")]
    requester_shipped: Annotated[codes.Wish, Tag(2, name="requester-SHIPPED")]
    requester_checked_in: Annotated[codes.Wish, Tag(3, name="requester-CHECKED-IN")]


class ResponderOptionalMessages(Part, wrapped_in_2003=True):
    """This says which optional messages the responder can send, and which it wants."""

    can_send_shipped: Annotated[bool, Tag(0, name="can-send-SHIPPED")]
    can_send_checked_in: Annotated[bool, Tag(1, name="can-send-CHECKED-IN")]
    responder_received: Annotated[codes.Wish, Tag(2, name="responder-RECEIVED")]
    responder_returned: Annotated[codes.Wish, Tag(3, name="responder-RETURNED")]


class EDeliveryService(Part, wrapped_in_2003=True):
    """This names a means of electronic delivery, with its parameters."""

    e_delivery_mode: Annotated[codes.Oid, Tag(0)]
    e_delivery_parameters: Annotated[bytes, Tag(1)]


class DocumentType(Part, wrapped_in_2003=True):
    """This names the format of a document that is delivered electronically."""

    document_type_id: Annotated[codes.Oid, Tag(2)]
    document_type_parameters: Annotated[bytes, Tag(3)]


class ElectronicDeliveryService(Part, wrapped_in_2003=True):
    """This says how and where to deliver a document electronically."""

    e_delivery_service: Annotated[EDeliveryService | None, Tag(0)] = None
    document_type: Annotated[DocumentType | None, Tag(1)] = None
    e_delivery_description: Annotated[str | None, Tag(4)] = None
    e_delivery_address: Annotated[SystemAddress | None, Tag(0, _E_DELIVERY)] = None
    e_delivery_id: Annotated[SystemId | None, Tag(1, _E_DELIVERY)] = None
    name_or_code: Annotated[str | None, Tag(6)] = None
    delivery_time: Annotated[time | None, Tag(7)] = None


class DateDue(Part, wrapped_in_2003=True):
    """This gives a loan's due date, and says whether it can be renewed."""

    date_due_field: Annotated[date, Tag(0)]
    renewable: Annotated[bool, Tag(1)] = True


class UnitsPerMedium(Part, wrapped_in_2003=True):
    """This counts the pieces that were shipped in one medium."""

    medium: Annotated[codes.SupplyMedium, Tag(0, explicit=True)]
    no_of_units: Annotated[codes.Units, Tag(1, explicit=True)]


class SupplyDetails(Part, wrapped_in_2003=True):
    """This says when and how an item was shipped, at what cost and on what conditions."""

    date_shipped: Annotated[date | None, Tag(0)] = None
    date_due: Annotated[DateDue | None, Tag(1)] = None
    chargeable_units: Annotated[codes.Units | None, Tag(2)] = None
    cost: Annotated[Amount | None, Tag(3)] = None
    shipped_conditions: Annotated[codes.ShippedCondition | None, Tag(4)] = None
    physical_delivery: Annotated[str | None, Tag(5, _SHIPPED_VIA)] = None
    electronic_delivery: Annotated[ElectronicDeliveryService | None, Tag(50, _SHIPPED_VIA)] = None
    insured_for: Annotated[Amount | None, Tag(6)] = None
    return_insurance_require: Annotated[Amount | None, Tag(7)] = None
    no_of_units_per_medium: Annotated[Sequence[UnitsPerMedium] | None, Tag(8)] = None


class LocationInfo(Part, wrapped_in_2003=True):
    """This names a library that has the item."""

    location_id: Annotated[SystemId, Tag(0)]
    location_address: Annotated[SystemAddress | None, Tag(1)] = None
    location_note: Annotated[str | None, Tag(2)] = None


class ConditionalResults(Part, wrapped_in_2003=True):
    """This gives the condition on which the responder would supply, and the date for a reply."""

    conditions: Annotated[codes.Condition, Tag(0)]
    date_for_reply: Annotated[date | None, Tag(1)] = None
    locations: Annotated[Sequence[LocationInfo] | None, Tag(2)] = None
    physical_delivery: Annotated[str | None, Tag(7, _PROPOSED)] = None
    electronic_delivery: Annotated[Sequence[ElectronicDeliveryService] | None, Tag(50, _PROPOSED)] = None


class RetryResults(Part, wrapped_in_2003=True):
    """This says why the item is not available now, and when to ask again."""

    reason_not_available: Annotated[codes.RetryReason | None, Tag(0)] = None
    retry_date: Annotated[date | None, Tag(1)] = None
    locations: Annotated[Sequence[LocationInfo] | None, Tag(2)] = None


class UnfilledResults(Part, wrapped_in_2003=True):
    """This says why the responder will not supply."""

    reason_unfilled: Annotated[codes.UnfilledReason, Tag(0)]
    locations: Annotated[Sequence[LocationInfo] | None, Tag(1)] = None


class LocationsResults(Part, wrapped_in_2003=True):
    """This lists other libraries that have the item."""

    reason_locs_provided: Annotated[codes.LocationsReason | None, Tag(0)] = None
    locations: Annotated[Sequence[LocationInfo], Tag(1)]


class WillSupplyResults(Part, wrapped_in_2003=True):
    """This says why the item has not been shipped yet, and when it will be."""

    reason_will_supply: Annotated[codes.WillSupplyReason, Tag(0, explicit=True)]
    supply_date: Annotated[date | None, Tag(1, explicit=True)] = None
    return_to_address: Annotated[PostalAddress | None, Tag(2, explicit=True)] = None
    locations: Annotated[Sequence[LocationInfo] | None, Tag(3)] = None
    electronic_delivery_service: Annotated[ElectronicDeliveryService | None, Tag(4, explicit=True)] = None


class HoldPlacedResults(Part, wrapped_in_2003=True):
    """This says when the item that has been held is expected."""

    estimated_date_available: Annotated[date, Tag(0)]
    hold_placed_medium_type: Annotated[codes.Medium | None, Tag(1)] = None
    locations: Annotated[Sequence[LocationInfo] | None, Tag(2)] = None


class EstimateResults(Part, wrapped_in_2003=True):
    """This says what it would cost to supply the item."""

    cost_estimate: Annotated[str, Tag(0)]
    locations: Annotated[Sequence[LocationInfo] | None, Tag(1)] = None


class DamagedDetails(Part, wrapped_in_2003=True):
    """This says which parts of a document are damaged."""

    document_type_id: Annotated[codes.Oid | None, Tag(0)] = None
    complete_document: Annotated[Literal[True] | None, values.Null(), Tag(1, _PORTION)] = None
    specific_units: Annotated[Sequence[int] | None, Tag(2, _PORTION)] = None


class HistoryReport(Part, wrapped_in_2003=True):
    """This says what was requested, and what last happened to the transaction."""

    date_requested: Annotated[date | None, Tag(0)] = None
    author: Annotated[str | None, Tag(1)] = None
    title: Annotated[str | None, Tag(2)] = None
    author_of_article: Annotated[str | None, Tag(3)] = None
    title_of_article: Annotated[str | None, Tag(4)] = None
    date_of_last_transition: Annotated[date, Tag(5)]
    most_recent_service: Annotated[codes.Service, Tag(6)]
    date_of_most_recent_service: Annotated[date, Tag(7)]
    initiator_of_most_recent_service: Annotated[SystemId, Tag(8)]
    shipped_service_type: Annotated[codes.ServiceType | None, Tag(9)] = None
    transaction_results: Annotated[codes.Results | None, Tag(10)] = None
    most_recent_service_note: Annotated[str | None, Tag(11)] = None


class StatusReport(Part, wrapped_in_2003=True):
    """This gives a transaction's state and its history."""

    user_status_report: Annotated[HistoryReport, Tag(0)]
    provider_status_report: Annotated[codes.State, Tag(1)]


class AlreadyForwarded(Part, wrapped_in_2003=True):
    """This names the library that a request has already been passed to."""

    responder_id: Annotated[SystemId, Tag(0)]
    responder_address: Annotated[SystemAddress | None, Tag(1)] = None


class StateTransitionProhibited(Part, wrapped_in_2003=True):
    """This names a message, and the state that does not allow it."""

    apdu_type: Annotated[codes.ApduType, Tag(0, name="aPDU-type")]
    current_state: Annotated[codes.State, Tag(1)]


class ErrorReport(Part, wrapped_in_2003=True):
    """This says why a message was not taken."""

    correlation_information: Annotated[str, Tag(0)]
    report_source: Annotated[codes.ReportSource, Tag(1)]
    already_forwarded: Annotated[AlreadyForwarded | None, Tag(0, _USER_ERROR)] = None
    intermediary_problem: Annotated[codes.IntermediaryProblem | None, Tag(1, _USER_ERROR)] = None
    security_problem: Annotated[str | None, Tag(2, _USER_ERROR)] = None
    unable_to_perform: Annotated[codes.Inability | None, Tag(3, _USER_ERROR)] = None
    general_problem: Annotated[codes.GeneralProblem | None, Tag(0, _PROVIDER_ERROR)] = None
    transaction_id_problem: Annotated[codes.IdProblem | None, Tag(1, _PROVIDER_ERROR)] = None
    state_transition_prohibited: Annotated[StateTransitionProhibited | None, Tag(2, _PROVIDER_ERROR)] = None
