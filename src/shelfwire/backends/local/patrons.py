"""Adding and changing patrons."""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import asdict

from shelfwire.backends.local.context import CirculationContext
from shelfwire.backends.local.items import new_barcode
from shelfwire.backends.local.standing import as_patron
from shelfwire.circulation import Patron, Reason, Refused
from shelfwire.store import lending, rows, tables
from shelfwire.store.lending_rows import PatronRow

_COLUMNS = tables.PATRON_COLUMNS | {"block": "block"}


def _columns(given: Mapping[str, Any]) -> dict[str, Any]:
    return {column: given[name] for name, column in _COLUMNS.items() if name in given}


def create(context: CirculationContext, patron: Patron, pin_hash: str | None) -> Patron:
    barcode, library_id = patron.barcode.strip() or new_barcode("P"), context.library(patron.library)
    if lending.patron(context.db, barcode):
        raise Refused(Reason.ALREADY_EXISTS)
    values = {"barcode": barcode, "library_id": library_id, "pin_hash": pin_hash}
    id = rows.add(context.db, tables.patrons, **values, **_columns(asdict(patron)))
    return as_patron(lending.patron_by_id(context.db, id), context.libraries)


def update(
    context: CirculationContext, patron: PatronRow, changes: Mapping[str, Any], pin_hash: str | None
) -> Patron:
    values = _columns(changes)
    if changes.get("library"):
        values["library_id"] = context.library(changes["library"])
    if pin_hash:
        values |= {"pin_hash": pin_hash, "failures": 0, "failed_at": None}
    if "block" in changes:
        is_retained = patron.card_retained and changes["block"] is not None
        values |= {"device_block": None, "card_retained": is_retained}
    rows.change(context.db, tables.patrons, patron.id, **values)
    return as_patron(lending.patron_by_id(context.db, patron.id), context.libraries)


def block(context: CirculationContext, patron: PatronRow, message: str, card_retained: bool) -> None:
    """Block a card. A device's block does not replace one that staff have set."""
    values: dict[str, Any] = {"card_retained": card_retained}
    if context.desk.role != "device" or _is_staff(context):
        values |= {"block": message, "device_block": None}
    elif not _is_blocked_by_staff(patron):
        values |= {"block": message, "device_block": message}
    rows.change(context.db, tables.patrons, patron.id, **values)


def enable(context: CirculationContext, patron: PatronRow) -> None:
    """Lift a card's block, unless staff have set it and this desk may not override them."""
    if _is_staff(context) or not _is_blocked_by_staff(patron):
        rows.change(context.db, tables.patrons, patron.id, block=None, device_block=None, card_retained=False)


def _is_staff(context: CirculationContext) -> bool:
    """Say whether staff ask. On SIP2 their desk is a device's that may override blocks."""
    return context.desk.role == "staff" or Reason.CARD_BLOCKED in context.desk.overrides


def _is_blocked_by_staff(patron: PatronRow) -> bool:
    return patron.block not in (None, patron.device_block)
