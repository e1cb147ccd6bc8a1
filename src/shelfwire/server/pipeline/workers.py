"""The threads that handlers run in. Where one runs is chosen before it starts.

Each kind of waiting has a pool of its own, so that searches, a slow library system, a long import or a flood
of logins hold up only their like.
"""

import asyncio
import contextvars
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

from shelfwire._support.forks import CORES
from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Backend
from shelfwire.server.pipeline.batches import Batcher, Job, commit_together, look_up_together
from shelfwire.store import Store

T = TypeVar("T")


class Pool(Enum):
    """Names a pool of threads by what they do."""

    READER = auto()  # runs the batches of small lookups on PostgreSQL
    WRITER = auto()  # runs the batches of loans
    LOOKUPS = auto()
    CHANGES = auto()  # may wait for the store's write lock
    AUTHENTICATOR = auto()  # waits for a plug-in that checks PINs
    PINS = auto()  # hashes for accounts that have logged in
    LOGINS = auto()  # hashes for everyone else, on half of the cores at most
    PAGES = auto()  # the public catalogue and its data services
    ACCOUNT_PAGES = auto()  # those of patrons and staff, which wait for the pools above
    PARTNERS = auto()  # interlibrary loan's messages


class Workers:
    """Runs plain functions for the event loop."""

    loop: asyncio.AbstractEventLoop  # set when the server starts

    def __init__(self, store: Store, backend: Backend) -> None:
        threads = dict.fromkeys(Pool, 8) | {
            Pool.READER: 1,
            Pool.WRITER: 1,
            Pool.PINS: max(2, CORES),
            Pool.LOGINS: max(1, CORES // 2),
            Pool.ACCOUNT_PAGES: 32,
        }
        self._pools = {pool: ThreadPoolExecutor(count, pool.name.lower()) for pool, count in threads.items()}
        self._remote_pools: dict[tuple[str, int], ThreadPoolExecutor] = {}
        # An indexed lookup in SQLite costs less than a thread does, so those run on the event loop.
        reader = None if store.is_sqlite else self._pools[Pool.READER]
        self.local_backend = backend
        self._lookups = Batcher(lambda jobs: look_up_together(self.local_backend, jobs), reader)
        self._loans = Batcher(partial(commit_together, store), self._pools[Pool.WRITER])

    def run(self, pool: Pool, work: Callable[[], T]) -> asyncio.Future[T]:
        """Run a function in a thread of the pool."""
        return _run_in(self._pools[pool], work)

    def run_remote(self, system: LibrarySystem, work: Callable[[], T]) -> asyncio.Future[T]:
        """Run a function that waits for a library system, in a thread that waits for no other."""
        if not (pool := self._remote_pools.get(key := (system.name, system.connections))):
            pool = self._remote_pools[key] = ThreadPoolExecutor(
                8 + system.connections, f"backend {system.name}"
            )
        return _run_in(pool, work)

    def look_up(self, work: Callable[[], T], item: str = "", card: str = "") -> asyncio.Future[T]:
        """Run a small lookup in the next batch, which reads the named item and card beforehand."""
        return self._lookups.submit(Job(work, item, card))

    async def commit(self, work: Callable[[], T]) -> T:
        """Run a change in the writer, and return once the commit that it shares is on disk."""
        job = Job(work)
        result: T = await self._loans.submit(job)
        return await self.run(Pool.CHANGES, work) if job.was_rolled_back else result

    def wait_for(self, step: Coroutine[Any, Any, T]) -> T:
        """Take one of the pipeline's steps from a page's thread."""
        return asyncio.run_coroutine_threadsafe(step, self.loop).result()

    def close(self) -> None:
        for pool in (*self._pools.values(), *self._remote_pools.values()):
            pool.shutdown(cancel_futures=True)


def _run_in(pool: ThreadPoolExecutor, work: Callable[[], T]) -> asyncio.Future[T]:
    return asyncio.get_running_loop().run_in_executor(pool, contextvars.copy_context().run, work)
