"""The HTTP routes."""

import litestar
from litestar import Litestar, Response, get

from shelfwire import __version__
from shelfwire.server.web import (
    front,
    ill,
    journals,
    metrics,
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
    vitals,
    workbench,
)
from shelfwire.server.web.exchange import Site
from shelfwire.server.web.routing import Router
from shelfwire.server.workers import Workers

_INTERFACES = (
    *(front, opac, opensearch, sru, supercat, unapi, oai, phonelist, journals),
    *(ncip, rest, ill, workbench, metrics, rendering),
)


def create_app(site: Site, workers: Workers) -> Litestar:
    @get("/health", sync_to_thread=True)
    def health() -> Response[dict[str, str]]:
        is_up, faults = site.store.is_reachable(), vitals.faults(site)
        status = "down" if not is_up else "degraded" if faults else "ok"
        body = {"status": status, "version": __version__} | faults
        return Response(body, status_code=200 if is_up else 503)

    router = Router(site, workers)
    handlers = [router.handler(route) for interface in _INTERFACES for route in interface.ROUTES]
    # As one group, since the application rebuilds its tree of routes for each thing that it is given.
    group = litestar.Router("/", route_handlers=[health, *handlers])
    return Litestar([group], openapi_config=None, logging_config=None)
