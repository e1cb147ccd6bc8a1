"""Lists the elements of each edition, in their order. A test compares this with the official schemas."""

from functools import cache
from typing import NamedTuple

NAMESPACE = "http://illtransactions.org/2013/iso18626"
VERSIONS = {"2017": "1.2", "2021": "2021-2"}  # of the schema, which a message names
EDITIONS = tuple(VERSIONS)
MESSAGES = tuple(
    name + reply
    for name in ("request", "supplyingAgencyMessage", "requestingAgencyMessage")
    for reply in ("", "Confirmation")
)

# ? is optional and * repeats. What is marked @2017 or @2021 is in that edition only.
_STRUCTURES = """
request: header bibliographicInfo publicationInfo? serviceInfo?@2017 serviceInfo@2021 supplierInfo*
    requestedDeliveryInfo* requestingAgencyInfo? patronInfo? billingInfo?
supplyingAgencyMessage: header messageInfo statusInfo retryInfo?@2021 deliveryInfo? shippingInfo?@2021
    returnInfo?
requestingAgencyMessage: header action note?
requestConfirmation: confirmationHeader errorData?@2017 errorData*@2021
supplyingAgencyMessageConfirmation: confirmationHeader reasonForMessage? errorData?@2017 errorData*@2021
requestingAgencyMessageConfirmation: confirmationHeader action? errorData?@2017 errorData*@2021
request/header: supplyingAgencyId@2017 supplyingAgencyId?@2021 requestingAgencyId consortialId?@2021
    multipleItemRequestId@2017 multipleItemRequestId?@2021 timestamp requestingAgencyRequestId
    supplyingAgencyRequestId?@2017 requestingAgencyAuthentication?
supplyingAgencyMessage/header: supplyingAgencyId requestingAgencyId multipleItemRequestId@2017 timestamp
    requestingAgencyRequestId supplyingAgencyRequestId? requestingAgencyAuthentication?@2017
requestingAgencyMessage/header: supplyingAgencyId requestingAgencyId consortialId?@2021
    multipleItemRequestId@2017 timestamp requestingAgencyRequestId supplyingAgencyRequestId?
    requestingAgencyAuthentication?
confirmationHeader: supplyingAgencyId? requestingAgencyId? timestamp requestingAgencyRequestId?
    multipleItemRequestId?@2017 timestampReceived messageStatus
supplyingAgencyId requestingAgencyId consortialId returnAgencyId supplierCode: agencyIdType agencyIdValue
maximumCosts offeredCosts deliveryCosts insuranceCosts: currencyCode monetaryValue
requestingAgencyAuthentication: accountId? securityCode?
bibliographicInfo: supplierUniqueRecordId? title? author? authorId?@2021 subtitle? seriesTitle? edition?
    titleOfComponent? authorOfComponent? volume?@2017 volume*@2021 issue? pagesRequested? estimatedNoPages?
    bibliographicItemId* sponsor? informationSource? bibliographicRecordId*
bibliographicItemId: bibliographicItemIdentifierCode@2021 bibliographicItemIdentifier
    bibliographicItemIdentifierCode@2017
bibliographicRecordId: bibliographicRecordIdentifierCode bibliographicRecordIdentifier
publicationInfo: publisher? publisherId?@2021 publicationType? publicationDate? placeOfPublication?
serviceInfo: requestType? requestSubType* requestingAgencyPreviousRequestId? serviceType serviceLevel?
    preferredFormat?@2017 itemFormat?@2021 needBeforeDate? copyrightCompliance? anyEdition?
    preferredEdition?@2021 loanCondition*@2021 startDate? endDate? note?
supplierInfo: sortOrder? supplierCode? supplierDescription? bibliographicRecordId? callNumber?
    summaryHoldings? availabilityNote?
requestedDeliveryInfo: sortOrder? address? deliveryMethod?@2021 courierName?@2021
requestingAgencyInfo: name? contactName? address*
patronInfo: patronId? surname? givenName? patronType? sendToPatron? address*
billingInfo: paymentMethod? maximumCosts? billingMethod? billingName? address?
address: electronicAddress? physicalAddress?
electronicAddress: electronicAddressType electronicAddressData
physicalAddress: line1? line2? locality? postalCode? region? country?
messageInfo: reasonForMessage answerYesNo? note? reasonUnfilled? reasonRetry? offeredCosts?@2017
    retryAfter?@2017 retryBefore?@2017
statusInfo: status expectedDeliveryDate? dueDate? lastChange
retryInfo: loanCondition* edition* itemFormat* volume* serviceType? serviceLevel* deliveryMethod* courierName*
    offeredCosts* paymentMethod* retryBefore? retryAfter?
deliveryInfo: dateSent itemId?@2017 itemId*@2021 URL?@2021 sentVia?@2017 deliveryMethod?@2021 address?@2021
    sentToPatron? loanCondition?@2017 loanCondition*@2021 deliveredFormat?@2017 itemFormat?@2021
    serviceType?@2021 deliveryCosts?@2017 deliveryCosts*@2021 paymentMethod?@2021
shippingInfo: courierName? trackingId* insurance? insuranceThirdParty? thirdPartyName? insuranceCosts*
returnInfo: returnAgencyId? name? physicalAddress?
errorData: errorType errorValue?
"""

_CLOSED_LISTS = """
action: StatusRequest Received Cancel Renew HoldReturn@2021 ShippedReturn ShippedForward Notification
    Lost@2021
status: RequestReceived ExpectToSupply WillSupply Loaned Overdue Recalled RetryPossible Unfilled
    HoldReturn@2021 ReleaseHoldReturn@2021 CopyCompleted LoanCompleted CompletedWithoutReturn Cancelled
reasonForMessage: RequestResponse StatusRequestResponse RenewResponse CancelResponse StatusChange Notification
errorType: UnsupportedActionType UnsupportedReasonForMessageType UnrecognisedDataElement UnrecognisedDataValue
    BadlyFormedMessage
messageStatus: OK ERROR
requestType: New Retry Reminder
requestSubType: BookingRequest MultipleItemRequest PatronRequest TransferRequest SupplyingLibrarysChoice
serviceType: Copy Loan CopyOrLoan
preferredEdition: MostRecentEdition ThisEdition AnyEdition
answerYesNo anyEdition sendToPatron insurance insuranceThirdParty: Y N
"""

# Any other element holds plain text. A code comes from an open list, which its scheme may name.
_TYPES = """
time: timestamp timestampReceived needBeforeDate startDate endDate retryAfter retryBefore expectedDeliveryDate
    dueDate lastChange dateSent
code: agencyIdType currencyCode bibliographicItemIdentifierCode bibliographicRecordIdentifierCode
    publicationType serviceLevel preferredFormat itemFormat deliveredFormat copyrightCompliance loanCondition
    sentVia deliveryMethod courierName patronType paymentMethod billingMethod electronicAddressType
    region@2017 country reasonUnfilled reasonRetry
decimal: monetaryValue
integer: sortOrder
boolean: sentToPatron
"""

# Where a value stands in 2017, and in 2021.
MOVED = (
    ("serviceInfo/preferredFormat", "serviceInfo/itemFormat"),
    ("deliveryInfo/sentVia", "deliveryInfo/deliveryMethod"),
    ("deliveryInfo/deliveredFormat", "deliveryInfo/itemFormat"),
    ("messageInfo/offeredCosts", "retryInfo/offeredCosts"),
    ("messageInfo/retryAfter", "retryInfo/retryAfter"),
    ("messageInfo/retryBefore", "retryInfo/retryBefore"),
)


class Child(NamedTuple):
    is_required: bool
    repeats: bool


@cache
def _rules(table: str, edition: str) -> dict[str, list[str]]:
    rules: dict[str, list[str]] = {}
    for line in table.replace("\n    ", " ").strip().splitlines():
        names, _, words = line.partition(": ")
        marked = [word.partition("@") for word in words.split()]
        for name in names.split():
            rules[name] = [word for word, _, only in marked if only in ("", edition)]
    return rules


def children(edition: str, name: str, parent: str = "") -> dict[str, Child] | None:
    """Return the elements that an element holds, or None if it holds text."""
    rules = _rules(_STRUCTURES, edition)
    words = rules.get(f"{parent}/{name}") or rules.get(name)
    return (
        {word.rstrip("?*"): Child(word[-1] not in "?*", word[-1] == "*") for word in words} if words else None
    )


def choices(edition: str, name: str) -> list[str]:
    return _rules(_CLOSED_LISTS, edition).get(name, [])


def type_of(edition: str, name: str) -> str:
    return next((type for type, names in _rules(_TYPES, edition).items() if name in names), "text")
