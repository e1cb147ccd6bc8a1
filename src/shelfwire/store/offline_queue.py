"""A gateway's queue of off-line loans and returns."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime
from enum import StrEnum, auto

import sqlalchemy as sa

from shelfwire.store import rows
from shelfwire.store.prepared import Prepared
from shelfwire.store.rows import Row
from shelfwire.store.tables import queued_events

_COLUMNS = queued_events.c


class State(StrEnum):
    """Says how far a queued event has come."""

    WAITING = auto()
    SENDING = auto()  # stored before it is sent, so that one that is cut off is never sent again
    REFUSED = auto()
    UNKNOWN = auto()  # the system may or may not have it
    DELIVERED = auto()  # only its item and digest are kept, to know a device's repeat


UNDELIVERED = (State.WAITING, State.SENDING)
FOR_STAFF = (State.REFUSED, State.UNKNOWN)

_OF_ITEM = Prepared(
    sa.select(_COLUMNS.id, _COLUMNS.state, _COLUMNS.digest)
    .where(_COLUMNS.item == sa.bindparam("item"), _COLUMNS.backend == sa.bindparam("backend"))
    .order_by(_COLUMNS.id)
)


def _in(backend: str, states: Collection[State]) -> sa.Select[tuple[object, ...]]:
    return queued_events.select().where(
        _COLUMNS.state.in_(list(map(str, states))), _COLUMNS.backend == backend
    )


def of_item(db: sa.Connection, backend: str, item: str) -> list[Row]:
    """Return the id, state and digest of each of an item's events, oldest first."""
    return list(_OF_ITEM.run(db, item=item, backend=backend))


def has_undelivered(db: sa.Connection, backend: str, card: str = "") -> bool:
    """Say whether any event, or any of this card's, has yet to be delivered."""
    found = _in(backend, UNDELIVERED)
    return bool(db.scalar(sa.select(sa.exists(found.filter_by(card=card) if card else found))))


def first(db: sa.Connection, backend: str, state: State) -> Row | None:
    return db.execute(_in(backend, [state]).order_by(_COLUMNS.id).limit(1)).first()


def counts(db: sa.Connection) -> Counter[tuple[str, State]]:
    """Return how many events each backend has in each state but the last."""
    kept = _COLUMNS.state.in_(list(map(str, UNDELIVERED + FOR_STAFF)))
    groups = (_COLUMNS.state, _COLUMNS.backend)
    found = db.execute(sa.select(*groups, sa.func.count()).where(kept).group_by(*groups))
    return Counter({(backend, State(state)): count for state, backend, count in found})


def count(db: sa.Connection, backend: str) -> int:
    return sum(number for (name, _), number in counts(db).items() if name == backend)


def listed(
    db: sa.Connection, states: Collection[State], most: int | None = None, backend: str = ""
) -> list[Row]:
    """Return the events that are in these states, of one backend or of all, oldest first."""
    chosen = queued_events.select().where(_COLUMNS.state.in_(list(map(str, states))))
    chosen = _in(backend, states) if backend else chosen
    return list(db.execute(chosen.order_by(_COLUMNS.id).limit(most)))


def set_state(db: sa.Connection, id: int, state: State, reason: str = "", message: str = "") -> None:
    forgotten = {"card": "", "event": ""} if state is State.DELIVERED else {}
    rows.change(db, queued_events, id, state=str(state), reason=reason, message=message, **forgotten)


def has_delivered(db: sa.Connection, before: datetime) -> bool:
    return bool(db.scalar(sa.select(sa.exists().where(_delivered(before)))))


def delete_delivered(db: sa.Connection, before: datetime) -> None:
    db.execute(queued_events.delete().where(_delivered(before)))


def _delivered(before: datetime) -> sa.ColumnElement[bool]:
    return (_COLUMNS.state == str(State.DELIVERED)) & (_COLUMNS.received_at < before)


def move(db: sa.Connection, old: str, new: str) -> None:
    db.execute(queued_events.update().filter_by(backend=old).values(backend=new))


def doubt_all(db: sa.Connection) -> None:
    """Leave every undelivered event to staff, as one from a backup may have been delivered since."""
    undelivered = queued_events.update().where(_COLUMNS.state.in_(list(map(str, UNDELIVERED))))
    db.execute(undelivered.values(state=str(State.UNKNOWN), reason="restored_from_backup"))
