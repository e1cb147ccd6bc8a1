"""Reads all that the store holds about one person, for that person to see."""

import json
from typing import Any

import sqlalchemy as sa

from shelfwire.store import calls, erasure, rows
from shelfwire.store.erasure import Person
from shelfwire.store.tables import (
    call_lists,
    fees,
    holds,
    ill_messages,
    items,
    libraries,
    loans,
    offline_conflicts,
    patrons,
    payments,
    queued_events,
    records,
    requests,
)

Fields = dict[str, Any]

# Hashes would let a reader guess the PIN at leisure, and the rest repeats other columns.
_LEFT_OUT = ("pin_hash", "imported_pin", "search_key", "username_key", "erased_at", "patron_id", "digest")
_LINKS = {
    **dict.fromkeys(("library_id", "pickup_id", "branch_id"), libraries.c.code),
    **dict.fromkeys(("item_id", "captured_id"), items.c.barcode),
    "request_id": requests.c.reference,
}


def _readable(db: sa.Connection, row: rows.Row) -> Fields:
    """Return a row's cells, with a code, a barcode or a title for each link."""
    fields = {}
    for name, value in row._asdict().items():
        if (column := _LINKS.get(name)) is not None:
            fields[name.removesuffix("_id")] = db.scalar(sa.select(column).where(column.table.c.id == value))
        elif name not in _LEFT_OUT:
            fields[name] = value
    if "item_id" in row._fields:
        of_item = sa.select(items.c.record_id).where(items.c.id == row.item_id).scalar_subquery()
        record_id = getattr(row, "record_id", of_item)
        fields["title"] = db.scalar(sa.select(records.c.title).where(records.c.id == record_id))
    return fields


def _decoded(fields: Fields, *names: str) -> Fields:
    return fields | {name: json.loads(fields[name] or "null") for name in names}


def read(db: sa.Connection, person: Person) -> Fields:
    """Return the person's rows by what they are. `patron` is None for a card that only a gateway has met."""
    ids = [person.id] if person.id else []

    def having(column: sa.Column[Any], values: Any) -> list[Fields]:
        return [_readable(db, row) for row in rows.having(db, column, values)]

    def history(id: int) -> list[Fields]:
        found = having(ill_messages.c.transaction_id, [id])
        return [_decoded(message, "event", "snapshot", "body") for message in found]

    patron = next(iter(rows.having(db, patrons.c.id, ids)), None)
    return {
        "patron": patron and _readable(db, patron) | {"has_pin": bool(patron.pin_hash)},
        **{table.name: having(table.c.patron_id, ids) for table in (loans, holds, fees, payments)},
        "offline_conflicts": having(offline_conflicts.c.card, person.cards),
        "queued_events": [_decoded(event, "event") for event in having(queued_events.c.card, person.cards)],
        "interlibrary_loans": [
            details | {"messages": history(row.id)}
            for row, details in erasure.interlibrary_loans(db, person.cards)
        ],
        "phone_lists": [
            {"topic": row.topic, "made_at": row.made_at, "line": line}
            for row in rows.everything(db, call_lists)
            for line in row.csv.splitlines()[1:]
            if calls.is_about(line, person.cards)
        ],
    }
