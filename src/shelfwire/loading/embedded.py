"""Items as library systems embed them in their MARC exports, turned into rows of the items table."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from shelfwire.circulation import ItemStatus
from shelfwire.loading import cells
from shelfwire.marc import Field, Record

Item = dict[str, Any]
_IDENTIFIERS = ("barcode", "library", "current_library")


def _columns(field: Field, **codes: str) -> Item:
    """Return, for each column, the first of its subfields that has a value."""
    values = {name: (field.get(code).strip() for code in choices) for name, choices in codes.items()}
    return {name: next(filter(None, found), "") for name, found in values.items()}


def _koha(field: Field) -> Item:
    item = _columns(field, barcode="p", library="ab", location="c", type="y", price="vg")
    item |= _columns(field, call_number="o", part="h", note="z", collection="8", current_library="b")
    flags = {
        "0": ItemStatus.DISCARD_WEED,
        "1": ItemStatus.LOST,
        "4": ItemStatus.DAMAGED,
        "q": ItemStatus.CHECKED_OUT,
    }
    # Koha's "not for loan" is below zero for what is on order. Reserves shows and never lends.
    flags["7"] = ItemStatus.ON_ORDER if field.get("7").startswith("-") else ItemStatus.RESERVES
    raised = (status for code, status in flags.items() if field.get(code).strip("0- "))
    is_lendable = flags["7"] == ItemStatus.ON_ORDER or not field.get("7").strip("0 ")
    return item | {"status": next(raised, ItemStatus.AVAILABLE), "lendable": is_lendable}


def _evergreen(field: Field) -> Item:
    item = _columns(field, barcode="p", location="c", type="g", price="y")
    item |= _columns(field, call_number="jh", call_number_prefix="k", call_number_suffix="m")
    status, notes = field.get("s").strip(), [note.strip() for note in field.values("z")]
    if not status:  # some exports have it among the public notes
        status = next((note for note in notes if cells.squeezed(note) in cells.STATUSES), "")
    item["note"] = "; ".join(note for note in notes if note and note != status)
    flags = {cells.squeezed(value) for value in field.values("x")}
    item |= {flag: flag in flags for flag in ("reference", "noncirculating", "unholdable", "hidden")}
    # The owning library comes first, then the one that lends the copy.
    return item | {
        "library": "".join(field.values("b")[-1:]).strip(),
        "status": status or ItemStatus.AVAILABLE,
    }


# Symphony has no status. It moves an item to a location with a name such as these.
_SYMPHONY_PLACES = {
    "CHECKEDOUT": ItemStatus.CHECKED_OUT,
    "LOST": ItemStatus.LOST,
    "MISSING": ItemStatus.MISSING,
    "WITHDRAWN|DISCARD|ORD-?CANC": ItemStatus.DISCARD_WEED,
    "BINDERY": ItemStatus.BINDERY,
    "ON-?ORDER": ItemStatus.ON_ORDER,
    "IN-?PROCESS": ItemStatus.IN_PROCESS,
    "IN-?TRANSIT": ItemStatus.IN_TRANSIT,
    "HOLDS": ItemStatus.ON_HOLDS_SHELF,
    "CATALOGING": ItemStatus.CATALOGING,
    "DAMAGED": ItemStatus.DAMAGED,
}


def _symphony(field: Field) -> Item:
    item = _columns(field, barcode="i", library="m", location="l", type="t", price="p")
    item |= _columns(field, call_number="a", part="v")
    places = [field.get("k").upper(), field.get("l").upper()]
    named = (
        status for place in places for start, status in _SYMPHONY_PLACES.items() if re.match(start, place)
    )
    return item | {"status": next(named, ItemStatus.AVAILABLE)}


SYSTEMS: dict[str, tuple[str, Callable[[Field], Item]]] = {
    "koha": ("952", _koha),
    "evergreen": ("852", _evergreen),
    "symphony": ("999", _symphony),
}


def items_of(record: Record, system: str, remark: Callable[[str], object]) -> Iterator[Item]:
    """Yield the items that this system embeds in the record, and remark on those that are unusable."""
    tag, read = SYSTEMS[system]
    for field in record.find(tag):
        item = read(field)
        try:
            item |= {name: cells.text(value) for name, value in item.items() if isinstance(value, str)}
            item |= {name: cells.identifier(item[name]) for name in _IDENTIFIERS if name in item}
            if isinstance(item["status"], str):
                item["status"] = cells.status(item["status"])
        except ValueError as error:
            remark(f"field {tag} made no item: {error}")
            continue
        if not (item["barcode"] and item["library"]):
            remark(f"field {tag} made no item: it has no {'library' if item['barcode'] else 'barcode'}")
            continue
        try:
            item["price"] = cells.money(item["price"])
        except ValueError as error:
            remark(f"item {item['barcode']} has no price: {error}")
            item["price"] = None
        yield item
