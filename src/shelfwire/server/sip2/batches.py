"""Answer the requests that arrive together, together.

Lookups share their queries, and on SQLite changes share a commit. All take each step side by side, since
code that has just run is in the processor's caches, and runs in about half the time.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple

from shelfwire import lanes, sip2
from shelfwire.backends.local import LocalBackend
from shelfwire.backends.remote import RemoteBackend
from shelfwire.circulation import Backend
from shelfwire.errors import StoreError
from shelfwire.lanes import Lane, WrongLane
from shelfwire.server.sip2.session import Reply, Session, Steps
from shelfwire.server.workers import Workers
from shelfwire.store import Store

MOST_IN_A_BATCH = 32


class Job(NamedTuple):
    session: Session
    data: bytes
    arrival: float
    then: Callable[[Reply], object]  # is called on the event loop


Outcome = Reply | Lane  # the lane in which to try again


class Batches:
    def __init__(self, store: Store, backend: Backend, workers: Workers) -> None:
        self._store, self._backend, self._pools = store, backend, workers.pools
        # A plug-in does not call `lanes.needs` before it waits.
        self._is_a_plug_in = not isinstance(backend, LocalBackend | RemoteBackend)
        self._writes: deque[Job] = deque()

    def start(self, jobs: list[Job]) -> None:
        """On the event loop, with one job at most for each session."""
        self._loop = asyncio.get_running_loop()
        by_lane: dict[Lane, list[Job]] = {}
        for job in jobs:
            lane = Lane.WAITING if self._is_a_plug_in else job.session.first_lane(job.data)
            by_lane.setdefault(lane, []).append(job)
        for lane in sorted(by_lane, reverse=True):
            self._queue(by_lane[lane], lane)

    def _queue(self, jobs: list[Job], lane: Lane) -> None:
        if lane is Lane.EVENT_LOOP:
            _deliver(self._answered(jobs, self._outcomes(jobs, lane)))
        elif lane is Lane.READING:
            self._pools[lane].submit(self._work, jobs, lane)
        elif lane is Lane.WRITING and self._store.is_sqlite:
            self._writes.extend(jobs)
            self._pools[lane].submit(self._write)
        else:
            for job in jobs:
                self._pools[lane].submit(self._work, [job], lane)

    def _work(self, jobs: list[Job], lane: Lane) -> None:
        self._hand_back(jobs, self._outcomes(jobs, lane))

    def _write(self) -> None:
        """Requests that came during the last commit share the next. None is answered before it."""
        jobs = [self._writes.popleft() for _ in range(min(len(self._writes), MOST_IN_A_BATCH))]
        if len(jobs) > 1:
            with suppress(StoreError):
                return self._hand_back(jobs, self._in_one_commit(jobs))
        for job in jobs:  # so that each has its own outcome
            self._work([job], Lane.WRITING)
        return None

    def _in_one_commit(self, jobs: list[Job]) -> list[Outcome]:
        actions: list[Callable[[], object]] = []
        token = lanes.deferred.set(actions)
        try:
            with self._store.together():
                outcomes = self._outcomes(jobs, Lane.WRITING)
        finally:
            lanes.deferred.reset(token)
        for action in actions:
            action()
        return outcomes

    def _outcomes(self, jobs: list[Job], lane: Lane) -> list[Outcome]:
        outcomes: list[Outcome] = [lane] * len(jobs)
        running = {at: job.session.handle(job.data) for at, job in enumerate(jobs)}
        token = lanes.current.set((lane, jobs[0].arrival))
        try:
            requests = _step(running, outcomes)
            with self._reading_ahead(requests) if len(requests) > 1 and lane <= Lane.READING else _NOTHING:
                while running:
                    _step(running, outcomes)
        finally:
            lanes.current.reset(token)
        return outcomes

    def _reading_ahead(self, requests: list[sip2.Message]) -> AbstractContextManager[None]:
        if not isinstance(self._backend, LocalBackend):
            return _NOTHING
        items = [one.item_identifier for one in requests if isinstance(one, sip2.ItemInformation)]
        cards = [one.patron_identifier for one in requests if isinstance(one, _ABOUT_A_PATRON)]
        return self._backend.reading_ahead(items, cards)

    def _answered(self, jobs: list[Job], outcomes: list[Outcome]) -> list[tuple[Job, Reply]]:
        """The others are queued again."""
        answered = []
        for job, outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, Reply):
                answered.append((job, outcome))
            else:
                self._queue([job], outcome)
        return answered

    def _hand_back(self, jobs: list[Job], outcomes: list[Outcome]) -> None:
        if answered := self._answered(jobs, outcomes):
            self._loop.call_soon_threadsafe(_deliver, answered)


_NOTHING = nullcontext()
_ABOUT_A_PATRON = (sip2.PatronInformation, sip2.PatronStatusRequest)


def _step(running: dict[int, Steps], outcomes: list[Outcome]) -> list[sip2.Message]:
    """Take each one step further. Those that end leave `running`, and the others say what they have."""
    messages = []
    for at, steps in list(running.items()):
        try:
            messages.append(next(steps))
        except StopIteration as end:
            outcomes[at] = end.value
            del running[at]
        except WrongLane as wrong:
            outcomes[at] = wrong.lane
            del running[at]
    return messages


def _deliver(answered: list[tuple[Job, Reply]]) -> None:
    for job, reply in answered:
        job.then(reply)
