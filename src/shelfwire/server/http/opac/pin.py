"""Lets a patron who is signed in change their PIN."""

from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing
from shelfwire.server.http import new_pins, sessions
from shelfwire.server.http.exchange import Refusal, Reply, redirect
from shelfwire.server.http.opac import outcomes, patron
from shelfwire.server.http.opac.outcomes import Outcome
from shelfwire.server.http.opac.page import Page

CHANGED = "pin_changed"

_NOT_TAKEN = "The library's system did not take the new PIN. Please ask at the desk."
_WRONG = "The current PIN is wrong, or there have been too many wrong ones. If so, please wait a few minutes."


def can_be_changed(page: Page, card: Card) -> bool:
    """Say whether the card's system can change a PIN, and is the one that checks it."""
    backend = patron.backend_of(page, card)
    is_checked_elsewhere = backend.shares_store and page.site.settings.authentication.kind != "local"
    return backend.supports("update_patron") and not is_checked_elsewhere


def _fault(barcode: str, current: str, new: str, again: str) -> str:
    """Return what is wrong with the form, or an empty string."""
    if not current:
        return "Please give your current PIN."
    if new != again:
        return "The two new PINs differ."
    if new == current:
        return "The new PIN must differ from the current one."
    return new_pins.fault(new, barcode)


def _opens_account(backend: Backend, desk: Desk, card: Card) -> bool:
    """Try a new PIN, since a system may say yes to an update and pass over the PIN in it."""
    try:
        return backend.patron(desk, card).pin_valid
    except Refused as refused:
        if refused.reason is not Reason.WRONG_PIN:
            raise Refused(Reason.OUTCOME_UNKNOWN) from None
        return False


def _change(page: Page, barcode: str, current: str, new: str) -> Reply | None:
    """Change the PIN, or return None if the current one is wrong. Other sessions end, as they have that."""

    def act(backend: Backend, desk: Desk, card: Card, standing: Standing) -> Outcome:
        backend.update_patron(desk, card, {"pin": new})
        is_taken = backend.shares_store or _opens_account(backend, desk, Card(card.barcode, new))
        return Outcome("", is_done=True) if is_taken else Outcome(_NOT_TAKEN)

    opened = patron.open_account(page, Card(barcode, current), act, "UpdateUser")
    if not (opened and (outcome := opened[1])):
        return None
    if not outcome.is_done:
        return outcomes.answer(page, outcome)
    # The new session could not open an outcome of the old one, so a code travels in the address.
    reply = redirect(page.link("myopac/main", outcome=CHANGED), 303)
    if page.session and not page.is_by_proxy:
        sessions.end(page.site, page.session)
        sessions.set_cookie(reply, page.request, sessions.start(page.site, Card(barcode, new)))
    return reply


def change_pin(page: Page) -> Reply:
    """Show the form for a new PIN, or carry it out."""

    def answer(card: Card, standing: Standing) -> Reply:
        if not can_be_changed(page, card):
            raise Refusal(501, patron.problem(page, Reason.UNSUPPORTED))
        earlier = outcomes.latest(page)
        status, fault = 200, earlier.headline if earlier else ""
        if page.request.method == "POST":
            current, new, again = map(page.request.form.get, ("current_pw", "new_pw", "new_pw2"))
            status, fault = 400, _fault(standing.patron.barcode, current, new, again)
            if not fault:
                if reply := _change(page, card.barcode, current[: patron.LONGEST_SECRET], new):
                    return reply
                status, fault = 403, _WRONG
        return page.show(
            "pin.html", status, problem=fault, shortest=new_pins.SHORTEST, longest=new_pins.LONGEST
        )

    return patron.for_a_patron(page, answer)
