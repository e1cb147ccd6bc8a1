"""Serves POST /iso18626, which takes one message and confirms it once it is on disk."""

from contextlib import suppress
from functools import partial

from shelfwire import ill
from shelfwire._support import safexml
from shelfwire.errors import DecodeError
from shelfwire.ill.iso18626 import message as xml
from shelfwire.interlending.iso18626 import reading, writing
from shelfwire.interlending.model import Rejection
from shelfwire.interlending.partners import Caller
from shelfwire.server.http.exchange import CHALLENGE, NOT_STORED, Refusal, Reply, Request, Route, Site
from shelfwire.server.pipeline import Pool

_STATUSES = {"stranger": 401, "busy": 503}
# Any of these means that the address is a proxy's, or only what a header claims.
_PROXY_HEADERS = ("x-forwarded-for", "forwarded", "x-real-ip", "via")


def _caller(site: Site, request: Request) -> Caller:
    is_direct = not any(name in request.headers for name in _PROXY_HEADERS)
    log_in = partial(site.pipeline.logins.log_in_partner, request.client)
    return Caller(request.client if is_direct else "", request.basic, request.bearer, log_in)


def _confirmed(
    site: Site, message: ill.Iso18626 | None, edition: str, rejection: Rejection | None = None
) -> Reply:
    body = ill.encode(writing.confirmation(message, edition, site.ill.now(), rejection)).decode()
    status = _STATUSES.get(rejection.kind, 200) if rejection else 200
    return Reply(body, "application/xml", status, NOT_STORED | (CHALLENGE if status == 401 else {}))


def _answer(site: Site, request: Request) -> Reply:
    request.refuse_other_sites()
    exchange = request.exchange
    try:
        message = xml.read(request.body)
    except DecodeError as error:
        exchange.outcome = "unreadable"
        may_be_partner = site.ill.partners.may_be_partner(_caller(site, request), "iso18626")
        unread = Rejection("unreadable" if may_be_partner else "stranger", str(error))
        return _confirmed(site, None, "2017", unread)
    exchange.message = message.name
    try:
        inbound = reading.inbound_message(message, site.ill.now().tzinfo)
        exchange.account = site.ill.partners.symbol(inbound.partner)
        site.ill.receive(inbound, _caller(site, request))
    except Rejection as rejection:
        exchange.outcome, exchange.account = rejection.kind, exchange.account * (rejection.kind != "stranger")
        return _confirmed(site, message, message.edition, rejection)
    partner = site.ill.partners.get(inbound.partner)
    return _confirmed(site, message, partner.form if partner else message.edition)


def _refuse(site: Site, request: Request, refusal: Refusal) -> Reply:
    message = None
    with suppress(DecodeError):
        message = xml.read(request.body)
    reply = _confirmed(site, message, "2017", Rejection("unreadable", str(refusal)))
    return Reply(reply.body, reply.content_type, refusal.status, NOT_STORED | refusal.headers)


ROUTES = [Route("/iso18626", _answer, ("POST",), _refuse, safexml.LARGEST, "iso18626", pool=Pool.PARTNERS)]
