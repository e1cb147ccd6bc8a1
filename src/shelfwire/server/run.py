"""Be the server: take over this process's log, signals and limits, and run one node until told to stop."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress

from shelfwire.catalog import fieldmap
from shelfwire.catalog.follower import Follower
from shelfwire.config import Settings
from shelfwire.server import logs
from shelfwire.server.gate import Gate
from shelfwire.server.node import Node
from shelfwire.server.ports import Ports
from shelfwire.startup import lasting
from shelfwire.store import Store

log = logging.getLogger(__name__)


def serve(
    settings: Settings,
    ports: Ports | None = None,
    on_ready: Callable[[], object] = lambda: None,
    *,
    is_demo: bool = False,
) -> None:
    """Returns after SIGTERM or SIGINT, once the requests in flight are answered."""
    logs.start(settings.log)
    _allow_many_connections()
    with ExitStack() as stack:
        follower = stack.enter_context(Follower(settings, fieldmap.load(settings)))
        store = stack.enter_context(Store(settings))
        follower.start()
        with lasting():
            node = Node(
                stack, settings, store, ports or stack.enter_context(Ports(settings)), is_demo=is_demo
            )

        def announce() -> None:
            addresses = node.ports.addresses
            log.info("ISO 10161 is on %s", addresses["ill"][0])
            log.info("listening: SIP2 on %s, HTTP on %s", ", ".join(addresses["sip2"]), addresses["http"][0])
            on_ready()

        async def run() -> None:
            stop = asyncio.Event()
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
            await asyncio.gather(node.run(stop, announce), _keep_house(follower, node.site.gate, stop))

        asyncio.run(run())


async def _keep_house(follower: Follower, gate: Gate, stop: asyncio.Event) -> None:
    while not stop.is_set():
        if gate.audit:
            gate.audit.prune()
        if follower.revive():
            log.warning("the indexing process had died, and was started again")
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), 1)
    log.info("stopping")


def _allow_many_connections() -> None:
    import resource

    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
