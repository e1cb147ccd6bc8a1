"""The interlibrary loan desk. It does what the JSON routes do, from forms."""

from functools import partial
from typing import Any

from shelfwire.interlending import actions, views
from shelfwire.interlending.model import InvalidAction
from shelfwire.server.http.exchange import Refusal, Reply, number, redirect
from shelfwire.server.http.ill.access import StaffAccess, staff_access
from shelfwire.server.http.workbench.bench import HOME, Bench

_PATH = f"{HOME}/ill"
_PAGE = 50
_NOT_DETAILS = ("csrf", "action", "lenders")


def _filled(bench: Bench) -> dict[str, Any]:
    return {
        name: value.strip()
        for name, value in bench.request.form.without(*_NOT_DETAILS).pairs
        if value.strip()
    }


def _queues(bench: Bench, access: StaffAccess) -> Reply:
    given, problem = bench.request.parameters, None
    lenders = bench.request.form.all("lenders")
    if bench.request.method == "POST":
        try:
            made = access.request(
                actions.converted(_filled(bench) | {"lenders": lenders}, actions.NewRequest)
            )
            return redirect(f"{_PATH}/{made.id}", 303)
        except InvalidAction as invalid:
            problem = invalid
    is_open, before = not given.get("finished"), number(given.get("before")) or None
    listing = partial(views.Filter, open=is_open, before=before, limit=_PAGE)
    queues = {role: access.newest(listing(role=role)) for role in ("requester", "responder")}
    return bench.show(
        "ill.html",
        problem.status if problem else 200,
        queues=queues,
        is_open=is_open,
        older=max((queue[-1].id for queue in queues.values() if len(queue) == _PAGE), default=None),
        partners=views.queues(access.service),
        problem=problem,
        filled=_filled(bench),
        lenders=lenders,
    )


def _transaction(bench: Bench, access: StaffAccess) -> Reply:
    found = access.transaction(number(bench.request.part(0)))
    action = bench.request.form.get("action")
    problem = None
    if bench.request.method == "POST":
        try:
            access.service.act(
                found.id, action, actions.converted(_filled(bench), actions.Details, strict=False)
            )
            return redirect(f"{_PATH}/{found.id}", 303)
        except InvalidAction as invalid:
            problem = invalid
    return bench.show(
        "transaction.html",
        problem.status if problem else 200,
        transaction=access.with_history(access.transaction(found.id)),
        actions=actions.ACTIONS,
        partners=list(access.service.settings.partners),
        problem=problem,
        tried=action,
        filled=_filled(bench),
    )


def page(bench: Bench) -> Reply:
    if bench.request.rest[1:]:
        raise Refusal(404, "The workbench has no such page.")
    # A page that watches for news is no new look at a card, and should not use up the account's allowance.
    is_watching = bench.request.method == "GET" and "x-watching" in bench.request.headers
    with staff_access(bench.site, bench.request, bench.caller, hides_cards=is_watching) as access:
        return (_transaction if bench.request.rest else _queues)(bench, access)
