"""Keep slow work off the event loop without paying for a thread when there is none.

A door runs a request in the cheapest lane first. Code that is about to wait calls `needs`, which sends the
request back to be run again in a slower lane. So call it before changing anything.
"""

import time
from contextvars import ContextVar
from enum import IntEnum


class Lane(IntEnum):
    EVENT_LOOP = 0
    READING = 1  # from a database server; apart, so that lookups go on while writes wait for an import
    WAITING = 2  # for a disk or a network
    HASHING = 3  # apart, so that a flood of logins cannot hold up lending


class WrongLane(BaseException):
    """Not an Exception, so that no handler for faults swallows it."""

    def __init__(self, lane: Lane) -> None:
        self.lane = lane


current = ContextVar("lane", default=Lane.HASHING)
arrival: ContextVar[float] = ContextVar("arrival")


def deadline(seconds: float) -> float:
    """By `time.monotonic`. It counts from when the request came, so waiting for a thread is part of it."""
    return arrival.get(time.monotonic()) + seconds


def needs(lane: Lane) -> None:
    if current.get() < lane:
        raise WrongLane(lane)
