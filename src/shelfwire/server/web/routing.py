"""Serve a synchronous route through Litestar."""

import asyncio
import logging
import re
import time
from contextlib import suppress
from functools import partial
from typing import Any

import litestar
from litestar._parsers import parse_cookie_string
from litestar.exceptions.http_exceptions import RequestEntityTooLarge
from litestar.handlers import HTTPRouteHandler
from litestar.response.base import ASGIResponse

from shelfwire.addresses import show_address
from shelfwire.catalog.index import NotIndexed
from shelfwire.catalog.query import QueryError
from shelfwire.errors import StoreError
from shelfwire.server.traffic import OK
from shelfwire.server.web.exchange import (
    Parameters,
    Refusal,
    Reply,
    Request,
    Route,
    Site,
    decoded,
    plain_refusal,
)
from shelfwire.server.workers import Workers

log = logging.getLogger(__name__)

LARGEST_HEAD = 64 * 1024
_MOST_AT_ONCE = 256
_SECONDS_FOR_THE_INDEX = 20
_HOST = re.compile(r"(?:[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?")
_LATER = {"retry-after": "30"}
POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self' data:; connect-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'self'"
)
_HEADERS = {
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",  # what a patron searched for is nobody else's business
    "content-security-policy": POLICY,
}


class Router:
    def __init__(self, site: Site, workers: Workers) -> None:
        self._site, self._workers = site, workers
        self._in_flight = 0

    def handler(self, route: Route) -> HTTPRouteHandler:
        own = route.path.removesuffix("/*")
        paths = [own, f"{own}/{{rest:path}}"] if own != route.path else [own]

        async def handle(request: litestar.Request[Any, Any, Any]) -> ASGIResponse:
            asked, refusal = self._request(request, own.count("/")), None
            try:
                await _read(request, route, asked)
            except Refusal as error:
                refusal = error
            since = time.monotonic()
            reply = await self._reply(_refusing(route, refusal) if refusal else route, asked)
            if route.protocol:
                self._note(route, asked, reply, time.monotonic() - since)
            log.debug("HTTP %s %s: %d", asked.method, route.path, reply.status)
            is_text = isinstance(reply.body, str) or reply.content_type.startswith("text/")
            return ASGIResponse(
                body=reply.body,
                status_code=reply.status,
                headers=_HEADERS
                | {"content-type": reply.content_type + "; charset=utf-8" * is_text}
                | reply.headers,
            )

        methods: Any = list(route.methods)
        return litestar.route(
            paths, http_method=methods, status_code=200, request_max_body_size=route.largest_body
        )(handle)

    def _note(self, route: Route, request: Request, reply: Reply, seconds: float) -> None:
        exchange, traffic = request.noted, self._site.live.traffic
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

    def _request(self, request: litestar.Request[Any, Any, Any], own_segments: int) -> Request:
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
            segments[own_segments:],
            Parameters(),
            request.headers,
            # Python takes quadratic time over escapes in a cookie, and ours have none.
            parse_cookie_string(request.headers.get("cookie", "").replace("\\", " ")),
            client=scope["client"][0] if scope["client"] else "",
        )

    async def _reply(self, route: Route, request: Request) -> Reply:
        if self._in_flight >= _MOST_AT_ONCE:
            return plain_refusal(self._site, request, Refusal(429, "Too many requests at once.", _LATER))
        self._in_flight += 1
        try:
            try:
                return await self._answer(route, request)
            except Exception as error:
                refusal = _refusal(error, route)
            try:
                return await self._workers.run(partial(route.refuse, self._site, request, refusal))
            except (StoreError, Refusal):
                return plain_refusal(self._site, request, refusal)
        finally:
            self._in_flight -= 1

    async def _answer(self, route: Route, request: Request) -> Reply:
        deadline = time.monotonic() + _SECONDS_FOR_THE_INDEX
        while True:
            try:
                return await self._workers.run(partial(self._answer_or_refuse, route, request))
            except NotIndexed:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.1)

    def _answer_or_refuse(self, route: Route, request: Request) -> Reply:
        """In one thread, so that a refusal does not queue again behind requests that wait for a backend."""
        try:
            return route.answer(self._site, request)
        except Refusal as refusal:
            with suppress(StoreError, Refusal):  # the page for a refusal may read the form again
                return route.refuse(self._site, request, refusal)
            return plain_refusal(self._site, request, refusal)


async def _read(request: litestar.Request[Any, Any, Any], route: Route, asked: Request) -> None:
    """Fill in the parameters and the body of `asked`, or raise a Refusal at a limit."""
    scope = request.scope
    head = [scope["raw_path"], scope["query_string"], *(name + value for name, value in scope["headers"])]
    if sum(map(len, head)) > LARGEST_HEAD:
        raise Refusal(431, f"The address and the headers are larger than {LARGEST_HEAD // 1024} KB.")
    asked.parameters = Parameters.parse(scope["query_string"])
    try:
        asked.body = await request.body()
    except RequestEntityTooLarge:
        raise Refusal(413, f"The body is larger than {route.largest_body // 1024:,} KB.") from None


def _refusing(route: Route, refusal: Refusal) -> Route:
    """Return the route with the refusal as its only answer."""

    def refuse(site: Site, request: Request) -> Reply:
        raise refusal

    return route._replace(answer=refuse)


def _refusal(error: Exception, route: Route) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, QueryError):
        return Refusal(400, str(error))
    if isinstance(error, NotIndexed):
        return Refusal(503, str(error), _LATER)
    if isinstance(error, StoreError):
        log.error("HTTP %s: %s", route.path, error)
        return Refusal(503, "The library's database cannot be reached. Please try again later.", _LATER)
    log.error("HTTP %s failed", route.path, exc_info=error)
    return Refusal(500, "Something went wrong on our side. It has been logged.")
