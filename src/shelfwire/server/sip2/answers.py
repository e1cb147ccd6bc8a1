"""Send each request to its answer. One table says what is supported, so BX cannot drift from it."""

import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from shelfwire import sip2
from shelfwire.circulation import Desk, Reason, Refused
from shelfwire.errors import ShelfwireError
from shelfwire.server.sip2 import items, loans, patrons
from shelfwire.server.sip2.context import Context, Terminal, on_the_wall
from shelfwire.server.sip2.refusals import refusal

log = logging.getLogger(__name__)


class _Route(NamedTuple):
    flag: str  # in BX
    operation: str  # of Backend; empty where the door needs none
    answer: Callable[[Context, Any], sip2.Message]


_ROUTES = {
    "01": _Route("block_patron", "block_patron", patrons.block),
    "09": _Route("checkin", "checkin", items.checkin),
    "11": _Route("checkout", "checkout", loans.checkout),
    "15": _Route("hold", "place_hold", loans.hold),
    "17": _Route("item_information", "item", items.information),
    "19": _Route("item_status_update", "set_item_properties", items.update),
    "23": _Route("patron_status_request", "patron", patrons.status),
    "25": _Route("patron_enable", "enable_patron", patrons.enable),
    "29": _Route("renew", "renew", loans.renew),
    "35": _Route("end_patron_session", "", patrons.end_session),
    "37": _Route("fee_paid", "pay", patrons.pay),
    "63": _Route("patron_information", "patron", patrons.information),
    "65": _Route("renew_all", "renew_all", loans.renew_all),
}


def _is_offered(terminal: Terminal, code: str) -> bool:
    device, operation = terminal.device, _ROUTES[code].operation
    if code not in device.allowed_messages or (code in ("29", "65") and not device.renewal):
        return False
    return not operation or terminal.backend.supports(operation)


def answer(terminal: Terminal, request: sip2.Message, *, is_version_1: bool) -> sip2.Message | None:
    """None for a message that is not a request."""
    if request.code not in _ROUTES and not isinstance(request, sip2.SCStatus):
        return None
    desk = _desk(terminal, request)
    try:
        now, is_online = terminal.backend.now(desk), True
    except ShelfwireError as error:
        log.error("%s: %s", terminal.account, error)
        now, is_online = datetime.now(), False
    context = Context(
        terminal=terminal,
        backend=terminal.backend,
        device=terminal.device,
        desk=desk,
        now=on_the_wall(now),
        institution=getattr(request, "institution_id", "") or terminal.device.institution,
        is_version_1=is_version_1,
    )
    if isinstance(request, sip2.SCStatus):
        return _status(context, is_online)
    refused = Refused(Reason.UNSUPPORTED if is_online else Reason.UNAVAILABLE)
    if is_online and _is_offered(terminal, request.code):
        try:
            return _ROUTES[request.code].answer(context, request)
        except Refused as error:
            refused = error
        except ShelfwireError as error:
            log.error("%s: %s failed: %s", terminal.account, request.name, error)
            refused = Refused(Reason.UNAVAILABLE)
    return refusal(context, request, refused)


def _desk(terminal: Terminal, request: sip2.Message) -> Desk:
    device = terminal.device
    return Desk(
        account=terminal.account,
        library=terminal.library,
        named_places=(getattr(request, "current_location", ""), terminal.location),
        institution=getattr(request, "institution_id", ""),
        allow_empty_pin=device.allow_empty_pin,
        overrides=frozenset(map(Reason, device.checkout_override)),
        holds_as_transits=device.checkin_hold_as_transit,
    )


def _status(context: Context, is_online: bool) -> sip2.Message:
    device = context.device
    offered = {route.flag: _is_offered(context.terminal, code) for code, route in _ROUTES.items()}
    supported = sip2.SupportedMessages(**offered, sc_acs_status=True, request_sc_asc_resend=True, login=True)
    return sip2.ACSStatus(
        online_status=is_online,
        checkin_ok=supported.checkin,
        checkout_ok=supported.checkout,
        acs_renewal_policy=device.renewal and context.backend.supports("renew"),
        status_update_ok=supported.block_patron and device.status_update,
        offline_ok=device.offline,
        timeout_period=device.timeout,
        retries_allowed=device.retries,
        date_time_sync=context.now,
        protocol_version="1.00" if context.is_version_1 else "2.00",
        institution_id=context.institution,
        supported_messages=None if context.is_version_1 else supported,
        terminal_location=context.terminal.location or None,
    )
