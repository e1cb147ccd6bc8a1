"""Asks which branch the desk stands at, and keeps the answer in the browser."""

from urllib.parse import quote

from shelfwire.server.http.exchange import Cookie, Reply, redirect
from shelfwire.server.http.workbench.desk.notes import BadInput
from shelfwire.server.http.workbench.desk.page import BRANCH_COOKIE, PATH, DeskPage


def show(page: DeskPage) -> Reply:
    return page.show("branch.html")


def choose(page: DeskPage) -> Reply:
    """Keep the branch, and go on to the page that had to ask for it."""
    request = page.request
    if page.form.get("branch") not in page.branches:
        raise BadInput("Choose one of this account's branches.")
    reply = redirect(PATH if request.part(0) == "branch" else request.parameters.url(request.path), 303)
    reply.cookies.append(
        Cookie(BRANCH_COOKIE, quote(page.branch, safe=""), PATH, request.origin.startswith("https:"))
    )
    return reply
