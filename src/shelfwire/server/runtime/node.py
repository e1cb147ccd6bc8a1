"""Puts one server together, and leaves the process's own state alone."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from shelfwire.backends.router import BackendRouter, Clock
from shelfwire.catalog import fieldmap, follower
from shelfwire.catalog.catalog import Catalog
from shelfwire.config import Settings
from shelfwire.interlending.outbox import OutboxSender
from shelfwire.interlending.service import IllService
from shelfwire.server.http.exchange import Site
from shelfwire.server.iso10161.listener import record_delivery
from shelfwire.server.pipeline import Pipeline
from shelfwire.server.runtime.background import GatewayTasks
from shelfwire.server.runtime.connection_limiter import ConnectionLimiter
from shelfwire.server.runtime.listeners import LISTENERS
from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.status import NodeStatus, WorkerIdentity
from shelfwire.server.runtime.traffic import Traffic
from shelfwire.store import Store
from shelfwire.store.sessions import SessionStore

log = logging.getLogger(__name__)

_ONLY_WORKER = WorkerIdentity()
_SECONDS_TO_FINISH = 35  # longer than a write waits for an import


class Node:
    """Holds one server's backends, listeners and threads. `stack` closes what it opens."""

    def __init__(
        self,
        stack: ExitStack,
        settings: Settings,
        store: Store,
        ports: Ports,
        *,
        clock: Clock | None = None,
        identity: WorkerIdentity = _ONLY_WORKER,
        is_demo: bool = False,
    ) -> None:
        self.ports, self._limiter = ports, ConnectionLimiter()
        store.announce_serving()
        backends = stack.enter_context(closing(BackendRouter(settings, store, clock)))
        pipeline = stack.enter_context(closing(Pipeline(settings, store, backends, identity.folder)))
        for name in settings.access.accounts if identity.number == 0 else ():
            if not pipeline.accounts.find(name):
                log.warning("[access.accounts.%s] limits nobody, since there is no such account", name)
        backends.online(wait=1)  # to learn what each offers
        catalog = Catalog(settings, store, fieldmap.load(settings))
        traffic = Traffic(identity.number, identity.worker_count)
        ill = IllService(settings, store, backends.default, catalog)
        status = NodeStatus(traffic, ports, identity, is_demo)
        self._outbox_sender = OutboxSender(ill, lambda attempt: record_delivery(traffic, attempt))
        self.site = Site(settings, store, catalog, pipeline, SessionStore(store), ill, status)
        self._servers = {
            listener.name: listener.server(self.site, self._limiter)
            for listener in LISTENERS
            if listener.name in ports.sockets
        }
        status.start_answering_workers()

    async def run(self, stop: asyncio.Event, on_ready: Callable[[], object]) -> None:
        """Serve until `stop` is set, and return once the requests in flight are answered."""
        self.site.pipeline.workers.loop = asyncio.get_running_loop()
        for name, server in self._servers.items():
            await server.start(list(map(self._limiter.wrap, self.ports.sockets[name])))
        with self._outbox_sender, GatewayTasks(self.site.pipeline):
            on_ready()
            await stop.wait()
            await asyncio.gather(*(server.stop(_SECONDS_TO_FINISH) for server in self._servers.values()))


@contextmanager
def in_threads(node: Node) -> Iterator[asyncio.AbstractEventLoop]:
    """Serve and index beside the caller's own work. Yields the server's event loop."""
    runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
    loop, site = runner.get_loop(), node.site
    stop, is_ready, has_stopped = asyncio.Event(), threading.Event(), threading.Event()

    def serve() -> None:
        try:
            with runner:
                runner.run(node.run(stop, is_ready.set))
        finally:
            is_ready.set()

    def index() -> None:
        follower.follow(site.settings, site.catalog.fields, has_stopped)

    serving, indexing = (threading.Thread(target=target, daemon=True) for target in (serve, index))
    serving.start()
    is_ready.wait()
    indexing.start()
    try:
        yield loop
    finally:
        has_stopped.set()
        loop.call_soon_threadsafe(stop.set)
        serving.join()
        indexing.join()
