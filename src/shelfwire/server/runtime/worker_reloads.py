"""Takes a node's workers through a reload together, over a pipe to each.

The parent sends the settings, and each worker answers whether it is prepared. The parent then says whether to
apply them, and each answers again. Messages are numbered, so that a late answer is not taken for another.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from multiprocessing.connection import Connection

from shelfwire.config import Settings
from shelfwire.errors import ShelfwireError
from shelfwire.server.runtime.reloading import PreparedReload, fault_of

_SECONDS_TO_ANSWER = 30
_numbers = count()


def prepare_workers(pipes: Mapping[int, Connection], settings: Settings) -> PreparedReload:
    """Have each worker prepare for the settings, or raise ShelfwireError with the first one's fault."""
    prepared = PreparedReload(partial(_ask, pipes, True), partial(_ask, pipes, False))
    if faults := _ask(pipes, settings):
        prepared.discard()
        raise ShelfwireError(faults[0])
    return prepared


def _ask(pipes: Mapping[int, Connection], question: Settings | bool) -> list[str]:
    """Return the workers' faults. One that has died has none, since its successor gets what is in force."""
    number, deadline, faults = next(_numbers), time.monotonic() + _SECONDS_TO_ANSWER, []
    for pipe in pipes.values():
        with suppress(OSError):
            pipe.send((number, question))
    for worker, pipe in pipes.items():
        with suppress(OSError, EOFError):
            while pipe.poll(max(0, deadline - time.monotonic())):
                answered, fault = pipe.recv()
                if answered == number:
                    break
            else:
                fault = f"worker {worker + 1} did not answer within {_SECONDS_TO_ANSWER} seconds"
            faults.append(fault)
    return list(filter(None, faults))


def follow_parent(pipe: Connection, prepare: Callable[[Settings], PreparedReload]) -> None:
    """Do a worker's part of each reload, until the pipe closes."""
    prepared: PreparedReload | None = None
    with suppress(OSError, EOFError):
        while True:
            number, question = pipe.recv()
            fault = ""
            if isinstance(question, Settings):
                try:
                    prepared = prepare(question)
                except Exception as error:
                    fault = fault_of(error)
            elif prepared:
                (prepared.apply if question else prepared.discard)()
                prepared = None
            pipe.send((number, fault))
