"""Shows a patron's loans, holds and fees, and asks before a renewal or a cancellation that has a cost."""

from functools import partial

from shelfwire.circulation import Backend, Card, Desk, Loan, Reason, Standing
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.server.http.exchange import Reply, redirect
from shelfwire.server.http.opac import changes, ils, outcomes, patron, pin
from shelfwire.server.http.opac.outcomes import Outcome
from shelfwire.server.http.opac.page import Page

_BUTTONS = ("renew", "renew_all", "cancel")
_CHANGED = "Your account has changed since that page was shown, so nothing was done. This is how it is now."
_WHY_NOT_RENEWED = {
    Reason.NO_RENEWALS_LEFT: "No renewals left",
    Reason.RECALLED: "Recalled: please return it",
    Reason.HELD_FOR_ANOTHER: "Someone else is waiting for it",
    Reason.CARD_BLOCKED: "Not while your card is blocked",
    Reason.CARD_EXPIRED: "Not until your card is renewed",
    Reason.OWES_TOO_MUCH: "Not until your fines are paid",
}


def _show_account(page: Page, card: Card, standing: Standing) -> Reply:
    backend = patron.backend_of(page, card)

    def why_not(loan: Loan) -> str:
        reason = changes.renewal_refusal(backend, standing, loan)
        return _WHY_NOT_RENEWED.get(reason, "Please ask at the desk") if reason else ""

    is_pin_changed = page.parameters.get("outcome") == pin.CHANGED
    return page.show(
        "account.html",
        standing=standing,
        outcome=Outcome("Your PIN is changed.", is_done=True) if is_pin_changed else outcomes.latest(page),
        blocks=[patron.problem(page, reason) for reason in SCREEN_MESSAGES if reason in standing.blocks],
        records=ils.records_of(page, backend, standing),
        change=partial(changes.described, backend, standing),
        why_not=why_not,
        supports=backend.supports,
        may_change_pin=pin.can_be_changed(page, card),
        library_names={row.code: row.name for row in page.scope.libraries.by_id.values()},
    )


def _show_question(page: Page, card: Card, standing: Standing) -> Reply:
    change = changes.asked_for(patron.backend_of(page, card), standing, page.parameters)
    if not (change.loans or change.hold):
        return redirect(page.link("myopac/main"), 303)
    return page.show("confirm.html", standing=standing, change=change, outcome=outcomes.latest(page))


def account(page: Page) -> Reply:
    """Show the account or a question about it, or renew loans or cancel a hold."""
    given = page.request.form
    question = page.link("myopac/confirm", **{name: given.get(name) for name in _BUTTONS})

    def act(backend: Backend, desk: Desk, card: Card, standing: Standing) -> Outcome:
        change = changes.asked_for(backend, standing, given)
        # A program's form has no state, and is not questioned.
        if given.get("state") and (change.loans or change.hold):
            if given.get("state") != change.state:
                return Outcome(_CHANGED, address=question)
            if change.needs_warning and not given.get("confirmed"):
                return Outcome("", address=question)
        return changes.carry_out(page, backend, desk, card, standing, change)

    show = _show_question if page.request.part(0) == "confirm" else _show_account
    return patron.for_a_patron(page, partial(show, page), act, question)
