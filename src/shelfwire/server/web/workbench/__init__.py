"""/workbench: see the wire. It is for staff accounts."""

from shelfwire.inspection.detection import LARGEST
from shelfwire.server.web.exchange import Route
from shelfwire.server.web.workbench import bench, ill_desk, inspector, kiosk, overview, traffic

_READ, _BOTH = ("GET", "HEAD"), ("GET", "HEAD", "POST")

ROUTES = [
    Route("/workbench/login", bench.sign_in, _BOTH, bench.refusal, protocol=""),
    Route("/workbench/logout", bench.sign_out, ("POST",), bench.refusal, protocol=""),
    *(
        Route(f"/workbench{path}", bench.for_staff(show), methods, bench.refusal, largest, protocol="")
        for path, show, methods, largest in (
            ("/*", overview.page, _READ, 1024),
            ("/traffic/*", traffic.page, _READ, 1024),
            ("/inspector", inspector.page, _BOTH, 2 * LARGEST),
            ("/self-check", kiosk.page, _BOTH, 64 * 1024),
            ("/ill/*", ill_desk.page, _BOTH, 256 * 1024),
        )
    ),
]
