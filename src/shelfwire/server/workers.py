"""The threads of each lane, for one door. See lanes.py."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from shelfwire import lanes
from shelfwire.forks import CORES
from shelfwire.lanes import Lane, WrongLane
from shelfwire.store import Store

T = TypeVar("T")

_STORE_THREADS, _WAITING_THREADS = 4, 8


def _in_lane(lane: Lane, work: Callable[[], T], arrival: float) -> T | WrongLane:
    token = lanes.current.set((lane, arrival))
    try:
        return work()
    except WrongLane as wrong:
        return wrong
    finally:
        lanes.current.reset(token)


class Workers:
    def __init__(self, store: Store, *, connections: int = 0) -> None:
        self.pools = {
            Lane.READING: ThreadPoolExecutor(_STORE_THREADS, "reading"),
            Lane.WRITING: ThreadPoolExecutor(1 if store.is_sqlite else _STORE_THREADS, "writing"),
            Lane.WAITING: ThreadPoolExecutor(_WAITING_THREADS + connections, "waiting"),
            Lane.HASHING: ThreadPoolExecutor(max(2, CORES), "hashing"),
        }

    async def run(self, work: Callable[[], T]) -> T:
        loop, arrival, lane = asyncio.get_running_loop(), time.monotonic(), Lane.WAITING
        while True:
            result = await loop.run_in_executor(self.pools[lane], _in_lane, lane, work, arrival)
            if not isinstance(result, WrongLane):
                return result
            lane = result.lane

    def close(self) -> None:
        for pool in self.pools.values():
            pool.shutdown(cancel_futures=True)
