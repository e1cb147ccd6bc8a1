"""Opens the signed-in patron's account, for the pages that show or change it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing
from shelfwire.circulation.messages import NOTICES, SCREEN_MESSAGES
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.server.http import sessions, submissions
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, redirect
from shelfwire.server.http.opac import outcomes
from shelfwire.server.http.opac.outcomes import Outcome
from shelfwire.server.http.opac.page import Page
from shelfwire.server.pipeline import Operation, TooMany, Work

LONGEST_SECRET = 255

_WITH_PIN = Desk(account="catalogue", library="", allow_empty_pin=False, asks_renewal_terms=True)
_BY_PROXY = Desk(account="catalogue", library="", allow_empty_pin=True, asks_renewal_terms=True)
_NO_ACCOUNT = "You are signed in, but the library has no account in your name. Please ask at the desk."
_OLD_FORM = "That page was out of date, so nothing was changed. Please try again here."
_CARD_BLOCKS = (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH)
_PIN_WANTED = (Reason.PIN_REQUIRED, Reason.WRONG_PIN)
_TOO_MANY_TRIES = "There have been too many wrong sign-ins from your network. Please wait a minute."
_MESSAGES = {str(reason): text for reason, text in SCREEN_MESSAGES.items()} | {
    Reason.UNSUPPORTED: "This cannot be done online. Please ask at the desk.",
    # One answer for an unknown card, a wrong PIN and a lock-out, so that it does not tell which cards exist.
    "not_signed_in": NOTICES["not_signed_in"],
    "needs_pin": "The library's system does not do this without a PIN, which this way of signing in lacks.",
}

# Does something for a signed-in patron.
Action = Callable[[Backend, Desk, Card, Standing], Outcome]


def problem(page: Page, name: str) -> str:
    """Return the words for a refusal. A site's own for `unsupported` are about a machine, so ours stay."""
    is_ours = name not in _MESSAGES or name == Reason.UNSUPPORTED
    return ("" if is_ours else page.site.pipeline.wording.named(name)) or _MESSAGES.get(name, "")


def card_blocks(standing: Standing, *more: Reason) -> list[Reason]:
    """Return the account's blocks that are about the card as a whole, and any of `more` that it has."""
    return [reason for reason in (*_CARD_BLOCKS, *more) if reason in standing.blocks]


def backend_of(page: Page, card: Card) -> Backend:
    return page.site.pipeline.backends.choose(card=card.barcode).backend


@contextmanager
def refusals_naming(title: str) -> Iterator[None]:
    """Give a refusal the title as the patron's page has it, since a backend may give none."""
    try:
        yield
    except Refused as refused:
        refused.title = title
        raise


def is_out_of_date(page: Page) -> bool:
    """Say whether a page's form was made for an earlier session. Any other that is not ours is refused."""
    request = page.request
    is_from_a_page = request.form.get(submissions.FIELD) and not sessions.is_from_another_site(request)
    if is_from_a_page and not sessions.is_our_form(request, page.session):
        return True
    sessions.check_form(request, page.session)
    return False


def open_account(
    page: Page, card: Card, action: Action | None = None, service: str = ""
) -> tuple[Standing, Outcome | None] | None:
    """Return the patron's account and the action's outcome, or None if the PIN does not open the account.

    Any card but the session's own is a guess. `service` is NCIP's name for the action, if a step needs it.
    """
    pipeline, request = page.site.pipeline, page.request
    is_signed_in = bool(page.session and page.session.card is card)
    desk = _BY_PROXY if is_signed_in and page.is_by_proxy else _WITH_PIN

    def handle(operation: Operation) -> tuple[Standing, Outcome | None]:
        standing = operation.look_up_patron()
        if standing.denied or not (standing.pin_valid or desk is _BY_PROXY):
            raise Refused(standing.denied or Reason.WRONG_PIN)
        operation.is_pin_confirmed = standing.pin_valid
        try:
            return standing, action(operation.backend, desk, operation.card, standing) if action else None
        except Refused as refused:
            operation.reason = refused.reason
            needs_pin = desk is _BY_PROXY and refused.reason in _PIN_WANTED
            words = problem(page, "needs_pin" if needs_pin else refused.reason)
            return standing, Outcome(words, [(refused.title, "")] if refused.title else [])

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


def for_a_patron(
    page: Page, show: Callable[[Card, Standing], Reply], action: Action | None = None, resume_at: str = ""
) -> Reply:
    """Show a page of the signed-in patron's, or carry out its form's action. Send anyone else to sign in.

    A form that has outlived its session leads to `resume_at`, a page that has its values and asks again.
    """
    request, session, is_sent = page.request, page.session, page.request.method == "POST"
    if page.proxy_refusal:
        raise page.proxy_refusal
    address = (is_sent and resume_at) or page.parameters.without(submissions.RECEIPT).url(request.path)
    if is_sent and is_out_of_date(page):
        if page.is_signed_in:
            return outcomes.answer(page, Outcome(_OLD_FORM, address=address))
    elif session and session.card:
        if opened := open_account(page, session.card, action if is_sent else None):
            standing, outcome = opened
            return outcomes.answer(page, outcome) if outcome else show(session.card, standing)
        if not page.is_by_proxy:
            sessions.end(page.site, session)  # the PIN has been changed
    if page.is_by_proxy:
        raise Refusal(403, _NO_ACCOUNT)
    onward = Parameters().replacing(redirect_to=address, again="session" if is_sent else "")
    return redirect(onward.url(f"{page.base}/login"), 303)
