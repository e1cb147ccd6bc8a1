"""Signs a patron in and out, and shows their loans and holds."""

import re
from collections.abc import Callable

from shelfwire.catalog.entries import Entry
from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing, Wanted
from shelfwire.circulation.messages import NOTICES, SCREEN_MESSAGES
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.server.http import sessions
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, redirect
from shelfwire.server.http.opac.page import Page
from shelfwire.server.http.opac.record import entry_named
from shelfwire.server.pipeline import Operation, TooMany, Work
from shelfwire.store import Row

_DESK = Desk(account="catalogue", library="", allow_empty_pin=False)
_CATALOGUE_PATH = re.compile(r"/eg/[ok]pac/[!-\[\]-~]*")
_LONGEST_SECRET = 255
_TOO_MANY_TRIES = "There have been too many wrong sign-ins from your network. Please wait a minute."
_MESSAGES = {str(reason): text for reason, text in SCREEN_MESSAGES.items()} | {
    Reason.UNSUPPORTED: "This cannot be done online. Please ask at the desk.",
    # One answer for an unknown card, a wrong PIN and a lock-out, so that it does not tell which cards exist.
    "not_signed_in": NOTICES["not_signed_in"],
    "partly": "Some of your loans could not be renewed. Renew one by itself to see why.",
}
_DONE = {
    "renewed": "Renewed. The new due date is below.",
    "cancelled": "Your hold is cancelled.",
    "placed": "Your hold is placed. It will show as ready here when you can collect it.",
}

# Does something for a signed-in patron, and returns a key of `_DONE`.
Action = Callable[[Backend, Card, Standing], str]


def _problem(page: Page, name: str) -> str:
    """Return the words for a refusal. A site's own for `unsupported` are about a machine, so ours stay."""
    is_ours = name not in _MESSAGES or name == Reason.UNSUPPORTED
    return ("" if is_ours else page.site.pipeline.wording.named(name)) or _MESSAGES.get(name, "")


def _open_account(page: Page, card: Card, action: Action | None = None) -> tuple[Standing, str] | None:
    """Return the patron's account and the action's outcome, or None if the PIN does not open the account."""
    pipeline, request = page.site.pipeline, page.request

    def handle(operation: Operation) -> tuple[Standing, str]:
        standing = operation.look_up_patron()
        if standing.denied or not standing.pin_valid:
            raise Refused(standing.denied or Reason.WRONG_PIN)
        operation.is_pin_confirmed = True
        try:
            return standing, action(operation.backend, operation.card, standing) if action else ""
        except Refused as refused:
            operation.reason = refused.reason
            return standing, refused.reason

    operation = Operation(
        caller=pipeline.access.public("catalogue", request.client),
        name=f"{request.method} {request.segments[-1]}",
        work=Work.CHANGE if action else Work.LOOKUP,
        desk=_DESK,
        card=card,
        is_signed_in=bool(page.session and page.session.card is card),
    )
    try:
        return pipeline.workers.wait_for(pipeline.run(operation, handle))
    except TooMany as refused:
        raise Refusal(429, _TOO_MANY_TRIES, refused.headers) from None
    except Refused as refused:
        if refused.reason not in NOT_IDENTIFIED:
            raise Refusal(503, _problem(page, refused.reason)) from None
        return None


def sign_in(page: Page) -> Reply:
    request, is_sent = page.request, page.request.method == "POST"
    given = request.form if is_sent else page.parameters
    onward = given.get("redirect_to") if _CATALOGUE_PATH.fullmatch(given.get("redirect_to")) else ""
    if is_sent:
        sessions.check_form(request, page.session)
        card = Card(given.get("username")[:_LONGEST_SECRET], given.get("password")[:_LONGEST_SECRET])
        if card.pin and _open_account(page, card):
            if page.session and page.session.card:
                sessions.end(page.site, page.session)
            reply = redirect(onward or page.link("myopac/main"), 303)
            sessions.set_cookie(reply, request, sessions.start(page.site, card))
            return reply
    elif page.is_signed_in:
        return redirect(onward or page.link("myopac/main"))
    page.session = page.session or sessions.fresh()
    status, barcode, problem = (
        (403, given.get("username"), _problem(page, "not_signed_in")) if is_sent else (200, "", "")
    )
    reply = page.show("login.html", status, onward=onward, barcode=barcode, problem=problem)
    sessions.set_cookie(reply, request, page.session)
    return reply


def sign_out(page: Page) -> Reply:
    if page.session and page.session.card:
        sessions.check_form(page.request, page.session)
        sessions.end(page.site, page.session)
    reply = redirect(page.link("home"), 303)
    if page.session:
        sessions.set_cookie(reply, page.request, None)
    return reply


def _for_a_patron(page: Page, show: Callable[[Standing], Reply], action: Action) -> Reply:
    """Show a page of the signed-in patron's, or carry out its form. Send anyone else to sign in."""
    request, session, is_sent = page.request, page.session, page.request.method == "POST"
    if is_sent:
        sessions.check_form(request, session)
    if session and session.card:
        if opened := _open_account(page, session.card, action if is_sent else None):
            standing, outcome = opened
            # Only a code travels in the address, so that a link cannot put words on the page.
            return redirect(page.link("myopac/main", outcome=outcome), 303) if is_sent else show(standing)
        sessions.end(page.site, session)  # the PIN has been changed
    onward = Parameters().replacing(redirect_to=page.parameters.url(request.path))
    return redirect(onward.url(f"{page.base}/login"), 303)


def account(page: Page) -> Reply:
    """Show the patron's loans, holds and fees, or renew a loan or cancel a hold."""
    given, outcome = page.request.form, page.parameters.get("outcome")

    def act(backend: Backend, card: Card, standing: Standing) -> str:
        if given.get("renew"):
            backend.renew(_DESK, card, Wanted(item=given.get("renew")))
            return "renewed"
        if given.get("renew_all"):
            return "partly" if backend.renew_all(_DESK, card).refused else "renewed"
        for hold in standing.holds:
            if hold.id == given.get("cancel"):
                backend.cancel_hold(_DESK, card, Wanted(item=hold.item, title=hold.record, hold=hold.id))
                return "cancelled"
        raise Refused(Reason.UNKNOWN_HOLD)

    def show(standing: Standing) -> Reply:
        return page.show(
            "account.html",
            standing=standing,
            blocks=[_problem(page, reason) for reason in SCREEN_MESSAGES if reason in standing.blocks],
            done=_DONE.get(outcome, ""),
            problem=_problem(page, outcome),
            library_names={row.code: row.name for row in page.scope.libraries.by_id.values()},
        )

    return _for_a_patron(page, show, act)


def place_hold(page: Page) -> Reply:
    """Ask where a title is to be collected, or place the hold."""
    given = Parameters([*page.request.form.pairs, *page.parameters.pairs])

    def choices(backend: Backend, standing: Standing) -> tuple[Entry, list[Row]]:
        entry, libraries = entry_named(page, given.get("hold_target")), page.scope.libraries.by_id
        if not backend.shares_record_ids:  # this catalogue's ids may be other records' there
            raise Refusal(501, _MESSAGES[Reason.UNSUPPORTED])
        # A library that has branches is a system, with no shelf of its own, unless patrons belong to it.
        with_shelves, home = page.scope.libraries.branches(), standing.patron.library
        return entry, [
            libraries[id] for id in page.scope.tree() if id in with_shelves or libraries[id].code == home
        ]

    def act(backend: Backend, card: Card, standing: Standing) -> str:
        entry, branches = choices(backend, standing)
        if given.get("pickup") not in ["", *(row.code for row in branches)]:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        backend.place_hold(_DESK, card, Wanted(title=str(entry.id)), pickup=given.get("pickup"))
        return "placed"

    def show(standing: Standing) -> Reply:
        backend = page.site.pipeline.backends.choose(card=standing.patron.barcode).backend
        entry, branches = choices(backend, standing)
        return page.show("hold.html", entry=entry, branches=branches, standing=standing)

    return _for_a_patron(page, show, act)
