"""Serves POST /ncip, which takes one message and answers in the same version."""

import re
from functools import partial

from shelfwire import ncip
from shelfwire._support import safexml
from shelfwire.errors import DecodeError
from shelfwire.ncip import Message, grammar
from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site, sentence
from shelfwire.server.http.ncip import callers, services
from shelfwire.server.http.ncip.problems import SYNTAX, Failure
from shelfwire.server.pipeline import Pool

_OF_VERSION_1 = re.compile(rb"UniqueAgencyId|ncip_v1_")
_START_TAG = re.compile(rb"<(?:[\w.-]+:)?(\w+)")


def written(reply: Message, status: int = 200, headers: dict[str, str] | None = None) -> Reply:
    """Return the message as XML, without what its version cannot hold."""
    declared = reply.declared if "v1_01" in reply.declared else ""
    message = Message(reply.name, reply.fields, version=reply.version, declared=declared)
    body = ncip.encode(message, on_loss=lambda loss: None).decode()
    return Reply(body, "application/xml", status, NOT_STORED | (headers or {}))


def problem_reply(request: Message, failure: Failure) -> Message:
    name, content = f"{request.name}Response", {"Problem": [failure.fields(request.name)]}
    if request.name not in grammar.services() or name in grammar.DISCOVERY or not exists(request):
        content = {"Problem": [failure.fields("NCIPMessage")]}
        if request.version == 2:
            return Message("Problem", content)
        name = "LookupAgencyResponse"  # version 1 has no place for a problem outside a response
    header = {"ResponseHeader": services.agencies_of_reply(request)}
    return Message(name, header | content, version=request.version, declared=request.declared)


def exists(request: Message) -> bool:
    """Say whether the request's version has its service."""
    return grammar.is_in_version(request.name, request.version)


async def _answer(site: Site, request: Request) -> Reply:
    request.refuse_other_sites()
    in_thread = partial(site.pipeline.workers.run, Pool.LOOKUPS)
    try:
        message = await in_thread(partial(ncip.parse, request.body))
    except DecodeError as error:
        raise Failure(400, SYNTAX, sentence(error), "NCIPMessage") from None
    if message.name in grammar.services():
        request.exchange.message = message.name
    if message.name == "LookupVersion":
        return written(services.versions(site, message))
    caller = await callers.log_in(site, request, "ncip", message.part("InitiationHeader"), request.part(0))
    if not exists(message):
        raise services.unsupported(message.name)
    return await in_thread(partial(written, await services.answer(site, caller, message)))


def _parse_leniently(body: bytes) -> Message:
    """Return enough of a request to answer it in kind."""
    try:
        return ncip.parse(body)
    except DecodeError:
        tags = (tag.decode() for tag in _START_TAG.findall(body[:4096]))
        name = next((tag for tag in tags if tag in grammar.services()), "")
        return Message(name, version=1 if _OF_VERSION_1.search(body) else 2)


def _refuse(site: Site, request: Request, refusal: Refusal) -> Reply:
    """Return a Problem. It travels in a 200, except where HTTP itself has something to say."""
    failure, message = Failure.of(refusal), _parse_leniently(request.body)
    request.exchange.outcome = failure.type
    is_in_the_message = bool(message.text("InitiationHeader/FromAgencyAuthentication"))
    is_about_http = not isinstance(refusal, Failure) or (failure.status == 401 and not is_in_the_message)
    reply = problem_reply(message, failure)
    return written(reply, failure.status, failure.headers) if is_about_http else written(reply)


ROUTES = [Route("/ncip/*", _answer, ("POST",), _refuse, safexml.LARGEST, "ncip", pool=Pool.LOOKUPS)]
