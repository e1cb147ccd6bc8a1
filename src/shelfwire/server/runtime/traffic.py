"""Each protocol appends its requests and replies to a ring buffer, which the Traffic page reads."""

import threading
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from copy import deepcopy
from itertools import count
from typing import Any

from msgspec import Struct

from shelfwire.backends.calls import BackendCall

MOST_EXCHANGES = 2000
MOST_BYTES = 16 * 1024 * 1024
LONGEST_MESSAGE = 256 * 1024
INTERVAL_SECONDS = 10
INTERVALS = 60
MOST_ACCOUNTS = 1000  # that are counted apart
MOST_CALLS = 50  # that are kept with one exchange

OK = "ok"
BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Exchange(Struct):
    """Records a request and its reply. Its other fields are our own words, and may be shown as they are."""

    protocol: str
    message: str = "unknown"
    account: str = ""
    client: str = ""
    outcome: str = OK
    request: Any = None  # bytes, or an NCIP message that came as REST
    reply: Any = None
    dialect: Any = None
    is_outgoing: bool = False
    seconds: float = 0
    size: int = 0
    at: float = 0
    id: int = 0
    backend: str = ""  # the library system's name, if the request went to one
    calls: list["Exchange"] = []  # those with library systems that the request led to

    @property
    def is_too_large(self) -> bool:
        return self.size > LONGEST_MESSAGE

    def add_call(self, call: BackendCall) -> None:
        self.calls.append(_with_backend(call))


def _with_backend(call: BackendCall) -> Exchange:
    exchange = Exchange(call.protocol, call.message, outcome=call.failure or OK, backend=call.backend)
    exchange.request, exchange.reply, exchange.dialect = call.request, call.reply, call.dialect
    exchange.is_outgoing, exchange.seconds, exchange.at = True, call.seconds, call.started + call.seconds
    return exchange


class Interval(Struct):
    """Counts the requests of ten seconds."""

    number: int
    requests: int = 0
    failures: int = 0
    seconds: float = 0


class MessageStats(Struct):
    """Counts the exchanges of one message, account or library system, since the start."""

    buckets: list[int]  # how many took no longer than each of BUCKETS, and then the rest
    errors: int = 0
    seconds: float = 0


# By what they are counted for ("message", "account" or "backend"), and then by their labels.
Stats = dict[str, dict[tuple[str, ...], MessageStats]]


class Traffic:
    """Keeps one worker's latest exchanges, under ids that no other worker gives, and counts them all."""

    def __init__(
        self, worker: int = 0, workers: int = 1, log: Callable[[Exchange], object] = lambda exchange: None
    ) -> None:
        """`log` is given each exchange that is kept."""
        self._log = log
        self._lock = threading.Lock()
        self._stats: Stats = {"message": {}, "account": {}, "backend": {}}
        self._latest: deque[Exchange] = deque()
        self._intervals = deque([Interval(0)], maxlen=INTERVALS)
        self._ids = count(worker + 1, workers)
        self._bytes = 0

    def count(self, exchange: Exchange) -> None:
        """Count an exchange that is not kept, and keep its calls to library systems."""
        with self._lock:
            self._count(exchange)
        for call in exchange.calls:
            self.add(call)

    def _count(self, exchange: Exchange) -> None:
        if exchange.backend:
            self._count_for("backend", (exchange.backend,), exchange)
            return
        self._count_for("message", (exchange.protocol, exchange.message), exchange)
        if exchange.account and exchange.protocol in ("sip2", "ncip", "rest"):
            accounts = self._stats["account"]
            has_room = len(accounts) < MOST_ACCOUNTS or (exchange.account,) in accounts
            self._count_for("account", (exchange.account if has_room else "(others)",), exchange)

    def _count_for(self, kind: str, labels: tuple[str, ...], exchange: Exchange) -> None:
        if not (stats := self._stats[kind].get(labels)):
            stats = self._stats[kind][labels] = MessageStats([0] * (len(BUCKETS) + 1))
        stats.buckets[bisect_left(BUCKETS, exchange.seconds)] += 1
        stats.errors += exchange.outcome != OK
        stats.seconds += exchange.seconds

    def add_call(self, call: BackendCall) -> None:
        """Keep a call to a library system that no caller waits for, such as a queued loan's."""
        self.add(_with_backend(call))

    def add(self, exchange: Exchange) -> None:
        exchange.at = exchange.at or time.time()
        sides = [exchange, *exchange.calls]
        for side in sides:
            side.size = side.size or len(side.request or b"") + len(side.reply or b"")
            if side.is_too_large:
                side.request = side.reply = None
        self._log(exchange)
        exchange.calls = exchange.calls[:MOST_CALLS]
        number = int(exchange.at // INTERVAL_SECONDS)
        with self._lock:
            for side in sides:
                self._count(side)
            exchange.id = next(self._ids)
            self._latest.append(exchange)
            self._bytes += _bytes_kept(exchange)
            while len(self._latest) > MOST_EXCHANGES or self._bytes > MOST_BYTES:
                self._bytes -= _bytes_kept(self._latest.popleft())
            if exchange.backend:
                return
            if self._intervals[-1].number < number:
                self._intervals.append(Interval(number))
            interval = self._intervals[-1]
            interval.requests += 1
            interval.failures += exchange.outcome != OK
            interval.seconds += exchange.seconds

    def message_stats(self) -> Stats:
        with self._lock:
            return deepcopy(self._stats)

    def latest(self) -> list[Exchange]:
        """Return the latest exchanges, newest first."""
        with self._lock:
            return list(reversed(self._latest))

    def intervals(self) -> list[Interval]:
        """Return the counts of the last ten minutes, oldest first."""
        now = int(time.time() // INTERVAL_SECONDS)
        with self._lock:
            known = {interval.number: interval for interval in self._intervals}
        return [known.get(number) or Interval(number) for number in range(now - INTERVALS + 1, now + 1)]


def _bytes_kept(exchange: Exchange) -> int:
    return sum(side.size for side in (exchange, *exchange.calls) if not side.is_too_large)
