"""Rows read for several lookups at once, which costs far less than a query for each."""

from collections.abc import Sequence
from contextvars import ContextVar
from datetime import datetime
from typing import NamedTuple

from shelfwire.store import Connection, lending
from shelfwire.store.lending_rows import ItemRow, PatronRow


class Prefetched(NamedTuple):
    """Holds what a batch of lookups has named. Whatever is not here is asked for."""

    items: dict[str, ItemRow]  # by barcode
    patrons: dict[str, PatronRow]  # by barcode
    lists: dict[int, lending.Lists]  # by the patron's id


NOTHING = Prefetched({}, {}, {})
current = ContextVar("prefetched", default=NOTHING)


def read(db: Connection, barcodes: Sequence[str], cards: Sequence[str], now: datetime) -> Prefetched:
    """Read these items, and these patrons with their lists."""
    items = lending.items_by_barcode(db, [barcode.strip() for barcode in barcodes], now)
    patrons = lending.patrons_by_barcode(db, [card.strip() for card in cards])
    return Prefetched(
        {item.barcode: item for item in items},
        {patron.details.barcode: patron for patron in patrons},
        lending.lists_of(db, patrons, now),
    )
