"""Run synchronous work in the cheapest lane that will take it. See lanes.py."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from shelfwire import lanes
from shelfwire.errors import StoreError
from shelfwire.forks import CORES
from shelfwire.lanes import Lane, WrongLane
from shelfwire.store import Store

T = TypeVar("T")

_STORE_THREADS, _WAITING_THREADS = 4, 8
_MOST_IN_A_COMMIT = 32


class _Job(NamedTuple):
    work: Callable[[], Any]
    arrival: float
    then: Callable[[Any], object]
    loop: asyncio.AbstractEventLoop


def _in_lane(lane: Lane, work: Callable[[], T], arrival: float) -> T | WrongLane:
    token = lanes.current.set((lane, arrival))
    try:
        return work()
    except WrongLane as wrong:
        return wrong
    finally:
        lanes.current.reset(token)


def _deliver(done: list[tuple[_Job, Any]]) -> None:
    for job, result in done:
        job.then(result)


class Workers:
    def __init__(self, store: Store, *, inline: bool, connections: int = 0) -> None:
        """`inline` is for a backend that calls `lanes.needs` before it waits. A plug-in does not."""
        self._store, self._inline = store, inline
        self._writes: deque[_Job] = deque()
        self._pools = {
            Lane.READING: ThreadPoolExecutor(_STORE_THREADS, "reading"),
            Lane.WRITING: ThreadPoolExecutor(1 if store.is_sqlite else _STORE_THREADS, "writing"),
            Lane.WAITING: ThreadPoolExecutor(_WAITING_THREADS + connections, "waiting"),
            Lane.HASHING: ThreadPoolExecutor(max(2, CORES), "hashing"),
        }

    def attempt(self, work: Callable[[], T], lane: Lane) -> T | WrongLane:
        """The result, if it can be had without leaving the event loop. It needs `lane` at least."""
        if not self._inline:
            return WrongLane(Lane.WAITING)
        return WrongLane(lane) if lane else _in_lane(lane, work, time.monotonic())

    async def run(self, work: Callable[[], T], lane: Lane = Lane.WAITING) -> T:
        loop, arrival = asyncio.get_running_loop(), time.monotonic()
        while True:
            result = await loop.run_in_executor(self._pools[lane], _in_lane, lane, work, arrival)
            if not isinstance(result, WrongLane):
                return result
            lane = result.lane

    def start(self, work: Callable[[], T], lane: Lane, then: Callable[[T], object]) -> None:
        """`run` for work that raises nothing. With no task and no future, the hop takes half as long."""
        self._queue(_Job(work, time.monotonic(), then, asyncio.get_running_loop()), lane)

    def _queue(self, job: _Job, lane: Lane) -> None:
        if lane is Lane.WRITING and self._store.is_sqlite:
            self._writes.append(job)
            self._pools[lane].submit(self._write)
        else:
            self._pools[lane].submit(self._alone, job, lane)

    def _alone(self, job: _Job, lane: Lane) -> None:
        self._finish([job], [_in_lane(lane, job.work, job.arrival)])

    def _write(self) -> None:
        """Requests that came during the last commit share the next. None is answered before it."""
        jobs = [self._writes.popleft() for _ in range(min(len(self._writes), _MOST_IN_A_COMMIT))]
        if len(jobs) > 1:
            with suppress(StoreError):
                return self._finish(jobs, self._together(jobs))
        for job in jobs:  # so that each has its own outcome
            self._alone(job, Lane.WRITING)
        return None

    def _together(self, jobs: list[_Job]) -> list[Any]:
        actions: list[Callable[[], object]] = []
        token = lanes.deferred.set(actions)
        try:
            with self._store.together():
                results = [_in_lane(Lane.WRITING, job.work, job.arrival) for job in jobs]
        finally:
            lanes.deferred.reset(token)
        for action in actions:
            action()
        return results

    def _finish(self, jobs: list[_Job], results: list[Any]) -> None:
        done = []
        for job, result in zip(jobs, results, strict=True):
            if isinstance(result, WrongLane):
                self._queue(job, result.lane)
            else:
                done.append((job, result))
        if done:
            jobs[0].loop.call_soon_threadsafe(_deliver, done)

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)
