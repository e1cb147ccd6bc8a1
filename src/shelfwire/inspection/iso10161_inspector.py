"""Explain and convert ISO 10161 messages."""

import datetime
from collections.abc import Iterator
from typing import Any

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill import Extension
from shelfwire.ill.iso10161 import codec, login, values
from shelfwire.ill.iso10161.apdus import NAMES
from shelfwire.ill.iso10161.structure import Part, Several, layout
from shelfwire.inspection import ill_common, rows
from shelfwire.inspection.rows import HIDDEN, MASK, Explained, Row

NAME = "ISO 10161"
CONVERSIONS = {
    "json": "JSON",
    "standard": "Standard BER",
    "biblio": "Biblio's BER",
    "biblio-2003": "Biblio's BER of 2003",
}
convert = ill_common.convert

_NOT_PERSONAL = (
    "institution_symbol",
    "transaction_group_qualifier",
    "transaction_qualifier",
    "sub_transaction_qualifier",
)


def _rows(part: Part, path: str, depth: int, *, hides_people: bool) -> Iterator[Row]:
    for name, slot in layout(type(part)).slots.items():
        if name not in vars(part):
            continue
        is_a_list = isinstance(slot.kind, Several)
        kind = slot.kind.entry.kind if isinstance(slot.kind, Several) else slot.kind
        is_text = isinstance(kind, values.Text | values.Printable | values.Octets)
        content: Any = getattr(part, name)
        for at, value in enumerate(content if is_a_list else [content]):
            child_path = ".".join(filter(None, [path, *slot.path])) + f"[{at}]" * is_a_list
            about = rows.meaning("iso10161", name) or rows.in_words(slot.label.lower())
            row = Row(slot.label, meaning=about, id=slot.tags[0].hex(), depth=depth, path=child_path)
            yield row
            if isinstance(value, Extension) and login.is_login(value):
                row.value, row.meaning = MASK, "A name and password, in Z39.50's prompt-1"
            elif isinstance(value, Part):
                yield from _rows(value, child_path, depth + 1, hides_people=hides_people)
            elif hides_people and is_text and name not in _NOT_PERSONAL:
                row.value = HIDDEN
            elif isinstance(value, bytes):
                row.value = value.hex(" ")
            else:
                row.value = ("no", "yes")[value] if isinstance(value, bool) else str(value)
            if isinstance(value, datetime.datetime):
                row.meaning += ", on the sender's clock"


def _hex_excerpt(data: bytes, at: int) -> tuple[str, str, str]:
    before, after = data[max(0, at - 24) : at].hex(" "), data[at + 1 : at + 24].hex(" ")
    return f"{before} ", data[at : at + 1].hex() or "  ", f" {after}"


def explain_one(data: bytes, *, hides_people: bool = False, is_traffic: bool = False) -> Explained:
    try:
        message, dialects = codec.read(data)
    except DecodeError as error:
        if is_traffic:
            place = error.field or error.offset
            return Explained("Unreadable", faults=[f"{len(data):,} bytes that cannot be read, at {place}"])
        around = None if error.offset is None else _hex_excerpt(data, error.offset)
        return Explained("Unreadable", faults=[str(error)], excerpt=around)
    name = NAMES[type(message)]
    found = rows.first_rows(_rows(message, name, 0, hides_people=hides_people))
    which = "any dialect" if dialects[2:] else f"the dialect {' or '.join(dialects)}"
    explained = Explained(f"{name}, in {which}", found)
    try:
        if not is_traffic:  # its own dialect's limits, which a value that was read is let past
            shape = layout(type(message))
            codec.write(shape.checked(shape.plain(message)), dialects[0], on_loss=explained.faults.append)
    except EncodeError as error:
        explained.mark_path(error.field or "", str(error).removeprefix(f"{error.field} "), ".")
    return explained


def explain(data: bytes) -> Iterator[Explained]:
    return ill_common.explain_each(data, explain_one)
