"""Queue an off-line loan or return that its system cannot take now, and keep other changes behind it."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from shelfwire._support import deadlines
from shelfwire.backends.offline.queue import OfflineQueue
from shelfwire.backends.offline.recorder import EventRecorder
from shelfwire.circulation import Reason, Refused
from shelfwire.server.pipeline import outages
from shelfwire.server.pipeline.operation import Operation, Work
from shelfwire.store.offline_queue import State

T = TypeVar("T")

_RETURNS = ("09", "CheckInItem")
_LOANS = ("11", "29", "CheckOutItem", "RenewItem")
_LONGEST_WAIT = 0.6  # of the timeout, to leave time for the change itself


def serve(queue: OfflineQueue, operation: Operation, call: Callable[[], T]) -> T:
    """Make the call, with the queue in the system's place if it must and may be."""
    system, item = operation.system, operation.item.strip()
    if not system.table.queue_offline or operation.work not in (Work.LOAN, Work.CHANGE):
        return call()
    if not _may_queue(operation):
        _wait_behind_the_queue(queue, operation)
        return call()

    if not (queue.is_behind(system, item) or system.is_still_down()):
        attempt = outages.attempt(operation, call)
        if attempt.reason not in (Reason.UNAVAILABLE, Reason.OUTCOME_UNKNOWN):
            return attempt.result()
        operation.is_in_doubt = attempt.reason is Reason.OUTCOME_UNKNOWN
    state = State.UNKNOWN if operation.is_in_doubt else State.WAITING
    operation.backend = EventRecorder(operation.backend, partial(queue.add, system, state=state))
    operation.reason, operation.is_queued = None, True
    return call()


def _wait_behind_the_queue(queue: OfflineQueue, operation: Operation) -> None:
    system, item, card = operation.system, operation.item.strip(), operation.card.barcode
    if queue.holds_up(system, item, card):
        seconds = system.table.timeout * _LONGEST_WAIT
        if not system.backend.is_online(wait=seconds):
            raise Refused(Reason.UNAVAILABLE)
        queue.wait_for(system, item, card, deadlines.after(seconds))
    queue.forget_delivered(system, item)


def _may_queue(operation: Operation) -> bool:
    # No PIN is kept, so an account that must give one cannot lend without the system.
    is_trusted_loan = operation.message in _LOANS and operation.caller.may_report_loans
    return (
        operation.is_offline
        and bool(operation.item.strip())
        and (operation.message in _RETURNS or is_trusted_loan)
    )
