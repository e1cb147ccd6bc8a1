"""Reads and writes either protocol's messages, on the wire and in JSON."""

from collections.abc import Callable
from typing import Any

from shelfwire._support import suggestions
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill.iso10161 import ber, codec, values
from shelfwire.ill.iso10161.apdus import Apdu
from shelfwire.ill.iso10161.structure import key
from shelfwire.ill.iso18626 import grammar, writing
from shelfwire.ill.iso18626 import message as xml
from shelfwire.ill.iso18626.message import Iso18626
from shelfwire.ill.splitting import is_xml

DIALECTS = (*values.DIALECTS, *grammar.EDITIONS)

NAMES = [*codec.TYPES, *grammar.MESSAGES]


def read(data: bytes | str) -> tuple[Apdu | Iso18626, str]:
    """Return the message and its dialect."""
    if isinstance(data, str) or is_xml(data := bytes(data)):
        message = xml.read(data)
        return message, message.edition
    if not (data := data.lstrip(ber.PADDING)):
        raise DecodeError("the message is empty")
    apdu, dialects = codec.read(data)
    return apdu, dialects[0]


def parse(data: bytes | str) -> Apdu | Iso18626:
    """Read one message, in BER or XML and in any dialect, or raise DecodeError."""
    return read(data)[0]


def dialect_of(data: bytes | str) -> str:
    """Return the dialect or edition that a message is written in.

    Where dialects write it alike, this is the first of standard, biblio and biblio-2003.
    """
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
    """Return the message as BER or XML.

    `dialect` is standard (the default), biblio or biblio-2003; for ISO 18626, 2017 or 2021. A field that the
    dialect has no place for raises EncodeError, unless `on_loss` is given to be told of it. The other options
    are BER's. YAZ cannot read a message whose defaults are left out.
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
    """Return the message as plain data, with the standard's names."""
    if isinstance(message, Apdu):
        return codec.to_json(message)
    return {"dialect": message.edition, message.name: message.fields}


def from_json(value: Any) -> Apdu | Iso18626:
    """Build a message from what `to_json` returns, or raise DecodeError."""
    names = [name for name in value if name not in ("dialect", "encoding")] if isinstance(value, dict) else []
    if len(names) != 1:
        raise DecodeError('a message is an object with one name, such as {"shipped": {...}}')
    name, fields = str(names[0]), value[names[0]]
    if key(name) in codec.TYPES:
        return codec.from_json(key(name), fields, value.get("encoding"))
    if name not in grammar.MESSAGES:
        raise DecodeError(f"{name[:100]} is not a message{suggestions.advice(name, NAMES, 0.6)}")
    if not isinstance(fields, dict):
        raise DecodeError(f"{name} must be an object", field=name)
    return Iso18626(name, fields, str(value.get("dialect") or "2017"))


def with_dialect(data: bytes) -> dict[str, Any]:
    """Return a message's bytes as JSON, with the dialect in which to write it again."""
    message, dialect = read(data)
    return {"dialect": dialect} | to_json(message)
