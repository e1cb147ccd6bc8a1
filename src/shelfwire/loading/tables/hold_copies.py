"""Sets aside the copies that a table of holds names, and puts back those that it no longer names."""

from collections.abc import Collection
from typing import Any

from shelfwire.circulation import HoldStatus, ItemStatus
from shelfwire.loading.entries import Entry
from shelfwire.loading.tables.job import Job
from shelfwire.store import Row, lending, rows, tables, withdrawals


class HoldCopies:
    """Decides the copies of one batch of holds. Call `columns` for each hold, and `move` before storing."""

    def __init__(self, job: Job, named: Collection[Row], stored_holds: Collection[Row]) -> None:
        self._job, ids = job, [copy.id for copy in named]
        captured = filter(None, (hold.captured_id for hold in stored_holds))
        self._copies = {copy.id: copy for copy in [*named, *rows.having(job.db, tables.items.c.id, captured)]}
        loans = rows.having(job.db, tables.loans.c.item_id, ids)
        self._taken = {loan.item_id for loan in loans if not loan.returned_at}
        self._taken |= {
            hold.captured_id
            for hold in rows.having(job.db, tables.holds.c.captured_id, ids)
            if hold.status != lending.FILLED and not self._follows_the_file(hold)
        }
        self._released: set[int] = set()
        self._places: dict[int, dict[str, Any]] = {}

    def _follows_the_file(self, hold: Row) -> bool:
        """Say whether a sync may take a hold's copy from it: no checkin here can have set that aside."""
        job, handled_at = self._job, self._copies[hold.captured_id].handled_at
        is_of_this_source = hold.source is not None and (not job.source or hold.source in ("", job.source))
        return bool(job.sync and is_of_this_source and not (handled_at and handled_at >= hold.placed_at))

    def keeps_its_copy(self, hold: Row, entry: Entry, copy: Row | None) -> bool:
        """Say whether the hold has a copy, and stays as it is whatever the row says."""
        if not hold.captured_id or ("set_aside" in entry.values and self._follows_the_file(hold)):
            return False
        has_arrived = copy and copy.id == hold.captured_id and entry.values.get("ready_until")
        return not (self._job.sync and has_arrived and hold.status == HoldStatus.IN_TRANSIT)

    def columns(self, entry: Entry, hold: Row | None, copy: Row | None, pickup: int | None) -> dict[str, Any]:
        """Return the columns for how far a hold has come. It waits if its copy has gone to another."""
        had = hold.captured_id if hold else None
        if not copy or copy.id in self._places or (copy.id in self._taken and copy.id != had):
            self._released.update(filter(None, [had]))
            return {"status": HoldStatus.WAITING.value} | dict.fromkeys(
                ("captured_id", "shelf_until", "ready_at")
            )
        kept = hold if copy.id == had else None
        if not kept:
            self._released.update(filter(None, [had, copy.id]))
        until = self._job.end_of(pickup, entry.values.get("ready_until"), kept.shelf_until if kept else None)
        if until:
            place = {"status": ItemStatus.ON_HOLDS_SHELF.value, "destination_id": None, "seen_at_id": pickup}
        else:
            place = {"status": ItemStatus.IN_TRANSIT.value, "destination_id": pickup}
        self._places[copy.id] = place if ItemStatus(copy.status).is_holdable else {}
        return {
            "status": (HoldStatus.READY if until else HoldStatus.IN_TRANSIT).value,
            "captured_id": copy.id,
            "shelf_until": until,
            "ready_at": until and ((kept and kept.ready_at) or self._job.now),
        }

    def move(self) -> None:
        """Free the copies that change hands, and give each copy the status of its hold."""
        job = self._job
        if job.is_dry_run:
            return
        for id in sorted(self._released):
            lending.release(job.db, id, job.now)
        withdrawals.put_back(job.db, sorted(self._released - self._places.keys()))
        moved = (
            (id, place)
            for id, place in self._places.items()
            if not place.items() <= self._copies[id]._asdict().items()
        )
        rows.change_many(job.db, tables.items, moved)
