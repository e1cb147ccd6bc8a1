"""Signs a patron in and out, and shows their loans and holds."""

import re

from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing, Wanted
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.server.http import sessions, trusted_header
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, redirect
from shelfwire.server.http.opac import ils, patron, pin
from shelfwire.server.http.opac.page import Page
from shelfwire.server.http.opac.record import entry_named
from shelfwire.store import Row

_CATALOGUE_PATH = re.compile(r"/eg/[ok]pac/[!-\[\]-~]*")
_DONE = {
    "renewed": "Renewed. The new due date is below.",
    "cancelled": "Your hold is cancelled.",
    "placed": "Your hold is placed. It will show as ready here when you can collect it.",
    "pin_changed": "Your PIN is changed.",
    "placed_unlisted": "Your hold is placed.",
}


def sign_in(page: Page) -> Reply:
    request, is_sent = page.request, page.request.method == "POST"
    given = request.form if is_sent else page.parameters
    onward = given.get("redirect_to") if _CATALOGUE_PATH.fullmatch(given.get("redirect_to")) else ""
    if page.proxy_refusal:
        raise page.proxy_refusal
    if page.is_by_proxy:
        return redirect(onward or page.link("myopac/main"), 303)
    if is_sent:
        sessions.check_form(request, page.session)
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
    elif page.is_signed_in:
        return redirect(onward or page.link("myopac/main"))
    page.session = page.session or sessions.fresh()
    status, barcode, problem = (
        (403, given.get("username"), patron.problem(page, "not_signed_in")) if is_sent else (200, "", "")
    )
    reply = page.show("login.html", status, onward=onward, barcode=barcode, problem=problem)
    sessions.set_cookie(reply, request, page.session)
    return reply


def sign_out(page: Page) -> Reply:
    if page.is_by_proxy:  # only the proxy can end that
        reply = page.show("signed_out.html", url=page.site.settings.proxy_sign_in.logout_url)
        trusted_header.send_on_to_logout(page.site, reply)
        return reply
    if page.session and page.session.card:
        sessions.check_form(page.request, page.session)
        sessions.end(page.site, page.session)
    reply = redirect(page.link("home"), 303)
    if page.session:
        sessions.set_cookie(reply, page.request, None)
    return reply


def account(page: Page) -> Reply:
    """Show the patron's loans, holds and fees, or renew a loan or cancel a hold."""
    given, outcome = page.request.form, page.parameters.get("outcome")

    def act(backend: Backend, desk: Desk, card: Card, standing: Standing) -> str:
        if given.get("renew"):
            backend.renew(desk, card, Wanted(item=given.get("renew")))
            return "renewed"
        if given.get("renew_all"):
            return "partly" if backend.renew_all(desk, card).refused else "renewed"
        for hold in standing.holds:
            if hold.id == given.get("cancel"):
                backend.cancel_hold(desk, card, Wanted(item=hold.item, title=hold.record, hold=hold.id))
                return "cancelled"
        raise Refused(Reason.UNKNOWN_HOLD)

    def show(card: Card, standing: Standing) -> Reply:
        return page.show(
            "account.html",
            standing=standing,
            records=ils.records_of(page, standing),
            may_change_pin=pin.can_be_changed(page, card),
            blocks=[patron.problem(page, reason) for reason in SCREEN_MESSAGES if reason in standing.blocks],
            done=_DONE.get(outcome, ""),
            problem=patron.problem(page, outcome),
            library_names={row.code: row.name for row in page.scope.libraries.by_id.values()},
        )

    return patron.for_a_patron(page, show, act)


def place_hold(page: Page) -> Reply:
    """Ask where a title is to be collected, or place the hold."""
    given = Parameters([*page.request.form.pairs, *page.parameters.pairs])

    backends = page.site.pipeline.backends

    def choices(card: Card, standing: Standing) -> tuple[ils.HoldTarget, list[Row]]:
        entry, libraries = entry_named(page, given.get("hold_target")), page.scope.libraries.by_id
        system, copies = backends.choose(card=card.barcode), page.site.catalog.copies([entry.id], page.scope)
        if not (target := ils.hold_target(backends, system, entry, copies[entry.id])):
            raise Refusal(501, patron.problem(page, Reason.UNSUPPORTED))
        # A library that has branches is a system, with no shelf of its own, unless patrons belong to it.
        with_shelves, home = page.scope.libraries.branches(), standing.patron.library
        rows = [libraries[id] for id in page.scope.tree() if id in with_shelves or libraries[id].code == home]
        return target, [row for row in rows if row.code == home or ils.serves(backends, system, row.code)]

    def act(backend: Backend, desk: Desk, card: Card, standing: Standing) -> str:
        target, branches = choices(card, standing)
        if given.get("pickup") not in ["", *(row.code for row in branches)]:
            raise Refused(Reason.UNKNOWN_LIBRARY)
        if not (wanted := target.wanted(backend, desk)):
            return "not_there"
        backend.place_hold(desk, card, wanted, pickup=given.get("pickup"))
        return "placed" if standing.has_lists else "placed_unlisted"

    def show(card: Card, standing: Standing) -> Reply:
        target, branches = choices(card, standing)
        return page.show("hold.html", entry=target.entry, branches=branches, standing=standing)

    return patron.for_a_patron(page, show, act)
