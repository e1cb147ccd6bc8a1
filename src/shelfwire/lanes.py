"""Keep slow work off the event loop without paying for a thread when there is none.

A door runs a request in the cheapest lane first. Code that is about to wait calls `needs`, which sends the
request back to be run again in a slower lane. So call it before changing anything.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum


class Lane(IntEnum):
    EVENT_LOOP = 0
    READING = 1  # from a database server; apart, so that lookups go on while writes wait for an import
    WRITING = 2  # to the store and nothing else, so that several requests can share a commit
    WAITING = 3  # for a disk or a network
    HASHING = 4  # apart, so that a flood of logins cannot hold up lending


class WrongLane(BaseException):
    """Not an Exception, so that no handler for faults swallows it."""

    def __init__(self, lane: Lane) -> None:
        self.lane = lane


# The request's lane, and when it came.
current: ContextVar[tuple[Lane, float | None]] = ContextVar("lane", default=(Lane.HASHING, None))
_deferred: ContextVar[list[Callable[[], object]] | None] = ContextVar("deferred", default=None)


def deadline(seconds: float) -> float:
    """By `time.monotonic`. It counts from when the request came, so waiting for a thread is part of it."""
    return (current.get()[1] or time.monotonic()) + seconds


def when_final(action: Callable[[], object]) -> None:
    """Do it now, or after the commit that this request shares. If that fails, the request is run again."""
    if (later := _deferred.get()) is None:
        action()
    else:
        later.append(action)


@contextmanager
def until_final() -> Iterator[None]:
    """Keeps back what `when_final` is given until the block ends, and drops it if the block fails."""
    actions: list[Callable[[], object]] = []
    token = _deferred.set(actions)
    try:
        yield
    finally:
        _deferred.reset(token)
    for action in actions:
        action()


def needs(lane: Lane) -> None:
    if current.get()[0] < lane:
        raise WrongLane(lane)
