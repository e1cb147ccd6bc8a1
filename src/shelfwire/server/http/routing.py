"""Serve the routes through Starlette."""

import asyncio
import inspect
import logging
import re
import time
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Any, cast

from starlette import requests, routing
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from shelfwire._support import deadlines
from shelfwire._support.addresses import show_address
from shelfwire.backends import calls
from shelfwire.catalog.index import NotIndexed
from shelfwire.catalog.query import QueryError
from shelfwire.circulation import Refused
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.errors import StoreError
from shelfwire.server.http.exchange import (
    Parameters,
    Refusal,
    Reply,
    Request,
    Route,
    Site,
    decoded,
    number,
    problem,
    too_many,
)
from shelfwire.server.pipeline import TooMany
from shelfwire.server.runtime.traffic import OK

log = logging.getLogger(__name__)

LARGEST_HEAD = 64 * 1024
_MOST_AT_ONCE = 256
_SECONDS_FOR_THE_INDEX = 20
_HOST = re.compile(r"(?:[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?")
_NEVER_IN_A_HOST = re.compile(r"[^A-Za-z0-9._~%!$&'()*+,;=:\[\]-]")
_LATER = {"retry-after": "30"}
_POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self' data:; connect-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'self'"
)
WITH_OUR_SCRIPTS = {"content-security-policy": f"{_POLICY}; script-src 'self'"}
_HEADERS = {
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",  # what a patron searched for is nobody else's business
    "content-security-policy": _POLICY,
}


class Endpoint(routing.Route):
    """Takes exactly the given methods at a path, and answers OPTIONS.

    Starlette's own adds HEAD to GET, and passes a wrong method on to any later route that matches.
    """

    def __init__(self, path: str, handler: Callable[[requests.Request], Any], methods: Iterable[str]) -> None:
        super().__init__(path, handler)
        self.methods: set[str] = {*methods, "OPTIONS"}

    def matches(self, scope: Scope) -> tuple[routing.Match, Scope]:
        return (routing.Match.FULL if self.path_regex.fullmatch(scope["path"]) else routing.Match.NONE), {}

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, allow = scope["method"], {"allow": ", ".join(sorted(self.methods))}
        answer: ASGIApp = self.app
        if method == "OPTIONS":
            answer = Response(status_code=204, headers=allow)
        elif method not in self.methods:
            answer = _response(problem(Refusal(405, f"This path takes {allow['allow']}.", allow)))
        await answer(scope, receive, send)


def application(endpoints: Iterable[Endpoint]) -> Starlette:
    """Return an application that gives each request to the endpoint whose path fits it most closely."""
    ordered = sorted(endpoints, key=lambda endpoint: ("{" in endpoint.path, -endpoint.path.count("/")))
    app = Starlette(routes=ordered, middleware=[Middleware(_with_plain_paths)])
    app.router.redirect_slashes = False
    app.router.default = _response(problem(Refusal(404, "There is no such path. /docs lists the REST API.")))
    return app


def _with_plain_paths(app: ASGIApp) -> ASGIApp:
    """Make routing ignore doubled and final slashes, and line breaks. Handlers read the raw path."""

    async def route(scope: Scope, receive: Receive, send: Send) -> None:
        scope["path"] = "/" + "/".join(filter(None, scope["path"].replace("\n", " ").split("/")))
        await app(scope, receive, send)

    return route


def _response(reply: Reply) -> Response:
    is_text = isinstance(reply.body, str) or reply.content_type.startswith("text/")
    headers = _HEADERS | {"content-type": reply.content_type + "; charset=utf-8" * is_text} | reply.headers
    response = Response(reply.body, reply.status, headers)
    for cookie in reply.cookies:
        if cookie.value:
            response.set_cookie(
                cookie.name, cookie.value, path=cookie.path, secure=cookie.secure, httponly=True
            )
        else:
            response.delete_cookie(cookie.name, cookie.path, secure=cookie.secure, httponly=True)
    return response


class Router:
    """Runs each route's handler in a worker thread, and turns its errors into refusals."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._in_flight = 0

    def endpoints(self, route: Route) -> list[Endpoint]:
        """Return the endpoint for a route's path and, if it ends in /*, one for the paths below it."""
        path = route.path.removesuffix("/*")
        paths = [path, f"{path}/{{rest:path}}"] if path != route.path else [path]
        handler = partial(self._handle, route, path.count("/"))
        return [Endpoint(path, handler, route.methods) for path in paths]

    async def _handle(self, route: Route, route_segments: int, request: requests.Request) -> Response:
        asked = self._request(request, route_segments)
        try:
            await _read(request, route, asked)
        except Refusal as refusal:
            route = _refusing(route, refusal)
        except requests.ClientDisconnect:
            return Response(status_code=400)  # which nobody is left to read
        deadlines.arrival.set(since := time.monotonic())
        calls.observer.set(asked.exchange.add_call if route.protocol else self._site.status.traffic.add_call)
        reply = await self._reply(route, asked)
        if route.protocol:  # once the reply is on its way
            asyncio.get_running_loop().call_soon(
                self._record_traffic, route, asked, reply, time.monotonic() - since
            )
        log.debug("HTTP %s %s: %d", asked.method, route.path, reply.status)
        return _response(reply)

    def _record_traffic(self, route: Route, request: Request, reply: Reply, seconds: float) -> None:
        exchange, traffic = request.exchange, self._site.status.traffic
        exchange.protocol, exchange.client, exchange.seconds = route.protocol, request.client, seconds
        if exchange.outcome == OK and reply.status >= 400:
            exchange.outcome = f"HTTP {reply.status}"
        if route.protocol == "web":
            exchange.message = route.path
            return traffic.count(exchange)
        exchange.size = len(request.body) + len(reply.body)
        if route.protocol != "rest":  # which notes the NCIP messages that it stands for
            exchange.request, exchange.reply = request.body, reply.body
        return traffic.add(exchange)

    def _request(self, request: requests.Request, route_segments: int) -> Request:
        """Return the request without its parameters and body, which may be refused."""
        scope = request.scope
        host = request.headers.get("host", "")
        if not _HOST.fullmatch(host):
            address, port = scope["server"] or ("localhost", 80)
            host = show_address(address, port or 80)
        origin = self._site.settings.http.public_url.rstrip("/") or f"{scope['scheme']}://{host}"
        # From the raw path, where an escaped slash is still part of its segment.
        segments = list(map(decoded, scope["raw_path"].strip(b"/").split(b"/")))
        return Request(
            request.method,
            origin,
            segments,
            segments[route_segments:],
            Parameters(),
            request.headers,
            # Python takes quadratic time over escapes in a cookie, and ours have none.
            requests.cookie_parser(";".join(request.headers.getlist("cookie")).replace("\\", " ")),
            client=scope["client"][0] if scope["client"] else "",
            peer=scope.get("state", {}).get("peer", ""),
        )

    async def _reply(self, route: Route, request: Request) -> Reply:
        if self._in_flight >= _MOST_AT_ONCE:
            return route.fallback(Refusal(429, "Too many requests at once.", _LATER))
        self._in_flight += 1
        try:
            try:
                return await self._answer(route, request)
            except Exception as error:
                refusal = _refusal(error, route)
            refuse = partial(route.refuse, self._site, request, refusal)
            try:
                return await self._site.pipeline.workers.run(route.pool, refuse)
            except (StoreError, Refusal):  # the page for a refusal may read the form again
                return route.fallback(refusal)
        finally:
            self._in_flight -= 1

    async def _answer(self, route: Route, request: Request) -> Reply:
        answer = partial(route.answer, self._site, request)
        if inspect.iscoroutinefunction(route.answer):
            return await cast(Awaitable[Reply], answer())
        while True:
            try:
                return cast(Reply, await self._site.pipeline.workers.run(route.pool, answer))
            except NotIndexed:
                if time.monotonic() > deadlines.after(_SECONDS_FOR_THE_INDEX):
                    raise
            await asyncio.sleep(0.1)


async def _read(request: requests.Request, route: Route, asked: Request) -> None:
    """Fill in the parameters and the body of `asked`, or raise a Refusal at a limit."""
    scope = request.scope
    head = [scope["raw_path"], scope["query_string"], *(name + value for name, value in scope["headers"])]
    if sum(map(len, head)) > LARGEST_HEAD:
        raise Refusal(431, f"The address and the headers are larger than {LARGEST_HEAD // 1024} KB.")
    if _NEVER_IN_A_HOST.search(request.headers.get("host", "")):
        raise Refusal(400, "The Host header is not a host's name or address.")
    asked.parameters = Parameters.parse(scope["query_string"])
    too_large = f"The body is larger than {route.largest_body // 1024:,} KB."
    if number(request.headers.get("content-length", "")) > route.largest_body:
        raise Refusal(413, too_large)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > route.largest_body:
            raise Refusal(413, too_large)
    asked.body = bytes(body)


def _refusing(route: Route, refusal: Refusal) -> Route:
    """Return the route with the refusal as its only answer."""

    def refuse(site: Site, request: Request) -> Reply:
        raise refusal

    return route._replace(answer=refuse)


def _refusal(error: Exception, route: Route) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, TooMany):
        return too_many(error)
    if isinstance(error, Refused):
        return Refusal(503, SCREEN_MESSAGES[error.reason], _LATER)
    if isinstance(error, QueryError):
        return Refusal(400, str(error))
    if isinstance(error, NotIndexed):
        return Refusal(503, str(error), _LATER)
    if isinstance(error, StoreError):
        log.error("HTTP %s: %s", route.path, error)
        return Refusal(503, "The library's database cannot be reached. Please try again later.", _LATER)
    log.error("HTTP %s failed", route.path, exc_info=error)
    return Refusal(500, "Something went wrong on our side. It has been logged.")
