"""/workbench: see the wire. It is for staff accounts."""

from functools import partial

from shelfwire.inspection.detection import LARGEST
from shelfwire.server.http.exchange import Route
from shelfwire.server.http.workbench import bench, ill_desk, inspector, kiosk, overview, traffic
from shelfwire.server.pipeline import Pool

_READ, _BOTH = ("GET", "HEAD"), ("GET", "HEAD", "POST")

_route = partial(Route, refuse=bench.refusal, protocol="", pool=Pool.ACCOUNT_PAGES)

ROUTES = [
    _route("/workbench/login", bench.sign_in, _BOTH),
    _route("/workbench/logout", bench.sign_out, ("POST",)),
    *(
        _route(f"/workbench{path}", bench.for_staff(show), methods, largest_body=largest)
        for path, show, methods, largest in (
            ("/*", overview.page, _READ, 1024),
            ("/traffic/*", traffic.page, _READ, 1024),
            ("/inspector", inspector.page, _BOTH, 2 * LARGEST),
            ("/self-check", kiosk.page, _BOTH, 64 * 1024),
            ("/ill/*", ill_desk.page, _BOTH, 256 * 1024),
        )
    ),
]
