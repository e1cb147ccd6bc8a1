"""Signing in, and a patron's loans and holds."""

import re
from collections.abc import Callable
from functools import wraps

from shelfwire import passwords
from shelfwire.circulation import Card, Desk, Reason, Refused, Standing, Wanted
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.circulation.refusals import NOT_IDENTIFIED
from shelfwire.server.web import sessions
from shelfwire.server.web.exchange import Parameters, Refusal, Reply, redirect
from shelfwire.server.web.opac.page import Page
from shelfwire.server.web.opac.record import entry_named
from shelfwire.store.lockouts import Guesses

_DESK = Desk(account="catalogue", library="", allow_empty_pin=False)
_OWN_PAGE = re.compile(r"/eg/[ok]pac/[!-\[\]-~]*")
_LONGEST_SECRET = 255
# One answer for an unknown card, a wrong PIN and a lock-out, so that it does not tell which cards exist.
_NOT_SIGNED_IN = "The card number or PIN is wrong. After several wrong tries, wait a few minutes."
_MESSAGES = {str(reason): text for reason, text in SCREEN_MESSAGES.items()} | {
    Reason.UNSUPPORTED: "This cannot be done online. Please ask at the desk.",
    "partly": "Some of your loans could not be renewed. Renew one by itself to see why.",
}
_DONE = {
    "renewed": "Renewed. The new due date is below.",
    "cancelled": "Your hold is cancelled.",
    "placed": "Your hold is placed. It will show as ready here when you can collect it.",
}


def _standing(page: Page, card: Card) -> Standing | None:
    """None unless the PIN opens the account."""
    site, request = page.site, page.request
    asked = f"{request.method} {request.segments[-1]}"
    try:
        with site.gate.entered(
            "", request.client, "catalogue", asked, card.barcode, is_counted=False
        ) as entry:
            standing = site.backend.patron(_DESK, card)
            entry.outcome = standing.denied or entry.outcome
    except Refused as refused:
        if refused.reason not in NOT_IDENTIFIED:
            raise Refusal(503, _MESSAGES[refused.reason]) from None
        if not site.settings.backend.is_remote:
            passwords.matches(card.pin, None)  # to take as long as a known card does
        return None
    return standing if standing.pin_valid and not standing.denied else None


def _is_right(page: Page, card: Card) -> bool:
    def opens_the_account() -> bool:
        return _standing(page, card) is not None

    settings = page.site.settings
    if not settings.backend.is_remote:
        return opens_the_account()
    return Guesses(page.site.store, settings.authentication).attempt(card.barcode, opens_the_account)


def sign_in(page: Page) -> Reply:
    request, is_sent = page.request, page.request.method == "POST"
    given = request.form if is_sent else page.parameters
    onward = given.get("redirect_to") if _OWN_PAGE.fullmatch(given.get("redirect_to")) else ""
    if is_sent:
        sessions.check_form(request, page.session)
        card = Card(given.get("username")[:_LONGEST_SECRET], given.get("password")[:_LONGEST_SECRET])
        if card.pin and _is_right(page, card):
            if page.session and page.session.card:
                sessions.end(page.site, page.session)
            reply = redirect(onward or page.link("myopac/main"), 303)
            sessions.set_cookie(reply, request, sessions.start(page.site, card))
            return reply
    elif page.is_signed_in:
        return redirect(onward or page.link("myopac/main"))
    page.session = page.session or sessions.fresh()
    values = {
        "onward": onward,
        "barcode": given.get("username") * is_sent,
        "problem": _NOT_SIGNED_IN * is_sent,
    }
    reply = page.show("login.html", 403 if is_sent else 200, **values)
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


def _for_a_patron(show: Callable[[Page, Card, Standing], Reply]) -> Callable[[Page], Reply]:
    @wraps(show)
    def guarded(page: Page) -> Reply:
        request, session = page.request, page.session
        if request.method == "POST":
            sessions.check_form(request, session)
        if session and session.card:
            if standing := _standing(page, session.card):
                return show(page, session.card, standing)
            sessions.end(page.site, session)  # the PIN has been changed
        onward = Parameters().replacing(redirect_to=page.parameters.url(request.path))
        return redirect(onward.url(f"{page.base}/login"), 303)

    return guarded


def _outcome(page: Page, act: Callable[[], str]) -> Reply:
    """Only a code travels in the address, so that a link cannot put words on the page."""
    try:
        outcome = act()
    except Refused as refused:
        outcome = refused.reason
    return redirect(page.link("myopac/main", outcome=outcome), 303)


@_for_a_patron
def account(page: Page, card: Card, standing: Standing) -> Reply:
    backend, given = page.site.backend, page.request.form

    def act() -> str:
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

    if page.request.method == "POST":
        return _outcome(page, act)
    outcome = page.parameters.get("outcome")
    return page.show(
        "account.html",
        standing=standing,
        blocks=[text for reason, text in SCREEN_MESSAGES.items() if reason in standing.blocks],
        done=_DONE.get(outcome, ""),
        problem=_MESSAGES.get(outcome, ""),
        library_names={row.code: row.name for row in page.scope.libraries.by_id.values()},
    )


@_for_a_patron
def place_hold(page: Page, card: Card, standing: Standing) -> Reply:
    given = Parameters([*page.request.form.pairs, *page.parameters.pairs])
    entry, libraries = entry_named(page, given.get("hold_target")), page.scope.libraries.by_id
    if page.site.settings.backend.is_remote:  # this catalogue's ids may be other records' there
        raise Refusal(501, _MESSAGES[Reason.UNSUPPORTED])
    # A library that has branches is a system, with no shelf of its own, unless patrons belong to it.
    with_shelves = page.scope.libraries.branches()
    branches = [
        libraries[id]
        for id in page.scope.tree()
        if id in with_shelves or libraries[id].code == standing.patron.library
    ]

    def act() -> str:
        if given.get("pickup") not in ["", *(row.code for row in branches)]:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        page.site.backend.place_hold(_DESK, card, Wanted(title=str(entry.id)), pickup=given.get("pickup"))
        return "placed"

    if page.request.method == "POST":
        return _outcome(page, act)
    return page.show("hold.html", entry=entry, branches=branches, standing=standing)
