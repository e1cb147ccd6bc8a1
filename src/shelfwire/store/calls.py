"""Who is to be telephoned, and who has been listed already."""

import csv
from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from shelfwire.circulation import HoldStatus
from shelfwire.store import rows
from shelfwire.store.lending import is_active
from shelfwire.store.tables import call_lists, calls, holds, items, loans, patrons, records

HOLDS = "holds"
LISTS_KEPT = timedelta(days=7)

_PATRON = [patrons.c[name] for name in ("barcode", "first_name", "last_name", "phone", "email", "notify")]


def _unlisted(topic: str, id: sa.Column[int], since: sa.Column[Any]) -> sa.Select[Any]:
    is_listed = sa.exists().where(calls.c.topic == topic, calls.c.subject_id == id, calls.c.since == since)
    query = sa.select(id.label("id"), since.label("since"), *_PATRON).join_from(id.table, patrons)
    return query.where(patrons.c.phone != "", ~is_listed).order_by(id)


def ready_holds(db: sa.Connection, library_ids: Collection[int], now: datetime) -> list[rows.Row]:
    query = _unlisted(HOLDS, holds.c.id, holds.c.ready_at).where(
        holds.c.ready_at.is_not(None),
        holds.c.status == HoldStatus.READY.value,
        holds.c.pickup_id.in_(library_ids),
        is_active(holds),
    )
    return list(db.execute(query, {"now": now}))


def open_loans(
    db: sa.Connection, topic: str, library_ids: Collection[int], first: datetime, last: datetime
) -> list[rows.Row]:
    """Return the open loans that were due between these moments, and have not been listed."""
    query = (
        _unlisted(topic, loans.c.id, loans.c.due)
        .add_columns(loans.c.library_id, records.c.title)
        .join(items, items.c.id == loans.c.item_id)
        .join(records, records.c.id == items.c.record_id)
    )
    due = loans.c.due.between(first, last) & loans.c.returned_at.is_(None)
    return list(db.execute(query.where(due, loans.c.library_id.in_(library_ids))))


def mark(db: sa.Connection, topic: str, listed: Iterable[rows.Row]) -> None:
    rows.add_many(db, calls, ({"topic": topic, "subject_id": row.id, "since": row.since} for row in listed))


def keep_list(db: sa.Connection, library_id: int, topic: str, text: str, now: datetime) -> None:
    db.execute(call_lists.delete().where(call_lists.c.library_id == library_id, call_lists.c.topic == topic))
    db.execute(call_lists.insert().values(library_id=library_id, topic=topic, made_at=now, csv=text))


def last_list(db: sa.Connection, library_id: int, topic: str, now: datetime) -> str:
    is_this_list = (call_lists.c.library_id == library_id) & (call_lists.c.topic == topic)
    return (
        db.scalar(sa.select(call_lists.c.csv).where(is_this_list, call_lists.c.made_at > now - LISTS_KEPT))
        or ""
    )


def is_about(line: str, cards: Collection[str]) -> bool:
    """Say whether a line of a kept list is for one of these cards. A spreadsheet's guard may precede it."""
    cells = next(csv.reader([line]), [])
    return any(card in cards or card.removeprefix("'") in cards for card in cells[2:3])


def forget_the_past(db: sa.Connection, now: datetime) -> None:
    """Delete old lists, which name patrons, and the marks of holds and loans that are gone."""
    db.execute(call_lists.delete().where(call_lists.c.made_at <= now - LISTS_KEPT))
    for table, has_topic in ((holds, calls.c.topic == HOLDS), (loans, calls.c.topic != HOLDS)):
        db.execute(calls.delete().where(has_topic, ~sa.exists().where(table.c.id == calls.c.subject_id)))
