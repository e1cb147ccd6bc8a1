"""Rows read for several requests at once, which costs far less than a query for each."""

from collections import Counter
from contextvars import ContextVar
from datetime import datetime
from typing import NamedTuple

from shelfwire.store import Connection, Row, lending


class Ahead(NamedTuple):
    """A request takes its rows out, so that it reads its own changes. What is not here is asked for."""

    items: dict[str, Row]  # by barcode, as the next are
    patrons: dict[str, Row]
    lists: dict[int, lending.Lists]  # by the patron's id, as the next are
    borrowers: dict[int, Row]


NOTHING = Ahead({}, {}, {}, {})
current = ContextVar("ahead", default=NOTHING)


def for_lookups(db: Connection, barcodes: list[str], cards: list[str], now: datetime) -> Ahead:
    items, patrons = lending.some_items(db, barcodes, now), lending.some_patrons(db, cards)
    return Ahead(_by_barcode(items), _by_barcode(patrons), lending.lists_of(db, patrons, now), {})


def for_lending(db: Connection, barcodes: list[str], cards: list[str], now: datetime) -> Ahead:
    """For checkouts and checkins in one transaction.

    Each changes one record's items and holds, and the accounts of its patron and of the item's borrower. So
    what only one of them names is still true when its turn comes, and the rest is left out.
    """
    lending.lock_at_once(db, barcodes, cards)
    items, patrons, lists, _ = for_lookups(db, barcodes, cards, now)
    named = [items[barcode] for barcode in barcodes if barcode in items]
    borrowers = [item.patron_id for item in named if item.loan_id]
    records = Counter(item.record_id for item in named)
    people = Counter(borrowers + [patrons[card].id for card in cards if card in patrons])
    return Ahead(
        _by_barcode([item for item in named if records[item.record_id] == 1]),
        _by_barcode([patron for patron in patrons.values() if people[patron.id] == 1]),
        {id: own for id, own in lists.items() if people[id] == 1},
        {one.id: one for one in lending.patrons_by_id(db, [id for id in borrowers if people[id] == 1])},
    )


def _by_barcode(found: list[Row]) -> dict[str, Row]:
    return {row.barcode: row for row in found}
