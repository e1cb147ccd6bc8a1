"""Timeouts that run from a request's arrival, so that a queue for threads cannot stretch them."""

import time
from contextvars import ContextVar

arrival: ContextVar[float | None] = ContextVar("arrival", default=None)  # by `time.monotonic`


def after(seconds: float) -> float:
    """Return the monotonic time that many seconds after the request came, or else after now."""
    return (arrival.get() or time.monotonic()) + seconds
