"""Serves the public catalogue, and the children's view of it, at Evergreen's addresses."""

from shelfwire.server.http.exchange import Route
from shelfwire.server.http.opac import (
    account,
    browse,
    holds,
    mylist,
    page,
    pin,
    record,
    results,
    signing_in,
    start,
)
from shelfwire.server.pipeline import Pool

_READ, _BOTH, _POST = ("GET", "HEAD"), ("GET", "HEAD", "POST"), ("POST",)
_PAGES = [
    ("/*", start.home_or_404, _READ),
    ("/home", start.home, _READ),
    ("/advanced", start.advanced, _READ),
    ("/results", results.results, _READ),
    ("/record/*", record.record, _READ),
]
_ACCOUNT_PAGES = [
    ("/login", signing_in.sign_in, _BOTH),
    ("/logout", mylist.emptying(signing_in.sign_out), _POST),
    ("/place_hold", holds.place_hold, _BOTH),
    ("/myopac/update_password", pin.change_pin, _BOTH),
    ("/myopac/*", account.account, _BOTH),
]
_NOT_FOR_CHILDREN = [
    ("/browse", browse.browse, _READ),
    *((f"/mylist{path}", mylist.show, _READ) for path in ("", "/print", "/doprint")),
    ("/mylist/export/*", mylist.export, _READ),
    ("/mylist/add", mylist.add, _BOTH),
    ("/mylist/delete", mylist.delete, _BOTH),
    ("/mylist/move", mylist.move, _BOTH),
    ("/mylist/clear", mylist.clear, _BOTH),
    ("/cache/clear", mylist.clear, _BOTH),
]

ROUTES = [
    Route(f"/eg/{view}{path}", page.answering(show), methods, page.refusal, pool=pool)
    for view in ("opac", "kpac")
    for pages, pool in ((_PAGES, Pool.PAGES), (_ACCOUNT_PAGES, Pool.ACCOUNT_PAGES))
    for path, show, methods in pages
]
ROUTES += [
    Route(f"/eg/opac{path}", page.answering(show), methods, page.refusal)
    for path, show, methods in _NOT_FOR_CHILDREN
]
