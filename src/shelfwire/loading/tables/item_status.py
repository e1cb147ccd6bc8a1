"""Decides an item's status and whereabouts when a file names it again.

The file is followed, except where that would undo what has been done here: an open loan, a copy set aside
for a hold, a transit, or anything that has happened here while the file's word has stayed the same.
"""

from collections.abc import Collection
from typing import Any

from shelfwire.circulation import ItemStatus
from shelfwire.loading.entries import Entry
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, lending, rows, tables


class Statuses:
    """Knows which of a batch's stored items are on loan, and which are set aside."""

    def __init__(self, job: Job, stored: Collection[Row]) -> None:
        self._job, ids = job, [row.id for row in stored]
        loans = rows.having(job.db, tables.loans.c.item_id, ids, "item_id", "returned_at")
        holds = rows.having(job.db, tables.holds.c.captured_id, ids, "captured_id", "status")
        self._on_loan = {loan.item_id for loan in loans if not loan.returned_at}
        self._set_aside = {hold.captured_id for hold in holds if hold.status != lending.FILLED}

    def columns(self, entry: Entry, row: Row | None, home: int) -> dict[str, Any]:
        """Return the columns for the item's status, and for where it is."""
        wanted = entry.values.get("status")
        current = self._job.library_id(entry, "current_library") or home
        destination = self._job.library_id(entry, "in_transit_to")
        status = int(self._status(entry, row) if row else wanted or ItemStatus.AVAILABLE)
        values: dict[str, Any] = {"status": status}
        if wanted is not None:
            values["imported_status"] = int(wanted)
        if status == wanted:
            values["status_name"] = entry.values.get("status_name", "")
        if row is None or status != row.status:
            values["destination_id"] = destination if status == ItemStatus.IN_TRANSIT else None
        # Lending knows better where an item is that it has lent or sent.
        is_free = row is None or not (row.id in self._on_loan or self._is_routed(row))
        if (
            "current_library" in entry.values
            and is_free
            and not (row and current == (row.seen_at_id or home))
        ):
            values["seen_at_id"] = None if current == home else current
        return values

    def _is_routed(self, row: Row) -> bool:
        """Say whether a checkin has put the item on the hold shelf, or sent it somewhere."""
        is_sent = row.destination_id is not None and row.imported_status != ItemStatus.IN_TRANSIT
        return is_sent or row.id in self._set_aside

    def _is_old_news(self, entry: Entry, wanted: ItemStatus, row: Row) -> bool:
        """Say whether the file only repeats a status that has been changed here since.

        Outside a sync, staff may well mean it: they load a table to mark an item missing again, or found.
        """
        if wanted != row.imported_status or not (row.handled_at or row.status == ItemStatus.LOST):
            return False
        is_from_an_export = "imported_from" in entry.values or not wanted.is_available
        return bool(self._job.sync) or (wanted.is_holdable and is_from_an_export)

    def _status(self, entry: Entry, row: Row) -> int:
        wanted: ItemStatus | None = entry.values.get("status")
        if wanted is None or self._is_old_news(entry, wanted, row):
            return int(row.status)
        if not wanted.is_holdable:
            return wanted
        if row.id in self._on_loan:
            return ItemStatus.CHECKED_OUT
        has_gone_out = wanted is ItemStatus.CHECKED_OUT and row.imported_status not in (None, wanted)
        return int(row.status) if self._is_routed(row) and not has_gone_out else wanted

    def release_if_changed(self, row: Row, values: dict[str, Any]) -> None:
        """Put a hold back in the queue if the copy that was set aside for it can no longer fill it."""
        is_same = (row.status, row.record_id) == (values["status"], values["record_id"])
        if (
            row.id in self._set_aside
            and not self._job.is_dry_run
            and (not is_same or values.get("withdrawn_at"))
        ):
            lending.release(self._job.db, row.id, self._job.now)
