"""Send each request through the pipeline to its handler. One table says what is supported, as BX does."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.circulation import Backend, Card, Desk, Reason, Refused
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.errors import ShelfwireError
from shelfwire.inspection.rows import MASK
from shelfwire.server.pipeline import NotAllowed, Operation, Pipeline, Work
from shelfwire.server.sip2 import items, loans, patrons, relay, screening
from shelfwire.server.sip2.context import Context, on_the_wall
from shelfwire.server.sip2.refusals import refusal
from shelfwire.server.sip2.terminals import Terminal


class _Route(NamedTuple):
    flag: str  # in BX
    operation: str  # of Backend; empty where none is needed
    handler: Callable[[Context, Any], sip2.Message]
    work: Work = Work.LOAN


ROUTES = {
    "01": _Route("block_patron", "block_patron", patrons.block),
    "09": _Route("checkin", "checkin", items.checkin),
    "11": _Route("checkout", "checkout", loans.checkout),
    "15": _Route("hold", "place_hold", loans.hold),
    "17": _Route("item_information", "item", items.information, Work.SMALL_LOOKUP),
    "19": _Route("item_status_update", "set_item_properties", items.update),
    "23": _Route("patron_status_request", "patron", patrons.status, Work.SMALL_LOOKUP),
    "25": _Route("patron_enable", "enable_patron", patrons.enable),
    "29": _Route("renew", "renew", loans.renew),
    "35": _Route("end_patron_session", "", patrons.end_session, Work.SMALL_LOOKUP),
    "37": _Route("fee_paid", "pay", patrons.pay),
    "63": _Route("patron_information", "patron", patrons.information, Work.SMALL_LOOKUP),
    "65": _Route("renew_all", "renew_all", loans.renew_all),
}

_NO_LISTS = sip2.Summary()
_PIN_AFTER_A_CARD = re.compile(r"(?<=[\d\W]AD).+")  # when the delimiter between them is lost or wrong

# The reply, and why it says no if it does.
Answer = tuple[sip2.Message, Reason | None]


def can_answer(backend: Backend, code: str) -> bool:
    """Say whether the backend can serve this request, as far as is known."""
    route = ROUTES[code]
    if route.operation and backend.sip2_relay:
        return backend.sip2_relay.offers(route.flag)
    return not route.operation or backend.supports(route.operation)


def _is_offered(terminal: Terminal, backend: Backend, code: str) -> bool:
    return (terminal.device.renewal or code not in ("29", "65")) and can_answer(backend, code)


async def answer(pipeline: Pipeline, terminal: Terminal, request: sip2.Message, is_version_1: bool) -> Answer:
    """Return the reply to a status request, or to one of `ROUTES`."""
    operation = _operation(terminal, request)
    context_for = partial(_context, terminal, is_version_1)
    if isinstance(request, sip2.SCStatus):
        pipeline.choose_backend(operation)
        return await pipeline.call(operation, lambda: _status(context_for(operation), request)), None

    context: Context | None = None

    def handle(operation: Operation) -> sip2.Message:
        nonlocal context
        context = context_for(operation)
        asked = request
        if operation.card_of_username:  # replies repeat the request's card
            asked = replace(request, patron_identifier=operation.card.barcode)
        try:
            reply, operation.reason = _ask(context, asked)
        except Refused as refused:
            reply, operation.reason = refusal(context, asked, refused), refused.reason
        operation.is_pin_confirmed = bool(getattr(reply, "valid_patron_password", None))
        if pipeline.audit and reply.code in ("10", "18"):
            operation.cards_disclosed = screening.cards_given_out(operation, reply)
        return reply

    try:
        reply = await pipeline.run(operation, handle)
    except Refused as refused:
        cause = Refused(Reason.UNSUPPORTED) if isinstance(refused, NotAllowed) else refused
        if context is None:  # even a refusal carries the library's time
            context = await pipeline.call(operation, partial(context_for, operation), Work.SMALL_LOOKUP)
        reply, operation.reason = refusal(context, request, cause), cause.reason
    if isinstance(reply, sip2.CheckoutResponse) and operation.reason in NOT_IDENTIFIED:
        reply = await _with_title(pipeline, operation, reply)
    return screening.filtered(terminal.caller, operation.backend, reply, operation.reason), operation.reason


def _operation(terminal: Terminal, request: sip2.Message) -> Operation:
    caller, desk, route = terminal.caller, _desk(terminal, request), ROUTES.get(request.code)
    acts_for_patron = hasattr(request, "patron_password") and not isinstance(request, sip2.EndPatronSession)
    pin = getattr(request, "patron_password", None) if acts_for_patron else None
    barcode = getattr(request, "patron_identifier", "")
    return Operation(
        caller=caller,
        name=request.name,
        message=request.code,
        work=route.work if route else Work.SMALL_LOOKUP,
        desk=desk,
        card=Card(barcode, pin or ""),
        card_if_unknown="" if pin else _PIN_AFTER_A_CARD.sub(MASK, barcode),
        acts_for_patron=acts_for_patron,
        has_blank_pin=pin == "",
        is_offline=caller.permissions.offline and getattr(request, "no_block", False),
        item=getattr(request, "item_identifier", None) or "",
        institution=desk.institution,
        asks_for_lists=getattr(request, "summary", _NO_LISTS) != _NO_LISTS,
    )


async def _with_title(pipeline: Pipeline, operation: Operation, reply: sip2.CheckoutResponse) -> sip2.Message:
    """Add the title to a checkout that was refused at the card, before its item was looked at."""
    backend, barcode = operation.backend, operation.item
    if not (backend.shares_store and operation.caller.may_send("17")):
        return reply
    try:
        item = await pipeline.call(
            operation, partial(backend.item, operation.desk, barcode), Work.SMALL_LOOKUP
        )
    except ShelfwireError:
        return reply
    return replace(reply, title_identifier=item.title)


def _desk(terminal: Terminal, request: sip2.Message) -> Desk:
    caller, overrides = terminal.caller, terminal.overrides
    if isinstance(request, sip2.BlockPatron | sip2.PatronEnable) and caller.is_staff:
        overrides |= {Reason.CARD_BLOCKED}
    return Desk(
        account=caller.account.name,
        library=caller.account.library,
        named_places=(getattr(request, "current_location", ""), terminal.location),
        institution=getattr(request, "institution_id", ""),
        allow_empty_pin=caller.allow_empty_pin,
        overrides=overrides,
        holds_as_transits=terminal.device.checkin_hold_as_transit,
    )


def _context(terminal: Terminal, is_version_1: bool, operation: Operation) -> Context:
    backend, desk = operation.backend, operation.desk
    try:
        now = backend.now(desk)
    except ShelfwireError:  # whatever is asked next meets the same fault, and reports it
        now = datetime.now()
    return Context(
        operation=operation,
        terminal=terminal,
        backend=backend,
        device=terminal.device,
        desk=desk,
        card=operation.card,
        now=on_the_wall(now),
        institution=desk.institution or terminal.device.institution,
        is_version_1=is_version_1,
    )


def _ask(context: Context, request: sip2.Message) -> Answer:
    ils, route = context.backend.sip2_relay, ROUTES[request.code]
    if not _is_offered(context.terminal, context.backend, request.code):
        raise Refused(Reason.UNSUPPORTED)
    if ils and ils.offers(route.flag) and not context.operation.is_standing_final:
        return relay.answer(context, ils, request)
    reply = route.handler(context, request)
    if getattr(reply, "valid_patron_password", None) is False:
        if context.card.pin:
            return reply, getattr(context.card, "denied", None) or Reason.WRONG_PIN
        return reply, None if context.desk.allow_empty_pin else Reason.PIN_REQUIRED
    return reply, None if getattr(reply, "ok", True) else Reason.NOT_ON_LOAN


def _status(context: Context, request: sip2.SCStatus) -> sip2.Message:
    if not (ils := context.backend.sip2_relay):
        return _our_status(context, context.backend.is_online())
    try:
        theirs: sip2.ACSStatus = ils.relay(context.desk, relay.forwarded(context, request)).reply
    except Refused:
        return _our_status(context, False)
    ours = _our_status(context, theirs.online_status)
    flags = ("checkin_ok", "checkout_ok", "acs_renewal_policy", "status_update_ok", "offline_ok")
    return replace(
        ours,
        **{flag: getattr(ours, flag) and getattr(theirs, flag) for flag in flags},
        date_time_sync=theirs.date_time_sync,
        library_name=theirs.library_name,
        screen_message=theirs.screen_message,
        print_line=theirs.print_line,
        extensions=theirs.extensions,
    )


def _our_status(context: Context, is_online: bool) -> sip2.ACSStatus:
    device, terminal = context.device, context.terminal
    offered = {
        route.flag: terminal.caller.may_send(code) and _is_offered(terminal, context.backend, code)
        for code, route in ROUTES.items()
    }
    supported = sip2.SupportedMessages(**offered, sc_acs_status=True, request_sc_asc_resend=True, login=True)
    return sip2.ACSStatus(
        online_status=is_online,
        checkin_ok=supported.checkin,
        checkout_ok=supported.checkout,
        acs_renewal_policy=device.renewal and context.backend.supports("renew"),
        status_update_ok=supported.block_patron and device.status_update,
        offline_ok=terminal.caller.permissions.offline,
        timeout_period=device.timeout,
        retries_allowed=device.retries,
        date_time_sync=context.now,
        protocol_version="1.00" if context.is_version_1 else "2.00",
        institution_id=context.institution,
        supported_messages=None if context.is_version_1 else supported,
        terminal_location=terminal.location or None,
    )
