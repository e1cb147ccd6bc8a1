"""Start a node in this process, behind relays that can commit faults."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from shelfwire.backends.router import Clock
from shelfwire.config import checking, layers
from shelfwire.server.http.exchange import Site
from shelfwire.server.runtime.listeners import open_ports
from shelfwire.server.runtime.node import Node, in_threads
from shelfwire.sip2 import Dialect
from shelfwire.store import Store, rows, tables
from shelfwire.testing import imitations
from shelfwire.testing.faults import Faults
from shelfwire.testing.imitations import serving
from shelfwire.testing.relay import Relay

# The same on every machine. The developer's own environment and files are not read.
_DEFAULTS = {
    "sip2": {"address": ":0"},
    "http": {"address": ":0"},
    "ill": {"address": ":0"},
    "lending": {"timezone": "UTC"},
}
# With an imitation, these keys of [sip2] are its listener's, and the ordinary server behind it has these.
_BEHIND_AN_IMITATION = {
    "encoding": "utf-8",
    "delimiter": "|",
    "terminator": "CR",
    "checksum_encoder": "IDENTITY",
    "checksum": "check",
    "due_date_format": "sip",
    "login": "sip",
}


class Running(NamedTuple):
    """Holds a started server's parts."""

    site: Site
    relays: dict[str, Relay]
    loop: asyncio.AbstractEventLoop
    dialect: Dialect
    profile: str  # that a SIP2 client needs

    def with_relays(self, act: Callable[[Relay], Coroutine[Any, Any, None]]) -> None:
        for relay in self.relays.values():
            asyncio.run_coroutine_threadsafe(act(relay), self.loop).result()


def start(
    stack: ExitStack,
    folder: str,
    given: dict[str, Any],
    libraries: Sequence[str],
    imitate: str,
    faults: Faults,
    clock: Clock,
) -> Running:
    """Start the node, any imitation in front of it, and a relay in front of each port."""
    checking.check(given, "the settings")
    imitation = imitations.named(imitate) if imitate else None
    usual = imitation.sip2.dialect if imitation else Dialect()
    spoken = {"sip2": {"encoding": usual.encoding, "terminator": usual.terminator}}
    settings = layers.finished(layers.merge(layers.merge(_DEFAULTS, spoken), given), folder)
    dialect, prompts = settings.sip2.dialect(), settings.sip2.login == "telnet"
    if imitation:
        behind = layers.merge(given, {"sip2": _BEHIND_AN_IMITATION})
        settings = layers.finished(layers.merge(_DEFAULTS, behind), folder)
    store = stack.enter_context(Store(settings))
    with store.writing(bulk=True) as db:
        for id, code in enumerate(libraries, 1):
            rows.add(db, tables.libraries, id=id, code=code, name=code, parent_id=1 if id > 1 else None)
    ports = stack.enter_context(open_ports(settings))
    node = Node(stack, settings, store, ports, clock=clock)
    loop = stack.enter_context(in_threads(node))
    places = {name: ports.from_here(name) for name in ports.addresses}
    if imitation:
        backend = node.site.pipeline.backends.default
        places = serving.serve(stack, imitation, places, backend, dialect, prompts=prompts)
    relays = {
        name: Relay(faults, place, dialect if name == "sip2" else None) for name, place in places.items()
    }
    running = Running(node.site, relays, loop, dialect, imitation.profile if imitation else "standard")
    stack.callback(running.with_relays, Relay.close)
    running.with_relays(Relay.start)
    return running
