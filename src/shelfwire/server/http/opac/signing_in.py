"""Signs a patron in and out."""

import re

from shelfwire.circulation import Card
from shelfwire.server.http import sessions, trusted_header
from shelfwire.server.http.exchange import Refusal, Reply, redirect
from shelfwire.server.http.opac import patron
from shelfwire.server.http.opac.page import Page

_CATALOGUE_PATH = re.compile(r"/eg/[ok]pac/[!-\[\]-~]*")
_OLD_FORM = (
    "That page was out of date. Please sign in again. If this keeps happening, allow cookies for this site."
)
_SIGNED_OUT = "You had been signed out, so nothing was changed. Sign in to go on where you were."
_STILL_SIGNED_IN = "That page was out of date, so you are still signed in. Please choose Sign out again."


def sign_in(page: Page) -> Reply:
    request, is_sent = page.request, page.request.method == "POST"
    given = request.form if is_sent else page.parameters
    onward = given.get("redirect_to") if _CATALOGUE_PATH.fullmatch(given.get("redirect_to")) else ""
    if page.proxy_refusal:
        raise page.proxy_refusal
    if page.is_by_proxy:
        return redirect(onward or page.link("myopac/main"), 303)
    if is_sent and patron.is_out_of_date(page):
        # Another site's form comes without the cookie, and must not get it replaced.
        if not (page.session or request.headers.get("sec-fetch-site") == "same-origin"):
            return redirect(page.link("login", redirect_to=onward, again="form"), 303)
        return _form(page, 403, onward, given.get("username"), _OLD_FORM)
    if is_sent:
        card = Card(
            given.get("username")[: patron.LONGEST_SECRET], given.get("password")[: patron.LONGEST_SECRET]
        )
        if card.pin and (opened := patron.open_account(page, card)):
            if page.site.pipeline.backends.choose(card=card.barcode).backend.shares_store:
                card = Card(opened[0].patron.barcode, card.pin)  # a user name may have been typed
            if page.session and page.session.card:
                sessions.end(page.site, page.session)
            reply = redirect(onward or page.link("myopac/main"), 303)
            sessions.set_cookie(reply, request, sessions.start(page.site, card))
            return reply
        return _form(page, 403, onward, given.get("username"), patron.problem(page, "not_signed_in"))
    if page.is_signed_in:
        return redirect(onward or page.link("myopac/main"))
    return _form(
        page, 200, onward, "", {"form": _OLD_FORM, "session": _SIGNED_OUT}.get(given.get("again"), "")
    )


def _form(page: Page, status: int, onward: str, barcode: str, problem: str) -> Reply:
    page.session = page.session or sessions.fresh()
    reply = page.show("login.html", status, onward=onward, barcode=barcode, problem=problem)
    sessions.set_cookie(reply, page.request, page.session)
    return reply


def sign_out(page: Page) -> Reply:
    if page.is_by_proxy:  # only the proxy can end that
        reply = page.show("signed_out.html", url=page.site.settings.proxy_sign_in.logout_url)
        trusted_header.send_on_to_logout(page.site, reply)
        return reply
    if page.session and page.session.card:
        if not sessions.is_our_form(page.request, page.session):
            raise Refusal(403, _STILL_SIGNED_IN)
        sessions.end(page.site, page.session)
    reply = redirect(page.link("home"), 303)
    if page.session:
        sessions.set_cookie(reply, page.request, None)
    return reply
