"""Each protocol appends its requests and replies to a ring buffer, which the Traffic page reads."""

import threading
import time
from bisect import bisect_left
from collections import deque
from copy import deepcopy
from itertools import count
from typing import Any

from msgspec import Struct

MOST_EXCHANGES = 2000
MOST_BYTES = 16 * 1024 * 1024
LONGEST_MESSAGE = 256 * 1024
INTERVAL_SECONDS = 10
INTERVALS = 60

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


class Interval(Struct):
    """Counts the requests of ten seconds."""

    number: int
    requests: int = 0
    failures: int = 0
    seconds: float = 0


class MessageStats(Struct):
    """Counts one protocol's one message, since the start."""

    buckets: list[int]  # how many took no longer than each of BUCKETS, and then the rest
    errors: int = 0
    seconds: float = 0


class Traffic:
    """Keeps one worker's latest exchanges, under ids that no other worker gives, and counts them all."""

    def __init__(self, worker: int = 0, workers: int = 1) -> None:
        self._lock = threading.Lock()
        self._message_stats: dict[tuple[str, str], MessageStats] = {}
        self._latest: deque[Exchange] = deque()
        self._intervals = deque([Interval(0)], maxlen=INTERVALS)
        self._ids = count(worker + 1, workers)
        self._bytes = 0

    def count(self, exchange: Exchange) -> None:
        with self._lock:
            self._count(exchange)

    def _count(self, exchange: Exchange) -> None:
        key = (exchange.protocol, exchange.message)
        if not (stats := self._message_stats.get(key)):
            stats = self._message_stats[key] = MessageStats([0] * (len(BUCKETS) + 1))
        stats.buckets[bisect_left(BUCKETS, exchange.seconds)] += 1
        stats.errors += exchange.outcome != OK
        stats.seconds += exchange.seconds

    def add(self, exchange: Exchange) -> None:
        exchange.at = time.time()
        exchange.size = exchange.size or len(exchange.request or b"") + len(exchange.reply or b"")
        if exchange.size > LONGEST_MESSAGE:
            exchange.request = exchange.reply = None
        number = int(exchange.at // INTERVAL_SECONDS)
        with self._lock:
            self._count(exchange)
            exchange.id = next(self._ids)
            self._latest.append(exchange)
            self._bytes += _bytes_kept(exchange)
            while len(self._latest) > MOST_EXCHANGES or self._bytes > MOST_BYTES:
                self._bytes -= _bytes_kept(self._latest.popleft())
            if self._intervals[-1].number != number:
                self._intervals.append(Interval(number))
            interval = self._intervals[-1]
            interval.requests += 1
            interval.failures += exchange.outcome != OK
            interval.seconds += exchange.seconds

    def message_stats(self) -> dict[tuple[str, str], MessageStats]:
        with self._lock:
            return deepcopy(self._message_stats)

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
    return exchange.size * (exchange.size <= LONGEST_MESSAGE)
