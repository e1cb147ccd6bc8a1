"""Names a stored row in words, for the lists that a sync prints."""

import calendar
from collections.abc import Mapping
from typing import Any

from shelfwire.store import Connection, rows, tables

_NAMES = {
    "records": "record {id} ({title})",
    "authorities": "authority record {id} ({title})",
    "holdings": "holdings record {id}",
    "items": "item {barcode}",
    "patrons": "patron {barcode}",
    "loans": "the loan of {item} to {patron}",
    "holds": "the hold of {patron} on record {record_id}",
    "fees": "a fee of {amount:.2f} for {patron}",
    "libraries": "library {code}",
    "locations": "location {name} at {library}",
    "closures": "the closure of {library} on {day}",
    "journals": "journal {code}",
}
_LINKS = {
    "item": tables.items.c.barcode,
    "patron": tables.patrons.c.barcode,
    "library": tables.libraries.c.code,
}


def name(db: Connection, table: str, columns: Mapping[str, Any]) -> str:
    """Return the words for a row that has these columns. It need not be stored yet."""
    words = dict(columns)
    for word, column in _LINKS.items():
        if f"{{{word}}}" in _NAMES[table]:
            words[word] = rows.having(db, column.table.c.id, [columns[f"{word}_id"]], column.name)[0][0]
    if table == "closures":
        words["day"] = columns["first_day"] or f"{calendar.day_name[columns['weekday']]}s"
    return _NAMES[table].format_map(words)
