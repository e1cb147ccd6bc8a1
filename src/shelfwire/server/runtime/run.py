"""Takes over this process's log, signals and limits, and runs one node until told to stop."""

import asyncio
import logging
import resource
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

from shelfwire._support.startup import without_gc
from shelfwire.catalog import fieldmap
from shelfwire.catalog.follower import Follower
from shelfwire.config import Settings
from shelfwire.server.pipeline.audit import open_audit_log
from shelfwire.server.runtime import logs
from shelfwire.server.runtime.listeners import open_ports, startup_lines
from shelfwire.server.runtime.node import Node
from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.status import WorkerIdentity
from shelfwire.server.runtime.supervisor import STOP_SIGNALS, Supervisor
from shelfwire.store import Store

log = logging.getLogger(__name__)


def serve(
    settings: Settings,
    ports: Ports | None = None,
    on_ready: Callable[[], object] = lambda: None,
    *,
    is_demo: bool = False,
) -> None:
    """Serve until SIGTERM or SIGINT, and return once the requests in flight are answered."""
    logs.start(settings.log)
    _raise_open_file_limit()
    # A thread that comes back from the database waits this long for one that is busy with a page, and a
    # checkout comes back dozens of times.
    sys.setswitchinterval(0.0003)
    with ExitStack() as stack:
        follower = stack.enter_context(Follower(settings, fieldmap.load(settings)))
        store = stack.enter_context(Store(settings))
        follower.start()
        bound, audit = ports or stack.enter_context(open_ports(settings)), open_audit_log(settings)

        def announce() -> None:
            for line in startup_lines(bound):
                log.info("%s", line)
            on_ready()

        def maintain() -> None:
            if audit:
                audit.prune()
            if follower.restart_if_dead():
                log.warning("the indexing process had died, and was started again")

        if settings.workers == 1:
            with without_gc():
                node = Node(stack, settings, store, bound, is_demo=is_demo)
            asyncio.run(_single_process(node, announce, maintain))
        else:
            store.close()
            _with_workers(settings, bound, follower, announce, maintain)


async def _single_process(node: Node, on_ready: Callable[[], object], maintain: Callable[[], object]) -> None:
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    async def each_second() -> None:
        while not stop.is_set():
            maintain()
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 1)
        log.info("stopping")

    await asyncio.gather(node.run(stop, on_ready), each_second())


def _with_workers(
    settings: Settings,
    ports: Ports,
    follower: Follower,
    on_ready: Callable[[], object],
    maintain: Callable[[], object],
) -> None:
    def work(
        worker_ports: Ports, identity: WorkerIdentity, on_serving: Callable[[], object], stop_fd: int
    ) -> None:
        follower.close_inherited_pipe()
        with ExitStack() as stack:
            with without_gc():
                store = stack.enter_context(Store(settings))
                node = Node(stack, settings, store, worker_ports, identity=identity)
            asyncio.run(_run_until_parent_stops(node, on_serving, stop_fd))

    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    with Supervisor(settings.workers, ports, work) as supervisor:
        on_ready()
        while not stop.is_set():
            maintain()
            supervisor.restart_dead_workers(0.2)
        log.info("stopping")


async def _run_until_parent_stops(node: Node, on_ready: Callable[[], object], stop_fd: int) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def on_pipe_closed() -> None:
        loop.remove_reader(stop_fd)
        stop.set()

    loop.add_reader(stop_fd, on_pipe_closed)
    await node.run(stop, on_ready)


def _raise_open_file_limit() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
