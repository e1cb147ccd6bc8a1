"""Runs a node as several worker processes. Their parent holds the ports, and replaces one that dies."""

import logging
import multiprocessing
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple, Self

from shelfwire.config import Settings
from shelfwire.errors import ShelfwireError
from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.reloading import PreparedReload
from shelfwire.server.runtime.status import WorkerIdentity
from shelfwire.server.runtime.worker_reloads import prepare_workers

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_SECONDS_BETWEEN_STARTS = 1

# Serves on the ports, and sends an empty text to the parent once it does. It returns when the last argument,
# a pipe, closes: the parent stops or dies.
WorkerMain = Callable[[Ports, WorkerIdentity, Connection, int], object]


class _Worker(NamedTuple):
    """Holds a worker's process, and the parent's end of the pipe between them."""

    process: BaseProcess
    pipe: Connection  # first an empty text once it serves, or else why it cannot; then reloads
    started_at: float


class Supervisor(ExitStack):
    """Starts and stops the workers. The parent must have no threads and no open store, since it forks."""

    def __init__(self, count: int, ports: Ports, work: WorkerMain) -> None:
        super().__init__()
        self._work, self._ports = work, ports.for_workers(count)
        self._workers: dict[int, _Worker] = {}

    def __enter__(self) -> Self:
        """Start the workers, and return once all serve."""
        self._folder = Path(tempfile.mkdtemp(prefix="shelfwire-"))
        self._stop_pipe = os.pipe()
        self.callback(self._stop)
        try:
            for number in range(len(self._ports)):
                self._start(number)
            if fault := next(filter(None, map(_wait_for_startup, self._workers.values())), ""):
                raise ShelfwireError(fault)
        except BaseException:
            self.close()
            raise
        return self

    def restart_dead_workers(self, seconds: float) -> None:
        """Wait so long for a worker to die, and replace it. Its new connections wait in its queue."""
        wait([worker.process.sentinel for worker in self._workers.values()], seconds)
        for number, worker in list(self._workers.items()):
            if not worker.process.is_alive():
                time.sleep(max(0, worker.started_at + _SECONDS_BETWEEN_STARTS - time.monotonic()))
                worker.pipe.close()
                self._start(number)
                fault = _wait_for_startup(self._workers[number])
                outcome = f"cannot start: {fault}" if fault else "was started again"
                log.warning("worker %d had died, and %s", number + 1, outcome)

    def prepare_reload(self, settings: Settings) -> PreparedReload:
        """Have every worker prepare for these settings, or raise ShelfwireError."""
        return prepare_workers({number: worker.pipe for number, worker in self._workers.items()}, settings)

    def _start(self, number: int) -> None:
        context = multiprocessing.get_context("fork")
        pipe, workers_end = context.Pipe()
        process = context.Process(target=self._run_worker, args=[number, workers_end])
        process.start()
        workers_end.close()
        self._workers[number] = _Worker(process, pipe, time.monotonic())

    def _run_worker(self, number: int, parent: Connection) -> None:
        for stop in STOP_SIGNALS:  # these reach the parent too, which then stops this
            signal.signal(stop, signal.SIG_IGN)
        os.close(self._stop_pipe[1])
        for others in self._ports[:number] + self._ports[number + 1 :]:
            others.close()
        identity = WorkerIdentity(number, len(self._ports), self._folder)
        try:
            self._work(self._ports[number], identity, parent, self._stop_pipe[0])
        except (ShelfwireError, OSError) as error:
            with suppress(OSError):
                parent.send(str(error))
        else:
            shutil.rmtree(self._folder, ignore_errors=True)  # a parent that was killed cannot

    def _stop(self) -> None:
        for ports in self._ports:
            ports.close()
        for end in self._stop_pipe:
            os.close(end)
        for worker in self._workers.values():
            worker.process.join()
            worker.pipe.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _wait_for_startup(worker: _Worker) -> str:
    try:
        return str(worker.pipe.recv())
    except (EOFError, OSError):
        return "a worker ended as it started"
