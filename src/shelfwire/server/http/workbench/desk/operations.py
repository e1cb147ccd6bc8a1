"""Lists what the desk asks of a backend, and which accounts may ask it.

An account gains nothing by the desk. Each operation has its SIP2 request and its NCIP service, and an account
whose `allowed_messages` or `services` is narrowed needs it in that list. If the protocol has no such message,
the list cannot have it.
"""

from typing import NamedTuple

from shelfwire.circulation import Backend
from shelfwire.server.pipeline import Caller, Work


class Needs(NamedTuple):
    """Says what an operation needs of the backend and of the account."""

    methods: tuple[str, ...]  # of Backend
    work: Work
    code: str = ""  # of the SIP2 request
    service: str = ""  # of NCIP
    acts_for_patron: bool = True  # the desk takes no PINs, so the account must be one that needs none
    fields: tuple[str, ...] = ()  # of `patron_fields`


_FISCAL = "CreateUserFiscalTransaction"
# A search tells whose these are, even if it shows none of them.
_SEARCHED = ("barcode", "name", "email", "phone")

OPERATIONS = {
    "find": Needs(("find_patrons",), Work.LOOKUP, fields=_SEARCHED),
    "lists": Needs((), Work.LOOKUP, fields=("loans", "holds")),
    "patron": Needs(("patron",), Work.LOOKUP, "63", "LookupUser"),
    "item": Needs(("item",), Work.LOOKUP, "17", "LookupItem", acts_for_patron=False),
    "check-out": Needs(("checkout",), Work.LOAN, "11", "CheckOutItem"),
    "check-in": Needs(("checkin",), Work.LOAN, "09", "CheckInItem", acts_for_patron=False),
    "renew": Needs(("renew",), Work.LOAN, "29", "RenewItem"),
    "renew-all": Needs(("renew_all",), Work.CHANGE, "65", "RenewItem", fields=("loans",)),
    "lost": Needs(("mark_lost", "claims"), Work.CHANGE, fields=("loans", "fees")),
    "place-hold": Needs(("place_hold",), Work.CHANGE, "15", "RequestItem"),
    "cancel-hold": Needs(("cancel_hold",), Work.CHANGE, "15", "CancelRequestItem"),
    "pay": Needs(("pay",), Work.CHANGE, "37", _FISCAL),
    # A system that takes no charges, such as any behind SIP2, would book a waiver as money taken.
    "waive": Needs(("pay", "charge"), Work.CHANGE, service=_FISCAL),
    "register": Needs(("create_patron",), Work.CHANGE, service="CreateUser"),
    "edit": Needs(("update_patron",), Work.CHANGE, service="UpdateUser"),
    "set-pin": Needs(("update_patron",), Work.CHANGE, service="UpdateUser"),
    "block": Needs(("block_patron",), Work.CHANGE, "01", "UpdateUser"),
    "unblock": Needs(("enable_patron",), Work.CHANGE, "25", "UpdateUser"),
    "replace-card": Needs(("replace_card",), Work.CHANGE),
    "erase": Needs(("delete_patron",), Work.CHANGE, service="DeleteUser"),
}


def is_supported(name: str, backend: Backend) -> bool:
    if name == "lists":
        return backend.shares_store
    return all(map(backend.supports, OPERATIONS[name].methods))


def is_allowed(name: str, caller: Caller) -> bool:
    """Say whether the account's settings let it do this."""
    needs, permissions = OPERATIONS[name], caller.permissions
    codes = {message for message in permissions.refused_messages if message.isdigit()}
    for message, refused in ((needs.code, codes), (needs.service, permissions.refused_messages - codes)):
        if refused and (not message or message in refused):
            return False
    if name in ("find", "lists") and permissions.grant.eligibility:  # they name cards that it has not judged
        return False
    return (
        (caller.allow_empty_pin or not needs.acts_for_patron)
        and all(field in caller.privacy for field in needs.fields)
        and (name != "erase" or permissions.may_erase)
    )
