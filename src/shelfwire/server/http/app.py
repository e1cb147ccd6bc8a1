"""Gathers every interface's routes into one application."""

from functools import partial

from starlette.applications import Starlette

from shelfwire.server.http import (
    front,
    health,
    ill,
    metrics,
    ncip,
    oai,
    opac,
    rendering,
    rest,
    sru,
    workbench,
)
from shelfwire.server.http.evergreen import journals, opensearch, phonelist, supercat, unapi
from shelfwire.server.http.exchange import Site
from shelfwire.server.http.routing import Endpoint, Router, application

_INTERFACES = (
    *(front, opac, opensearch, sru, supercat, unapi, oai, phonelist, journals),
    *(ncip, rest, ill, workbench, metrics, rendering),
)


def create_app(site: Site) -> Starlette:
    """Return the application that serves every route."""
    router = Router(site)
    routes = [route for interface in _INTERFACES for route in interface.ROUTES]
    endpoints = [endpoint for route in routes for endpoint in router.endpoints(route)]
    return application([Endpoint("/health", partial(health.answer, site), ["GET"]), *endpoints])
