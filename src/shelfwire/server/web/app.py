"""The HTTP routes."""

from litestar import Litestar, Response, get

from shelfwire import __version__
from shelfwire.server.web import (
    journals,
    ncip,
    oai,
    opac,
    opensearch,
    phonelist,
    rendering,
    rest,
    sru,
    supercat,
    unapi,
)
from shelfwire.server.web.exchange import Site
from shelfwire.server.web.routing import Router
from shelfwire.server.workers import Workers

_INTERFACES = (opac, opensearch, sru, supercat, unapi, oai, phonelist, journals, ncip, rest, rendering)


def create_app(site: Site, workers: Workers) -> Litestar:
    @get("/health", sync_to_thread=True)
    def health() -> Response[dict[str, str]]:
        is_up = site.store.is_reachable()
        body = {"status": "ok" if is_up else "down", "version": __version__}
        return Response(body, status_code=200 if is_up else 503)

    router = Router(site, workers)
    handlers = [router.handler(route) for interface in _INTERFACES for route in interface.ROUTES]
    return Litestar([health, *handlers], openapi_config=None, logging_config=None)
