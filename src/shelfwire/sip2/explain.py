"""A message as rows that a person can read."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import asdict

from shelfwire.sip2.departures import checksum_fault, matching_rules
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.fields import BY_ID, COMMON_EXTENSIONS, Field
from shelfwire.sip2.message import PASSWORD_IDS
from shelfwire.sip2.scan import Scan

# What Evergreen and Koha mean by these in a patron reply. Other vendors use the same IDs otherwise.
_PATRON_EXTENSIONS = {"PA": "card expiry", "PB": "birth date", "PC": "patron group", "PI": "internet access"}


class Row(NamedTuple):
    """A row shows one field of a message, and what it means."""

    id: str
    name: str
    text: str
    meaning: str = ""
    is_fault: bool = False


def explain(found: Scan, dialect: Dialect, *, show_passwords: bool = False) -> Iterator[Row]:
    layout = found.layout
    if layout is None or found.fixed is None:
        yield Row("", "message_data", found.text[2:])
        return
    for field, text in zip(layout.fixed, found.fixed.groups(""), strict=True):
        yield Row("", field.name, text, _meaning(field, text) if text else "")
    for piece in found.pieces:
        id, text = piece[:2], piece[2:]
        known = layout.tagged.get(id) or BY_ID.get(id) or COMMON_EXTENSIONS.get(id)
        if id in PASSWORD_IDS and text and not show_passwords:
            yield Row(id, BY_ID[id].name, "********", "hidden")
        elif known:
            extra = "" if id in layout.tagged else "an extension"
            yield Row(id, known.name, text, _meaning(known, text) or extra)
        elif id in _PATRON_EXTENSIONS and layout.code in ("24", "26", "64"):
            yield Row(id, "", text, f"an extension; in Evergreen, {_PATRON_EXTENSIONS[id]}")
        else:
            yield Row(id, "", text, "an extension")
    if found.sequence is not None:
        yield Row("AY", "sequence_number", str(found.sequence))
    if found.checksum and (fault := checksum_fault(found, dialect)):
        yield Row("AZ", "checksum", found.checksum, "wrong" + fault.partition(" is wrong")[2], is_fault=True)
    elif found.checksum:
        rules = "every rule" if found.summed.isascii() else " and ".join(matching_rules(found, dialect))
        yield Row("AZ", "checksum", found.checksum, f"correct under {rules}")


def _meaning(field: Field, text: str) -> str:
    try:
        value: Any = field.kind.read(text)
    except (ValueError, KeyError):
        return f"not {field.kind.on_wire}" if text else ""
    if isinstance(value, Struct):
        return ", ".join(name.replace("_", " ") for name, on in asdict(value).items() if on) or "none set"
    if isinstance(value, datetime):
        return f"{value.isoformat(' ')}{'' if value.tzinfo else ' local time'}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "unknown" if text == "U" else "not given"
    if field.name == "timeout_period":
        return "unknown" if value == 999 else f"{value / 10:g} seconds"
    return field.meanings.get(value, "")
