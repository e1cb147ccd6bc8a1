"""Takes over this process's log, signals and limits, and runs one node until told to stop."""

import asyncio
import logging
import resource
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

from shelfwire._support import hangups
from shelfwire._support.startup import without_gc
from shelfwire.catalog import fieldmap
from shelfwire.catalog.follower import Follower
from shelfwire.config import Settings
from shelfwire.server.pipeline.audit import open_audit_log
from shelfwire.server.runtime import logs
from shelfwire.server.runtime.configuration import read_configuration
from shelfwire.server.runtime.listeners import open_ports, startup_lines
from shelfwire.server.runtime.node import Node
from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.reloading import PreparedReload, Reloader
from shelfwire.server.runtime.status import WorkerIdentity
from shelfwire.server.runtime.supervisor import STOP_SIGNALS, Supervisor
from shelfwire.server.runtime.worker_reloads import follow_parent
from shelfwire.store import Store

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.2  # for SIGHUP, and for a process that has died


def serve(
    settings: Settings,
    ports: Ports | None = None,
    on_ready: Callable[[], object] = lambda: None,
    *,
    read_settings: Callable[[], Settings],
    is_demo: bool = False,
) -> None:
    """Serve until SIGTERM or SIGINT, and return once the requests in flight are answered.

    SIGHUP reloads what `read_settings` returns. The caller has called `hangups.hold`.
    """
    logs.prepare(settings.log)()
    _raise_open_file_limit()
    # A thread that comes back from the database waits this long for one that is busy with a page, and a
    # checkout comes back dozens of times.
    sys.setswitchinterval(0.0003)
    with ExitStack() as stack:
        fields = fieldmap.load(settings)
        follower = stack.enter_context(Follower(settings, fields))
        store = stack.enter_context(Store(settings))
        follower.start()
        bound = ports or stack.enter_context(open_ports(settings))
        reloader = Reloader(read_configuration(settings, fields), read_settings)
        reloader.warn_of_certificates()
        pruned_for, audit = settings, open_audit_log(settings)

        def announce() -> None:
            for line in startup_lines(bound):
                log.info("%s", line)
            on_ready()

        def maintain() -> None:
            nonlocal pruned_for, audit
            reloader.warn_of_certificates()
            if reloader.configuration.settings is not pruned_for:
                audit = open_audit_log(pruned_for := reloader.configuration.settings)
            if audit:
                audit.prune()
            if follower.restart_if_dead():
                log.warning("the indexing process had died, and was started again")

        if settings.workers == 1:
            with without_gc():
                node = Node(stack, reloader.configuration, store, bound, is_demo=is_demo)
            asyncio.run(_single_process(node, reloader, announce, maintain))
        else:
            store.close()
            _with_workers(reloader, bound, follower, announce, maintain)


async def _single_process(
    node: Node, reloader: Reloader, on_ready: Callable[[], object], maintain: Callable[[], object]
) -> None:
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    async def watch() -> None:
        while not stop.is_set():
            maintain()
            if hangups.take():
                await asyncio.to_thread(reloader.reload, node.prepare_reload)
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _SECONDS_BETWEEN_LOOKS)
        log.info("stopping")

    await asyncio.gather(node.run(stop, on_ready), watch())


def _with_workers(
    reloader: Reloader,
    ports: Ports,
    follower: Follower,
    on_ready: Callable[[], object],
    maintain: Callable[[], object],
) -> None:
    def work(worker_ports: Ports, identity: WorkerIdentity, parent: Connection, stop_fd: int) -> None:
        follower.close_inherited_pipe()
        with ExitStack() as stack:
            with without_gc():
                store = stack.enter_context(Store(reloader.configuration.settings))
                node = Node(stack, reloader.configuration, store, worker_ports, identity=identity)
            asyncio.run(_run_until_parent_stops(node, parent, stop_fd))

    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    with Supervisor(reloader.configuration.settings.workers, ports, work) as supervisor:
        on_ready()
        while not stop.is_set():
            maintain()
            if hangups.take():
                reloader.reload(lambda configuration: supervisor.prepare_reload(configuration.settings))
            supervisor.restart_dead_workers(_SECONDS_BETWEEN_LOOKS)
        log.info("stopping")


async def _run_until_parent_stops(node: Node, parent: Connection, stop_fd: int) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def on_pipe_closed() -> None:
        loop.remove_reader(stop_fd)
        stop.set()

    def prepare_reload(settings: Settings) -> PreparedReload:
        switch_log = logs.prepare(settings.log)
        prepared = node.prepare_reload(read_configuration(settings, node.site.catalog.fields))
        return prepared._replace(apply=lambda: (switch_log(), prepared.apply()))

    def on_ready() -> None:
        parent.send("")
        threading.Thread(
            target=follow_parent, args=[parent, prepare_reload], name="reloads", daemon=True
        ).start()

    loop.add_reader(stop_fd, on_pipe_closed)
    await node.run(stop, on_ready)


def _raise_open_file_limit() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
