"""The addresses that name NCIP's lists of values."""

_CLOSED = "http://www.niso.org/ncip/v1_0/schemes/{0}/{0}.scm"
_OPEN = "http://www.niso.org/ncip/v1_0/imp1/schemes/{0}/{0}.scm"
_PROCESSING = "http://www.niso.org/ncip/v1_0/schemes/processingerrortype/{}processingerror.scm"
_MEDIA_TYPES = "http://www.iana.org/assignments/media-types"
_LANGUAGES = "http://lcweb.loc.gov/standards/iso639-2/bibcodes.html"

MESSAGING = _CLOSED.format("messagingerrortype")
MESSAGING_ERRORS = (
    "Invalid Message Syntax Error",
    "Protocol Error",
    "Unknown Element",
    "Unknown Scheme",
    "Unknown Service",
    "Unknown Value From Known Scheme",
)
_GENERAL_ERRORS = (
    "Agency Authentication Failed",
    "Invalid Amount",
    "Invalid Date",
    "Needed Data Missing",
    "System Authentication Failed",
    "Temporary Processing Failure",
    "Unauthorized Combination Of Element Values For Agency",
    "Unauthorized Service For Agency",
    "Unknown Agency",
    "Unsupported Service",
)

_SPECIAL = {
    "AuthenticationDataFormatType": _MEDIA_TYPES,
    "AuthenticationPromptType": _MEDIA_TYPES,
    "ElectronicDataFormatType": _MEDIA_TYPES,
    "CurrencyCode": "http://www.bsi-global.com/Technical+Information/Publications/_Publications/tig90x.doc",
    "ElectronicAddressType": "http://www.iana.org/assignments/uri-schemes",
    "Language": _LANGUAGES,
    "UserLanguage": _LANGUAGES,
    "AcknowledgedItemUseRestrictionType": _OPEN.format("itemuserestrictiontype"),
    "RequiredItemUseRestrictionType": _OPEN.format("itemuserestrictiontype"),
    "UserIdentifierType": _OPEN.format("visibleuseridentifiertype"),
    "ItemIdentifierType": _OPEN.format("visibleitemidentifiertype"),
    "MessagingErrorType": MESSAGING,
    "ProcessingErrorType": _PROCESSING.format("general"),
    "ProblemType": _PROCESSING.format("general"),
}
# The standard lists no values for these. Version 1 needs a scheme even so.
LOCALLY_DEFINED = (
    "AgencyId",
    "AgencyUserPrivilegeType",
    "ApplicationProfileSupportedType",
    "ApplicationProfileType",
    "ConsortiumAgreement",
    "FromSystemId",
    "PickupLocation",
    "RequestIdentifierType",
    "ToSystemId",
)


def usual(element: str) -> str:
    if element in LOCALLY_DEFINED:
        return f"urn:x-local:{element}"
    template = _CLOSED if element.endswith("ElementType") else _OPEN
    return _SPECIAL.get(element) or template.format(element.lower())


def of_problem(value: str, service: str) -> str:
    """Return a problem type's scheme, which is that of `service` unless a general list has the value."""
    if value in MESSAGING_ERRORS:
        return MESSAGING
    return _PROCESSING.format("general" if value in _GENERAL_ERRORS else service.lower())
