"""Lists the services, from which /ncip, the REST routes and their description all come."""

from collections.abc import Callable
from typing import NamedTuple

from shelfwire.circulation import Backend, Card, Reason, Refused
from shelfwire.circulation.refusals import NO_VERDICT
from shelfwire.ncip import Message, grammar
from shelfwire.ncip.message import Fields, Inner
from shelfwire.ncip.reading import DECLARED
from shelfwire.server.http.exchange import Site, too_many
from shelfwire.server.http.ncip import (
    agencies,
    item_updates,
    items,
    loans,
    notifications,
    problems,
    requests,
    users,
)
from shelfwire.server.http.ncip.call import Call
from shelfwire.server.http.ncip.problems import Failure
from shelfwire.server.pipeline import Caller, NotAllowed, TooMany, Work

_LOANS = ("CheckOutItem", "CheckInItem", "RenewItem", "RequestItem")  # these can share a commit
# From an account that must give PINs or may not lend off-line, these are judged, and so are not relayed.
_ACT_FOR_PATRONS = ("ItemRequested", "ItemCheckedOut", "ItemRenewed", "ItemRequestCancelled")


class Service(NamedTuple):
    """Describes an NCIP service: its handler, what it needs, and its REST path."""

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
    "DeleteUser": Service("Erase a patron", users.delete, "delete_patron", "UserId", "user"),
    "CreateUserFiscalTransaction": Service(
        "Charge, pay or waive", users.fiscal_transaction, "pay", "UserId", "", True
    ),
    "LookupItem": Service("An item and its status", items.lookup, "item", "ItemId", "item", True),
    "LookupItemSet": Service(
        "A record's items, in pages", items.lookup_set, "copies", "BibliographicId", "record", True
    ),
    "CreateItem": Service("Add an item", item_updates.create, "create_item", "ItemId", "item"),
    "DeleteItem": Service(
        "Remove an item that the caller added", item_updates.delete, "delete_item", "ItemId", "item"
    ),
    "AcceptItem": Service(
        "Hold another library's item for a patron", item_updates.accept, "accept_item", "ItemId"
    ),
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


def _is_notification(name: str) -> bool:
    return grammar.services()[name] == "notifications"


def can_answer(backend: Backend, name: str) -> bool:
    """Say whether the backend can serve this service, as far as is known."""
    if backend.ncip_relay and _is_notification(name):
        return backend.ncip_relay.offers(name)
    return not SERVICES[name].needs or backend.supports(SERVICES[name].needs)


def unsupported(name: str) -> Failure:
    if name in grammar.services():
        return Failure(501, "Unsupported Service", f"{name} is not offered.", name)
    return Failure(501, "Unsupported Service", "NCIP has no such service.", "NCIPMessage", name)


def agencies_of_reply(request: Message, ours: str = "", theirs: str = "") -> Fields:
    """Return a reply's agencies, which are the request's the other way round."""
    header = request if request.name in grammar.DISCOVERY else request.part("InitiationHeader")

    def named(role: str, otherwise: str) -> Fields:
        ids = (id for id in header.all(f"{role}/AgencyId") if isinstance(id, str))
        return {"AgencyId": next(ids, otherwise)}

    return {
        "FromAgencyId": named("ToAgencyId", ours or "shelfwire"),
        "ToAgencyId": named("FromAgencyId", theirs or "UNKNOWN"),
    }


def versions(site: Site, request: Message) -> Message:
    systems = site.pipeline.backends.systems.values()
    offered = [name for name in SERVICES if any(can_answer(system.backend, name) for system in systems)]
    listed = {"VersionSupported": list(DECLARED.values()), "ServiceSupported": offered}
    return Message("LookupVersionResponse", agencies_of_reply(request) | listed, version=1)


def _content(call: Call, handler: Callable[[Call], Fields | None]) -> Fields:
    backend, name = call.backend, call.message.name
    if not can_answer(backend, name):
        raise Refused(Reason.UNSUPPORTED)
    may_relay = call.operation.caller.may_report_loans or name not in _ACT_FOR_PATRONS
    if backend.ncip_relay and _is_notification(name) and may_relay:
        backend.ncip_relay.relay(call.desk, call.message, Card(call.user) if call.user else None)
        return {}
    content = handler(call) or {}
    if not call.user or name == "CheckInItem":  # it asked by an item or a request, and may have learnt a card
        call.operation.cards_disclosed = tuple(Inner(content).texts(f"**/{problems.USER}"))
    return content


def _work(name: str) -> Work:
    if grammar.services()[name] == "lookups":
        return Work.LOOKUP
    return Work.LOAN if name in _LOANS else Work.CHANGE


async def answer(site: Site, caller: Caller, request: Message) -> Message:
    """Take a request through the pipeline, and return its response. Raise a Refusal to say no."""
    name, service, account = request.name, SERVICES.get(request.name), caller.account
    if service is None or not (handler := service.answer):
        raise unsupported(name)
    table = site.settings.ncip.accounts.get(account.name)
    call = Call(site.pipeline, caller, request, _work(name), table.patron if table else "")
    call.operation.is_for_devices = service.for_devices
    wording = site.pipeline.wording.for_account(account.name)
    try:
        content = await site.pipeline.run(call.operation, lambda _: _content(call, handler))
    except TooMany as refused:
        raise too_many(refused, wording.named(refused.reason)) from None
    except NotAllowed:
        raise Failure(
            403, "Unauthorized Service For Agency", f"This account may not use {name}.", name
        ) from None
    except Refused as refused:
        is_bare_no = caller.privacy.only_authenticates and refused.reason not in NO_VERDICT
        hides_words = not (call.backend.shares_store or "messages" in caller.privacy)
        told = Refused(Reason.WRONG_PIN) if is_bare_no else refused
        failure = problems.failure(told, name, wording, hides_remote_text=hides_words)
        raise _with_element(failure, request) from None
    header = {"ResponseHeader": agencies_of_reply(request, account.library, account.name)}
    return Message(f"{name}Response", header | content, version=request.version, declared=request.declared)


def _with_element(failure: Failure, request: Message) -> Failure:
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
