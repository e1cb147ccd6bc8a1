"""Run the requests that arrive together, together: lookups share their queries, and loans a commit."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from typing import Any

from shelfwire._support import deadlines
from shelfwire.circulation import Backend
from shelfwire.store.engine import CommitInDoubt, Store

log = logging.getLogger(__name__)

_MOST_IN_A_BATCH = 32
_TURNS_BETWEEN_BATCHES = 5  # of the event loop, to send the replies and read what has come meanwhile


class Job:
    """Holds one function of a batch, and its result until the whole batch is done."""

    def __init__(self, work: Callable[[], Any], item: str = "", card: str = "") -> None:
        self._work, self.item, self.card = work, item, card
        self._arrival = deadlines.arrival.get()
        self.future = asyncio.get_running_loop().create_future()
        self.result: Any = None
        self.error: Exception | None = None
        self.was_rolled_back = False

    def run(self) -> None:
        deadlines.arrival.set(self._arrival)
        try:
            self.result = self._work()
        except Exception as error:
            self.error = error

    def settle(self) -> None:
        if self.future.cancelled():
            return
        if self.error and not self.was_rolled_back:
            self.future.set_exception(self.error)
        else:
            self.future.set_result(self.result)


class Batcher:
    """Collects jobs while the last batch runs, so that batches grow with the load."""

    def __init__(self, run: Callable[[list[Job]], None], thread: Executor | None) -> None:
        """Without a `thread`, batches run on the event loop."""
        self._run, self._thread = run, thread
        self._waiting: list[Job] = []
        self._is_running = False

    def submit(self, job: Job) -> asyncio.Future[Any]:
        """Add a job to the next batch, and return the future of its result."""
        self._waiting.append(job)
        if not self._is_running:
            self._is_running = True
            asyncio.get_running_loop().call_soon(self._start)
        return job.future

    def _start(self, turns_to_wait: int = 0) -> None:
        loop = asyncio.get_running_loop()
        if turns_to_wait:
            loop.call_soon(self._start, turns_to_wait - 1)
            return
        if not self._waiting:
            self._is_running = False
            return
        jobs, self._waiting = self._waiting[:_MOST_IN_A_BATCH], self._waiting[_MOST_IN_A_BATCH:]
        if self._thread:
            self._thread.submit(self._run, jobs).add_done_callback(
                lambda _: loop.call_soon_threadsafe(self._finish, jobs)
            )
        else:
            self._run(jobs)
            self._finish(jobs)

    def _finish(self, jobs: list[Job]) -> None:
        for job in jobs:
            job.settle()
        self._start(_TURNS_BETWEEN_BATCHES)


def look_up_together(backend: Backend, jobs: list[Job]) -> None:
    """Run lookups, after reading the items and patrons that they name in a few queries."""
    items, cards = [job.item for job in jobs if job.item], [job.card for job in jobs if job.card]
    with ExitStack() as stack:
        if len(items) + len(cards) > 1:
            with suppress(Exception):  # the one that is to blame meets it again, and reports it
                stack.enter_context(backend.prefetch(items, cards))
        for job in jobs:
            job.run()


def commit_together(store: Store, jobs: list[Job]) -> None:
    """Run changes in one transaction. If that is rolled back, each must be run again by itself."""
    try:
        with store.group_commit():
            for job in jobs:
                job.run()
    except CommitInDoubt as doubt:
        for job in jobs:
            job.error = doubt
    except Exception as error:
        log.debug("a shared commit was rolled back after %s", type(error).__name__)
        for job in jobs:
            job.was_rolled_back = True
