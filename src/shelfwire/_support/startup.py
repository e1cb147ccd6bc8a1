"""Keep the garbage collector from slowing the start of a process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_gc() -> Iterator[None]:
    """Turn garbage collection off, and exempt what the block made for good. Imports free very little."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
