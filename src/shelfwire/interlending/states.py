"""Defines the two state machines. `>` marks a move of ours, and `<` one of the partner's.

The states are ISO 10161's. The text of ISO 10160 was not at hand, so the moves are not certified. Beyond the
usual ones there are those that let two messages cross in the post: a cancellation and an answer, or a return
and a recall. Without them the two sides would end in different states.
"""

from shelfwire.interlending.model import Transaction

_STAYS = ""
_INFORMATIONAL = ">message <message >status-query <status-query >status-report <status-report <damaged"
_NO = "<unfilled <retry <expire"
_PROMISE = "<will-supply <hold-placed"
_RENEWAL_ANSWER = "<accept-renewal <refuse-renewal"

# A lender may close a request that it never said it had shipped.
_CLOSED_EARLY = {"<check-in": "returned", "<lost": "lost"}
_BORROWED = {
    "<recall": "recall",
    "<check-in": "returned",
    ">lost <lost": "lost",
    ">damaged <change-due": _STAYS,
}
_IN_HAND = _BORROWED | {">return": "returned", f"<ship {_PROMISE}": _STAYS}  # the item may outrun the news
_REQUESTER = {
    "idle": {">request": "pending"},
    "pending": {
        **_CLOSED_EARLY,
        f"{_PROMISE} <forward": _STAYS,
        "<conditional": "conditional",
        f"{_NO} >expire": "not-supplied",
        ">cancel": "cancel-pending",
        "<ship": "shipped",
        ">receive": "received",
    },
    "conditional": {
        **_CLOSED_EARLY,
        f"{_PROMISE} <conditional": _STAYS,
        ">accept-conditions": "pending",
        f">refuse-conditions {_NO}": "not-supplied",
        "<ship": "shipped",  # ReShare's staff may mark their own conditions as agreed
    },
    "cancel-pending": {
        **_CLOSED_EARLY,
        f"{_PROMISE} <conditional <forward": _STAYS,
        "<accept-cancel": "cancelled",
        "<refuse-cancel": "pending",
        "<ship": "shipped",
        f"{_NO} >expire": "not-supplied",
    },
    "shipped": _BORROWED
    | {">receive": "received", "<overdue": "not-received-overdue", "<refuse-cancel": _STAYS},
    "not-received-overdue": _BORROWED | {">receive": "overdue", "<overdue": _STAYS},
    "received": _IN_HAND | {">renew": "renew-pending", "<overdue": "overdue"},
    "renew-pending": _IN_HAND | {_RENEWAL_ANSWER: "received", "<overdue": "renew-overdue"},
    "overdue": _IN_HAND | {">renew": "renew-overdue", "<overdue": _STAYS},
    "renew-overdue": _IN_HAND
    | {"<accept-renewal": "received", "<refuse-renewal": "overdue", "<overdue": _STAYS},
    "recall": _IN_HAND | {f">receive <overdue {_RENEWAL_ANSWER}": _STAYS},
    "returned": {f"<ship <check-in <overdue <recall {_RENEWAL_ANSWER}": _STAYS, "<lost": "lost"},
    "not-supplied": {">resubmit": "pending", "<accept-cancel <refuse-cancel": _STAYS, "<ship": "shipped"},
    "cancelled": {},
    "lost": {},
}

_LENT = {
    ">recall": "recall",
    ">check-in": "checked-in",
    ">lost <lost": "lost",
    "<receive <return >damaged": _STAYS,
}
_RESPONDER = {
    "idle": {"<request": "in-process"},
    "in-process": {
        ">will-supply >hold-placed": _STAYS,
        ">conditional": "conditional",
        ">unfilled >retry >expire": "not-supplied",
        ">forward": "forward",
        "<cancel": "cancel-pending",
        ">ship": "shipped",
    },
    "conditional": {
        "<accept-conditions": "in-process",
        "<refuse-conditions >expire": "not-supplied",
        "<cancel": "cancel-pending",
    },
    "cancel-pending": {">accept-cancel": "cancelled", ">refuse-cancel": "in-process"},
    "shipped": _LENT | {"<renew": "renew-pending", ">overdue": "overdue"},
    "renew-pending": _LENT | {">accept-renewal >refuse-renewal": "shipped"},
    "overdue": _LENT | {"<renew": "renew-overdue", ">overdue": _STAYS},
    "renew-overdue": _LENT | {">accept-renewal": "shipped", ">refuse-renewal": "overdue"},
    "recall": _LENT,
    "checked-in": {"<receive <return": _STAYS, ">damaged": _STAYS},
    "not-supplied": {"<resubmit": "in-process"},
    "cancelled": {},
    "forward": {},
    "lost": {},
}

TABLES = {
    role: {
        state: {
            move: to or state
            for moves, to in (row | {_INFORMATIONAL: _STAYS}).items()
            for move in moves.split()
        }
        for state, row in table.items()
    }
    for role, table in (("requester", _REQUESTER), ("responder", _RESPONDER))
}
STATES = sorted({state for table in TABLES.values() for state in table} - {"idle"})

UNANSWERED = ("pending", "conditional", "cancel-pending")  # the requester's, before anything is shipped
_FINAL = ("not-supplied", "cancelled", "forward", "returned", "checked-in", "lost")
_FOR_LOANS_ONLY = ("renew", "recall", "overdue", "return", "check-in", "change-due")


def is_open(transaction: Transaction) -> bool:
    """Say whether the transaction has yet to reach its final state."""
    end_of_a_copy = "received" if transaction.role == "requester" else "shipped"
    is_copy_done = transaction.service == "copy" and transaction.state == end_of_a_copy
    return transaction.state not in _FINAL and not is_copy_done


def after(transaction: Transaction, move: str) -> str | None:
    """Return the state that the move leads to, or None if the move is not allowed now."""
    done = transaction.done
    is_a_copy = transaction.service == "copy" and transaction.state not in UNANSWERED
    is_barred = (is_a_copy and move[1:] in _FOR_LOANS_ONLY) or {
        ">receive": "receive" in done,
        "<ship": "ship" in done or (transaction.state == "not-supplied" and "expire" not in done),
        ">return": "receive" not in done,
        ">renew": not transaction.renewable,
    }.get(move)
    return None if is_barred else TABLES[transaction.role][transaction.state].get(move)
