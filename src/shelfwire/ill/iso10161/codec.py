"""Converts whole messages from and to BER, and from and to JSON."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill.iso10161 import ber
from shelfwire.ill.iso10161.apdus import NAMES, Apdu, Request
from shelfwire.ill.iso10161.parts import Amount
from shelfwire.ill.iso10161.structure import Part, Slot, Tag, layout
from shelfwire.ill.iso10161.values import DIALECTS, Fault, Reading, Verbatim, Writing

TYPES = {name: type for type, name in NAMES.items()}
_BY_TAG = dict(enumerate(NAMES, 0x61))
_TAGS = {type: bytes([tag]) for tag, type in _BY_TAG.items()}


@cache
def _slot(name: str) -> Slot:
    type = TYPES[name]
    slot = Slot(layout(type), Tag(None))
    slot.tags = [_TAGS[type]] * len(DIALECTS)
    slot.set_wrapping((True, type is Request, type is Request))
    return slot


def read(data: bytes) -> tuple[Apdu, list[str]]:
    """Return the message, and the dialects that write it so. Many are the same in two or three."""
    if data and data[0] not in _BY_TAG:
        raise DecodeError(f"an ISO 10161 message does not start with {data[0]:#04x}, at byte 0", offset=0)
    node, reading = ber.tree(data), Reading(data)
    type = _BY_TAG[node[0]]
    try:
        message = _slot(NAMES[type]).read(node, reading)
    except Fault as fault:
        place = "" if fault.offset is None else f", at byte {fault.offset}"
        raise DecodeError(
            f"{fault.within(NAMES[type])}{place}", field=fault.field, offset=fault.offset
        ) from None
    return message, [name for bit, name in enumerate(DIALECTS) if reading.dialects >> bit & 1]


def write(
    message: Apdu,
    dialect: str,
    *,
    encoding: str = "utf-8",
    indefinite: bool = False,
    defaults: bool = True,
    on_loss: Callable[[str], object] | None = None,
) -> bytes:
    writing = Writing(DIALECTS.index(dialect), encoding, indefinite=indefinite, defaults=defaults)
    name = NAMES[type(message)]
    try:
        data = _slot(name).write(message, writing)
    except Fault as fault:
        raise EncodeError(str(fault.within(name)), field=fault.field) from None
    except LookupError:
        raise EncodeError(f"there is no encoding {encoding!r}") from None
    for field in writing.losses:
        if on_loss is None:
            raise EncodeError(f"{dialect} has no place for the {field} of {name}", field=field)
        on_loss(f"{field}, which {dialect} has no place for")
    if len(data) > ber.LARGEST:
        raise EncodeError("the message is larger than 1 MB")
    return data


def _texts(value: Any) -> Iterator[tuple[Part, str, str]]:
    """Yield each text, with the part and the field that hold it."""
    if isinstance(value, tuple):
        for entry in value:
            yield from _texts(entry)
    elif isinstance(value, Part):
        for name, field in vars(value).items():
            yield from [(value, name, field)] if isinstance(field, str) else _texts(field)


def to_json(message: Apdu) -> dict[str, Any]:
    texts = [text for _, _, text in _texts(message) if not text.isascii()]
    is_latin = texts and all(
        isinstance(text, Verbatim) and not text.wire.endswith(text.encode()) for text in texts
    )
    shown = {NAMES[type(message)]: layout(type(message)).plain(message)}
    return {"encoding": "latin-1"} | shown if is_latin else shown


def from_json(name: str, fields: Any, encoding: object) -> Apdu:
    try:
        message: Apdu = layout(TYPES[name]).checked(fields)
    except Fault as fault:
        raise DecodeError(str(fault.within(name)), field=fault.field) from None
    # What a peer wrote, such as Latin-1 or a sum of $35, goes back out as it came.
    for part, field, text in list(_texts(message)):
        if max(text, default="") > "\xff":
            continue
        data = text.encode("latin-1")
        if isinstance(part, Amount):
            if field == "monetary_value" and text[:1] in "$£¥" and text[1:2].isdigit():
                vars(part)[field] = Verbatim.of(text, data)
        elif encoding == "latin-1" and not text.isascii():
            vars(part)[field] = Verbatim.of(text, ber.definite(b"\x1b", data))
    return message
