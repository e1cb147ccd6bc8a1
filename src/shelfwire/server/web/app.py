"""The HTTP routes."""

import litestar
from litestar import Litestar, Response, get

from shelfwire import __version__
from shelfwire.backends.remote import RemoteBackend
from shelfwire.server.web import (
    ill,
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

_INTERFACES = (opac, opensearch, sru, supercat, unapi, oai, phonelist, journals, ncip, rest, ill, rendering)


def _faults(site: Site) -> dict[str, str]:
    """Anyone may ask, so the library system is troubled once a second at most."""
    backend, audit = site.backend, site.gate.audit
    is_offline = isinstance(backend, RemoteBackend) and not backend.is_online(wait=2, max_age=1)
    faults = {
        "backend": "off-line" * is_offline,
        "audit": "cannot be written" * bool(audit and audit.is_failing),
    }
    return {part: fault for part, fault in faults.items() if fault}


def create_app(site: Site, workers: Workers) -> Litestar:
    @get("/health", sync_to_thread=True)
    def health() -> Response[dict[str, str]]:
        is_up, faults = site.store.is_reachable(), _faults(site)
        status = "down" if not is_up else "degraded" if faults else "ok"
        body = {"status": status, "version": __version__} | faults
        return Response(body, status_code=200 if is_up else 503)

    router = Router(site, workers)
    handlers = [router.handler(route) for interface in _INTERFACES for route in interface.ROUTES]
    # As one group, since the application rebuilds its tree of routes for each thing that it is given.
    group = litestar.Router("/", route_handlers=[health, *handlers])
    return Litestar([group], openapi_config=None, logging_config=None)
