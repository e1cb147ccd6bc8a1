"""SIP2 in front of SIP2. The library system's own reply goes to the device, so no vendor's field is lost."""

from typing import Any

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.circulation import Reason
from shelfwire.circulation.capabilities import Sip2Relay
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.server.sip2 import screening
from shelfwire.server.sip2.context import Context
from shelfwire.server.sip2.refusals import ALL_DENIED

# A second one of these would let the system read another card or verdict than the one that we act on.
_NEVER_REPEATED = ("AA", "AB", "AC", "AD", "AO", "AY", "AZ", "CN", "CO")
_SEEN_WITH_THE_CARD_ALONE = ("name", "library", "blocks")


def forwarded(context: Context, request: Any) -> sip2.Message:
    """Return the request as the library system gets it, without what the account may not ask for."""
    caller = context.terminal.caller
    dropped = (*_NEVER_REPEATED, *caller.permissions.withhold)
    kept = () if caller.privacy.only_authenticates else request.extensions
    changes: dict[str, Any] = {"extensions": tuple(pair for pair in kept if pair[0] not in dropped)}
    for flag, is_allowed in (
        ("no_block", caller.permissions.offline),
        ("sc_renewal_policy", context.device.renewal),
    ):
        if getattr(request, flag, False) and not is_allowed:
            changes[flag] = False
    if getattr(request, "no_block", False) and getattr(request, "patron_password", None):
        changes["patron_password"] = context.card.pin or None  # the pipeline drops it during a lock-out
    if isinstance(request, sip2.Checkin) and not request.current_location:
        changes["current_location"] = context.terminal.location or caller.account.library
    if isinstance(request, sip2.SCStatus):
        changes["protocol_version"] = "2.00"
    changed: sip2.Message = replace(request, **changes)
    return changed


def answer(context: Context, ils: Sip2Relay, request: Any) -> tuple[sip2.Message, Reason | None]:
    """Return the library system's reply, and why it says no if it does."""
    reply, denied, due, context.operation.standing = ils.relay(context.desk, forwarded(context, request))
    changes: dict[str, Any] = {}
    if hasattr(reply, "institution_id"):
        changes["institution_id"] = context.institution
    if due:
        changes["due_date"] = context.due_date(due)
    if reply.code not in screening.ABOUT_A_PATRON:
        if context.is_version_1 and getattr(reply, "magnetic_media", False) is None:
            changes["magnetic_media"] = False
        return replace(reply, **changes), denied

    pin = getattr(request, "patron_password", None) or ""
    changes["extensions"] = tuple(pair for pair in reply.extensions if pair[0] not in ("BL", "CQ"))
    # A block or an enable that did not take effect says nothing against the card or the PIN.
    is_shut = bool(denied) and not (denied is Reason.DECLINED and reply.valid_patron)
    if pin or reply.valid_patron_password:
        changes["valid_patron_password"] = bool(pin) and not is_shut
    if denied is Reason.UNKNOWN_PATRON:
        changes |= {"valid_patron": False, "patron_identifier": request.patron_identifier}
    if is_shut and context.is_version_1:
        changes["patron_status"] = ALL_DENIED
    reply = replace(reply, **changes)
    if denied in NOT_IDENTIFIED:  # many systems give the address with a wrong PIN
        seen = () if denied is Reason.UNKNOWN_PATRON else _SEEN_WITH_THE_CARD_ALONE
        reply = screening.screened(reply, seen, ils.patron_field, denied)
    return reply, denied
