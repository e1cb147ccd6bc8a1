"""Serves the interlibrary loan desk, which does from forms what the JSON routes do."""

from functools import partial
from typing import Any

from shelfwire.interlending import actions, views
from shelfwire.interlending.model import InvalidAction
from shelfwire.server.http import submissions
from shelfwire.server.http.exchange import Refusal, Reply, number, redirect
from shelfwire.server.http.ill.access import StaffAccess, staff_access
from shelfwire.server.http.workbench.page import HOME, StaffPage

_PATH = f"{HOME}/ill"
_PAGE = 50
_NOT_DETAILS = ("csrf", submissions.FIELD, "action", "lenders")


def _form_fields(page: StaffPage) -> dict[str, Any]:
    pairs = page.request.form.without(*_NOT_DETAILS).pairs
    return {name: value.strip() for name, value in pairs if value.strip()}


def _queues(page: StaffPage, access: StaffAccess) -> Reply:
    given, problem = page.request.parameters, None
    lenders = page.request.form.all("lenders")
    if page.request.method == "POST":
        try:
            new = actions.converted(_form_fields(page) | {"lenders": lenders}, actions.NewRequest)
            made = access.request(new)
            return redirect(f"{_PATH}/{made.id}", 303)
        except InvalidAction as invalid:
            problem = invalid
    is_open, before = not given.get("finished"), number(given.get("before")) or None
    listing = partial(views.Filter, open=is_open, before=before, limit=_PAGE)
    queues = {role: access.newest(listing(role=role)) for role in ("requester", "responder")}
    return page.show(
        "ill.html",
        problem.status if problem else 200,
        queues=queues,
        is_open=is_open,
        older=max((queue[-1].id for queue in queues.values() if len(queue) == _PAGE), default=None),
        partners=views.queues(access.service),
        problem=problem,
        filled=_form_fields(page),
        lenders=lenders,
    )


def _transaction(page: StaffPage, access: StaffAccess) -> Reply:
    found = access.transaction(number(page.request.part(0)))
    action = page.request.form.get("action")
    problem = None
    if page.request.method == "POST":
        try:
            details = actions.converted(_form_fields(page), actions.Details, strict=False)
            access.service.act(found.id, action, details)
            return redirect(f"{_PATH}/{found.id}", 303)
        except InvalidAction as invalid:
            problem = invalid
    return page.show(
        "transaction.html",
        problem.status if problem else 200,
        transaction=access.with_history(access.transaction(found.id)),
        actions=actions.ACTIONS,
        partners=list(access.service.settings.partners),
        problem=problem,
        tried=action,
        filled=_form_fields(page),
    )


def show(page: StaffPage) -> Reply:
    if page.request.rest[1:]:
        raise Refusal(404, "The workbench has no such page.")
    # A page that polls for changes is no new look at a card, and should not count towards the rate limit.
    is_watching = page.request.method == "GET" and "x-watching" in page.request.headers
    with staff_access(page.site, page.request, page.caller, hides_cards=is_watching) as access:
        return (_transaction if page.request.rest else _queues)(page, access)
