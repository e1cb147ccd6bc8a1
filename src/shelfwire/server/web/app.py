"""The HTTP routes."""

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse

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
from shelfwire.server.web.routing import Endpoint, Router, application

_INTERFACES = (
    *(front, opac, opensearch, sru, supercat, unapi, oai, phonelist, journals),
    *(ncip, rest, ill, workbench, metrics, rendering),
)


def create_app(site: Site) -> Starlette:
    def health(request: Request) -> JSONResponse:
        is_up, faults = site.store.is_reachable(), vitals.faults(site)
        status = "down" if not is_up else "degraded" if faults else "ok"
        body = {"status": status, "version": __version__} | faults
        return JSONResponse(body, status_code=200 if is_up else 503)

    router = Router(site)
    routes = [route for interface in _INTERFACES for route in interface.ROUTES]
    endpoints = [endpoint for route in routes for endpoint in router.endpoints(route)]
    return application([Endpoint("/health", health, ["GET"]), *endpoints])
