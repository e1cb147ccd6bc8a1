"""The JSON routes under /ill/, for staff accounts."""

from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any, TypeVar

import msgspec

from shelfwire import streams
from shelfwire.circulation import Desk
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.interlending import actions, views
from shelfwire.interlending.model import Mistake, Transaction
from shelfwire.server.gate import Entry, TooMany
from shelfwire.server.web.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site, number
from shelfwire.server.web.ncip import callers
from shelfwire.store.accounts import Account

S = TypeVar("S", bound=views.Summary)


class _Visit:
    def __init__(self, site: Site, request: Request, account: Account, entry: Entry) -> None:
        self.office, self.request, self.account, self.entry = site.office, request, account, entry
        self._privacy = site.gate.privacy(account.name)
        self.libraries = None  # those whose patrons' requests it may see; None for all
        if site.settings.backend.kind == "local":
            tree = site.catalog.whole().libraries
            own = tree.id(account.library)
            self.libraries = [account.library, *map(tree.code, tree.descendants(own) if own else ())]

    def given(self, shape: type[actions.S]) -> actions.S:
        try:
            body = msgspec.json.decode(
                streams.lenient_text(self.request.body).lstrip("\ufeff").strip() or "{}"
            )
        except (msgspec.DecodeError, RecursionError) as error:
            raise Refusal(400, f"The body must be a JSON object: {error}") from None
        return actions.converted(body, shape)

    def transaction(self) -> Transaction:
        """One that is out of reach is unknown."""
        id = number(self.request.part(0))
        found = self.office.find(id)
        if self.libraries is not None and found.library not in ("", *self.libraries):
            raise Mistake(404, f"there is no transaction {id}")
        return found

    def screened(self, shown: S) -> S:
        if "barcode" not in self._privacy:
            shown.patron = ""
        if isinstance(shown, views.Whole) and not self._privacy.sees_all:
            for step in shown.history:
                step.message = None  # it may name the partner's patron
        self.entry.cards.append(shown.patron)
        return shown


def _transactions(visit: _Visit) -> tuple[int, Any]:
    office, request = visit.office, visit.request
    match "POST" if request.method == "POST" else "GET", len(request.rest):
        case "GET", 0:
            given = {
                name: value
                for name, value in request.parameters.without(*callers.TOKEN_PARAMETERS).pairs
                if value
            }
            only = actions.converted(given, views.Filter, strict=False)
            return 200, list(map(visit.screened, views.newest(office, only, visit.libraries)))
        case "POST", 0:
            new = visit.given(actions.NewRequest)
            visit.entry.cards.append(new.patron)
            reach = visit.libraries and map(str.casefold, ["", *visit.libraries])
            if reach and new.pickup.strip().casefold() not in reach:
                raise Mistake(422, "the pickup library is not this account's, or one below it")
            desk = Desk(account=visit.account.name, library=visit.account.library, role="staff")
            return 201, visit.screened(views.whole(office, office.request(new, desk)))
        case "GET", 1:
            return 200, visit.screened(views.whole(office, visit.transaction()))
        case "POST", 2:
            changed = office.act(visit.transaction().id, request.part(1), visit.given(actions.Details))
            return 200, visit.screened(views.whole(office, changed))
    raise Refusal(404, "There is no such route. /docs lists them.")


def _partners(visit: _Visit) -> tuple[int, Any]:
    return 200, views.queues(visit.office)


def _answer(work: Callable[[_Visit], tuple[int, Any]], site: Site, request: Request) -> Reply:
    request.refuse_other_sites()
    account = callers.account(site, request)
    if account.role != "staff" or site.gate.privacy(account.name).only_authenticates:
        raise Refusal(403, "Interlibrary loan needs a staff account.")
    try:
        with site.gate.entered(
            account.name, request.client, "ill", f"{request.method} transactions"
        ) as entry:
            status, body = work(_Visit(site, request, account, entry))
    except TooMany as refused:
        raise Refusal(429, SCREEN_MESSAGES[refused.reason], refused.headers) from None
    except Mistake as mistake:
        raise Refusal(mistake.status, str(mistake)) from None
    place = {"location": f"/ill/transactions/{body.id}"} if status == 201 else {}
    return Reply(msgspec.json.encode(body) + b"\n", "application/json", status, NOT_STORED | place)


def _refuse(site: Site, request: Request, refusal: Refusal) -> Reply:
    status = refusal.status
    problem = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": str(refusal),
    }
    return Reply(
        msgspec.json.encode(problem) + b"\n", "application/problem+json", status, NOT_STORED | refusal.headers
    )


ROUTES = [
    Route("/ill/transactions/*", partial(_answer, _transactions), ("GET", "POST"), _refuse),
    Route("/ill/partners", partial(_answer, _partners), ("GET",), _refuse),
]
