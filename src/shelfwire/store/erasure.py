"""Takes people out of every table. A table that can name one must be dealt with here and in personal_data.py.

A patron's row stays, emptied, so that fees and payments still add up. Several people are dealt with at once,
since some tables have to be read whole.
"""

import json
from collections.abc import Collection, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import sqlalchemy as sa

from shelfwire.circulation import ItemStatus, Reason
from shelfwire.store import calls, interlending, lending, rows
from shelfwire.store.rows import Row
from shelfwire.store.tables import (
    call_lists,
    fees,
    guesses,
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
    sign_ins,
)

# Begins an empty row's card. Cards are stored and looked up without blanks, so nobody can have or name it.
_ERASED = " erased "
# A shorter card could stand in another patron's request id by chance.
_SHORTEST_TELLING_CARD = 6
# The parts of an interlibrary loan's JSON in which staff or a partner may have named the patron.
_ILL_FREE_TEXT = ("patron", "note", "address", "link", "remark")


class Person(NamedTuple):
    """Identifies a patron of the store, or only a card that a gateway has met."""

    cards: tuple[str, ...]
    id: int | None = None

    @classmethod
    def of(cls, patron: Row) -> "Person":
        """Return the patron with their card, and any replaced one that an export still has."""
        return cls(tuple(filter(None, (patron.barcode, patron.imported_barcode))), patron.id)


class Obligations(NamedTuple):
    """Counts what must be settled before a person is erased."""

    loans: int
    owed: Decimal
    interlibrary_loans: int
    queued_events: int  # off-line loans that another system has yet to take

    @property
    def reason(self) -> Reason | None:
        """Return why the person cannot be erased, if anything is open."""
        if self.loans or self.queued_events:
            return Reason.HAS_LOANS
        if self.owed:
            return Reason.HAS_DEBTS
        return Reason.HAS_INTERLIBRARY_LOANS if self.interlibrary_loans else None


def _ids(people: Sequence[Person]) -> list[int]:
    return [person.id for person in people if person.id is not None]


def _cards(people: Sequence[Person]) -> set[str]:
    return {card for person in people for card in person.cards}


def interlibrary_loans(db: sa.Connection, cards: Collection[str]) -> list[tuple[Row, dict[str, Any]]]:
    """Return each transaction that was made for one of these cards, with its decoded details."""
    query = ill_transactions.select().where(ill_transactions.c.details.contains('"patron"'))
    found = ((row, json.loads(row.details)) for row in db.execute(query.order_by(ill_transactions.c.id)))
    return [(row, details) for row, details in found if details.get("patron") in cards]


def obligations(db: sa.Connection, people: Sequence[Person], now: datetime) -> list[Obligations]:
    """Return what each person has yet to settle."""
    ids, cards = _ids(people), _cards(people)
    lent = [row.patron_id for row in rows.having(db, loans.c.patron_id, ids) if not row.returned_at]
    charged = [row for row in rows.having(db, fees.c.patron_id, ids, "patron_id", "owed") if row.owed > 0]
    queued = [row.card for row in rows.having(db, queued_events.c.card, cards, "card")]
    borrowed = [
        (details["patron"], row.item)
        for row, details in interlibrary_loans(db, cards)
        if row.is_open or details.get("is_out") or interlending.waiting_in(db, [row.id])
    ]
    # A broker's loan has no transaction here, only a hold on a temporary item.
    temporary = [hold for hold in lending.active_holds(db, ids, now) if hold.record_id < 0]

    def of(person: Person) -> Obligations:
        transactions = sum(card in person.cards for card, _ in borrowed)
        return Obligations(
            loans=lent.count(person.id),
            owed=sum((fee.owed for fee in charged if fee.patron_id == person.id), Decimal("0.00")),
            interlibrary_loans=max(transactions, sum(hold.patron_id == person.id for hold in temporary)),
            queued_events=sum(card in person.cards for card in queued),
        )

    return list(map(of, people))


def erase(db: sa.Connection, people: Sequence[Person], now: datetime) -> list[str]:
    """Erase people who have no obligations, and return the copies that were on the hold shelf for them."""
    ids, cards = _ids(people), _cards(people)
    released = _clear_hold_shelf(db, people)
    _remove_holds(db, ids, cards)
    db.execute(loans.delete().where(loans.c.patron_id.in_(ids)))
    unlinked = {"item_id": None, "note": "", "import_key": None, "source": None, "imported_balance": None}
    db.execute(fees.update().where(fees.c.patron_id.in_(ids)).values(unlinked))
    db.execute(payments.update().where(payments.c.patron_id.in_(ids)).values(transaction_id=""))
    db.execute(offline_conflicts.update().where(offline_conflicts.c.card.in_(cards)).values(card=""))
    _remove_from_call_lists(db, cards)
    calls.forget_the_past(db, now)
    _forget_interlibrary_loans(db, cards)
    emptied = {column.name: _empty(column) for column in patrons.c if column.name not in ("id", "library_id")}
    for id in ids:
        rows.change(db, patrons, id, **emptied | {"barcode": f"{_ERASED}{id}", "erased_at": now})
    return released


def count_erased(db: sa.Connection) -> int:
    """Count the empty rows, in a store of any schema."""
    return db.execute(sa.select(sa.func.count()).where(patrons.c.barcode.startswith(_ERASED))).scalar_one()


def forget_digests(db: sa.Connection, digests: Collection[bytes]) -> None:
    """Delete a gateway's counts of wrong PINs and remembered sign-ins that are kept under these digests."""
    for table in (guesses, sign_ins):
        for chunk in rows.chunks(digests):
            db.execute(table.delete().where(table.c.digest.in_(chunk)))


def move_card(db: sa.Connection, old: str, new: str) -> None:
    """Change a card in the tables that hold its number, so that an erasure will still find those rows."""
    db.execute(offline_conflicts.update().where(offline_conflicts.c.card == old).values(card=new))
    for row, details in interlibrary_loans(db, [old]):
        rows.change(db, ill_transactions, row.id, details=_as_json(details | {"patron": new}))
    _remove_from_call_lists(db, [old])


def expired(db: sa.Connection, before: date, after_id: int, most: int) -> list[Row]:
    """Return the next patrons whose card's last day was before this one, withdrawn ones included."""
    query = patrons.select().where(patrons.c.expires < before, patrons.c.id > after_id)
    return list(db.execute(query.order_by(patrons.c.id).limit(most)))


def _empty(column: sa.ColumnElement[Any]) -> Any:
    return None if column.nullable else column.type.python_type()


def _as_json(fields: dict[str, Any]) -> str:
    return json.dumps(fields, ensure_ascii=False)


def on_hold_shelf(db: sa.Connection, people: Sequence[Person]) -> list[rows.Row]:
    """Return the copies that are on the hold shelf for these people."""
    captured = sa.select(holds.c.captured_id).where(
        holds.c.patron_id.in_(_ids(people)), holds.c.status != lending.FILLED
    )
    is_waiting = items.c.id.in_(captured) & (items.c.status == ItemStatus.ON_HOLDS_SHELF.value)
    return list(db.execute(items.select().where(is_waiting).order_by(items.c.barcode)))


def _clear_hold_shelf(db: sa.Connection, people: Sequence[Person]) -> list[str]:
    """Send each copy home that waits for these people. One in transit is sent on by its next checkin."""
    found = on_hold_shelf(db, people)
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


def _remove_holds(db: sa.Connection, ids: list[int], cards: Collection[str]) -> None:
    """Delete the patrons' holds, and partners' ids for their requests, which some make from the card."""
    theirs = requests.c.id.in_(sa.select(holds.c.request_id).where(holds.c.patron_id.in_(ids)))
    db.execute(requests.delete().where(theirs))
    db.execute(holds.delete().where(holds.c.patron_id.in_(ids)))
    has_ended = (requests.c.kind != "offline") & ~sa.exists().where(holds.c.request_id == requests.c.id)
    telling = [card for card in cards if len(card) >= _SHORTEST_TELLING_CARD]
    for request in db.execute(sa.select(requests.c.id, requests.c.reference).where(has_ended)).all():
        if any(map(request.reference.__contains__, telling)):
            rows.remove(db, requests, request.id)


def _remove_from_call_lists(db: sa.Connection, cards: Collection[str]) -> None:
    for row in db.execute(call_lists.select()).all():
        lines = row.csv.splitlines(keepends=True)
        kept = lines[:1] + [line for line in lines[1:] if not calls.is_about(line, cards)]
        if kept != lines:
            calls.keep_list(db, row.library_id, row.topic, "".join(kept) if kept[1:] else "", row.made_at)


def _forget_interlibrary_loans(db: sa.Connection, cards: Collection[str]) -> None:
    """Take the card, the messages and all free text out of the cards' transactions, which have ended."""
    for row, details in interlibrary_loans(db, cards):
        forgotten = _without_free_text(details) | {"is_forgotten": True}
        rows.change(db, ill_transactions, row.id, details=_as_json(forgotten))
        for message in rows.having(db, ill_messages.c.transaction_id, [row.id]):
            event = message.event and _as_json(_without_free_text(json.loads(message.event)))
            rows.change(db, ill_messages, message.id, event=event, snapshot="", body="", error="")


def _without_free_text(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_free_text(value) if name == "terms" and value else value
        for name, value in fields.items()
        if name not in _ILL_FREE_TEXT
    }
