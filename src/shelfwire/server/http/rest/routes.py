"""A service's name is its path, and its kind is its method."""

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
from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, Request, Route, Site, problem
from shelfwire.server.http.ncip import callers, services
from shelfwire.server.http.ncip.problems import SYNTAX, Failure
from shelfwire.server.http.ncip.services import SERVICES
from shelfwire.server.http.rest import parameters
from shelfwire.server.pipeline import Pool

PIN_HEADER = "X-Patron-PIN"
_AN_ADDRESS, _A_URI = "http://tools.ietf.org/html/rfc791", "http://tools.ietf.org/html/rfc3986"
_MEDIA_RANGE = re.compile(r"(?<![\w*])([\w*]+/[\w*.+-]+)([^,]*)")
_HEADERS = NOT_STORED | {"vary": "accept"}


class Door(NamedTuple):
    method: str
    name: str  # the path's first segment
    service: str
    subject: str  # what the second stands for


def _method(service: str) -> str:
    if grammar.services()[service] == "lookups":
        return "GET"
    by_verb = {"Create": "PUT", "Cancel": "DELETE", "Delete": "DELETE"}
    return next((method for verb, method in by_verb.items() if service.startswith(verb)), "POST")


def _doors() -> Iterator[Door]:
    for name, service in SERVICES.items():
        for path in filter(None, [name, service.noun]):
            yield Door(_method(name), path, name, service.subject)
    yield Door("POST", "AuthenticateUser", "AuthenticateUser", "UserId")  # for a PIN in the body
    yield Door("PUT", "request", "RequestItem", "RequestId")


DOORS = list(_doors())


def _xml_version(request: Request) -> int | None:
    """None if JSON is wanted at least as much."""
    best, version = 0.0, None
    for media, options in _MEDIA_RANGE.findall(request.headers.get("accept", "").lower()):
        stated = re.search(r"\bq=([01](?:\.[0-9]*)?)", options)
        weight, is_xml = float(stated[1]) if stated else 1.0, media in ("application/xml", "text/xml")
        if (is_xml and weight > best) or ("json" in media and weight >= best):
            best, version = weight, (1 if re.search(r'version="?1', options) else 2) if is_xml else None
        elif media == "text/html":  # a browser lists XML only by habit
            return None
    return version


def _shell(door: Door, request: Request) -> Message:
    """The request's message, without its content. A service of one version only is answered in that one."""
    agencies = {
        "FromAgencyId": {"AgencyId": Code(request.client or "UNKNOWN", _AN_ADDRESS)},
        "ToAgencyId": {"AgencyId": Code(f"{request.origin}/", _A_URI)},
    }
    fields = agencies if door.service in grammar.DISCOVERY else {"InitiationHeader": agencies}
    message = Message(door.service, fields, version=_xml_version(request) or 2)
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
    if any(parameters.squashed(name) in parameters.SECRETS for name, _ in asked):
        raise Failure(
            400, "Protocol Error", f"A PIN goes in the body or in {PIN_HEADER}, never in the URL.", "PIN"
        )
    pin = request.headers.get(PIN_HEADER.lower())
    if pin is not None and "PIN" in parameters.parameters(service):
        asked.append(("PIN", streams.lenient_text(pin.encode("latin-1"))))
    return [*asked, *_posted(request, service)]


def _door(doors: list[Door], request: Request) -> Door:
    return next((door for door in doors if door.method == request.method), doors[0])


async def _answer(doors: list[Door], site: Site, request: Request) -> Reply:
    door, in_thread = _door(doors, request), partial(site.pipeline.workers.run, Pool.LOOKUPS)
    if request.rest[1:] or (request.rest and not door.subject):
        raise Refusal(404, "There is no such path. Write a slash in an id as %2F.")
    request.refuse_other_sites()
    message = request.noted.request = _shell(door, request)
    request.noted.message = door.service
    if door.service == "LookupVersion":
        reply = services.versions(site, message)
    else:
        caller = await callers.log_in(site, request, "rest")
        message.fields |= await in_thread(partial(_fields, door, request))
        reply = await services.answer(site, caller, message)
    request.noted.reply = reply
    return await in_thread(partial(_written, reply, 201 if door.method == "PUT" else 200, request))


def _fields(door: Door, request: Request) -> Fields:
    return parameters.expanded(door.service, door.subject, request.part(0), _given(request, door.service))


def _written(reply: Message, status: int, request: Request) -> Reply:
    if _xml_version(request):
        return ncip.written(reply, status, _HEADERS)
    body = msgspec.json.encode(jsonform.plain(reply.fields, reply.name))
    return Reply(body + b"\n", "application/json", status, _HEADERS)


def _refuse(doors: list[Door], site: Site, request: Request, refusal: Refusal) -> Reply:
    failure, door = Failure.of(refusal), _door(doors, request)
    headers, noted = _HEADERS | failure.headers, request.noted
    noted.message, noted.outcome = door.service, failure.type
    noted.reply = ncip.problem_reply(_shell(door, request), failure)
    if _xml_version(request):
        return ncip.written(noted.reply, failure.status, headers)
    body = {
        "type": f"{schemes.of_problem(failure.type, door.service)}#{failure.type.replace(' ', '')}",
        "title": failure.type,
        "status": failure.status,
        "detail": str(failure),
        **{name: own for name, own in (("element", failure.element), ("value", failure.value)) if own},
    }
    return Reply(msgspec.json.encode(body) + b"\n", "application/problem+json", failure.status, headers)


def _unsupported(name: str, site: Site, request: Request) -> Reply:
    raise services.unsupported(name)


def _routes() -> Iterator[Route]:
    for name in dict.fromkeys(door.name for door in DOORS):
        doors = [door for door in DOORS if door.name == name]
        methods = [door.method for door in doors]
        yield Route(
            f"/{name}/*",
            partial(_answer, doors),
            methods,
            partial(_refuse, doors),
            safexml.LARGEST,
            "rest",
            problem,
            Pool.LOOKUPS,
        )
    for name in grammar.services().keys() - SERVICES.keys():
        door = Door(_method(name), name, name, "")
        yield Route(
            f"/{name}/*",
            partial(_unsupported, name),
            [door.method],
            partial(_refuse, [door]),
            protocol="rest",
            last_resort=problem,
        )


ROUTES = list(_routes())
