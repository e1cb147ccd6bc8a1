"""Defines the enumerations, and the other types that have limits."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, get_args

from shelfwire.ill.iso10161.values import Enumerated, Integer, ObjectId


def _numbered(
    names: Any, numbers: Mapping[str, int] | None = None, spelled: Callable[[str], str] = str
) -> Enumerated:
    """Return an enumeration of the names. Those that `numbers` does not list count from one."""
    numbered = {name: (numbers or {}).get(name, place) for place, name in enumerate(get_args(names), 1)}
    return Enumerated(numbered, spelled)


def _in_capitals(name: str) -> str:
    """Spell a name in capitals, but for the small first letter that ASN.1 wants."""
    return name[0] + name[1:].upper()


def _in_title_case(name: str) -> str:
    return name[0] + name.title()[1:]


Units = Annotated[int, Integer(range(1, 10_000))]
Version = Annotated[int, Integer(range(1, 3), {"version-1": 1, "version-2": 2})]
Oid = Annotated[str, ObjectId()]

# fmt: off
# The lists of reasons and conditions draw on one set of numbers.
_REASONS = {
    "in-use-on-loan": 1, "in-process": 2, "lost": 3, "non-circulating": 4, "not-owned": 5, "on-order": 6,
    "volume-issue-not-yet-available": 7, "at-bindery": 8, "lacking": 9, "not-on-shelf": 10, "on-reserve": 11,
    "poor-condition": 12, "cost-exceeds-limit": 13, "charges": 14, "prepayment-required": 15,
    "lacks-copyright-compliance": 16, "not-found-as-cited": 17, "locations-not-found": 18, "on-hold": 19,
    "policy-problem": 20, "mandatory-messaging-not-supported": 21, "expiry-not-supported": 22,
    "requested-delivery-services-not-supported": 23, "preferred-delivery-time-not-possible": 24,
    "library-use-only": 22, "no-reproduction": 23, "client-signature-required": 24,
    "special-collections-supervision-required": 25, "being-processed-for-supply": 26, "other": 27,
    "responder-specific": 28, "proposed-delivery-service": 30, "electronic-delivery": 30,
}

_LocationsReason = Literal[
    "in-use-on-loan", "in-process", "lost", "non-circulating", "not-owned", "on-order",
    "volume-issue-not-yet-available", "at-bindery", "lacking", "not-on-shelf", "on-reserve", "poor-condition",
    "cost-exceeds-limit", "on-hold", "other", "responder-specific",
]
_RetryReason = Literal[
    "in-use-on-loan", "in-process", "on-order", "volume-issue-not-yet-available", "at-bindery",
    "cost-exceeds-limit", "charges", "prepayment-required", "lacks-copyright-compliance",
    "not-found-as-cited", "on-hold", "other", "responder-specific",
]
_UnfilledReason = Literal[
    _LocationsReason, _RetryReason, "locations-not-found", "policy-problem",
    "mandatory-messaging-not-supported", "expiry-not-supported", "requested-delivery-services-not-supported",
    "preferred-delivery-time-not-possible",
]
_WillSupplyReason = Literal[
    "in-use-on-loan", "in-process", "on-order", "at-bindery", "on-hold", "being-processed-for-supply",
    "other", "responder-specific", "electronic-delivery",
]
_ShippedCondition = Literal[
    "library-use-only", "no-reproduction", "client-signature-required",
    "special-collections-supervision-required", "other",
]
_Condition = Literal[
    "cost-exceeds-limit", "charges", "prepayment-required", "lacks-copyright-compliance", _ShippedCondition,
    "responder-specific", "proposed-delivery-service",
]
_State = Literal[
    "not-supplied", "pending", "in-process", "forward", "conditional", "cancel-pending", "cancelled",
    "shipped", "received", "renew-pending", "not-received-overdue", "renew-overdue", "overdue", "returned",
    "checked-in", "recall", "lost", "unknown",
]
_ApduType = Literal[
    "ill-request", "forward-notification", "shipped", "ill-answer", "conditional-reply", "cancel",
    "cancel-reply", "received", "recall", "returned", "checked-in", "overdue", "renew", "renew-answer",
    "lost", "damaged", "message", "status-query", "status-or-error-report", "expired",
]
_Service = Literal[_ApduType, "forward"]  # the module forgets overdue and renew, but peers do not
_Results = Literal[
    "conditional", "retry", "unfilled", "locations-provided", "will-supply", "hold-placed", "estimate",
]
_GeneralProblem = Literal[
    "unrecognized-apdu", "mistyped-apdu", "badly-structured-apdu", "protocol-version-not-supported", "other",
]
_Medium = Literal[
    "printed", "microform", "film-or-video-recording", "audio-recording", "machine-readable", "other",
]
_SupplyMedium = Literal["printed", "photocopy", _Medium]
# fmt: on
_ServiceType = Literal["loan", "copy-non-returnable", "locations", "estimate", "responder-specific"]
_TransactionType = Literal["simple", "chained", "partitioned"]
_ItemType = Literal["monograph", "serial", "other"]
_PlaceOnHold = Literal["yes", "no", "according-to-responder-policy"]
_Wish = Literal["requires", "desires", "neither"]
_Expiry = Literal["need-before-date", "other-date", "no-expiry"]
_Preference = Literal["ordered", "unordered"]
_NoReportReason = Literal["temporary", "permanent"]
_ReportSource = Literal["user", "provider"]
_IdProblem = Literal["duplicate-transaction-id", "invalid-transaction-id", "unknown-transaction-id"]
_IntermediaryProblem = Literal["cannot-send-onward"]
_Inability = Literal["not-available", "resource-limitation", "other"]

LocationsReason = Annotated[_LocationsReason, _numbered(_LocationsReason, _REASONS)]
RetryReason = Annotated[_RetryReason, _numbered(_RetryReason, _REASONS)]
UnfilledReason = Annotated[_UnfilledReason, _numbered(_UnfilledReason, _REASONS)]
WillSupplyReason = Annotated[_WillSupplyReason, _numbered(_WillSupplyReason, _REASONS)]
ShippedCondition = Annotated[_ShippedCondition, _numbered(_ShippedCondition, _REASONS)]
Condition = Annotated[_Condition, _numbered(_Condition, _REASONS)]
State = Annotated[_State, _numbered(_State, spelled=_in_capitals)]
ApduType = Annotated[_ApduType, _numbered(_ApduType, spelled=_in_capitals)]
Service = Annotated[_Service, _numbered(_Service, spelled=_in_capitals)]
Results = Annotated[_Results, _numbered(_Results)]
GeneralProblem = Annotated[
    _GeneralProblem, _numbered(_GeneralProblem, spelled=lambda name: name.replace("apdu", "APDU"))
]
SupplyMedium = Annotated[_SupplyMedium, _numbered(_SupplyMedium)]
Medium = Annotated[_Medium, _numbered(_Medium, _numbered(_SupplyMedium).numbers)]
ServiceType = Annotated[_ServiceType, _numbered(_ServiceType)]
TransactionType = Annotated[_TransactionType, _numbered(_TransactionType)]
ItemType = Annotated[_ItemType, _numbered(_ItemType)]
PlaceOnHold = Annotated[_PlaceOnHold, _numbered(_PlaceOnHold)]
Wish = Annotated[_Wish, _numbered(_Wish)]
Expiry = Annotated[_Expiry, _numbered(_Expiry, spelled=_in_title_case)]
Preference = Annotated[_Preference, _numbered(_Preference)]
NoReportReason = Annotated[_NoReportReason, _numbered(_NoReportReason)]
ReportSource = Annotated[_ReportSource, _numbered(_ReportSource)]
IdProblem = Annotated[_IdProblem, _numbered(_IdProblem)]
IntermediaryProblem = Annotated[_IntermediaryProblem, _numbered(_IntermediaryProblem)]
Inability = Annotated[_Inability, _numbered(_Inability)]


def names(enumeration: Any) -> tuple[str, ...]:
    return get_args(get_args(enumeration)[0])
