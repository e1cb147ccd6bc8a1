"""Bytes to typed messages."""

from typing import Any

from msgspec import Struct

from shelfwire.sip2.dialect import DEFAULT, Dialect
from shelfwire.sip2.kinds import TEXT
from shelfwire.sip2.message import Message, UnknownMessage
from shelfwire.sip2.scan import Scan, fault, offsets, scan
from shelfwire.sip2.timestamps import ImpossibleDateError


class Frame(Struct, frozen=True):
    """A message with its trailer. The last three are None where the trailer lacks them."""

    message: Message
    sequence: int | None = None
    checksum: str | None = None
    checksum_ok: bool | None = None


def parse(data: bytes | str, dialect: Dialect = DEFAULT) -> Message:
    """Read one message, or raise DecodeError. `parse_frame` also tells whether the checksum is right."""
    return to_message(scan(data, dialect), dialect)


def parse_frame(data: bytes | str, dialect: Dialect = DEFAULT) -> Frame:
    found = scan(data, dialect)
    verdict = None if found.checksum is None else dialect.checksum(found.summed) == found.checksum
    return Frame(to_message(found, dialect), found.sequence, found.checksum, verdict)


def fixed_values(found: Scan) -> dict[str, Any]:
    layout, fixed = found.layout, found.fixed
    assert layout and fixed
    values: dict[str, Any] = {}
    try:
        for field, text in zip(layout.fixed, fixed.groups(), strict=False):
            values[field.name] = text and field.kind.read(text)
    except ValueError as error:
        raise fault(layout, field, fixed.start(len(values) + 1), str(error) or field.kind.on_wire) from None
    return values


def to_message(found: Scan, dialect: Dialect) -> Message:
    layout = found.layout
    if layout is None:
        return UnknownMessage(message_code=found.text[:2], message_data=found.text[2:])
    values = fixed_values(found)
    listed = layout.tagged.get
    extensions = []
    for piece in found.pieces:
        field = listed(piece[:2])
        value: Any = piece[2:]
        if field is None:
            extensions.append((piece[:2], value))
            continue
        name = field.name
        if field.repeats:
            values[name] = (*values.get(name, ()), value)
            continue
        if field.kind is not TEXT:
            try:
                value = field.kind.read(value)
            except ImpossibleDateError as error:
                offset = offsets(found, dialect)[found.pieces.index(piece)]
                raise fault(layout, field, offset, str(error)) from None
            except (ValueError, KeyError):
                extensions.append((field.id, value))
                continue
        if name in values:
            extensions.append((field.id, field.kind.write(values[name])))
        values[name] = value
    if extensions:
        values["extensions"] = tuple(extensions)
    return layout.type(**values)
