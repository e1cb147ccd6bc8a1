"""Takes a patron out of every table. A table that can name a patron must be dealt with here.

The patron's row stays, emptied, so that fees and payments still add up.
"""

import json
from collections.abc import Collection
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import sqlalchemy as sa

from shelfwire.circulation import ItemStatus
from shelfwire.store import calls, interlending, lending, rows
from shelfwire.store.rows import Row
from shelfwire.store.tables import (
    call_lists,
    fees,
    holds,
    ill_messages,
    ill_transactions,
    items,
    loans,
    offline_conflicts,
    patrons,
    payments,
    queued_events,
    requests,
)

# A shorter card could stand in another patron's request id by chance.
_SHORTEST_TELLING_CARD = 6
# The parts of an interlibrary loan's JSON that staff or a partner may have written anything in.
_ILL_FREE_TEXT = ("patron", "note", "address", "link", "remark")


class Obligations(NamedTuple):
    """Counts what must be settled before a patron is erased."""

    loans: int
    owed: Decimal
    interlibrary_loans: int
    queued_events: int


def cards_of(patron: Row) -> list[str]:
    """Return the patron's card, and the replaced one that their library system's export still has."""
    return list(dict.fromkeys(filter(None, (patron.barcode, patron.imported_barcode))))


def interlibrary_loans(db: sa.Connection, cards: Collection[str]) -> list[Row]:
    """Return the transactions that were made for one of these cards."""
    details = ill_transactions.c.details
    spellings = {json.dumps(card, ensure_ascii=is_escaped) for card in cards for is_escaped in (True, False)}
    is_likely = sa.or_(*(details.contains(text, autoescape=True) for text in spellings))
    found = db.execute(ill_transactions.select().where(is_likely).order_by(ill_transactions.c.id))
    return [row for row in found if json.loads(row.details).get("patron") in cards]


def _is_unfinished(db: sa.Connection, transaction: Row) -> bool:
    """Say whether a transaction is open, or still has a temporary item or a message to send."""
    has_item = json.loads(transaction.details).get("is_out")
    return bool(transaction.is_open or has_item or interlending.waiting_in(db, [transaction.id]))


def count_queued(db: sa.Connection, cards: Collection[str]) -> int:
    """Count the cards' off-line events that another system has yet to take. Delivered ones have no card."""
    return db.execute(sa.select(sa.func.count()).where(queued_events.c.card.in_(cards))).scalar_one()


def obligations(db: sa.Connection, patron: Row, now: datetime) -> Obligations:
    cards = cards_of(patron)
    open_loans = sa.select(sa.func.count()).where(
        loans.c.patron_id == patron.id, loans.c.returned_at.is_(None)
    )
    borrowed = [row for row in interlibrary_loans(db, cards) if _is_unfinished(db, row)]
    # A broker's loan has no transaction here, only a hold on a temporary item.
    awaited = {hold.barcode for hold in lending.holds_of(db, patron.id, now) if hold.record_id < 0}
    return Obligations(
        loans=db.execute(open_loans).scalar_one(),
        owed=sum((fee.owed for fee in lending.fees_of(db, patron.id)), Decimal("0.00")),
        interlibrary_loans=len(borrowed) + len(awaited - {row.item for row in borrowed}),
        queued_events=count_queued(db, cards),
    )


def erase(db: sa.Connection, patron: Row, now: datetime) -> list[str]:
    """Erase a patron who has no obligations, and return the copies that were on the hold shelf for them."""
    cards = cards_of(patron)
    released = _clear_hold_shelf(db, patron.id)
    _remove_holds(db, patron.id, cards)
    db.execute(loans.delete().where(loans.c.patron_id == patron.id))
    unlinked = {"item_id": None, "note": "", "import_key": None, "source": None, "imported_balance": None}
    db.execute(fees.update().where(fees.c.patron_id == patron.id).values(unlinked))
    db.execute(payments.update().where(payments.c.patron_id == patron.id).values(transaction_id=""))
    db.execute(offline_conflicts.update().where(offline_conflicts.c.card.in_(cards)).values(card=""))
    _remove_from_call_lists(db, cards)
    calls.forget_the_past(db, now)
    forget_interlibrary_loans(db, cards)
    kept = ("id", "library_id")
    emptied = {column.name: _empty(column) for column in patrons.c if column.name not in kept}
    # Cards are stored and looked up without blanks around them, so this one can never be given or shown.
    rows.change(db, patrons, patron.id, **emptied | {"barcode": f" erased {patron.id}", "erased_at": now})
    return released


def move_card(db: sa.Connection, old: str, new: str) -> None:
    """Change a card in the tables that hold its number, so that an erasure will still find those rows."""
    db.execute(offline_conflicts.update().where(offline_conflicts.c.card == old).values(card=new))
    for row in interlibrary_loans(db, [old]):
        details = json.loads(row.details) | {"patron": new}
        rows.change(db, ill_transactions, row.id, details=json.dumps(details, ensure_ascii=False))
    _remove_from_call_lists(db, [old])


def _empty(column: sa.Column[Any]) -> Any:
    return None if column.nullable else column.type.python_type()


def _clear_hold_shelf(db: sa.Connection, patron_id: int) -> list[str]:
    """Send each copy home that waits for the patron. One in transit is sent on by its next checkin."""
    captured = sa.select(holds.c.captured_id).where(
        holds.c.patron_id == patron_id, holds.c.status != lending.FILLED
    )
    is_waiting = items.c.id.in_(captured) & (items.c.status == ItemStatus.ON_HOLDS_SHELF.value)
    found = db.execute(items.select().where(is_waiting).order_by(items.c.barcode)).all()
    for item in found:
        if item.record_id < 0:
            rows.change(db, items, item.id, status=ItemStatus.ILL.value)
        elif item.seen_at_id in (None, item.library_id):
            rows.change(db, items, item.id, status=ItemStatus.RESHELVING.value)
        else:
            rows.change(
                db, items, item.id, status=ItemStatus.IN_TRANSIT.value, destination_id=item.library_id
            )
    return [item.barcode for item in found]


def _remove_holds(db: sa.Connection, patron_id: int, cards: Collection[str]) -> None:
    """Delete the patron's holds, and partners' ids for them, which some make from the card."""
    theirs = requests.c.id.in_(sa.select(holds.c.request_id).where(holds.c.patron_id == patron_id))
    db.execute(requests.delete().where(theirs))
    db.execute(holds.delete().where(holds.c.patron_id == patron_id))
    has_ended = (requests.c.kind != "offline") & ~sa.exists().where(holds.c.request_id == requests.c.id)
    for card in cards:
        if len(card) >= _SHORTEST_TELLING_CARD:
            db.execute(
                requests.delete().where(requests.c.reference.contains(card, autoescape=True), has_ended)
            )


def _remove_from_call_lists(db: sa.Connection, cards: Collection[str]) -> None:
    for row in db.execute(call_lists.select()).all():
        heading, *lines = row.csv.splitlines(keepends=True)
        kept = [line for line in lines if not calls.is_about(line, cards)]
        if kept != lines:
            text = "".join([heading, *kept]) if kept else ""
            same = (call_lists.c.library_id == row.library_id) & (call_lists.c.topic == row.topic)
            db.execute(
                call_lists.update().where(same).values(csv=text) if text else call_lists.delete().where(same)
            )


def forget_interlibrary_loans(db: sa.Connection, cards: Collection[str]) -> None:
    """Take the card, the messages and all free text out of the cards' transactions, which have ended."""
    for row in interlibrary_loans(db, cards):
        details = _without_free_text(json.loads(row.details)) | {"is_forgotten": True}
        rows.change(db, ill_transactions, row.id, details=json.dumps(details, ensure_ascii=False))
        for message in rows.having(db, ill_messages.c.transaction_id, [row.id]):
            stored = {"event": message.event, "snapshot": message.snapshot}
            cleaned = {
                name: json.dumps(_without_free_text(json.loads(text)), ensure_ascii=False)
                for name, text in stored.items()
                if text
            }
            rows.change(db, ill_messages, message.id, **cleaned, body="", error="")


def _without_free_text(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_free_text(value) if name == "terms" and value else value
        for name, value in fields.items()
        if name not in _ILL_FREE_TEXT
    }
