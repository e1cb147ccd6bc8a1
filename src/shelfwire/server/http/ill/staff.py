"""Serves the JSON routes under /ill/, for staff accounts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from shelfwire._support import streams
from shelfwire.interlending import actions, views
from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site, number, problem
from shelfwire.server.http.ill.access import StaffAccess, staff_access
from shelfwire.server.http.ncip import callers
from shelfwire.server.pipeline import Pool


def _given(request: Request, shape: type[actions.S]) -> actions.S:
    try:
        body = msgspec.json.decode(streams.lenient_text(request.body).lstrip("\ufeff").strip() or "{}")
    except (msgspec.DecodeError, RecursionError) as error:
        raise Refusal(400, f"The body must be a JSON object: {error}") from None
    return actions.converted(body, shape)


def _transactions(access: StaffAccess, request: Request) -> tuple[int, Any]:
    id = number(request.part(0))
    match request.method, len(request.rest):
        case "GET", 0:
            pairs = request.parameters.without(*callers.TOKEN_PARAMETERS).pairs
            given = {name: value for name, value in pairs if value}
            return 200, access.newest(actions.converted(given, views.Filter, strict=False))
        case "POST", 0:
            return 201, access.with_history(access.request(_given(request, actions.NewRequest)))
        case "GET", 1:
            return 200, access.with_history(access.transaction(id))
        case "POST", 2:
            details = _given(request, actions.Details)
            changed = access.service.act(access.transaction(id).id, request.part(1), details)
            return 200, access.with_history(changed)
    raise Refusal(404, "There is no such route. /docs lists them.")


def _partners(access: StaffAccess, request: Request) -> tuple[int, Any]:
    return 200, views.queues(access.service)


def _answer(work: Callable[[StaffAccess, Request], tuple[int, Any]], site: Site, request: Request) -> Reply:
    request.refuse_other_sites()
    caller = site.pipeline.workers.wait_for(callers.log_in(site, request, "ill"))
    with staff_access(site, request, caller) as access:
        status, body = work(access, request)
    place = {"location": f"/ill/transactions/{body.id}"} if status == 201 else {}
    return Reply(msgspec.json.encode(body) + b"\n", "application/json", status, NOT_STORED | place)


def _refuse(site: Site, request: Request, refusal: Refusal) -> Reply:
    return problem(refusal)


_route = partial(Route, refuse=_refuse, fallback=problem, pool=Pool.ACCOUNT_PAGES)
ROUTES = [
    _route("/ill/transactions/*", partial(_answer, _transactions), ("GET", "POST")),
    _route("/ill/partners", partial(_answer, _partners), ("GET",)),
]
