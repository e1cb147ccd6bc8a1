"""Answer the requests that arrive together, together.

Lookups share their queries, and changes share a commit. All take each step side by side, since code that has
just run is in the processor's caches, and runs much faster.
"""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from msgspec import Struct

from shelfwire import lanes, sip2
from shelfwire.backends.local import LocalBackend
from shelfwire.backends.local.ahead import Named
from shelfwire.backends.remote import RemoteBackend
from shelfwire.circulation import Backend
from shelfwire.lanes import Lane, WrongLane
from shelfwire.server.sip2.session import Reply, Session, Steps
from shelfwire.server.workers import Workers
from shelfwire.store.engine import CommitInDoubt, Store

log = logging.getLogger(__name__)

MOST_IN_A_BATCH = 32

_LENDING = tuple(one.code.encode() for one in (sip2.Checkout, sip2.Checkin, sip2.Renew, sip2.Hold))
_ABOUT_AN_ITEM = (sip2.ItemInformation, sip2.Checkout, sip2.Checkin, sip2.Renew, sip2.Hold)
_ABOUT_A_PATRON = (sip2.PatronInformation, sip2.PatronStatusRequest, sip2.Checkout, sip2.Renew, sip2.Hold)


class Job(Struct, frozen=True):
    session: Session
    data: bytes
    arrival: float
    then: Callable[[Reply], object]  # is called on the event loop

    @property
    def is_lending(self) -> bool:
        return self.data.startswith(_LENDING)


Done = list[tuple[Job, Reply | Lane]]  # a lane is where to try again


class _Line:
    """Jobs wait here while a thread works on the last batch, so batches grow with the load."""

    def __init__(
        self, pool: Executor, work: Callable[[list[Job]], Done], finish: Callable[[Done], object]
    ) -> None:
        self._pool, self._work, self._finish = pool, work, finish
        self._waiting: list[Job] = []
        self._is_busy = False

    def join(self, jobs: list[Job]) -> None:
        self._waiting += jobs
        self._start()

    def _start(self) -> None:
        if self._waiting and not self._is_busy:
            jobs, self._waiting = self._waiting[:MOST_IN_A_BATCH], self._waiting[MOST_IN_A_BATCH:]
            self._is_busy = True
            self._pool.submit(self._run, jobs, asyncio.get_running_loop())

    def _run(self, jobs: list[Job], loop: asyncio.AbstractEventLoop) -> None:
        loop.call_soon_threadsafe(self._end, self._work(jobs))

    def _end(self, done: Done) -> None:
        # The loop takes two turns to read and line up what has come meanwhile.
        later = asyncio.get_running_loop().call_soon
        later(later, later, self._go_on)
        self._finish(done)

    def _go_on(self) -> None:
        self._is_busy = False
        self._start()


class Batches:
    def __init__(self, store: Store, backend: Backend, workers: Workers) -> None:
        self._store, self._backend, self._pools = store, backend, workers.pools
        # A plug-in does not call `lanes.needs` before it waits.
        self._is_a_plug_in = not isinstance(backend, LocalBackend | RemoteBackend)
        self._reads = _Line(self._pools[Lane.READING], self._looked_up, self._finish)
        self._writes = _Line(self._pools[Lane.WRITING], self._written, self._finish)

    def start(self, jobs: list[Job]) -> None:
        """On the event loop, with one job at most for each session."""
        by_lane: dict[Lane, list[Job]] = {}
        for job in jobs:
            lane = Lane.WAITING if self._is_a_plug_in else job.session.first_lane(job.data)
            by_lane.setdefault(lane, []).append(job)
        for lane in sorted(by_lane, reverse=True):
            self._queue(by_lane[lane], lane)

    def _queue(self, jobs: list[Job], lane: Lane) -> None:
        if lane is Lane.EVENT_LOOP:
            self._finish(self._looked_up(jobs, lane))
            return
        sharing = []
        for job in jobs:
            if self._can_share(job, lane):
                sharing.append(job)
            else:
                self._pools[lane].submit(self._alone, job, lane, asyncio.get_running_loop())
        (self._reads if lane is Lane.READING else self._writes).join(sharing)

    def _can_share(self, job: Job, lane: Lane) -> bool:
        if lane is Lane.READING:
            return job.session.is_logged_in
        # On PostgreSQL a commit is shared only by those whose locks are known beforehand.
        return lane is Lane.WRITING and (self._store.is_sqlite or job.is_lending)

    def _finish(self, done: Done) -> None:
        for job, outcome in done:
            if isinstance(outcome, Reply):
                job.then(outcome)
            else:
                self._queue([job], outcome)

    def _alone(self, job: Job, lane: Lane, loop: asyncio.AbstractEventLoop) -> None:
        loop.call_soon_threadsafe(self._finish, self._in_step([job], lane))

    def _looked_up(self, jobs: list[Job], lane: Lane = Lane.READING) -> Done:
        try:
            return self._in_step(jobs, lane, read_ahead=len(jobs) > 1)
        except Exception as error:
            return _parted(jobs, error)

    def _written(self, jobs: list[Job]) -> Done:
        lending, others = [job for job in jobs if job.is_lending], [job for job in jobs if not job.is_lending]
        try:
            with lanes.until_final(), self._store.together():
                done = self._in_step(lending, Lane.WRITING, read_ahead=True)
                return done + self._in_step(others, Lane.WRITING)
        except CommitInDoubt as doubt:
            with self._store.together(doubt):  # so that each says so, and none is done twice
                return self._in_step(jobs, Lane.WRITING)
        except Exception as error:
            return _parted(jobs, error)

    def _in_step(self, jobs: list[Job], lane: Lane, *, read_ahead: bool = False) -> Done:
        """Only reading ahead can raise."""
        if not jobs:
            return []
        done: Done = []
        running = [(job, job.session.handle(job.data)) for job in jobs]
        token = lanes.current.set((lane, jobs[0].arrival))
        try:
            named = list(map(_named_by, _step(running, done)))
            if read_ahead and lane is Lane.WRITING:
                named = _leave_out_titles(named, running, done)
            with self._reading_ahead(named, lane) if read_ahead and running else nullcontext():
                while running:
                    _step(running, done)
        finally:
            lanes.current.reset(token)
        return done

    def _reading_ahead(self, named: list[Named], lane: Lane) -> AbstractContextManager[None]:
        if not isinstance(self._backend, LocalBackend):
            return nullcontext()
        return self._backend.reading_ahead(named, to_lend=lane is Lane.WRITING)


def _named_by(request: sip2.Message) -> Named:
    item = request.item_identifier if isinstance(request, _ABOUT_AN_ITEM) else ""
    card = request.patron_identifier if isinstance(request, _ABOUT_A_PATRON) else ""
    return (item or "").strip(), card.strip()


def _leave_out_titles(named: list[Named], running: list[tuple[Job, Steps]], done: Done) -> list[Named]:
    """A request that names no item is run alone, since it is not yet known what it will change."""
    each = list(zip(running, named, strict=True))
    done += [(job, Lane.WAITING) for (job, _), (item, _) in each if not item]
    running[:] = [one for one, (item, _) in each if item]
    return [one for one in named if one[0]]


def _parted(jobs: list[Job], error: Exception) -> Done:
    """Each is then run alone, where the one that is to blame meets the fault again and reports it."""
    log.debug("a batch of requests was parted after %s", type(error).__name__)
    return [(job, Lane.WAITING) for job in jobs]


def _step(running: list[tuple[Job, Steps]], done: Done) -> list[sip2.Message]:
    """Take each one step further. Those that end move to `done`, and the others say what they have."""
    messages, going_on = [], []
    for job, steps in running:
        try:
            messages.append(next(steps))
            going_on.append((job, steps))
        except StopIteration as end:
            done.append((job, end.value))
        except WrongLane as wrong:
            done.append((job, wrong.lane))
    running[:] = going_on
    return messages
