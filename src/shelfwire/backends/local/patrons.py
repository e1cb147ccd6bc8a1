"""Finding, adding, changing and erasing patrons."""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import asdict

from shelfwire.backends.local.context import CirculationContext
from shelfwire.backends.local.items import new_barcode
from shelfwire.backends.local.standing import as_patron
from shelfwire.circulation import Patron, Reason, Refused
from shelfwire.store import erasure, lending, patron_search, rows, tables
from shelfwire.store.lending_rows import PatronRow

_COLUMNS = tables.PATRON_COLUMNS | {"block": "block"}
_UNBLOCKED = {"block": None, "device_block": None, "blocked_until": None, "card_retained": False}


def _columns(given: Mapping[str, Any]) -> dict[str, Any]:
    return {column: given[name] for name, column in _COLUMNS.items() if name in given}


def find(context: CirculationContext, text: str) -> tuple[Patron, ...]:
    libraries = context.libraries
    reached = [id for id in libraries.by_id if context.reaches(id)]
    cards = patron_search.find(context.db, text, reached if len(reached) < len(libraries.by_id) else None)
    found = sorted(
        lending.patrons_by_barcode(context.db, cards), key=lambda row: cards.index(row.details.barcode)
    )
    return tuple(as_patron(patron, libraries) for patron in found)


def _read(context: CirculationContext, id: int) -> Patron:
    return as_patron(lending.patron_by_id(context.db, id), context.libraries)


def _check_card_is_free(context: CirculationContext, barcode: str, patron_id: int | None = None) -> None:
    """Refuse a card that is another's, or that a sync could give back to them, or that is their user name."""
    if (holder := patron_search.with_card(context.db, barcode)) and holder.id != patron_id:
        is_retired = holder.withdrawn_at or holder.barcode != barcode
        raise Refused(Reason.CARD_RETIRED if is_retired else Reason.ALREADY_EXISTS)
    # At a sign-in a card wins over a user name, so this card would take that one over.
    if patron_search.has_username(context.db, barcode, other_than=patron_id):
        raise Refused(Reason.ALREADY_EXISTS)


def _check_username_is_free(context: CirculationContext, name: str, patron_id: int | None = None) -> None:
    if not (name := name.strip()):
        return
    holders = (patron_search.with_card(context.db, card) for card in {name, name.upper(), name.lower()})
    is_a_card = any(holder and holder.id != patron_id for holder in holders)
    if is_a_card or patron_search.has_username(context.db, name, other_than=patron_id):
        raise Refused(Reason.USERNAME_TAKEN)


def create(context: CirculationContext, patron: Patron, pin_hash: str | None) -> Patron:
    barcode, library_id = patron.barcode.strip() or new_barcode("P"), context.library(patron.library)
    _check_card_is_free(context, barcode)
    _check_username_is_free(context, patron.username)
    values = _columns(asdict(patron))
    values |= patron_search.keys(values) | {"barcode": barcode, "library_id": library_id}
    id = rows.add(context.db, tables.patrons, **values, pin_hash=pin_hash, created_by=context.desk.account)
    return _read(context, id)


def update(
    context: CirculationContext, patron: PatronRow, changes: Mapping[str, Any], pin_hash: str | None
) -> Patron:
    values, before = _columns(changes), _columns(asdict(patron.details))
    keys = patron_search.keys(before | values)
    if keys["username_key"] != patron_search.username_key(patron.details.username):
        _check_username_is_free(context, values["username"], patron.id)
    values |= keys
    if changes.get("library"):
        values["library_id"] = context.library(changes["library"])
    if pin_hash:
        values |= {"pin_hash": pin_hash, "failures": 0, "failed_at": None}
    if "block" in changes:
        is_retained = patron.card_retained and changes["block"] is not None
        values |= {"device_block": None, "card_retained": is_retained, "blocked_until": None}
    rows.change(context.db, tables.patrons, patron.id, **values)
    return _read(context, patron.id)


def replace_card(context: CirculationContext, patron: PatronRow, barcode: str) -> Patron:
    """Give the patron a new card. A device's block was on the old one, and ends; staff's stays."""
    db, old, barcode = context.db, patron.details.barcode, barcode or new_barcode("P")
    if barcode == old:
        raise Refused(Reason.ALREADY_EXISTS)
    _check_card_is_free(context, barcode, patron.id)
    stored = rows.having(db, tables.patrons.c.id, [patron.id])[0]
    imported = None if stored.created_by and stored.source is None else stored.imported_barcode or old
    values: dict[str, Any] = {
        "barcode": barcode,
        "imported_barcode": None if imported == barcode else imported,
    }
    if not _is_blocked_by_staff(patron):
        values |= _UNBLOCKED
    rows.change(db, tables.patrons, patron.id, **values | {"card_retained": False})
    erasure.move_card(db, old, barcode)
    return _read(context, patron.id)


def erase(context: CirculationContext, barcode: str) -> None:
    """Erase the patron, even a withdrawn one, unless something of theirs is still open."""
    patron = patron_search.with_card(context.db, barcode)
    if not (patron and patron.barcode == barcode and context.reaches(patron.library_id)):
        raise Refused(Reason.UNKNOWN_PATRON)
    people = [erasure.Person.of(patron)]
    if reason := erasure.obligations(context.db, people, context.now)[0].reason:
        raise Refused(reason)
    erasure.erase(context.db, people, context.now)


def block(context: CirculationContext, patron: PatronRow, message: str, card_retained: bool) -> None:
    """Block a card. A device's block does not replace one that staff have set."""
    values: dict[str, Any] = {"card_retained": card_retained}
    if context.desk.role != "device" or _is_staff(context):
        values |= {"block": message, "device_block": None, "blocked_until": None}
    elif not _is_blocked_by_staff(patron):
        values |= {"block": message, "device_block": message, "blocked_until": None}
    rows.change(context.db, tables.patrons, patron.id, **values)


def enable(context: CirculationContext, patron: PatronRow) -> None:
    """Lift a card's block, unless staff have set it and this desk may not override them."""
    if _is_staff(context) or not _is_blocked_by_staff(patron):
        rows.change(context.db, tables.patrons, patron.id, **_UNBLOCKED)


def _is_staff(context: CirculationContext) -> bool:
    """Say whether staff ask. On SIP2 their desk is a device's that may override blocks."""
    return context.desk.role == "staff" or Reason.CARD_BLOCKED in context.desk.overrides


def _is_blocked_by_staff(patron: PatronRow) -> bool:
    return patron.block not in (None, patron.device_block)
