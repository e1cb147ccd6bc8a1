"""Shows exchanges as they happen. The page asks for new ones, so a slow browser only falls behind."""

from functools import partial
from typing import Any

from shelfwire import ncip
from shelfwire.inspection import iso10161_inspector, iso18626_inspector, ncip_inspector, sip2_inspector
from shelfwire.inspection.rows import MOST_ROWS, Explained
from shelfwire.inspection.sip2_inspector import Masker
from shelfwire.server.http.exchange import Refusal, Reply, number
from shelfwire.server.http.workbench.page import StaffPage
from shelfwire.server.runtime.traffic import OK, Exchange

PROTOCOLS = {"sip2": "SIP2", "ncip": "NCIP", "rest": "REST", "iso10161": "ISO 10161", "iso18626": "ISO 18626"}

_MOST_SHOWN = 100
_FILTERS = ("protocol", "account", "message", "backend")
_EXPLAIN = {
    "ncip": ncip_inspector.explain_one,
    "iso10161": iso10161_inspector.explain_one,
    "iso18626": iso18626_inspector.explain_one,
}


def explained(exchange: Exchange, data: Any, masker: Masker, *, hides_people: bool) -> Explained | None:
    if not data:
        return None
    if isinstance(data, ncip.Message):
        whole = ncip_inspector.explain_message(data, hides_people=hides_people, is_traffic=True)
    elif exchange.protocol == "sip2":
        whole = sip2_inspector.explain_traffic(data, exchange.dialect, masker)
    else:
        data = data.encode() if isinstance(data, str) else data
        whole = _EXPLAIN[exchange.protocol](data, hides_people=hides_people, is_traffic=True)
    del whole.rows[MOST_ROWS:]
    return whole


def _values(exchange: Exchange, name: str) -> set[str]:
    """Return what a filter may find in an exchange. Its backend and its failures are also its calls'."""
    calls = exchange.calls if name in ("backend", "outcome") else ()
    return {getattr(side, name) for side in (exchange, *calls)}


def show(page: StaffPage) -> Reply:
    given, latest = page.request.parameters, page.site.status.latest()
    only, wants_failures = {name: given.get(name) for name in _FILTERS}, bool(given.get("failed"))
    shown = [
        exchange
        for exchange in latest
        if all(not wanted or wanted in _values(exchange, name) for name, wanted in only.items())
        and (not wants_failures or _values(exchange, "outcome") != {OK})
    ]
    id = number(page.request.part(0))
    opened, sides = next((exchange for exchange in latest if exchange.id == id), None), []
    if page.request.rest and not opened:
        raise Refusal(404, "This exchange is no longer kept.")
    if opened:
        hides_people = not page.site.status.is_demo
        explain = partial(explained, masker=Masker(hides_people=hides_people), hides_people=hides_people)
        sides = [
            (side, [explain(side, data) for data in (side.request, side.reply)])
            for side in (opened, *opened.calls)
        ]
    choices = {
        name: sorted({only[name]}.union(*(_values(exchange, name) for exchange in latest)) - {""})
        for name in _FILTERS
    }
    return page.show(
        "traffic.html",
        exchanges=shown[:_MOST_SHOWN],
        count=len(shown),
        only=only,
        wants_failures=wants_failures,
        choices=choices | {"protocol": list(PROTOCOLS)},
        protocols=PROTOCOLS,
        query=given.url(""),
        opened=opened,
        sides=sides,
        zone=page.site.ill.now().tzinfo,
    )
