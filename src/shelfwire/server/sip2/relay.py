"""SIP2 in front of SIP2. The library system's own reply goes to the device, so no vendor's field is lost."""

from typing import Any

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.backends.sip2 import Sip2Backend, reading
from shelfwire.circulation import Reason
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.server.sip2 import screening
from shelfwire.server.sip2.context import Context
from shelfwire.server.sip2.patrons import card_of
from shelfwire.server.sip2.refusals import ALL_DENIED

# A second one of these would let the system read another card or verdict than the one that we act on.
_NEVER_REPEATED = ("AA", "AB", "AC", "AD", "AO", "AY", "AZ", "CN", "CO")
_SEEN_WITH_THE_CARD_ALONE = ("name", "library", "blocks")


def _forwarded(context: Context, request: Any) -> sip2.Message:
    device = context.device
    dropped = (*_NEVER_REPEATED, *device.withhold)
    kept = () if context.terminal.privacy.only_authenticates else request.extensions
    changes: dict[str, Any] = {"extensions": tuple(pair for pair in kept if pair[0] not in dropped)}
    for flag, is_allowed in (("no_block", device.offline), ("sc_renewal_policy", device.renewal)):
        if getattr(request, flag, False) and not is_allowed:
            changes[flag] = False
    if isinstance(request, sip2.Checkin) and not request.current_location:
        changes["current_location"] = context.terminal.location or context.terminal.library
    if isinstance(request, sip2.SCStatus):
        changes["protocol_version"] = "2.00"
    forwarded: sip2.Message = replace(request, **changes)
    return forwarded


def ask(context: Context, ils: Sip2Backend, request: Any) -> Any:
    if hasattr(request, "patron_password") and request.code != "35":
        ils.check_pin_given(context.desk, card_of(request))
    return ils.ask(context.desk, _forwarded(context, request))


def answer(context: Context, ils: Sip2Backend, request: Any) -> tuple[sip2.Message, Reason | None]:
    """The reply, and why it says no if it does."""
    reply, changes = ask(context, ils, request), dict[str, Any]()
    if hasattr(reply, "institution_id"):
        changes["institution_id"] = context.institution
    if getattr(reply, "due_date", None) and (due := reading.due(reply, ils.profile)):
        changes["due_date"] = context.due_date(due)
    if reply.code not in screening.ABOUT_A_PATRON:
        if context.is_version_1 and getattr(reply, "magnetic_media", False) is None:
            changes["magnetic_media"] = False
        refused = reading.refusal(request, reply, ils.profile)
        return replace(reply, **changes), refused.reason if refused else None

    pin = getattr(request, "patron_password", None) or ""
    denied = reading.denial(reply, pin, ils.profile)
    changes["extensions"] = tuple(pair for pair in reply.extensions if pair[0] not in ("BL", "CQ"))
    if pin or reply.valid_patron_password:
        changes["valid_patron_password"] = bool(pin) and not denied
    if denied is Reason.UNKNOWN_PATRON:
        changes |= {"valid_patron": False, "patron_identifier": request.patron_identifier}
    if denied and context.is_version_1:
        changes["patron_status"] = ALL_DENIED
    reply = replace(reply, **changes)
    if denied in NOT_IDENTIFIED:  # many systems give the address with a wrong PIN
        seen = () if denied is Reason.UNKNOWN_PATRON else _SEEN_WITH_THE_CARD_ALONE
        reply = screening.screened(reply, seen, ils.profile.meaning, denied)
    return reply, denied
