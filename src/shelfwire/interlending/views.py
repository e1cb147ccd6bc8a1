"""Shows transactions to staff, on the command line and over HTTP."""

import datetime
from collections import Counter
from collections.abc import Collection
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict

from shelfwire.interlending import actions, states, transitions
from shelfwire.interlending.model import Citation, Event, InvalidAction, Role, Service, Transaction
from shelfwire.interlending.service import IllService
from shelfwire.store import Row, interlending, rows, tables


class Step(Struct, kw_only=True, omit_defaults=True):
    at: datetime.datetime
    direction: Literal["sent", "heard", "noted"]
    partner: str
    action: str
    state: Annotated[str, Meta(description="After it.")]
    delivery: Literal["waiting", "delivered", "refused"] | None = None
    error: str = ""
    note: str = ""
    reason: str = ""
    cost: str = ""
    date: datetime.date | None = None
    due: datetime.date | None = None
    item: str = ""
    link: Annotated[str, Meta(description="Where the lender says that a copy is. It is never fetched.")] = ""
    to: str = ""
    reported_state: str = ""
    message: Annotated[dict[str, Any] | None, Meta(description="As `shelfwire ill decode` shows it.")] = None


class Summary(Struct, kw_only=True):
    id: int
    role: Role
    state: str
    open: bool
    partner: str
    reference: Annotated[str, Meta(description="The id that the partner knows.")]
    service: Service
    citation: Citation
    need_before: datetime.date | None
    patron: str
    library: str
    lenders: Annotated[list[str], Meta(description="Those still to be asked.")]
    item: str
    due: datetime.date | None
    address: Annotated[str, Meta(description="Where to send the item, or return it.")]
    remark: str
    waiting: Annotated[int, Meta(description="Its messages in the outbox.")]
    actions: Annotated[list[str], Meta(description="What its state allows.")]
    created: datetime.datetime
    changed: datetime.datetime


class Whole(Summary, kw_only=True):
    history: list[Step]


class Queue(Struct, kw_only=True):
    symbol: str
    name: str
    protocol: str
    waiting: int
    error: Annotated[str, Meta(description="Why its oldest message has not gone.")]


class Filter(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    role: Role | None = None
    state: str | None = None
    partner: str | None = None
    open: bool | None = None
    before: Annotated[int, Meta(ge=1, le=2**62, description="An id, for the next page.")] | None = None
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


def _summary(transaction: Transaction, waiting: int) -> dict[str, Any]:
    same = {
        name: getattr(transaction, name) for name in Summary.__struct_fields__ if hasattr(transaction, name)
    }
    terms = {"citation": transaction.terms.citation, "need_before": transaction.terms.need_before}
    times = {name: same[name].replace(microsecond=0) for name in ("created", "changed")}
    return (
        same
        | terms
        | times
        | {"open": states.is_open(transaction), "waiting": waiting, "actions": actions.allowed(transaction)}
    )


def _step(row: Row, zone: datetime.tzinfo | None) -> Step:
    event = asdict(msgspec.json.decode(row.event, type=Event))
    fields = {name: event[name] for name in Step.__struct_fields__ if name in event}
    fields |= {name: getattr(row, name) for name in ("direction", "partner", "state", "error")}
    return Step(
        **fields,
        at=row.made_at.astimezone(zone).replace(microsecond=0),
        delivery=row.delivery or None,
        reported_state=event["state"],
        message=msgspec.json.decode(row.body or "null"),
    )


def with_history(service: IllService, transaction: Transaction) -> Whole:
    with service.store.reading() as db:
        found = rows.having(db, tables.ill_messages.c.transaction_id, [transaction.id])
    history = [_step(row, transaction.changed.tzinfo) for row in found]
    return Whole(
        **_summary(transaction, sum(step.delivery == "waiting" for step in history)), history=history
    )


def newest(service: IllService, only: Filter, libraries: Collection[str] | None = None) -> list[Summary]:
    if only.state and only.state not in states.STATES:
        raise InvalidAction(400, f"the state is one of {', '.join(states.STATES)}")
    partner = only.partner and (service.partners.symbol(only.partner) or only.partner.replace("\0", ""))
    given = {"role": only.role, "state": only.state, "partner": partner, "is_open": only.open}
    having = {name: value for name, value in given.items() if value is not None}
    with service.store.reading() as db:
        found = interlending.newest(db, having, libraries, only.before, only.limit)
        waiting = Counter(interlending.waiting_in(db, [row.id for row in found]))
    return [Summary(**_summary(transitions.from_row(row), waiting[row.id])) for row in found]


def queues(service: IllService) -> list[Queue]:
    """Return each partner's outbox, including any partner that has left the settings while messages wait."""
    with service.store.reading() as db:
        waiting = interlending.queues(db)
        errors = {symbol: row.error for symbol in waiting for row in interlending.queue(db, symbol)[:1]}
    return [
        Queue(
            symbol=symbol,
            name=getattr(service.partners.get(symbol), "name", ""),
            protocol=service.partners.protocol_of(symbol),
            waiting=waiting.get(symbol, 0),
            error=errors.get(symbol, ""),
        )
        for symbol in dict.fromkeys([*service.settings.partners, *waiting])
    ]
