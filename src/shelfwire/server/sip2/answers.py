"""Send each request to its answer. One table says what is supported, so BX cannot drift from it."""

import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.backends.remote import RemoteBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Backend, Desk, Reason, Refused
from shelfwire.config.sip2 import Device
from shelfwire.errors import OutcomeUnknownError, ShelfwireError
from shelfwire.server.privacy import Privacy
from shelfwire.server.sip2 import items, loans, patrons, relay, screening
from shelfwire.server.sip2.context import Context, Terminal, on_the_wall
from shelfwire.server.sip2.refusals import refusal

log = logging.getLogger(__name__)


class _Route(NamedTuple):
    flag: str  # in BX
    operation: str  # of Backend; empty where the door needs none
    answer: Callable[[Context, Any], sip2.Message]


ROUTES = {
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


_FOR_AUTHENTICATING = ("23", "35", "63")
_OWN_MEANINGS = {"AQ": "library", "PA": "expires", "PB": "birth_date", "PC": "group", "PI": "internet_access"}

# The reply, and why it says no if it does.
Answer = tuple[sip2.Message, Reason | None]


def can_answer(backend: Backend, code: str) -> bool:
    route = ROUTES[code]
    if route.operation and isinstance(backend, Sip2Backend):
        return backend.offers(route.flag)
    return not route.operation or backend.supports(route.operation)


def allowed(device: Device, privacy: Privacy, backend: Backend) -> frozenset[str]:
    """The codes that a device may send. A remote system has its own say, each time."""
    return frozenset(
        code
        for code in ROUTES
        if code in device.allowed_messages
        and (device.renewal or code not in ("29", "65"))
        and (code in _FOR_AUTHENTICATING or not privacy.only_authenticates)
        and (isinstance(backend, RemoteBackend) or can_answer(backend, code))
    )


def _is_offered(terminal: Terminal, code: str) -> bool:
    return code in terminal.allowed and (not terminal.is_remote or can_answer(terminal.backend, code))


def answer(terminal: Terminal, request: sip2.Message, *, is_version_1: bool) -> Answer | tuple[None, None]:
    """No reply to a message that is not a request."""
    if request.code not in ROUTES and not isinstance(request, sip2.SCStatus):
        return None, None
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
        return _status(context, request, is_online), None
    card = getattr(request, "patron_identifier", "")
    try:
        with terminal.gate.entered(terminal.account, terminal.client, "sip2", request.name, card) as entry:
            if not (is_online and _is_offered(terminal, request.code)):
                raise Refused(Reason.UNSUPPORTED if is_online else Reason.UNAVAILABLE)
            reply, reason = _asked(context, request)
            entry.outcome = reason or entry.outcome
    except Refused as refused:
        reply, reason = refusal(context, request, refused), refused.reason
    return _screened(terminal, reply, reason), reason


def _asked(context: Context, request: sip2.Message) -> Answer:
    backend, route = context.backend, ROUTES[request.code]
    if context.terminal.is_remote and isinstance(backend, Sip2Backend) and backend.offers(route.flag):
        return relay.answer(context, backend, request)
    try:
        reply = route.answer(context, request)
    except Refused:
        raise
    except ShelfwireError as error:
        log.error("%s: %s failed: %s", context.terminal.account, request.name, error)
        is_in_doubt = isinstance(error, OutcomeUnknownError)
        raise Refused(Reason.OUTCOME_UNKNOWN if is_in_doubt else Reason.UNAVAILABLE) from None
    if getattr(reply, "valid_patron_password", None) is False:
        if getattr(request, "patron_password", None):
            return reply, Reason.WRONG_PIN
        return reply, None if context.desk.allow_empty_pin else Reason.PIN_REQUIRED
    return reply, None if getattr(reply, "ok", True) else Reason.NOT_ON_LOAN


def _screened(terminal: Terminal, reply: sip2.Message, reason: Reason | None) -> sip2.Message:
    privacy, backend = terminal.privacy, terminal.backend
    if privacy.sees_all:
        return reply
    is_an_account = reply.code in screening.ABOUT_A_PATRON
    if privacy.only_authenticates and is_an_account:
        return screening.yes_or_no(reply, reason)
    is_foreign = isinstance(backend, Sip2Backend) or (reason and isinstance(backend, RemoteBackend))
    if "messages" not in privacy if is_foreign else is_an_account and "blocks" not in privacy:
        reply = screening.in_own_words(reply, reason)
    if isinstance(backend, Sip2Backend):
        return screening.screened(reply, privacy, backend.profile.meaning, reason)
    return screening.screened(reply, privacy, lambda id, text: _OWN_MEANINGS.get(id, ""), reason)


def _desk(terminal: Terminal, request: sip2.Message) -> Desk:
    device = terminal.device
    # A loan that has already been made must be recorded, whatever came with it.
    is_a_replay = device.offline and getattr(request, "no_block", False)
    is_blank = getattr(request, "patron_password", None) == "" and not is_a_replay
    needs_a_pin = terminal.privacy.only_authenticates or (is_blank and terminal.refuses_blank_pins)
    return Desk(
        account=terminal.account,
        library=terminal.library,
        named_places=(getattr(request, "current_location", ""), terminal.location),
        institution=getattr(request, "institution_id", ""),
        allow_empty_pin=device.allow_empty_pin and not needs_a_pin,
        overrides=terminal.overrides,
        holds_as_transits=device.checkin_hold_as_transit,
    )


def _status(context: Context, request: sip2.SCStatus, is_online: bool) -> sip2.Message:
    backend = context.backend
    if not isinstance(backend, Sip2Backend):
        return _own_status(context, backend.is_online() if isinstance(backend, RemoteBackend) else is_online)
    try:
        theirs: sip2.ACSStatus = relay.ask(context, backend, request)
    except Refused:
        return _own_status(context, False)
    own = _own_status(context, theirs.online_status)
    flags = ("checkin_ok", "checkout_ok", "acs_renewal_policy", "status_update_ok", "offline_ok")
    return replace(
        own,
        **{flag: getattr(own, flag) and getattr(theirs, flag) for flag in flags},
        date_time_sync=theirs.date_time_sync,
        library_name=theirs.library_name,
        screen_message=theirs.screen_message,
        print_line=theirs.print_line,
        extensions=theirs.extensions,
    )


def _own_status(context: Context, is_online: bool) -> sip2.ACSStatus:
    device = context.device
    offered = {route.flag: _is_offered(context.terminal, code) for code, route in ROUTES.items()}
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
