"""The one table of services. /ncip, the REST routes and their description all come from it."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from shelfwire.backends.ncip import NcipBackend
from shelfwire.circulation import Backend, Card, Reason, Refused
from shelfwire.config.settings import Caller
from shelfwire.errors import OutcomeUnknownError, PeerError
from shelfwire.ncip import Message, grammar
from shelfwire.ncip.message import Fields, Inner
from shelfwire.ncip.reading import DECLARED
from shelfwire.server.gate import TooMany
from shelfwire.server.web.exchange import Site, too_many
from shelfwire.server.web.ncip import agencies, items, loans, notifications, problems, requests, stock, users
from shelfwire.server.web.ncip.call import Call
from shelfwire.server.web.ncip.problems import Failure
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)


class Service(NamedTuple):
    summary: str
    answer: Callable[[Call], Fields | None] | None  # None for LookupVersion, which needs no account
    needs: str = ""  # of the backend
    subject: str = ""  # the element that the id in a REST path stands for
    noun: str = ""  # of its fluent path
    for_devices: bool = False


SERVICES = {
    "LookupVersion": Service("The versions and services on offer", None),
    "LookupAgency": Service("A library's name", agencies.lookup, "library", "AgencyId", "agency", True),
    "LookupUser": Service(
        "A patron, with loans, holds and fees", users.lookup, "patron", "UserId", "user", True
    ),
    "AuthenticateUser": Service("Check a card and its PIN", users.authenticate, "patron", "UserId", "", True),
    "CreateUser": Service("Add a patron", users.create, "create_patron", "UserId", "user"),
    "UpdateUser": Service("Change a patron", users.update, "update_patron", "UserId", "user"),
    "CreateUserFiscalTransaction": Service(
        "Charge, pay or waive", users.fiscal_transaction, "pay", "UserId", "", True
    ),
    "LookupItem": Service("An item and its status", items.lookup, "item", "ItemId", "item", True),
    "LookupItemSet": Service(
        "A record's items, in pages", items.lookup_set, "copies", "BibliographicId", "record", True
    ),
    "CreateItem": Service("Add an item", stock.create, "create_item", "ItemId", "item"),
    "DeleteItem": Service(
        "Remove an item that the caller added", stock.delete, "delete_item", "ItemId", "item"
    ),
    "AcceptItem": Service("Hold another library's item for a patron", stock.accept, "accept_item", "ItemId"),
    "CheckOutItem": Service("Lend an item", loans.check_out, "checkout", "ItemId", "", True),
    "CheckInItem": Service("Take an item back", loans.check_in, "checkin", "ItemId", "", True),
    "RenewItem": Service("Renew a loan", loans.renew, "renew", "ItemId", "", True),
    "RecallItem": Service("Shorten a loan and end its renewals", loans.recall, "recall", "ItemId"),
    "LookupRequest": Service("A hold and its status", requests.lookup, "hold", "RequestId", "request", True),
    "RequestItem": Service("Place a hold", requests.request, "place_hold", "ItemId", "", True),
    "UpdateRequestItem": Service(
        "Change a hold", requests.update, "change_hold", "RequestId", "request", True
    ),
    "CancelRequestItem": Service(
        "Cancel a hold", requests.cancel, "cancel_hold", "RequestId", "request", True
    ),
    "ItemRequested": Service("News of a request", notifications.requested, "place_hold", "ItemId"),
    "ItemShipped": Service("News that an item is on its way", notifications.shipped, "ship_item", "ItemId"),
    "ItemReceived": Service("News that an item has come", notifications.received, "checkin", "ItemId"),
    "ItemCheckedOut": Service("News of a loan", notifications.checked_out, "checkout", "ItemId"),
    "ItemRenewed": Service("News of a renewal", notifications.renewed, "claims", "ItemId"),
    "ItemCheckedIn": Service("News of a return", notifications.checked_in, "checkin", "ItemId"),
    "ItemRequestCancelled": Service(
        "News that a request is off", notifications.request_cancelled, "cancel_hold", "ItemId"
    ),
}


def _is_news(name: str) -> bool:
    return grammar.services()[name] == "notifications"


def can_answer(backend: Backend, name: str) -> bool:
    if isinstance(backend, NcipBackend) and _is_news(name):
        return backend.offers(name)
    return not SERVICES[name].needs or backend.supports(SERVICES[name].needs)


def unsupported(name: str) -> Failure:
    if name in grammar.services():
        return Failure(501, "Unsupported Service", f"{name} is not offered.", name)
    return Failure(501, "Unsupported Service", "NCIP has no such service.", "NCIPMessage", name)


def agencies_of_reply(request: Message, ours: str = "", theirs: str = "") -> Fields:
    """A reply goes back between the agencies that the request named."""
    header = request if request.name in grammar.DISCOVERY else request.part("InitiationHeader")

    def named(role: str, otherwise: str) -> Fields:
        return {
            "AgencyId": next(
                (one for one in header.all(f"{role}/AgencyId") if isinstance(one, str)), otherwise
            )
        }

    return {
        "FromAgencyId": named("ToAgencyId", ours or "shelfwire"),
        "ToAgencyId": named("FromAgencyId", theirs or "UNKNOWN"),
    }


def versions(site: Site, request: Message) -> Message:
    offered = [name for name in SERVICES if can_answer(site.backend, name)]
    listed = {"VersionSupported": list(DECLARED.values()), "ServiceSupported": offered}
    return Message("LookupVersionResponse", agencies_of_reply(request) | listed, version=1)


def _content(call: Call, answer: Callable[[Call], Fields | None]) -> Fields:
    backend, name = call.backend, call.message.name
    if not call.may(name) or (call.desk.role == "device" and not SERVICES[name].for_devices):
        raise Failure(403, "Unauthorized Service For Agency", f"This account may not use {name}.", name)
    if not can_answer(backend, name):
        raise Refused(Reason.UNSUPPORTED)
    if isinstance(backend, NcipBackend) and _is_news(name):
        if call.user:
            backend.check_pin_given(call.desk, Card(call.user))
        backend.tell(call.message)
        return {}
    try:
        return answer(call) or {}
    except PeerError as error:  # from a plug-in
        log.error("%s: %s failed: %s", call.desk.account, name, error)
        is_in_doubt = isinstance(error, OutcomeUnknownError)
        raise Refused(Reason.OUTCOME_UNKNOWN if is_in_doubt else Reason.UNAVAILABLE) from None


def answer(site: Site, account: Account, request: Message, door: str, client: str) -> Message:
    """Raises Refusal."""
    name, service = request.name, SERVICES.get(request.name)
    if service is None or service.answer is None:
        raise unsupported(name)
    privacy, rules = (
        site.gate.privacy(account.name),
        site.settings.ncip.accounts.get(account.name) or Caller(),
    )
    call = Call(site.backend, account, rules, privacy, request)
    try:
        with site.gate.entered(account.name, client, door, name, call.user) as entry:
            content = _content(call, service.answer)
            if not call.user:  # it asked by an item or a request, and may have learnt a card
                entry.cards = Inner(content).texts(f"**/{problems.USER}")
    except TooMany as refused:
        raise too_many(refused) from None
    except Refused as refused:
        is_foreign = site.settings.backend.kind != "local" and "messages" not in privacy
        raise _placed(problems.failure(refused, name, in_own_words=is_foreign), request) from None
    header = {"ResponseHeader": agencies_of_reply(request, account.library, account.name)}
    return Message(f"{name}Response", header | content, version=request.version, declared=request.declared)


def _placed(failure: Failure, request: Message) -> Failure:
    """Point at an element that the request has. Never repeat a secret."""
    stand_ins = {
        problems.USER: "AuthenticationInput",
        problems.ITEM: "BibliographicId",
        problems.REQUEST: problems.ITEM,
    }
    if not request.all(failure.element) and request.all(other := stand_ins.get(failure.element, "")):
        failure.element = other
    if failure.element != "AuthenticationInput":
        failure.value = request.text(failure.element)[:255]
    return failure
