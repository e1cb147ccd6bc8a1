"""Run a function over a stream of jobs on all cores, and write what it returns in the jobs' order.

Each worker writes to the output itself when told to, because passing the bytes back would cost as much as
making them. A worker holds one job at a time, which bounds the memory.
"""

import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, BinaryIO, Generic, TypeVar

from shelfwire.errors import ShelfwireError

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

T = TypeVar("T")
Work = Callable[..., tuple[bytes, T]]

_FEWEST_JOBS = 4  # below this, starting workers costs more than it saves
_MOST_WORKERS = 8


def write_serially(work: Work[T], jobs: Iterable[tuple[Any, ...]], out: BinaryIO) -> Iterator[T]:
    for job in jobs:
        data, result = work(*job)
        out.write(data)
        yield result


def write_in_parallel(work: Work[T], jobs: Iterable[tuple[Any, ...]], out: BinaryIO) -> Iterator[T]:
    """Run `work` on each job, write the bytes that it returns in the jobs' order, and yield its results."""
    faults: list[ShelfwireError] = []
    readable = _until_a_fault(jobs, faults)
    first = list(islice(readable, _FEWEST_JOBS))
    if CORES > 1 and len(first) == _FEWEST_JOBS and hasattr(os, "fork"):
        yield from _run_in_workers(work, chain(first, readable), out)
    else:
        yield from write_serially(work, chain(first, readable), out)
    if faults:
        raise faults[0]


def _until_a_fault(jobs: Iterable[T], faults: list[ShelfwireError]) -> Iterator[T]:
    """Yield the jobs and hold back a fault in the input, so that what came before it is still written."""
    try:
        yield from jobs
    except ShelfwireError as fault:
        faults.append(fault)


def _run_in_workers(work: Work[T], jobs: Iterator[tuple[Any, ...]], out: BinaryIO) -> Iterator[T]:
    out.flush()
    workers: list[_Worker[T]] = []
    busy: deque[_Worker[T]] = deque()
    try:
        for job in jobs:
            # One more than the cores, since a worker rests while it waits for its turn.
            if len(workers) <= min(CORES, _MOST_WORKERS):
                workers.append(worker := _Worker(work, out.fileno()))
            else:
                yield (worker := busy.popleft()).finish()
            worker.start(job)
            busy.append(worker)
        yield from (worker.finish() for worker in busy)
    finally:
        for worker in workers:
            worker.stop()


class _Worker(Generic[T]):
    """This is a forked process that takes one job at a time."""

    def __init__(self, work: Work[T], out: int) -> None:
        (requests, to_worker), (from_worker, results) = os.pipe(), os.pipe()
        self._id = os.fork()
        if not self._id:
            try:
                os.close(to_worker)
                signal.signal(signal.SIGINT, signal.SIG_DFL)
                _serve(work, os.fdopen(requests, "rb"), os.fdopen(results, "wb"), os.fdopen(out, "wb"))
            finally:
                os._exit(0)
        os.close(requests)
        os.close(results)
        self._requests, self._results = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")

    def start(self, job: tuple[Any, ...] | None) -> None:
        try:
            pickle.dump(job, self._requests)
            self._requests.flush()
        except BrokenPipeError:  # must not pass for the output's reader having left
            raise ShelfwireError("a worker process was killed") from None

    def finish(self) -> T:
        self.start(None)
        try:
            result: T | Exception = pickle.load(self._results)
        except EOFError:
            raise ShelfwireError("a worker process was killed") from None
        if isinstance(result, Exception):
            raise result
        return result

    def stop(self) -> None:
        os.kill(self._id, signal.SIGKILL)
        os.waitpid(self._id, 0)
        self._results.close()
        with suppress(BrokenPipeError):
            self._requests.close()


def _serve(work: Work[Any], requests: BinaryIO, results: BinaryIO, out: BinaryIO) -> None:
    while True:
        job = pickle.load(requests)
        try:
            try:
                data, result = work(*job)
            finally:
                pickle.load(requests)  # its turn
            out.write(data)
            out.flush()
        except Exception as error:
            result = error
        pickle.dump(result, results)
        results.flush()
