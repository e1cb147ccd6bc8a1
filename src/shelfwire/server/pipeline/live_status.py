"""Ask the library systems behind a gateway what has become of the copies that the catalogue shows.

Anyone may open a record's page, and devices share the connections to the system. So the questions are limited
in number, at once and by the minute; answers are kept for a short time; and a system that fails or hangs is
left alone for a while. A copy that gets no answer is left out, and the page falls back on the export.

All of this runs on the event loop, so it needs no locks.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from itertools import islice
from typing import NamedTuple
from weakref import WeakKeyDictionary

from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Desk, Item, Refused
from shelfwire.circulation.refusals import TEMPORARY_FAILURES
from shelfwire.server.pipeline.access import Caller
from shelfwire.server.pipeline.operation import Operation, Work
from shelfwire.server.pipeline.rate_limiter import RateLimiter

MOST_COPIES = 20  # that one page asks about
MOST_A_MINUTE = 300  # for each system
SECONDS_TO_WAIT = 2.0
SECONDS_KEPT = 60.0
SECONDS_LEFT_ALONE = 10.0
_MOST_PAGES_WAITING = 4  # half of the catalogue's threads, so that searches go on

_DESK = Desk(account="catalogue", library="")

Run = Callable[[Operation, Callable[[Operation], Item]], Awaitable[Item]]


class ShownCopy(NamedTuple):
    """Names a copy, and the code of its library."""

    barcode: str
    library: str


class _Question(NamedTuple):
    answer: asyncio.Task[Item | None]
    asked_at: float


class _Questions:
    """Holds the recent questions to one system, and the limits on more."""

    def __init__(self, system: LibrarySystem) -> None:
        self.by_barcode: dict[str, _Question] = {}  # oldest first
        self.connections = asyncio.Semaphore(max(1, system.table.connections // 2))
        self.rate = RateLimiter(MOST_A_MINUTE, 60)
        self.answered_at = self._paused_until = 0.0

    @property
    def is_paused(self) -> bool:
        return time.monotonic() < self._paused_until

    def pause(self) -> None:
        self._paused_until = time.monotonic() + SECONDS_LEFT_ALONE

    def forget_old(self) -> None:
        since = time.monotonic() - SECONDS_KEPT
        while (oldest := next(iter(self.by_barcode), None)) and self.by_barcode[oldest].asked_at < since:
            del self.by_barcode[oldest]


class LiveStatus:
    """Looks copies up for the public. `run` takes each lookup through the pipeline."""

    def __init__(self, run: Run) -> None:
        self._run, self._pages_waiting = run, 0
        self._questions = WeakKeyDictionary[LibrarySystem, _Questions]()  # a reload makes the systems anew

    async def look_up(self, caller: Caller, copies: Mapping[ShownCopy, LibrarySystem]) -> dict[str, Item]:
        """Return, by barcode, what their systems say of the first few copies within a short time."""
        started, may_wait = time.monotonic(), self._pages_waiting < _MOST_PAGES_WAITING
        answers: dict[str, asyncio.Task[Item | None]] = {}
        awaited: dict[asyncio.Task[Item | None], _Questions] = {}
        for copy, system in islice(copies.items(), MOST_COPIES):
            if not (questions := self._questions.get(system)):
                questions = self._questions[system] = _Questions(system)
            questions.forget_old()
            may_ask = may_wait and not questions.is_paused
            if copy.barcode not in questions.by_barcode and may_ask and not questions.rate.take():
                asking = self._ask(caller, copy, questions, started + SECONDS_TO_WAIT)
                questions.by_barcode[copy.barcode] = _Question(asyncio.create_task(asking), started)
            if question := questions.by_barcode.get(copy.barcode):
                answers[copy.barcode] = question.answer
                if may_ask and not question.answer.done():
                    awaited[question.answer] = questions
        if awaited:
            self._pages_waiting += 1
            try:
                _, unanswered = await asyncio.wait(awaited, timeout=SECONDS_TO_WAIT)
            finally:
                self._pages_waiting -= 1
            for questions in map(awaited.__getitem__, unanswered):
                if questions.answered_at < started:
                    questions.pause()
        return {barcode: item for barcode, task in answers.items() if task.done() and (item := task.result())}

    async def _ask(
        self, caller: Caller, copy: ShownCopy, questions: _Questions, last_start: float
    ) -> Item | None:
        """Return the item, or None. A question that got no answer is forgotten, to be asked again."""
        operation = Operation(
            caller=caller,
            name="GET record",
            work=Work.LOOKUP,
            desk=_DESK,
            item=copy.barcode,
            institution=copy.library,
        )
        async with questions.connections:
            if time.monotonic() < last_start and not questions.is_paused:
                try:
                    item = await self._run(operation, lambda _: operation.backend.item(_DESK, copy.barcode))
                except Refused as refused:
                    item = None
                    if refused.reason in TEMPORARY_FAILURES:
                        questions.pause()
                        questions.by_barcode.pop(copy.barcode, None)
                        return None
                questions.answered_at = time.monotonic()
                return item
        questions.by_barcode.pop(copy.barcode, None)
        return None
