"""Defines a transaction, whichever protocol the partner speaks.

Transactions and events are stored as JSON, so add fields freely, but keep each stored name.
"""

import datetime
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from msgspec import Struct, field

from shelfwire.errors import ShelfwireError

Role = Literal["requester", "responder"]
# An ISO 10161 request may also ask only where the item is, or what it would cost.
Service = Literal["loan", "copy", "either", "information"]

LONGEST_REFERENCE = 255
_LONGEST_LINE = 1000
_LONGEST_NOTE = 10_000


def line(text: str | None) -> str:
    """Return untrusted text as one short line, fit for a field of the catalogue or a terminal."""
    return " ".join(note(text).split())[:_LONGEST_LINE]


def note(text: str | None) -> str:
    """Return untrusted text with its line breaks, but shortened and without other control characters."""
    start = (text or "").replace("\r\n", "\n")[:_LONGEST_NOTE]
    return "".join(" " if _is_control(character) else character for character in start).strip()


def _is_control(character: str) -> bool:
    return (
        (character < " " and character != "\n")
        or "\x7f" <= character <= "\x9f"
        or "\ud800" <= character <= "\udfff"
    )


class Citation(Struct, frozen=True, kw_only=True, omit_defaults=True):
    title: str = ""
    author: str = ""
    isbn: str = ""
    issn: str = ""
    oclc: str = ""
    record: str = ""  # the lender's own id for it
    publisher: str = ""
    published: str = ""
    edition: str = ""
    volume: str = ""
    article: str = ""
    article_author: str = ""
    pages: str = ""


class Terms(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Terms say what a request asks for."""

    citation: Citation = Citation()
    service: Service = "loan"
    need_before: datetime.date | None = None
    expires: datetime.date | None = None  # its last day
    note: str = ""
    may_forward: bool = False
    may_wait: bool = True  # for a copy that is out
    initial_requester: dict[str, Any] | None = None  # part of an ISO 10161 id, which must be echoed


class Event(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An event is one action of either side, with its details."""

    action: str
    note: str = ""
    reason: str = ""
    date: datetime.date | None = None  # to supply, reply or retry on; or the due date that is wished for
    due: datetime.date | None = None
    renewable: bool = True
    cost: str = ""  # such as "12.50 EUR"
    item: str = ""
    link: str = ""  # to a copy
    service: Service | None = None
    to: str = ""  # another lender
    state: str = ""  # as the partner reports it
    address: str = ""  # to deliver or return the item to
    previous: str = ""  # the id of the request that this one repeats
    lenders_reference: str = ""
    is_retry: bool = False
    is_forwarded: bool = False
    keeps_request: bool = False  # a condition that is answered in a note, and not by a new request
    terms: Terms | None = None
    tried: tuple[str, ...] = ()


class Transaction(Struct, kw_only=True, omit_defaults=True):
    id: int = 0
    role: Role
    state: str = "idle"
    partner: str
    reference: str  # the id that the partner knows
    terms: Terms
    created: datetime.datetime
    changed: datetime.datetime
    service: Service = "loan"  # as asked for, and then as shipped
    library: str = ""
    patron: str = ""
    lenders: list[str] = field(default_factory=list)  # still to be asked
    tried: list[str] = field(default_factory=list)
    round: int = 1  # counts the requests that it has taken
    done: list[str] = field(default_factory=list)  # each action of this round, once, with the latest last
    due: datetime.date | None = None
    wished_due: datetime.date | None = None
    renewable: bool = True
    keeps_request: bool = False  # as the lender's last condition had it
    address: str = ""
    stamp: datetime.datetime | None = None  # of the last message sent

    item: str = ""  # our own copy, or the temporary item
    lenders_item: str = ""
    lenders_reference: str = ""  # its own id for the request, in ISO 18626
    # What the library system has been told so far. See pending_tasks.py.
    is_matched: bool = False
    held: str = ""
    is_out: bool = False  # the partner has our item, or the temporary one exists
    ils_due: datetime.date | None = field(default=None, name="told_due")
    is_recall_passed_on: bool = field(default=False, name="told_recall")
    wait_until: datetime.datetime | None = None
    remark: str = ""  # for staff
    is_forgotten: bool = False

    def latest(self, *actions: str) -> str:
        """Return whichever of the actions was taken last in this round, or an empty string."""
        return next((action for action in reversed(self.done) if action in actions), "")


class InboundMessage(NamedTuple):
    """An inbound message is a partner's, decoded but not yet authenticated or matched to a transaction."""

    protocol: str
    role: Role  # ours
    partner: str
    recipient: str
    reference: str
    event: Callable[[Transaction | None], Event]  # ISO 18626's meaning depends on the state
    body: dict[str, Any]  # without passwords
    content: Any  # the body without its time
    stamp: str
    credentials: tuple[str, str] | None = None
    forwarder: str = ""


class OutboundMessage(NamedTuple):
    """An outbound message holds all that its bytes are made from, so each try sends the same ones."""

    transaction: Transaction
    event: Event
    to: str


class Rejection(ShelfwireError):
    """A partner's message was refused, and changed nothing. Each protocol has its own code for each kind."""

    def __init__(
        self,
        kind: Literal[
            "stranger",
            "unreadable",
            "version",
            "value",
            "unsupported",
            "invalid-id",
            "unknown-id",
            "duplicate-id",
            "prohibited",
            "busy",
        ],
        message: str,
        state: str = "",
    ) -> None:
        super().__init__(message)
        self.kind, self.state = kind, state


class PeerRejected(ShelfwireError):
    """A partner turned our message down, and would do so again."""


class TransientPeerError(ShelfwireError):
    """A partner was reached but failed on this message, and may take it later."""


class InvalidAction(ShelfwireError):
    """What staff asked for cannot be done. `status` is the HTTP status to answer with."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
