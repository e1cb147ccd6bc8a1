"""Runs a second library on loopback, whose staff do the obvious thing after a moment."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta

from msgspec.structs import replace

from shelfwire._support.addresses import show_address
from shelfwire.circulation import Desk, Item, Patron
from shelfwire.config import Settings, layers
from shelfwire.config.ill import Partner
from shelfwire.errors import ShelfwireError
from shelfwire.interlending import views
from shelfwire.interlending.actions import Details, NewRequest
from shelfwire.loading.tables import load_table
from shelfwire.server.http.exchange import Site
from shelfwire.server.runtime.listeners import open_ports
from shelfwire.server.runtime.node import Node, in_threads
from shelfwire.server.runtime.ports import Ports
from shelfwire.store import Store, rows, tables

SYMBOL, NAME = "LAKE", "Lakeside Library"

_DEMO_SYMBOL = "RSP"
_DESK = Desk(account="demo", library=SYMBOL)
_BOOKS = {
    "Beloved": "Morrison, Toni",
    "Kindred": "Butler, Octavia E.",
    "The dispossessed": "Le Guin, Ursula K.",
    "Things fall apart": "Achebe, Chinua",
}
_WANTED = ("Treasure Island", "Great expectations")
_LOOPBACK = ("127.0.0.1", "::1")
# What it does in a state, and how many seconds after the last change.
_AUTOMATIC_ACTIONS = {
    ("responder", "in-process"): ("ship", 3),
    ("responder", "cancel-pending"): ("accept-cancel", 1),
    ("responder", "renew-pending"): ("accept-renewal", 2),
    ("requester", "conditional"): ("accept-conditions", 2),
    ("requester", "shipped"): ("receive", 3),
    ("requester", "not-received-overdue"): ("receive", 3),
    ("requester", "received"): ("return", 45),
    ("requester", "overdue"): ("return", 3),
    ("requester", "recall"): ("return", 3),
}


def _load_sample_data(site: Site) -> None:
    with site.store.reading() as db:
        if rows.count(db, tables.patrons):
            return
    backend = site.pipeline.backends.default
    backend.create_patron(_DESK, Patron(barcode="1", last_name="Reader", library=SYMBOL))
    for number, (title, author) in enumerate(_BOOKS.items(), 1):
        backend.create_item(_DESK, Item(barcode=f"L{number:04}", title=title, author=author, library=SYMBOL))
    for title in _WANTED:
        site.ill.request(NewRequest(lenders=[_DEMO_SYMBOL], title=title, patron="1"), _DESK)


def _act_as_staff(site: Site, stop: threading.Event) -> None:
    service = site.ill
    _load_sample_data(site)
    while not stop.wait(0.5):
        for summary in views.newest(service, views.Filter(open=True)):
            action, seconds = _AUTOMATIC_ACTIONS.get((summary.role, summary.state), ("", 0))
            if summary.role == "responder" and "return" in service.find(summary.id).done:
                action, seconds = "check-in", 3
            if action and service.now() - summary.changed > timedelta(seconds=seconds):
                with suppress(ShelfwireError):  # a message came meanwhile
                    service.act(summary.id, action, Details())


@contextmanager
def beside(settings: Settings, ports: Ports) -> Iterator[tuple[Settings, Callable[[], object]]]:
    """Yield the demo's settings and a function that starts the partner. Settings with a symbol get none."""
    if settings.ill.symbol:
        yield settings, lambda: None
        return
    host, port = ports.from_here("ill")
    demo_as_partner = {"address": show_address(host, port), "allow": [host, *_LOOPBACK]}
    ill = {
        "address": ":0",
        "symbol": SYMBOL,
        "name": NAME,
        "auto_answer": True,
        "partners": {_DEMO_SYMBOL: demo_as_partner},
    }
    table = {"http": {"address": ":0"}, "sip2": {"address": ":0"}, "ill": ill}
    partner_settings = layers.finished(table, str(settings.folder / "partner"))
    with ExitStack() as stack:
        partner_ports, stop = stack.enter_context(open_ports(partner_settings)), threading.Event()

        def serve() -> None:
            with ExitStack() as inner:
                store = inner.enter_context(Store(partner_settings))
                load_table(store, "libraries", f"code,name\n{SYMBOL},{NAME}".encode())
                node = Node(inner, partner_settings, store, partner_ports)
                inner.enter_context(in_threads(node))
                _act_as_staff(node.site, stop)

        thread = threading.Thread(target=serve, daemon=True)
        stack.callback(lambda: thread.join() if thread.is_alive() else None)
        stack.callback(stop.set)
        partners = {
            SYMBOL: Partner(name=NAME, address=partner_ports.addresses["ill"][0]),
            "REQ": Partner(name="yaz-illclient on this machine", allow=_LOOPBACK),
            "WEB": Partner(name="curl on this machine", protocol="iso18626", allow=_LOOPBACK),
        }
        demo_ill = replace(settings.ill, symbol=_DEMO_SYMBOL, partners=partners)
        yield replace(settings, ill=demo_ill), thread.start
