"""Opens the signed-in patron's account, for the pages that show or change it."""

from collections.abc import Callable

from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing
from shelfwire.circulation.messages import NOTICES, SCREEN_MESSAGES
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.server.http import sessions
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, redirect
from shelfwire.server.http.opac.page import Page
from shelfwire.server.pipeline import Operation, TooMany, Work

LONGEST_SECRET = 255

_WITH_PIN = Desk(account="catalogue", library="", allow_empty_pin=False)
_BY_PROXY = Desk(account="catalogue", library="", allow_empty_pin=True)
_NO_ACCOUNT = "You are signed in, but the library has no account in your name. Please ask at the desk."
_PIN_WANTED = (Reason.PIN_REQUIRED, Reason.WRONG_PIN)
_TOO_MANY_TRIES = "There have been too many wrong sign-ins from your network. Please wait a minute."
_MESSAGES = {str(reason): text for reason, text in SCREEN_MESSAGES.items()} | {
    Reason.UNSUPPORTED: "This cannot be done online. Please ask at the desk.",
    # One answer for an unknown card, a wrong PIN and a lock-out, so that it does not tell which cards exist.
    "not_signed_in": NOTICES["not_signed_in"],
    "not_there": "The library's system does not have this title as it is shown here. Please ask at the desk.",
    "needs_pin": "The library's system does not do this without a PIN, which this way of signing in lacks.",
    "pin_not_taken": "The library's system did not take the new PIN. Please ask at the desk.",
    "partly": "Some of your loans could not be renewed. Renew one by itself to see why.",
}

# Does something for a signed-in patron, and returns a code for the outcome.
Action = Callable[[Backend, Desk, Card, Standing], str]


def problem(page: Page, name: str) -> str:
    """Return the words for a refusal. A site's own for `unsupported` are about a machine, so ours stay."""
    is_ours = name not in _MESSAGES or name == Reason.UNSUPPORTED
    return ("" if is_ours else page.site.pipeline.wording.named(name)) or _MESSAGES.get(name, "")


def open_account(
    page: Page, card: Card, action: Action | None = None, service: str = ""
) -> tuple[Standing, str] | None:
    """Return the patron's account and the action's outcome, or None if the PIN does not open the account.

    Any card but the session's own is a guess. `service` is NCIP's name for the action, if a step needs it.
    """
    pipeline, request = page.site.pipeline, page.request
    is_signed_in = bool(page.session and page.session.card is card)
    desk = _BY_PROXY if is_signed_in and page.is_by_proxy else _WITH_PIN

    def handle(operation: Operation) -> tuple[Standing, str]:
        standing = operation.look_up_patron()
        if standing.denied or not (standing.pin_valid or desk is _BY_PROXY):
            raise Refused(standing.denied or Reason.WRONG_PIN)
        operation.is_pin_confirmed = standing.pin_valid
        try:
            return standing, action(operation.backend, desk, operation.card, standing) if action else ""
        except Refused as refused:
            operation.reason = refused.reason
            needs_pin = desk is _BY_PROXY and refused.reason in _PIN_WANTED
            return standing, "needs_pin" if needs_pin else refused.reason

    operation = Operation(
        caller=pipeline.access.public("catalogue", request.client),
        name=f"{request.method} {request.segments[-1]}",
        work=Work.CHANGE if action else Work.LOOKUP,
        desk=desk,
        message=service,
        card=card,
        is_signed_in=is_signed_in,
    )
    try:
        return pipeline.workers.wait_for(pipeline.run(operation, handle))
    except TooMany as refused:
        raise Refusal(429, _TOO_MANY_TRIES, refused.headers) from None
    except Refused as refused:
        if desk is _BY_PROXY and refused.reason in _PIN_WANTED:
            raise Refusal(501, _MESSAGES["needs_pin"]) from None
        if refused.reason not in NOT_IDENTIFIED:
            raise Refusal(503, problem(page, refused.reason)) from None
        return None


def for_a_patron(page: Page, show: Callable[[Card, Standing], Reply], action: Action | None = None) -> Reply:
    """Show a page of the signed-in patron's, or carry out its form's action. Send anyone else to sign in."""
    request, session, is_sent = page.request, page.session, page.request.method == "POST"
    if page.proxy_refusal:
        raise page.proxy_refusal
    if is_sent:
        sessions.check_form(request, session)
    if session and session.card and (opened := open_account(page, session.card, action if is_sent else None)):
        standing, outcome = opened
        return to_account(page, outcome) if outcome else show(session.card, standing)
    if page.is_by_proxy:
        raise Refusal(403, _NO_ACCOUNT)
    if session and session.card:
        sessions.end(page.site, session)  # the PIN has been changed
    onward = Parameters().replacing(redirect_to=page.parameters.url(request.path))
    return redirect(onward.url(f"{page.base}/login"), 303)


def to_account(page: Page, outcome: str) -> Reply:
    """Return a form's answer. Only a code travels in the address, so that a link cannot put words there."""
    return redirect(page.link("myopac/main", outcome=outcome), 303)
