"""Ties the catalogue's records and copies to the library systems behind a gateway.

The store then holds an export, whose record ids are not the system's. A title is named to the system by one
of its copies' barcodes, or by the system's own id from the field that `record_id_field` names.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shelfwire import identifiers
from shelfwire._support.folding import words
from shelfwire.backends.router import BackendRouter, LibrarySystem
from shelfwire.catalog import holdings
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.holdings import Copy
from shelfwire.circulation import (
    Backend,
    Desk,
    Fee,
    Hold,
    ItemStatus,
    Loan,
    Reason,
    Refused,
    Standing,
    Wanted,
)
from shelfwire.config.backends import DEFAULT
from shelfwire.server.http.exchange import number
from shelfwire.server.http.opac.page import Page
from shelfwire.server.pipeline.live_status import ShownCopy
from shelfwire.store import rows, tables

_COPIES_TRIED = 3
_SHORTEST_CUT_TITLE = 20  # letters
_AFTER_THE_TITLE_PROPER = re.compile(r"[/:;=\[(]")


def _system_of(backends: BackendRouter, copy: Copy) -> LibrarySystem:
    return backends.choose(item=copy.row.barcode, institution=copy.library.code)


def serves(backends: BackendRouter, system: LibrarySystem, library: str) -> bool:
    """Say whether a library may be this system's, which it is not if another lists it as an institution."""
    chosen = backends.choose(institution=library)
    return chosen is system or chosen.is_nowhere or chosen.name == DEFAULT


def update_statuses(page: Page, copies: Sequence[Copy]) -> set[str]:
    """Give the copies the statuses that their systems report. Return the barcodes that keep the export's."""
    pipeline = page.site.pipeline
    systems = {
        ShownCopy(copy.row.barcode, copy.library.code): _system_of(pipeline.backends, copy) for copy in copies
    }
    remote = {copy: system for copy, system in systems.items() if system.table.is_gateway}
    askable = {copy: system for copy, system in remote.items() if system.backend.supports("item")}
    caller = pipeline.access.public("catalogue", page.request.client)
    live = pipeline.workers.wait_for(pipeline.live_status.look_up(caller, askable)) if askable else {}
    from_export = {copy.barcode for copy in remote}
    for copy in copies:
        if (item := live.get(copy.row.barcode)) and item.status is not None:
            from_export.discard(copy.row.barcode)
            copy.due = None if item.status.is_available else item.due
            # Systems call a copy that is never lent available, so the export says more.
            if not (item.status.is_available and copy.status is ItemStatus.RESERVES):
                copy.status, copy.status_name = item.status, holdings.status_name(item.status)
    return from_export


def _letters(title: str) -> str:
    return "".join(words(title))


def is_same_title(entry: Entry, theirs: str) -> bool:
    """Say whether a system's title can be the record's. It may have more parts, be cut short, or be empty."""
    proper = _letters(_AFTER_THE_TITLE_PROPER.split(entry.record.value("245a"))[0])
    whole = _letters(entry.record.value("245"))
    return not theirs.strip() or any(
        ours.startswith(letters) and len(letters) >= min(len(proper), _SHORTEST_CUT_TITLE)
        for letters in (_letters(theirs), _letters(_AFTER_THE_TITLE_PROPER.split(theirs)[0]))
        for ours in (whole, _letters(entry.title))
        if letters
    )


class HoldTarget(NamedTuple):
    """Says how a record is named to one system, and which copies show that it is the same title there."""

    entry: Entry
    record_id: str
    barcodes: Sequence[str] = ()

    def wanted(self, backend: Backend, desk: Desk) -> Wanted | None:
        """Return what to hold, or None if the system has no such copies: the export may be old."""
        if not (self.barcodes and backend.supports("item")):
            return self._named_by(next(iter(self.barcodes), ""))
        for barcode in self.barcodes[:_COPIES_TRIED]:
            try:
                if is_same_title(self.entry, backend.item(desk, barcode).title):
                    return self._named_by(barcode)
            except Refused as refused:
                if refused.reason is not Reason.UNKNOWN_ITEM:
                    raise
        return None

    def _named_by(self, barcode: str) -> Wanted:
        return Wanted(title=self.record_id) if self.record_id else Wanted(item=barcode)


def _their_record_id(entry: Entry, system: LibrarySystem) -> str:
    """Return the record's one id in the system, unless it would be taken for an ISBN."""
    field = system.table.record_id_field
    ids = {id.strip() for id in entry.record.values(field)} if field else set()
    id = ids.pop() if len(ids) == 1 else ""
    return "" if len(id) > 9 and identifiers.isbn(id) else id


def hold_target(
    backends: BackendRouter, system: LibrarySystem, entry: Entry, copies: Sequence[Copy]
) -> HoldTarget | None:
    """Return how to ask this system for a hold on the record, or None if there is no sure way."""
    backend = system.backend
    if backend.shares_record_ids:
        return HoldTarget(entry, str(entry.id))
    theirs = [copy for copy in copies if _system_of(backends, copy) is system]
    barcodes = [copy.row.barcode for copy in theirs if copy.is_holdable]
    # The default among several is given any copy that fits no other, whoever's it is.
    is_guess = system.name == DEFAULT and len(backends.systems) > 1 and not backend.supports("item")
    if is_guess or not (barcodes and backend.supports("place_hold")):
        return None
    # A record with copies in two systems has the id of only one.
    record_id = _their_record_id(entry, system) if len(theirs) == len(copies) else ""
    return HoldTarget(entry, record_id, barcodes) if record_id or backend.holds_by_barcode else None


def can_be_held(page: Page, entries: Iterable[Entry]) -> set[int]:
    """Return the ids of those records on which this patron, or any if none is signed in, may try a hold."""
    backends, by_id = page.site.pipeline.backends, {entry.id: entry for entry in entries}
    card = page.session and page.session.card
    systems = [backends.choose(card=card.barcode)] if card else list(backends.systems.values())
    if any(system.backend.shares_record_ids for system in systems):
        return set(by_id)
    copies = page.site.catalog.copies(list(by_id), page.scope)
    return {
        id
        for id, entry in by_id.items()
        if any(hold_target(backends, system, entry, copies[id]) for system in systems)
    }


def records_of(page: Page, backend: Backend, standing: Standing) -> dict[tuple[str, str], int]:
    """Return our record's id for each barcode and record id in an account, never by a foreign id."""
    listed: list[Loan | Hold | Fee] = [*standing.loans, *standing.holds, *standing.fees]
    if backend.shares_record_ids:
        ids = {(line.item, line.record): number(line.record) for line in listed}
    else:
        by_barcode = _records_by_barcode(page, {line.item: line.title for line in listed})
        ids = {(line.item, line.record): by_barcode.get(line.item, 0) for line in listed}
    public = {entry.id for entry in page.site.catalog.entries(list(set(ids.values())))}
    return {key: id for key, id in ids.items() if id in public}


def _records_by_barcode(page: Page, titles: dict[str, str]) -> dict[str, int]:
    with page.site.store.reading() as db:
        items = rows.having(db, tables.items.c.barcode, titles, "barcode", "record_id")
    entries = {entry.id: entry for entry in page.site.catalog.entries([item.record_id for item in items])}
    return {
        item.barcode: entry.id
        for item in items
        if (entry := entries.get(item.record_id)) and is_same_title(entry, titles[item.barcode])
    }
