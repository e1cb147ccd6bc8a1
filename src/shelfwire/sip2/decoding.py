"""Bytes to typed messages."""

from typing import Any

from msgspec import Struct

from shelfwire.sip2.dialect import DEFAULT, Dialect
from shelfwire.sip2.message import Message, UnknownMessage
from shelfwire.sip2.scan import Scan, fault, offsets, scan
from shelfwire.sip2.timestamps import ImpossibleDateError


class Frame(Struct, frozen=True):
    """A frame is a message with its trailer. The last three fields are None where the trailer lacks them."""

    message: Message
    sequence: int | None = None
    checksum: str | None = None
    checksum_ok: bool | None = None


def parse(data: bytes | str, dialect: Dialect = DEFAULT) -> Message:
    """Read one message, or raise DecodeError. `parse_frame` also tells whether the checksum is right."""
    return to_message(scan(data, dialect), dialect)


def parse_frame(data: bytes | str, dialect: Dialect = DEFAULT) -> Frame:
    """Read one message with its sequence number and checksum, or raise DecodeError."""
    found = scan(data, dialect)
    checksum = found.checksum
    verdict = None if checksum is None else dialect.checksum(found.summed) == checksum
    return Frame(to_message(found, dialect), found.sequence, checksum, verdict)


def fixed_values(found: Scan) -> dict[str, Any]:
    layout, fixed = found.layout, found.fixed
    assert layout is not None and fixed is not None
    values: dict[str, Any] = {}
    try:
        for number, (name, convert) in enumerate(layout.converters, 1):
            text = fixed[number]
            values[name] = text and convert(text)
    except ValueError as error:
        field = layout.fixed[number - 1]
        raise fault(layout, field, fixed.start(number), str(error) or field.kind.on_wire) from None
    return values


def to_message(found: Scan, dialect: Dialect) -> Message:
    layout = found.layout
    if layout is None:
        return UnknownMessage(message_code=found.text[:2], message_data=found.text[2:])
    values = fixed_values(found)
    readers = layout.readers
    extensions = []
    repeated: dict[str, list[Any]] = {}
    for piece in found.pieces:
        id = piece[:2]
        value: Any = piece[2:]
        if id not in readers:
            extensions.append((id, value))
            continue
        name, read, repeats = readers[id]
        if read is not None:
            try:
                value = read(value)
            except ImpossibleDateError as error:
                offset = offsets(found, dialect)[found.pieces.index(piece)]
                raise fault(layout, layout.tagged[id], offset, str(error)) from None
            except (ValueError, KeyError):
                extensions.append((id, value))
                continue
        elif repeats:
            repeated.setdefault(name, []).append(value)
            continue
        if name in values:
            extensions.append((id, layout.tagged[id].kind.rewrite(values[name])))
        values[name] = value
    for name, texts in repeated.items():
        values[name] = tuple(texts)
    if extensions:
        values["extensions"] = tuple(extensions)
    return layout.type(**values)
