"""Serves /workbench, where staff accounts run a circulation desk, and watch and try the protocols."""

from functools import partial

from shelfwire.inspection.detection import LARGEST
from shelfwire.server.http.exchange import Route
from shelfwire.server.http.workbench import (
    audit,
    desk,
    ill_desk,
    inspector,
    kiosk,
    offline_queue,
    overview,
    page,
    traffic,
)
from shelfwire.server.pipeline import Pool

_READ, _BOTH = ("GET", "HEAD"), ("GET", "HEAD", "POST")

_route = partial(Route, refuse=page.refusal, protocol="", pool=Pool.ACCOUNT_PAGES)

ROUTES = [
    _route("/workbench/login", page.sign_in, _BOTH),
    _route("/workbench/logout", page.sign_out, ("POST",)),
    *(
        _route(f"/workbench{path}", page.for_staff(show), methods, largest_body=largest)
        for path, show, methods, largest in (
            ("/*", overview.show, _READ, 1024),
            ("/desk/*", desk.show, _BOTH, 64 * 1024),
            ("/traffic/*", traffic.show, _READ, 1024),
            ("/inspector", inspector.show, _BOTH, 2 * LARGEST),
            ("/self-check", kiosk.show, _BOTH, 64 * 1024),
            ("/audit", audit.show, _READ, 1024),
            ("/queue", offline_queue.show, _BOTH, 1024),
            ("/ill/*", ill_desk.show, _BOTH, 256 * 1024),
        )
    ),
]
