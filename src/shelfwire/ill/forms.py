"""Either protocol's messages, on the wire and in JSON."""

import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from shelfwire import hints, safexml, streams
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill.iso10161 import ber, codec, values
from shelfwire.ill.iso10161.apdus import Apdu
from shelfwire.ill.iso10161.structure import key
from shelfwire.ill.iso18626 import grammar, writing
from shelfwire.ill.iso18626 import message as xml
from shelfwire.ill.iso18626.message import Iso18626

DIALECTS = (*values.DIALECTS, *grammar.EDITIONS)

NAMES = [*codec.TYPES, *grammar.MESSAGES]

_BOM = b"\xef\xbb\xbf"
_HEX = re.compile(rb"[67][0-9A-Fa-f][0-9A-Fa-f\s:]*")


def _is_xml(head: bytes) -> bool:
    if head[:1].islower():  # as the tag of every message in BER happens to be
        return False
    return bool(streams.wide_encoding(head)) or head.lstrip(_BOM + ber.PADDING).startswith(b"<")


def read(data: bytes | str) -> tuple[Apdu | Iso18626, str]:
    """The message and its dialect."""
    if isinstance(data, str) or _is_xml(data := bytes(data)):
        message = xml.read(data)
        return message, message.edition
    if not (data := data.lstrip(ber.PADDING)):
        raise DecodeError("the message is empty")
    apdu, dialects = codec.read(data)
    return apdu, dialects[0]


def parse(data: bytes | str) -> Apdu | Iso18626:
    """One message, in BER or XML and in any dialect. Raises DecodeError."""
    return read(data)[0]


def dialect_of(data: bytes | str) -> str:
    """Where dialects write the message alike, the first of standard, biblio and biblio-2003."""
    return read(data)[1]


def dialects_for(message: Apdu | Iso18626) -> tuple[str, ...]:
    return values.DIALECTS if isinstance(message, Apdu) else grammar.EDITIONS


def encode(
    message: Apdu | Iso18626,
    dialect: str | None = None,
    *,
    on_loss: Callable[[str], object] | None = None,
    encoding: str = "utf-8",
    indefinite: bool = False,
    defaults: bool = True,
) -> bytes:
    """`dialect` is standard (the default), biblio or biblio-2003; for ISO 18626, 2017 or 2021.

    A field that the dialect has no place for raises EncodeError, unless `on_loss` is given to be told of it.
    The other options are BER's. YAZ cannot read a message whose defaults are left out.
    """
    if not isinstance(message, Apdu | Iso18626):
        raise EncodeError(f"{type(message).__name__} is not a whole message")
    dialect = str(dialect or (message.edition if isinstance(message, Iso18626) else "standard"))
    if dialect not in dialects_for(message):
        raise EncodeError(
            f"this message's dialect is one of {', '.join(dialects_for(message))}, not {dialect!r:.60}"
        )
    if isinstance(message, Iso18626):
        return writing.write(message, dialect, on_loss)
    return codec.write(
        message, dialect, encoding=encoding, indefinite=indefinite, defaults=defaults, on_loss=on_loss
    )


def to_json(message: Apdu | Iso18626) -> dict[str, Any]:
    """Plain data, with the standard's names."""
    if isinstance(message, Apdu):
        return codec.to_json(message)
    return {"dialect": message.edition, message.name: message.fields}


def from_json(value: Any) -> Apdu | Iso18626:
    """The reverse of `to_json`. Raises DecodeError."""
    names = [name for name in value if name not in ("dialect", "encoding")] if isinstance(value, dict) else []
    if len(names) != 1:
        raise DecodeError('a message is an object with one name, such as {"shipped": {...}}')
    name, fields = str(names[0]), value[names[0]]
    if key(name) in codec.TYPES:
        return codec.from_json(key(name), fields, value.get("encoding"))
    if name not in grammar.MESSAGES:
        raise DecodeError(f"{name[:100]} is not a message{hints.advice(name, NAMES, 0.6)}")
    if not isinstance(fields, dict):
        raise DecodeError(f"{name} must be an object", field=name)
    return Iso18626(name, fields, str(value.get("dialect") or "2017"))


def _unhexed(stream: BinaryIO) -> BinaryIO:
    more, odd = streams.available(stream), b""

    def binary(size: int) -> bytes:
        nonlocal odd
        while text := more(size):
            digits = odd + re.sub(rb"[\s:\x1a]|" + _BOM, b"", text)
            digits, odd = (digits[:-1], digits[-1:]) if len(digits) % 2 else (digits, b"")
            if re.search(rb"[^0-9A-Fa-f]", digits):
                raise DecodeError("the text starts as hex, and then has other characters")
            if digits:
                return bytes.fromhex(digits.decode())
        if odd:
            raise DecodeError("the hex has an odd number of digits")
        return b""

    return streams.joined(b"", binary)


def split(stream: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """Each message's place and bytes, from BER, BER in hex, or XML. Raises DecodeError where it is lost."""
    stream, is_wide = streams.as_utf8(stream)
    head, stream = streams.peek(stream, 32)
    if is_wide:
        stream = streams.joined(_BOM, streams.available(stream))  # so that a declared encoding is ignored
    if _HEX.fullmatch(head.lstrip(_BOM + ber.PADDING)):
        stream = _unhexed(stream)
    elif _is_xml(head) or not head.strip(_BOM + ber.PADDING):
        yield from safexml.placed(stream)
        return
    splitter, more, number = ber.Splitter(), streams.available(stream), 1
    try:
        while data := more(64 * 1024):
            for message in splitter.feed(data):
                yield f"message {number}", message
                number += 1
    except DecodeError as error:
        raise DecodeError(f"message {number}: {error}; the rest cannot be read") from None
    if splitter.pending:
        yield f"message {number}", bytes(splitter.pending)
