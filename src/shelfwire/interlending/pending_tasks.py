"""Works out from a transaction's state what is still to be done, so that a crash loses nothing."""

import datetime

from shelfwire.interlending import states
from shelfwire.interlending.model import Transaction

DESCRIPTIONS = {
    "hold": "find and hold a copy",
    "release": "cancel the hold",
    "check_in": "check the item in",
    "remove": "remove the temporary item",
    "move_due_date": "move the patron's due date",
    "pass_on_recall": "recall the patron's loan",
}

_UNDECIDED = ("in-process", "conditional", "cancel-pending")


def next_ils_task(transaction: Transaction) -> str:
    """Return the name of the `IlsAdapter` method that has yet to be called, or an empty string."""
    state, is_out = transaction.state, transaction.is_out
    if transaction.role == "responder":
        needs = {
            "hold": state in _UNDECIDED
            and not transaction.is_matched
            and transaction.service != "information",
            "release": bool(transaction.held) and state not in _UNDECIDED,
            "check_in": is_out and state == "checked-in",
        }
    else:
        needs = {
            "remove": is_out and not states.is_open(transaction),
            "move_due_date": is_out and transaction.due != transaction.ils_due,
            "pass_on_recall": is_out and state == "recall" and not transaction.is_recall_passed_on,
        }
    return next((name for name, is_needed in needs.items() if is_needed), "")


def mark_done(transaction: Transaction, task: str) -> None:
    field, value = {
        "hold": ("is_matched", True),
        "release": ("held", ""),
        "check_in": ("is_out", False),
        "remove": ("is_out", False),
        "move_due_date": ("ils_due", transaction.due),
        "pass_on_recall": ("is_recall_passed_on", True),
    }[task]
    setattr(transaction, field, value)


def next_timer(transaction: Transaction, forget_days: int) -> tuple[str, datetime.datetime] | None:
    """Return the action, or "forget", that the clock will next bring about, and its time."""
    if not states.is_open(transaction):
        forget_at = transaction.changed + datetime.timedelta(forget_days)
        return None if transaction.is_forgotten else ("forget", forget_at)
    if transaction.role == "requester":
        return None
    if transaction.state == "shipped" and "return" not in transaction.done:
        action, last_day = "overdue", transaction.due
    else:
        action, last_day = "expire", transaction.terms.expires
    if not (last_day and states.after(transaction, f">{action}") and 1970 < last_day.year < 9000):
        return None
    return action, datetime.datetime.combine(last_day, datetime.time.max, transaction.changed.tzinfo)
