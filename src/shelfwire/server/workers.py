"""Run synchronous work in the cheapest lane that will take it. See lanes.py."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from shelfwire import lanes
from shelfwire.forks import CORES
from shelfwire.lanes import Lane, WrongLane

T = TypeVar("T")

_READING_THREADS, _WAITING_THREADS = 4, 8


def _in_lane(lane: Lane, work: Callable[[], T], arrival: float) -> T | WrongLane:
    token, since = lanes.current.set(lane), lanes.arrival.set(arrival)
    try:
        return work()
    except WrongLane as wrong:
        return wrong
    finally:
        lanes.current.reset(token)
        lanes.arrival.reset(since)


class Workers:
    def __init__(self, *, inline: bool, connections: int = 0) -> None:
        """`inline` is for a backend that calls `lanes.needs` before it waits. A plug-in does not."""
        self._inline = inline
        self._pools = {
            Lane.READING: ThreadPoolExecutor(_READING_THREADS, "reading"),
            Lane.WAITING: ThreadPoolExecutor(_WAITING_THREADS + connections, "waiting"),
            Lane.HASHING: ThreadPoolExecutor(max(2, CORES), "hashing"),
        }

    def attempt(self, work: Callable[[], T]) -> T | WrongLane:
        """The result, if it can be had without leaving the event loop."""
        return _in_lane(Lane.EVENT_LOOP, work, time.monotonic()) if self._inline else WrongLane(Lane.WAITING)

    async def run(self, work: Callable[[], T], lane: Lane = Lane.WAITING) -> T:
        loop, arrival = asyncio.get_running_loop(), time.monotonic()
        while True:
            result = await loop.run_in_executor(self._pools[lane], _in_lane, lane, work, arrival)
            if not isinstance(result, WrongLane):
                return result
            lane = result.lane

    def start(self, work: Callable[[], T], lane: Lane, then: Callable[[T], object]) -> None:
        """`run` for work that raises nothing. With no task and no future, the hop takes half as long."""
        loop, arrival = asyncio.get_running_loop(), time.monotonic()

        def step(lane: Lane) -> None:
            result = _in_lane(lane, work, arrival)
            if isinstance(result, WrongLane):
                self._pools[result.lane].submit(step, result.lane)
            else:
                loop.call_soon_threadsafe(then, result)

        self._pools[lane].submit(step, lane)

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)
