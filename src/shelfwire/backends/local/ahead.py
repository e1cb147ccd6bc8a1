"""Rows read for several requests at once, which costs far less than a query for each."""

from collections import Counter
from contextvars import ContextVar
from datetime import datetime
from typing import NamedTuple

from shelfwire.store import Connection, Row, lending

Named = tuple[str, str]  # one request's item and card; either may be empty


class Ahead(NamedTuple):
    """A request takes its rows out, so that it reads its own changes. What is not here is asked for."""

    items: dict[str, Row]  # by barcode, as the next are
    patrons: dict[str, Row]
    lists: dict[int, lending.Lists]  # by the patron's id, as the next are
    borrowers: dict[int, Row]


NOTHING = Ahead({}, {}, {}, {})
current = ContextVar("ahead", default=NOTHING)


def for_lookups(db: Connection, named: list[Named], now: datetime) -> Ahead:
    barcodes, cards = _apart(named)
    items, patrons = lending.some_items(db, barcodes, now), lending.some_patrons(db, cards)
    return Ahead(_by_barcode(items), _by_barcode(patrons), lending.lists_of(db, patrons, now), {})


def for_lending(db: Connection, named: list[Named], now: datetime) -> Ahead:
    """For checkouts, checkins, renewals and holds in one transaction.

    Each changes one record's items and holds, and the accounts of its patron and of the item's borrower. So
    what only one of them names is still true when its turn comes, and the rest is left out.
    """
    lending.lock_at_once(db, *_apart(named))
    items, patrons, lists, _ = for_lookups(db, named, now)
    records: Counter[int] = Counter()
    people: Counter[int] = Counter()
    borrowers = []
    for barcode, card in named:
        item, patron = items.get(barcode), patrons.get(card)
        if patron:
            people[patron.id] += 1
        if item:
            records[item.record_id] += 1
        if item and item.loan_id and not (patron and patron.id == item.patron_id):
            people[item.patron_id] += 1
            borrowers.append(item.patron_id)
    return Ahead(
        _by_barcode([item for item in items.values() if records[item.record_id] == 1]),
        _by_barcode([patron for patron in patrons.values() if people[patron.id] == 1]),
        {id: own for id, own in lists.items() if people[id] == 1},
        {one.id: one for one in lending.patrons_by_id(db, [id for id in borrowers if people[id] == 1])},
    )


def _apart(named: list[Named]) -> tuple[list[str], list[str]]:
    return [barcode for barcode, _ in named if barcode], [card for _, card in named if card]


def _by_barcode(found: list[Row]) -> dict[str, Row]:
    return {row.barcode: row for row in found}
