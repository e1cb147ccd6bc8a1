"""One server: its backend, its doors and its threads. It leaves the process's own state alone."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from shelfwire.backends import Clock, open_backend
from shelfwire.backends.remote import RemoteBackend
from shelfwire.catalog import fieldmap, follower
from shelfwire.catalog.catalog import Catalog
from shelfwire.config import Settings
from shelfwire.interlending.outbox import OutboxSender
from shelfwire.interlending.service import IllService
from shelfwire.server.gate import Gate
from shelfwire.server.ill import IllDoor, record_delivery
from shelfwire.server.live import Live, Seat
from shelfwire.server.lobby import Lobby
from shelfwire.server.ports import Ports
from shelfwire.server.sip2.batches import Batches
from shelfwire.server.sip2.listener import Sip2Door
from shelfwire.server.sip2.services import Services
from shelfwire.server.traffic import Traffic
from shelfwire.server.web.app import create_app
from shelfwire.server.web.exchange import Site
from shelfwire.server.web.http import HttpDoor
from shelfwire.server.workers import Workers
from shelfwire.store import Store
from shelfwire.store.accounts import Accounts

log = logging.getLogger(__name__)

_ALONE = Seat()
_SECONDS_TO_FINISH = 35  # longer than a write waits for an import


class Node:
    def __init__(
        self,
        stack: ExitStack,
        settings: Settings,
        store: Store,
        ports: Ports,
        *,
        clock: Clock | None = None,
        seat: Seat = _ALONE,
        is_demo: bool = False,
    ) -> None:
        """`stack` closes what it opens."""
        self.ports, self._lobby = ports, Lobby()
        store.announce_serving()
        backend = stack.enter_context(closing(open_backend(settings, store, clock)))
        connections = settings.backend.connections * isinstance(backend, RemoteBackend)

        def workers() -> Workers:
            """Each door has threads of its own, so that searches cannot hold up lending."""
            return stack.enter_context(closing(Workers(store, connections=connections)))

        accounts, gate = Accounts(store, settings.authentication), Gate(settings, seat.folder)
        traffic = Traffic(seat.number, seat.among)
        for name in filter(lambda name: not (seat.number or accounts.find(name)), settings.access.accounts):
            log.warning("[access.accounts.%s] limits nobody, since there is no such account", name)
        if isinstance(backend, RemoteBackend):
            backend.is_online(wait=1)  # to learn what it offers
        catalog = Catalog(settings, store, fieldmap.load(settings))
        ill_service = IllService(settings, store, backend, catalog)
        self._sip2 = Sip2Door(
            Services(settings, backend, accounts, gate),
            Batches(store, backend, workers()),
            traffic,
            self._lobby,
        )
        self._ill = IllDoor(ill_service, workers(), traffic)
        self._outbox_sender = OutboxSender(ill_service, lambda attempt: record_delivery(traffic, attempt))
        live = Live(traffic, ports, self._sip2.devices, seat, is_demo)
        live.answer_the_others()
        self.site = Site(settings, store, catalog, backend, accounts, gate, ill_service, live)
        self._http = HttpDoor(
            create_app(self.site, workers()), settings.http, self._lobby, _SECONDS_TO_FINISH
        )

    async def run(self, stop: asyncio.Event, on_ready: Callable[[], object]) -> None:
        """Returns after `stop`, once the requests in flight are answered."""
        entrance = self._lobby.entrance
        await self._sip2.start(list(map(entrance, self.ports.sip2)))
        await self._ill.start(entrance(self.ports.ill))
        # Last, so that /health means all listen.
        web = asyncio.create_task(self._http.serve([entrance(self.ports.http)]))
        with self._outbox_sender:
            on_ready()
            await stop.wait()
            self._http.should_exit = True
            await asyncio.gather(self._sip2.stop(_SECONDS_TO_FINISH), self._ill.stop(_SECONDS_TO_FINISH), web)


@contextmanager
def in_threads(node: Node) -> Iterator[asyncio.AbstractEventLoop]:
    """Serve and index beside the caller's own work. Yields the server's event loop."""
    runner, stop, has_stopped = (
        asyncio.Runner(loop_factory=asyncio.new_event_loop),
        asyncio.Event(),
        threading.Event(),
    )
    loop, is_ready, site = runner.get_loop(), threading.Event(), node.site

    def serve() -> None:
        try:
            with runner:
                runner.run(node.run(stop, is_ready.set))
        finally:
            is_ready.set()

    threads = [
        threading.Thread(target=serve, daemon=True),
        threading.Thread(
            target=follower.follow, args=[site.settings, site.catalog.fields, has_stopped], daemon=True
        ),
    ]
    threads[0].start()
    is_ready.wait()
    threads[1].start()
    try:
        yield loop
    finally:
        has_stopped.set()
        loop.call_soon_threadsafe(stop.set)
        for thread in threads:
            thread.join()
