"""Start every listener, and stop them in good order."""

import asyncio
import logging
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

import uvicorn

from shelfwire.addresses import parse_address, show_address
from shelfwire.backends import open_backend
from shelfwire.backends.local import LocalBackend
from shelfwire.backends.remote import RemoteBackend
from shelfwire.catalog import fieldmap
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.follower import Follower
from shelfwire.config import Settings
from shelfwire.config.ill import PORT, Ill
from shelfwire.errors import ConfigError
from shelfwire.interlending.courier import Courier
from shelfwire.interlending.office import Office
from shelfwire.server import logs
from shelfwire.server.gate import Gate
from shelfwire.server.ill import IllDoor
from shelfwire.server.sip2.listener import Sip2Door
from shelfwire.server.sip2.services import Services
from shelfwire.server.tls import tls_context
from shelfwire.server.web.app import create_app
from shelfwire.server.web.exchange import Site
from shelfwire.server.workers import Workers
from shelfwire.startup import lasting
from shelfwire.store import Store
from shelfwire.store.accounts import Accounts

log = logging.getLogger(__name__)

_SECONDS_TO_FINISH = 35  # longer than a write waits for an import

Addresses = dict[str, list[str]]


class _Http(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals stop all doors, not only this one


def serve(settings: Settings, on_ready: Callable[[Addresses], object] = lambda addresses: None) -> None:
    """Returns after SIGTERM or SIGINT, once the requests in flight are answered."""
    logs.start(settings.log)
    _allow_many_connections()
    with ExitStack() as stack:
        fields = fieldmap.load(settings)
        follower = stack.enter_context(Follower(settings, fields))
        store = stack.enter_context(Store(settings))
        follower.start()
        backend = stack.enter_context(closing(open_backend(settings, store)))
        connections = settings.backend.connections * isinstance(backend, RemoteBackend)
        is_ours = isinstance(backend, LocalBackend | RemoteBackend)
        workers = stack.enter_context(closing(Workers(inline=is_ours, connections=connections)))
        accounts, gate = Accounts(store, settings.authentication), Gate(settings)
        for name in filter(lambda name: not accounts.find(name), settings.access.accounts):
            log.warning("[access.accounts.%s] limits nobody, since there is no such account", name)
        if isinstance(backend, RemoteBackend):
            backend.is_online(wait=1)  # to learn what it offers
        sip2 = Sip2Door(Services(settings, backend, accounts, gate), workers)
        # The web has threads of its own, so that searches cannot hold up lending.
        web_workers = stack.enter_context(closing(Workers(inline=False, connections=connections)))
        catalog = Catalog(settings, store, fields)
        office = Office(settings, store, backend, catalog)
        site = Site(settings, store, catalog, backend, accounts, gate, office)
        ill = IllDoor(office, stack.enter_context(closing(Workers(inline=False))))
        sip2_sockets = [stack.enter_context(_listen(one.address)) for one in sip2.listeners]
        http_socket = stack.enter_context(_listen(settings.http.address))
        ill_socket = stack.enter_context(_listen_for_partners(settings.ill))
        is_secure = tls_context(settings.http) is not None
        with lasting():
            app = create_app(site, web_workers)
        http = _Http(
            uvicorn.Config(
                app,
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                ssl_certfile=settings.http.tls_certificate if is_secure else None,
                ssl_keyfile=settings.http.tls_key or None,
                timeout_graceful_shutdown=_SECONDS_TO_FINISH,
            )
        )

        async def run() -> None:
            stop = asyncio.Event()
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
            await sip2.start(sip2_sockets)
            await ill.start(ill_socket)
            web = asyncio.create_task(http.serve([http_socket]))  # last, so that /health means all listen
            addresses = {"sip2": list(map(_address, sip2_sockets)), "http": [_address(http_socket)]}
            addresses["ill"] = [_address(ill_socket)]
            log.info("ISO 10161 is on %s", addresses["ill"][0])
            log.info("listening: SIP2 on %s, HTTP on %s", ", ".join(addresses["sip2"]), addresses["http"][0])
            on_ready(addresses)
            watch = asyncio.create_task(_keep_house(follower, gate))
            await stop.wait()
            watch.cancel()
            log.info("stopping")
            http.should_exit = True
            await asyncio.gather(sip2.stop(_SECONDS_TO_FINISH), ill.stop(_SECONDS_TO_FINISH), web)

        with Courier(office):
            asyncio.run(run())


async def _keep_house(follower: Follower, gate: Gate) -> None:
    while True:
        if gate.audit:
            gate.audit.prune()
        await asyncio.sleep(1)
        if follower.revive():
            log.warning("the indexing process had died, and was started again")


def _listen(address: str) -> socket.socket:
    host, port = parse_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        made = socket.create_server((host, port), family=family, backlog=4096, dualstack_ipv6=host == "::")
        # Connections inherit it. Without it, a body waits 40 ms for its headers to be acknowledged.
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return made
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise ConfigError(f"cannot listen on {address}: {cause}") from None


def _listen_for_partners(settings: Ill) -> socket.socket:
    """Several servers that have no use for the usual port can run side by side."""
    try:
        return _listen(show_address(*parse_address(settings.address or f":{PORT}", PORT)))
    except ConfigError:
        if settings.address or any(partner.address for partner in settings.partners.values()):
            raise
        return _listen(":0")


def _address(listening: socket.socket) -> str:
    return show_address(*listening.getsockname()[:2])


def _allow_many_connections() -> None:
    import resource

    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
