"""How each request is told no."""

from typing import Any

from shelfwire import sip2
from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.circulation.refusals import NO_VERDICT, NOT_IDENTIFIED
from shelfwire.server.sip2.context import Context

ALL_DENIED = sip2.PatronStatus(
    charge_privileges_denied=True,
    renewal_privileges_denied=True,
    recall_privileges_denied=True,
    hold_privileges_denied=True,
)
_ABOUT_THE_PIN = (Reason.WRONG_PIN, Reason.PIN_REQUIRED, Reason.LOCKED_OUT)
COUNTS = [name for name in sip2.PatronInformationResponse.__struct_fields__ if name.endswith("_count")]


def refusal(context: Context, request: sip2.Message, refused: Refused) -> sip2.Message:
    """Return the reply that says no to this request."""
    reason = refused.reason
    words = refused.message or SCREEN_MESSAGES[reason]
    said: dict[str, Any] = {"transaction_date": context.now, "screen_message": (words,)}
    item: dict[str, Any] = {
        "item_identifier": getattr(request, "item_identifier", None) or "",
        "title_identifier": refused.title,
    }
    place: dict[str, Any] = said | {"institution_id": context.institution}
    patron: dict[str, Any] = place | {"patron_identifier": getattr(request, "patron_identifier", "")}
    has_pin = getattr(request, "patron_password", None) is not None
    is_pin_refused = reason in _ABOUT_THE_PIN or (has_pin and reason not in NO_VERDICT)
    # When the backend was not asked, nothing is known about the card.
    card: dict[str, Any] = {
        "patron_status": ALL_DENIED,
        "valid_patron": None if reason in NO_VERDICT else reason in (Reason.WRONG_PIN, Reason.LOCKED_OUT),
        "valid_patron_password": False if is_pin_refused else None,
    }
    unknown = False if context.is_version_1 else None
    match request:
        case sip2.PatronStatusRequest():
            return sip2.PatronStatusResponse(**patron | card, language=request.language or 0)
        case sip2.BlockPatron():
            return sip2.PatronStatusResponse(**patron | card)
        case sip2.PatronEnable():
            return sip2.PatronEnableResponse(**patron | card)
        case sip2.PatronInformation():
            counts: dict[str, Any] = dict.fromkeys(COUNTS, 0)
            return sip2.PatronInformationResponse(**patron | card | counts, language=request.language or 0)
        case sip2.Checkout():
            validity = _validity(reason, request.patron_password)
            return sip2.CheckoutResponse(
                **patron | item, ok=False, magnetic_media=unknown, desensitize=False, extensions=validity
            )
        case sip2.Renew():
            return sip2.RenewResponse(**patron | item, ok=False, desensitize=False)
        case sip2.RenewAll():
            return sip2.RenewAllResponse(**place, ok=False)
        case sip2.Checkin():
            sort_bin = context.sort_bin("exception")
            return sip2.CheckinResponse(
                **place | item,
                ok=False,
                magnetic_media=unknown,
                alert=True,
                sort_bin=sort_bin,
                extensions=(("CV", "99"),),
            )
        case sip2.Hold():
            return sip2.HoldResponse(**patron | item, ok=False)
        case sip2.FeePaid():
            return sip2.FeePaidResponse(
                **patron, payment_accepted=False, transaction_id=request.transaction_id
            )
        case sip2.ItemInformation():
            return sip2.ItemInformationResponse(**said | item, security_marker=1)
        case sip2.ItemStatusUpdate():
            return sip2.ItemStatusUpdateResponse(**said | item, item_properties_ok="0")
    return sip2.EndSessionResponse(**patron, end_session=False)


def _validity(reason: Reason, pin: str | None) -> tuple[tuple[str, str], ...]:
    """Return BL and CQ for a failed checkout, as SIPServer and Koha send them."""
    if reason in NO_VERDICT:
        return ()
    patron = ("BL", "N" if reason is Reason.UNKNOWN_PATRON else "Y")
    return (
        (patron,) if pin is None else (patron, ("CQ", "Y" if pin and reason not in NOT_IDENTIFIED else "N"))
    )
