"""Routes REST requests: a service's name is its path, and its kind is its method."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import msgspec

from shelfwire._support import safexml, streams
from shelfwire.errors import DecodeError
from shelfwire.ncip import Code, Message, grammar, jsonform, schemes
from shelfwire.ncip.message import Fields
from shelfwire.server.http import ncip
from shelfwire.server.http.exchange import (
    NOT_STORED,
    Refusal,
    Reply,
    Request,
    Route,
    Site,
    json_reply,
    problem,
)
from shelfwire.server.http.ncip import callers, services
from shelfwire.server.http.ncip.problems import SYNTAX, Failure
from shelfwire.server.http.ncip.services import SERVICES
from shelfwire.server.http.rest import parameters
from shelfwire.server.pipeline import Pool

PIN_HEADER = "X-Patron-PIN"
_AN_ADDRESS, _A_URI = "http://tools.ietf.org/html/rfc791", "http://tools.ietf.org/html/rfc3986"
_MEDIA_RANGE = re.compile(r"(?<![\w*])([\w*]+/[\w*.+-]+)([^,]*)")
_HEADERS = NOT_STORED | {"vary": "accept"}


class RestRoute(NamedTuple):
    """Ties a method and a path to an NCIP service."""

    method: str
    name: str  # the path's first segment
    service: str
    subject: str  # what the second stands for


def _method(service: str) -> str:
    if grammar.services()[service] == "lookups":
        return "GET"
    by_verb = {"Create": "PUT", "Cancel": "DELETE", "Delete": "DELETE"}
    return next((method for verb, method in by_verb.items() if service.startswith(verb)), "POST")


def _rest_routes() -> Iterator[RestRoute]:
    for name, service in SERVICES.items():
        for path in filter(None, [name, service.noun]):
            yield RestRoute(_method(name), path, name, service.subject)
    yield RestRoute("POST", "AuthenticateUser", "AuthenticateUser", "UserId")  # for a PIN in the body
    yield RestRoute("PUT", "request", "RequestItem", "RequestId")


REST_ROUTES = list(_rest_routes())


def _xml_version(request: Request) -> int | None:
    """Return the version of NCIP that Accept asks for, or None if JSON is wanted at least as much."""
    best, version = 0.0, None
    for media, options in _MEDIA_RANGE.findall(request.headers.get("accept", "").lower()):
        stated = re.search(r"\bq=([01](?:\.[0-9]*)?)", options)
        weight, is_xml = float(stated[1]) if stated else 1.0, media in ("application/xml", "text/xml")
        if (is_xml and weight > best) or ("json" in media and weight >= best):
            best, version = weight, (1 if re.search(r'version="?1', options) else 2) if is_xml else None
        elif media == "text/html":  # a browser lists XML only by habit
            return None
    return version


def _empty_message(route: RestRoute, request: Request) -> Message:
    """Return the request's message with no content. A service of one version only is given that one."""
    agencies = {
        "FromAgencyId": {"AgencyId": Code(request.client or "UNKNOWN", _AN_ADDRESS)},
        "ToAgencyId": {"AgencyId": Code(f"{request.origin}/", _A_URI)},
    }
    fields = agencies if route.service in grammar.DISCOVERY else {"InitiationHeader": agencies}
    message = Message(route.service, fields, version=_xml_version(request) or 2)
    if not ncip.exists(message):
        message.version = 3 - message.version
    return message


def _posted(request: Request, service: str) -> list[tuple[str, Any]]:
    is_json = "json" in request.headers.get("content-type", "") or request.body.lstrip()[:1] in (b"{", b"[")
    if not (is_json and request.body.strip()):
        return request.form.pairs
    try:
        given = jsonform.typed(msgspec.json.decode(request.body.removeprefix(b"\xef\xbb\xbf")), "", {})
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Failure(400, SYNTAX, f"The body cannot be read: {error}", service) from None
    except (RecursionError, DecodeError):
        raise Failure(400, SYNTAX, f"The body cannot be read: {safexml.TOO_DEEP}", service) from None
    if not isinstance(given, dict):
        raise Failure(400, SYNTAX, "The body must be a JSON object.", service)
    return list(given.items())


def _given(request: Request, service: str) -> list[tuple[str, Any]]:
    asked: list[tuple[str, Any]] = request.parameters.without(*callers.TOKEN_PARAMETERS).pairs
    if any(parameters.normalised(name) in parameters.SECRETS for name, _ in asked):
        raise Failure(
            400, "Protocol Error", f"A PIN goes in the body or in {PIN_HEADER}, never in the URL.", "PIN"
        )
    pin = request.headers.get(PIN_HEADER.lower())
    if pin is not None and "PIN" in parameters.parameters(service):
        asked.append(("PIN", streams.lenient_text(pin.encode("latin-1"))))
    return [*asked, *_posted(request, service)]


def _by_method(routes: list[RestRoute], request: Request) -> RestRoute:
    return next((route for route in routes if route.method == request.method), routes[0])


async def _answer(routes: list[RestRoute], site: Site, request: Request) -> Reply:
    route, in_thread = _by_method(routes, request), partial(site.pipeline.workers.run, Pool.LOOKUPS)
    if request.rest[1:] or (request.rest and not route.subject):
        raise Refusal(404, "There is no such path. Write a slash in an id as %2F.")
    request.refuse_other_sites()
    message = request.exchange.request = _empty_message(route, request)
    request.exchange.message = route.service
    if route.service == "LookupVersion":
        reply = services.versions(site, message)
    else:
        caller = await callers.log_in(site, request, "rest")
        message.fields |= await in_thread(partial(_fields, route, request))
        reply = await services.answer(site, caller, message)
    request.exchange.reply = reply
    return await in_thread(partial(_written, reply, 201 if route.method == "PUT" else 200, request))


def _fields(route: RestRoute, request: Request) -> Fields:
    return parameters.expanded(route.service, route.subject, request.part(0), _given(request, route.service))


def _written(reply: Message, status: int, request: Request) -> Reply:
    if _xml_version(request):
        return ncip.written(reply, status, _HEADERS)
    return json_reply(jsonform.plain(reply.fields, reply.name), status, _HEADERS)


def _refuse(routes: list[RestRoute], site: Site, request: Request, refusal: Refusal) -> Reply:
    failure, route = Failure.of(refusal), _by_method(routes, request)
    headers, exchange = _HEADERS | failure.headers, request.exchange
    exchange.message, exchange.outcome = route.service, failure.type
    exchange.reply = ncip.problem_reply(_empty_message(route, request), failure)
    if _xml_version(request):
        return ncip.written(exchange.reply, failure.status, headers)
    body = {
        "type": f"{schemes.of_problem(failure.type, route.service)}#{failure.type.replace(' ', '')}",
        "title": failure.type,
        "status": failure.status,
        "detail": str(failure),
        **{name: text for name, text in (("element", failure.element), ("value", failure.value)) if text},
    }
    return json_reply(body, failure.status, headers, "application/problem+json")


def _unsupported(name: str, site: Site, request: Request) -> Reply:
    raise services.unsupported(name)


def _routes() -> Iterator[Route]:
    for name in dict.fromkeys(route.name for route in REST_ROUTES):
        routes = [route for route in REST_ROUTES if route.name == name]
        methods = [route.method for route in routes]
        answer, refuse = partial(_answer, routes), partial(_refuse, routes)
        yield Route(f"/{name}/*", answer, methods, refuse, safexml.LARGEST, "rest", problem, Pool.LOOKUPS)
    for name in grammar.services().keys() - SERVICES.keys():
        route = RestRoute(_method(name), name, name, "")
        unsupported, refuse = partial(_unsupported, name), partial(_refuse, [route])
        yield Route(f"/{name}/*", unsupported, [route.method], refuse, protocol="rest", fallback=problem)


ROUTES = list(_routes())
