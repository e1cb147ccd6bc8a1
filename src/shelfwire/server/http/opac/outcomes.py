"""Tells the page after a patron's form what came of it.

The words stay out of the address, so that a link cannot put any there. A cookie names the browser's latest
outcome, so that Back does not show an earlier one, which may no longer be true.
"""

import secrets

import msgspec

from shelfwire.server.http import sessions, submissions
from shelfwire.server.http.exchange import Cookie, Reply
from shelfwire.server.http.opac.page import Page

_COOKIE = "shelfwire_outcome"


class Outcome(msgspec.Struct):
    """Says what came of a form."""

    headline: str
    lines: list[tuple[str, str]] = []  # each a title, and what there is to say of it
    is_done: bool = False
    address: str = ""  # of the page that shows it, if that is not the account


def answer(page: Page, outcome: Outcome) -> Reply:
    id, request = secrets.token_urlsafe(9), page.request
    reply = submissions.redirect_with_note(outcome.address or page.link("myopac/main"), (id, outcome))
    reply.cookies.append(Cookie(_COOKIE, id, sessions.CATALOGUE.path, request.origin.startswith("https:")))
    return reply


def latest(page: Page) -> Outcome | None:
    """Return the outcome that this page's address names, unless another form has been sent since."""
    note = page.session and submissions.Submissions(page.site, page.request, page.session.token).note()
    if not note:
        return None
    id, outcome = msgspec.json.decode(note, type=tuple[str, Outcome])
    return outcome if page.request.cookies.get(_COOKIE) == id else None
