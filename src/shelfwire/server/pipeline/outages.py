"""Tell whether a library system can be reached, for the steps that stand in for it when it cannot."""

from collections.abc import Callable
from typing import Generic, TypeVar

from shelfwire.circulation import Reason, Refused
from shelfwire.circulation.refusals import failure_reason
from shelfwire.errors import PeerError
from shelfwire.server.pipeline.operation import Operation

T = TypeVar("T")


class Attempt(Generic[T]):
    """Holds what came of a call: its result or its error, and why it says no if it does."""

    def __init__(self, reason: Reason | None, results: list[T], error: Exception | None = None) -> None:
        self.reason, self._results, self._error = reason, results, error

    def result(self) -> T:
        """Return what the call returned, or raise what it raised."""
        if self._error:
            raise self._error
        return self._results[0]


def attempt(operation: Operation, call: Callable[[], T]) -> Attempt[T]:
    """Make a call to the operation's system, and note whether that has answered."""
    try:
        results = [call()]
        made = Attempt(operation.reason, results)
    except Refused as refused:
        made = Attempt(refused.reason, [], refused)
    except PeerError as error:  # from a plug-in
        made = Attempt(failure_reason(error), [], error)
    if not operation.is_queued:
        operation.system.note_outcome(made.reason)
    return made
