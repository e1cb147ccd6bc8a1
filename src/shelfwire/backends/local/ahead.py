"""Rows read for several lookups at once, which costs far less than a query for each."""

from contextvars import ContextVar
from datetime import datetime
from typing import NamedTuple

from shelfwire.store import Connection, Row, lending


class Ahead(NamedTuple):
    """By barcode. What is not here is asked for in the usual way."""

    items: dict[str, Row]
    patrons: dict[str, Row]
    lists: dict[int, lending.Lists]  # by the patron's id


NOTHING = Ahead({}, {}, {})
current = ContextVar("ahead", default=NOTHING)


def read(db: Connection, barcodes: list[str], cards: list[str], now: datetime) -> Ahead:
    items = lending.some_items(db, list(set(map(str.strip, barcodes))), now)
    patrons = lending.some_patrons(db, list(set(map(str.strip, cards))))
    return Ahead(
        {item.barcode: item for item in items},
        {patron.barcode: patron for patron in patrons},
        lending.lists_of(db, patrons, now),
    )
