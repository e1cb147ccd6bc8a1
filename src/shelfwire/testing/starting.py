"""Start a node in this process, behind relays that can commit faults."""

import asyncio
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from shelfwire.backends.router import Clock
from shelfwire.config import checking, layers
from shelfwire.server.http.exchange import Site
from shelfwire.server.runtime.listeners import open_ports
from shelfwire.server.runtime.node import Node, in_threads
from shelfwire.store import Store, rows, tables
from shelfwire.testing.faults import Faults
from shelfwire.testing.relay import Relay

# The same on every machine. The developer's own environment and files are not read.
_DEFAULTS = {
    "sip2": {"address": ":0", "encoding": "utf-8"},
    "http": {"address": ":0"},
    "ill": {"address": ":0"},
    "lending": {"timezone": "UTC"},
}


def start(
    stack: ExitStack,
    folder: str,
    given: dict[str, Any],
    libraries: Sequence[str],
    faults: Faults,
    clock: Clock,
) -> tuple[Site, dict[str, int]]:
    """Start the node, and return its site and the relayed port of each listener."""
    checking.check(given, "the settings")
    settings = layers.finished(layers.merge(_DEFAULTS, given), folder)
    store = stack.enter_context(Store(settings))
    with store.writing(bulk=True) as db:
        for id, code in enumerate(libraries, 1):
            rows.add(db, tables.libraries, id=id, code=code, name=code, parent_id=1 if id > 1 else None)
    ports = stack.enter_context(open_ports(settings))
    node = Node(stack, settings, store, ports, clock=clock)
    loop = stack.enter_context(in_threads(node))
    relays = {
        name: Relay(faults, ports.from_here(name), settings.sip2.dialect() if name == "sip2" else None)
        for name in ports.addresses
    }
    for relay in relays.values():
        asyncio.run_coroutine_threadsafe(relay.start(), loop).result()
        stack.callback(lambda relay=relay: asyncio.run_coroutine_threadsafe(relay.stop(), loop).result())  # type: ignore[misc]
    return node.site, {name: relay.port for name, relay in relays.items()}
