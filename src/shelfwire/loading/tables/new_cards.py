"""Recognises, in a sync, the patrons to whom the library system has given a new card."""

from collections.abc import Iterable
from typing import Any

from shelfwire.loading.entries import Entry
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, patron_search, rows, tables

_SAME = ("last_name", "first_name", "birth_date")  # since a user name may be given out again


def holders(job: Job, unknown: Iterable[Entry]) -> dict[str, Row]:
    """Return, by new barcode, the patron who has a row's user name and details, and whose card has left."""
    by_key = {patron_search.username_key(entry.values.get("username", "")): entry.values for entry in unknown}
    by_key.pop("", None)
    found = {}
    for row in rows.having(job.db, tables.patrons.c.username_key, by_key):
        values = by_key[row.username_key]
        is_imported = row.source is not None and not (row.created_by or row.withdrawn_at or row.erased_at)
        is_of_this_source = not job.source or row.source in ("", job.source)
        has_left = job.barcodes.isdisjoint((row.barcode, row.imported_barcode)) and row.id not in job.named
        is_same = all(values.get(name, getattr(row, name)) == getattr(row, name) for name in _SAME)
        if is_imported and is_of_this_source and has_left and is_same and values.get("barcode"):
            found[values["barcode"]] = row
    return found


def columns(row: Row, barcode: str) -> dict[str, Any]:
    """Return the columns for the card that a file gives. One that was replaced here stays the patron's."""
    if barcode in (row.barcode, row.imported_barcode):
        return {}
    return {"imported_barcode" if row.imported_barcode else "barcode": barcode}
