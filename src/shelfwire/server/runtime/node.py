"""Puts one server together, and leaves the process's own state alone."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

from shelfwire.backends import calls
from shelfwire.backends.router import BackendRouter, Clock
from shelfwire.catalog import follower
from shelfwire.catalog.catalog import Catalog
from shelfwire.circulation import Backend
from shelfwire.config import Settings
from shelfwire.errors import StoreError
from shelfwire.interlending.outbox import OutboxSender
from shelfwire.interlending.service import IllService
from shelfwire.server.http.exchange import Site
from shelfwire.server.iso10161.listener import record_delivery
from shelfwire.server.pipeline import Pipeline
from shelfwire.server.runtime.accepting import Acceptor
from shelfwire.server.runtime.background import GatewayTasks
from shelfwire.server.runtime.configuration import Configuration, read_configuration
from shelfwire.server.runtime.connection_limiter import ConnectionLimiter
from shelfwire.server.runtime.listeners import LISTENERS
from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.reloading import PreparedReload
from shelfwire.server.runtime.status import NodeStatus, WorkerIdentity
from shelfwire.server.runtime.traffic import Traffic
from shelfwire.server.runtime.wire_log import WireLog
from shelfwire.store import Store
from shelfwire.store.sessions import SessionStore

log = logging.getLogger(__name__)

_ONLY_WORKER = WorkerIdentity()
_SECONDS_TO_FINISH = 35  # longer than a write waits for an import
_SECONDS_BETWEEN_LOOKS = 0.2


class Node:
    """Holds one server's backends, listeners and threads. `stack` closes what it opens."""

    def __init__(
        self,
        stack: ExitStack,
        given: Settings | Configuration,
        store: Store,
        ports: Ports,
        *,
        clock: Clock | None = None,
        identity: WorkerIdentity = _ONLY_WORKER,
        is_demo: bool = False,
    ) -> None:
        configuration = read_configuration(given) if isinstance(given, Settings) else given
        settings, limiter = configuration.settings, ConnectionLimiter()
        self.ports, self._clock = ports, clock
        store.announce_serving()
        backends = BackendRouter(settings, store, clock, remote=configuration.remote_backends)
        self._unclosed = backends.backends_not_in(None)  # with those that a reload has just replaced
        self._retiring: set[asyncio.Task[None]] = set()
        stack.callback(self._close_backends)
        pipeline = stack.enter_context(closing(Pipeline(settings, store, backends, identity.folder)))
        backends.online(wait=1)  # to learn what each offers
        catalog = Catalog(settings, store, configuration.fields)
        wire_log = stack.enter_context(closing(WireLog(lambda: self.site.settings)))
        traffic = Traffic(identity.number, identity.worker_count, wire_log.add)
        ill = IllService(
            settings, store, backends.default, catalog, lambda: calls.observer.set(traffic.add_call)
        )
        status = NodeStatus(traffic, wire_log, ports, identity, is_demo)
        status.certificates = configuration.certificates
        self._outbox_sender = OutboxSender(ill, lambda attempt: record_delivery(traffic, attempt))
        self.site = Site(
            settings, store, catalog, pipeline, SessionStore(store), ill, status, configuration.branding
        )
        self._servers = {
            listener.name: listener.server(self.site, limiter)
            for listener in LISTENERS
            if listener.name in ports.sockets
        }
        self._acceptors = {
            (name, number): Acceptor(
                listening, configuration.port_rules[name][number], partial(server.connection, number), limiter
            )
            for name, server in self._servers.items()
            for number, listening in enumerate(ports.sockets[name])
        }
        self._warn_of_unknown_accounts()
        status.start_answering_workers()

    async def run(self, stop: asyncio.Event, on_ready: Callable[[], object]) -> None:
        """Serve until `stop` is set, and return once the requests in flight are answered."""
        self.site.pipeline.workers.loop = asyncio.get_running_loop()
        calls.observer.set(self.site.status.traffic.add_call)  # for the work that no request starts
        for server in self._servers.values():
            server.start()
        for acceptor in self._acceptors.values():
            acceptor.start()
        with self._outbox_sender, GatewayTasks(self.site.pipeline, self.site.status.wire_log.prune):
            on_ready()
            await stop.wait()
            for acceptor in self._acceptors.values():
                acceptor.close()
            await asyncio.gather(*(server.stop(_SECONDS_TO_FINISH) for server in self._servers.values()))

    def prepare_reload(self, configuration: Configuration) -> PreparedReload:
        """Do all of a reload that can fail. Call it, and what it returns, from outside the event loop."""
        settings, pipeline = configuration.settings, self.site.pipeline
        backends = BackendRouter(
            settings,
            self.site.store,
            self._clock,
            remote=configuration.remote_backends,
            previous=pipeline.backends,
        )
        added = backends.backends_not_in(pipeline.backends)

        def discard() -> None:
            for backend in added:
                backend.close()

        try:
            switch_pipeline = pipeline.prepare(settings, backends)
        except BaseException:
            discard()
            raise

        def apply() -> None:
            self._unclosed += added
            pipeline.workers.wait_for(self._switch(configuration, switch_pipeline))
            with suppress(Exception):  # a plug-in's fault shows in its requests
                backends.online(wait=0)  # to learn what each offers
            self._warn_of_unknown_accounts()

        return PreparedReload(apply, discard)

    async def _switch(self, configuration: Configuration, switch_pipeline: Callable[[], None]) -> None:
        """Put the configuration in force, with no turn of the event loop in between."""
        settings, previous = configuration.settings, self.site.pipeline.backends
        switch_pipeline()
        self.site = site = self.site._replace(settings=settings, branding=configuration.branding)
        site.catalog.reconfigure(settings)
        site.ill.reconfigure(settings, site.pipeline.backends.default)
        site.status.certificates = configuration.certificates
        self._outbox_sender.start_afresh()
        site.pipeline.queue.has_work.set()  # so that its sender learns of the backends
        for server in self._servers.values():
            server.reconfigure(site)
        for (name, number), acceptor in self._acceptors.items():
            acceptor.rules = configuration.port_rules[name][number]
        seconds = max(system.table.timeout for system in previous.systems.values())
        for backend in previous.backends_not_in(site.pipeline.backends):
            self._retiring.add(task := asyncio.create_task(self._retire(backend, seconds)))
            task.add_done_callback(self._retiring.discard)

    async def _retire(self, backend: Backend, timeout: float) -> None:
        """Close a backend that has been replaced, once nothing uses it."""
        # Probes, the off-line queue and interlibrary loan call it outside the pipeline, within its timeout.
        await asyncio.sleep(timeout + _SECONDS_BETWEEN_LOOKS)
        while self.site.pipeline.is_using(backend):
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
        self._unclosed.remove(backend)
        await asyncio.to_thread(backend.close)

    def _close_backends(self) -> None:
        for backend in self._unclosed:
            backend.close()

    def _warn_of_unknown_accounts(self) -> None:
        site = self.site
        with suppress(StoreError):
            for name in site.settings.access.accounts if site.status.identity.number == 0 else ():
                if not site.pipeline.accounts.find(name):
                    log.warning("[access.accounts.%s] limits nobody, since there is no such account", name)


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
