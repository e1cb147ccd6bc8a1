"""A record as the public may see it."""

import re
from functools import lru_cache
from itertools import compress, count

from shelfwire.marc import Field, Record

# Exports embed items, hidden ones too, with their prices and staff notes. Such a field has a barcode here.
_ITEM_BARCODES = dict.fromkeys(["852", "876", "877", "878", "952"], "p")
_ITEM_BARCODES |= dict.fromkeys(["945", "949", "999"], "i")
_PRIVATE_BY_INDICATOR = ("361", "541", "542", "561", "583")
_WITH_STAFF_NOTES = re.compile("526|583|85[2-7]|86[3-8]|87[6-8]")


def public(record: Record) -> Record:
    """Return the record without embedded items, fields marked private, and nonpublic notes ($x)."""
    tags, bodies = map(list, record._parts())
    for at in reversed(list(compress(count(), map(_may_be_private, tags)))):
        if (field := _public_field(Field._of(tags[at], bodies[at]))) is not None:
            bodies[at] = field._body
        else:
            del tags[at], bodies[at]
    return Record._of(record.leader, tags, bodies)


@lru_cache(2048)
def _may_be_private(tag: str) -> bool:
    return tag in (*_ITEM_BARCODES, *_PRIVATE_BY_INDICATOR, "880") or bool(_WITH_STAFF_NOTES.fullmatch(tag))


def _public_field(field: Field) -> Field | None:
    if field.is_control:
        return field
    tag = field.get("6")[:3] if field.tag == "880" else field.tag
    if _ITEM_BARCODES.get(tag, "") in field or (tag in _PRIVATE_BY_INDICATOR and field.indicators[0] == "0"):
        return None
    if _WITH_STAFF_NOTES.fullmatch(tag) and "x" in field:
        kept = [subfield for subfield in field if subfield.code != "x"]
        return Field(field.tag, field.indicators, kept) if kept else None
    return field
