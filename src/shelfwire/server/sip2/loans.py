"""Answers that lend, renew or hold."""

from typing import Any, Literal

from shelfwire import sip2
from shelfwire.circulation import HoldStatus, Loan, Offline, Wanted, in_sip2
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.server.sip2.context import Context, on_the_wall

_HOLD_SCOPES: dict[int | None, Literal["copy", "branch"]] = {3: "copy", 4: "branch"}
_MOST_LISTED = 200  # of each sort, so that the reply fits in a frame


def _offline(context: Context, request: sip2.Checkout | sip2.Renew) -> Offline | None:
    if context.is_offline(request):
        return Offline(at=request.transaction_date, due=request.nb_due_date)
    return None


def _wanted(request: sip2.Renew | sip2.Hold) -> Wanted:
    return Wanted(item=(request.item_identifier or "").strip(), title=request.title_identifier or "")


def _lent(context: Context, request: sip2.Checkout | sip2.Renew, loan: Loan) -> dict[str, Any]:
    return {
        "ok": True,
        "magnetic_media": context.is_magnetic(loan.item_type),
        "transaction_date": context.now,
        "institution_id": context.institution,
        "patron_identifier": request.patron_identifier,
        "item_identifier": request.item_identifier or loan.item,
        "title_identifier": loan.title,
        "due_date": context.due_date(loan.due) if loan.due else "",
        "security_inhibit": False if context.device.security_inhibit else None,
        "media_type": in_sip2.media_type(loan.item_type),
    }


def checkout(context: Context, request: sip2.Checkout) -> sip2.Message:
    loan = context.backend.checkout(
        context.desk,
        context.card,
        request.item_identifier,
        may_renew=request.sc_renewal_policy and context.device.renewal,
        offline=_offline(context, request),
        undo_checkin=bool(request.cancel),
    )
    # The desensitizer would wipe a tape.
    desensitize = not context.is_magnetic(loan.item_type)
    renewed = bool(loan.renewals) and not request.cancel
    return sip2.CheckoutResponse(**_lent(context, request, loan), renewal_ok=renewed, desensitize=desensitize)


def renew(context: Context, request: sip2.Renew) -> sip2.Message:
    loan = context.backend.renew(
        context.desk, context.card, _wanted(request), offline=_offline(context, request)
    )
    return sip2.RenewResponse(**_lent(context, request, loan), renewal_ok=True, desensitize=False)


def renew_all(context: Context, request: sip2.RenewAll) -> sip2.Message:
    done = context.backend.renew_all(context.desk, context.card)
    return sip2.RenewAllResponse(
        ok=True,
        renewed_count=min(len(done.renewed), 9999),
        unrenewed_count=min(len(done.refused), 9999),
        transaction_date=context.now,
        institution_id=context.institution,
        renewed_items=tuple(loan.item for loan in done.renewed[:_MOST_LISTED]),
        unrenewed_items=tuple(loan.item for loan, _ in done.refused[:_MOST_LISTED]),
        screen_message=tuple(dict.fromkeys(SCREEN_MESSAGES[reason] for _, reason in done.refused)),
    )


def hold(context: Context, request: sip2.Hold) -> sip2.Message:
    backend, about = context.backend, (context.desk, context.card, _wanted(request))
    pickup, expires = request.pickup_location or "", request.expiration_date
    is_kept = request.hold_mode != "-"
    if not is_kept:
        done = backend.cancel_hold(*about)
    elif request.hold_mode == "*":
        done = backend.change_hold(*about, pickup=pickup, expires=expires)
    else:
        scope = _HOLD_SCOPES.get(request.hold_type)
        done = backend.place_hold(*about, scope=scope or "title", pickup=pickup, expires=expires)
    return sip2.HoldResponse(
        ok=True,
        available=is_kept and done.status is HoldStatus.READY,
        transaction_date=context.now,
        institution_id=context.institution,
        patron_identifier=request.patron_identifier,
        expiration_date=on_the_wall(done.expires) if is_kept and done.expires else None,
        queue_position=done.position if is_kept else None,
        pickup_location=done.pickup or None,
        item_identifier=request.item_identifier or done.item,
        title_identifier=done.title,
    )
