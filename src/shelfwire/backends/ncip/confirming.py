"""Decide whether a reply without a Problem really says yes, and to the request that was sent."""

from shelfwire.ncip import Message, grammar, people
from shelfwire.ncip.message import Part

_USER, _ITEM = "UserId/UserIdentifierValue", "ItemId/ItemIdentifierValue"
_REQUEST = "RequestId/RequestIdentifierValue"
_LOAN_PERIOD = ("DateDue", "DateForReturn", "IndeterminateLoanPeriodFlag", "NonReturnableFlag")

# One of these must have a value. A reply to LookupUser that names nobody is an unknown card.
_PROOFS = {
    "CheckOutItem": _LOAN_PERIOD,
    "RenewItem": (*_LOAN_PERIOD, "Pending"),
    "CheckInItem": (_ITEM,),
    "RecallItem": (_ITEM,),
    "RequestItem": (_REQUEST, _ITEM),
    "UpdateRequestItem": (_REQUEST, _ITEM),
    "CancelRequestItem": (_REQUEST, _ITEM),
    "CreateUserFiscalTransaction": ("FiscalTransactionReferenceId/FiscalTransactionIdentifierValue",),
    "AcceptItem": (_REQUEST, _ITEM),
    "CreateItem": (_ITEM,),
    "DeleteItem": (_ITEM,),
    "CreateUser": (_USER,),
    "UpdateUser": (_USER,),
    "DeleteUser": (_USER,),
    "LookupItem": (_ITEM, "**/Title", "**/CirculationStatus"),
    "LookupItemSet": ("BibInformation",),
    "LookupRequest": (_REQUEST, _ITEM),
    "LookupAgency": ("AgencyId", "**/OrganizationName"),
}
# The system may choose the id of what these make.
_NEW_IDS = {
    "RequestItem": ("Request",),
    "AcceptItem": ("Request", "Item"),
    "CreateItem": ("Item",),
    "CreateUser": ("User",),
}


def doubt(request: Message, reply: Message, *, check_echo: bool) -> str:
    """Return why the reply does not confirm the request, or nothing if it does."""
    kind = grammar.services().get(request.name)
    if kind != "lookups" and reply.all("**/Problem"):
        return "has a Problem in an unusual place"
    if kind == "notifications":  # the standard's yes is an empty reply
        return ""
    if reply.fields.keys() <= {"ResponseHeader"}:
        return "is empty"
    proofs = _PROOFS.get(request.name, ())
    if proofs and not any(_has_value(reply, path) for path in proofs):
        return f"has no {' or '.join(path.rpartition('/')[2] for path in proofs)}"
    chosen = _NEW_IDS.get(request.name, ())
    if request.text("RequestScopeType") not in ("", "Item"):  # any copy will do
        chosen += ("Item",)
    for noun in ("User", "Item", "Request"):
        if check_echo and noun not in chosen and _names_another(request, reply, noun):
            return f"names another {noun.lower()} (see backend.check_echo)"
    return ""


def _has_value(reply: Part, path: str) -> bool:
    if path.endswith(("Flag", "Pending", "BibInformation")):
        return bool(reply.all(path))
    # Koha, when it is set to ignore requests, gives each the id 0.
    return any(path != _REQUEST or text != "0" for text in reply.texts(path))


def _ids(part: Part, noun: str, *paths: str) -> list[tuple[str, str]]:
    """Return the type and the value of each id at the paths, in a form that can be compared."""
    found = []
    for id in part.parts(*paths):
        kind = id.text(f"{noun}IdentifierType", f"Visible{noun}IdentifierType").lower()
        if value := id.text(f"{noun}IdentifierValue", f"Visible{noun}Identifier").casefold():
            found.append(("barcode" if "barcode" in kind else kind, value))
    return found


def _names_another(request: Message, reply: Message, noun: str) -> bool:
    """Say whether the reply has an id of the kind that was sent, and never the one that was sent.

    Systems answer a barcode with an id of their own, and a user name with a barcode. So ids are of one kind
    only if both have the same type and a digit, or if the reply's has no type and the same length.
    """
    sent = _ids(request, noun, f"{noun}Id")
    if noun == "User" and (card := people.credentials(request)[0]):
        sent = [("barcode", card.strip().casefold())]
    if not sent:
        return False
    kind, value = sent[0]
    subjects = _ids(reply, noun, f"{noun}Id")
    aliases = subjects + _ids(reply, noun, f"{noun}OptionalFields/**/{noun}Id", f"**/Visible{noun}Id")
    if any(alias.lstrip("0") == value.lstrip("0") for _, alias in aliases):
        return False
    # An id without a type may be explained elsewhere in the reply. Koha's version 1 puts an agency there.
    explained = {other for other_kind, other in aliases if other_kind not in ("", kind)}
    explained |= {agency.casefold() for agency in reply.texts("**/AgencyId")}
    return any(
        (other_kind == kind and any(map(str.isdigit, value)))
        if other_kind
        else (len(other) == len(value) and other not in explained)
        for other_kind, other in subjects
    )
