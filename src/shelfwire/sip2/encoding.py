"""Typed messages to bytes. Errors name the field and never quote its value."""

import re
from collections.abc import Collection
from functools import partial
from itertools import product
from operator import call, itemgetter
from string import ascii_letters, digits
from typing import Any

from msgspec.structs import astuple

from shelfwire._support import charsets
from shelfwire.errors import EncodeError
from shelfwire.sip2.dialect import DEFAULT, Dialect
from shelfwire.sip2.fields import BY_ID, Field
from shelfwire.sip2.kinds import LONGEST_VALUE
from shelfwire.sip2.layout import LAYOUTS, Layout
from shelfwire.sip2.message import Message, UnknownMessage
from shelfwire.sip2.responses import ACSStatus
from shelfwire.sip2.scan import LONGEST_FRAME, escaped, is_prose

_REPEATING = {id for id, field in BY_ID.items() if field.repeats}
_IDS = frozenset(map("".join, product(ascii_letters + digits, repeat=2)))
_ID_OF = itemgetter(slice(2))
_VALUE_ERRORS = (ValueError, KeyError, OverflowError, TypeError)
_CONTROL = re.compile("[\x00-\x1f\x7f\x85\u2028\u2029]")
_FRAME_END = re.compile("[\r\n\0]")


def encode(
    message: Message,
    dialect: Dialect = DEFAULT,
    *,
    sequence: int | None = None,
    checksum: bool = False,
    fit: bool = False,
    omit: Collection[str] = (),
) -> bytes:
    """Write one message with its terminator, or raise EncodeError.

    A `sequence` brings a checksum with it. With `fit`, text that SIP2 or the encoding cannot hold is folded
    and cut rather than refused, and a peer's sequence number above 9 can be repeated.
    Fields whose IDs are in `omit` are left out, or empty if they are required.
    """
    if isinstance(message, UnknownMessage):
        return encode_unknown(message.message_code, message.message_data, dialect)
    layout, values = LAYOUTS[message.code], astuple(message)
    fixed_values, tagged_values = values[1 : 1 + len(layout.fixed)], values[1 + len(layout.fixed) :]
    try:
        fixed = "".join(map(call, layout.fixed_writers, fixed_values))
    except _VALUE_ERRORS:
        fixed = "".join(map(partial(field_text, layout), layout.fixed, fixed_values))
    extensions = checked_extensions(layout, message.extensions)
    listed = []
    for (id, field, is_text, empty), value in zip(layout.writers, tagged_values):  # noqa: B905
        if value is empty:
            continue
        if is_text and type(value) is str:
            listed.append(id + value)
        elif field.repeats:
            if not isinstance(value, (tuple, list)):
                raise refusal(layout, field, "must be a tuple of texts")
            for line in value:
                listed.append(id + (line if type(line) is str else field_text(layout, field, line)))
        elif value is not None or _must_be_written(id, message):
            try:
                listed.append(id + field.kind.write(value))
            except _VALUE_ERRORS:
                listed.append(id + field_text(layout, field, value, fit=fit))
    pieces = merge(layout, listed, extensions)
    if omit:
        kept = (piece for piece in pieces if piece[:2] not in omit or piece[:2] in layout.required)
        pieces = [piece[:2] if piece[:2] in omit else piece for piece in kept]
    return assemble(layout, fixed, pieces, dialect, sequence, checksum, fit=fit)


def _must_be_written(id: str, message: Message) -> bool:
    if isinstance(message, ACSStatus) and message.protocol_version.startswith("1.") and id == "BX":
        return False  # it came with 2.00
    return message.extension(id) is None


def _are_plain(pieces: list[str], dialect: Dialect, longest: int) -> bool:
    """Say whether no field needs a closer look. Nearly none does, and one look at them all is quicker."""
    whole = "".join(pieces)
    is_short = len(whole) <= longest or max(map(len, pieces)) <= longest + 2
    return is_short and whole.isascii() and whole.isprintable() and dialect.delimiter not in whole


def refusal(layout: Layout, field: Field | str, reason: str) -> EncodeError:
    name, label = (field, field) if isinstance(field, str) else (field.name, field.label)
    return EncodeError(f"{layout.label}: {label} {reason}", field=name)


def field_text(layout: Layout, field: Field, value: Any, *, fit: bool = False) -> str:
    if value is None and layout.code == "65":
        return ""
    try:
        return field.kind.rewrite(value) if fit else field.kind.write(value)
    except _VALUE_ERRORS:
        raise refusal(layout, field, f"must be {field.kind.in_python}") from None


def checked_extensions(layout: Layout, extensions: Any, name: str = "extensions") -> list[str]:
    """Check the extensions, and return each as its ID followed by its text."""
    if not isinstance(extensions, (tuple, list)):
        raise refusal(layout, name, "must be a tuple of (ID, text) pairs")
    pieces = []
    try:
        for pair in extensions:
            id, text = pair
            if id not in _IDS or not isinstance(pair, (tuple, list)):
                raise ValueError
            pieces.append(id + text)
    except (TypeError, ValueError):
        raise refusal(layout, name, "must be (ID, text) pairs, each ID two letters or digits") from None
    return pieces


def merge(layout: Layout, listed: list[str], extensions: list[str]) -> list[str]:
    """Put the extensions after the listed fields, except those that must not override one of them."""
    if not (extensions and listed):
        return listed or extensions
    for piece in extensions:
        if piece[:2] in layout.tagged or not piece[:2].isupper():
            break
    else:
        return listed + extensions
    taken = set(map(_ID_OF, listed)) - _REPEATING
    if is_prose(listed[-1][:2]):  # a lower-case ID would be read as more of that prose
        taken.update(id for id in map(_ID_OF, extensions) if id != id.upper())
    early = max((n + 1 for n, piece in enumerate(extensions) if piece[:2] in taken), default=0)
    return [*extensions[:early], *listed, *extensions[early:]]


def _fitted(text: str, dialect: Dialect) -> str:
    if not (text.isascii() and text.isprintable()):
        text = charsets.fitted(_CONTROL.sub(" ", text), dialect.encoding)
    return text.replace(dialect.delimiter, escaped(dialect.delimiter))[:LONGEST_VALUE]


def assemble(
    layout: Layout,
    fixed: str,
    pieces: list[str],
    dialect: Dialect,
    sequence: int | None,
    checksum: bool,
    *,
    longest: int = LONGEST_VALUE,
    fit: bool = False,
    any_sequence: bool = False,
) -> bytes:
    if not _are_plain(pieces, dialect, longest):
        for at, piece in enumerate(pieces):
            is_plain = piece.isascii() and piece.isprintable() and len(piece) < longest
            if not is_plain or dialect.delimiter in piece:
                id, text = piece[:2], _fitted(piece[2:], dialect) if fit else piece[2:]
                pieces[at] = id + _checked_text(layout, id, text, dialect, longest)
    whole = layout.code + fixed + dialect.delimiter.join([*pieces, ""])
    if sequence is not None:
        if type(sequence) is not int or sequence < 0 or (sequence > 9 and not (fit or any_sequence)):
            raise refusal(layout, "sequence_number", "must be a whole number from 0 to 9")
        whole += f"AY{sequence}"
    if checksum or sequence is not None:
        whole += "AZ" + dialect.checksum(whole + "AZ")
    data = whole.encode(dialect.encoding)
    if len(data) > LONGEST_FRAME:
        raise EncodeError(f"{layout.label} would be longer than {LONGEST_FRAME} bytes")
    return data + dialect.terminator.encode()


def _checked_text(layout: Layout, id: str, text: str, dialect: Dialect, longest: int) -> str:
    delimiter, reason = dialect.delimiter, None
    if len(text) > longest:
        reason = f"is longer than {longest} characters"
    elif not text.isprintable() and _FRAME_END.search(text):
        reason = "holds a CR, LF or NUL, which would end the message"
    elif delimiter in text:
        reason = None if is_prose(id) else f"holds the delimiter {delimiter!r}"
        text = text.replace(delimiter, escaped(delimiter))
    if not reason and not text.isascii():
        reason = _unencodable(text, dialect)
    if reason:
        raise refusal(layout, BY_ID.get(id, id), reason)
    return text


def _unencodable(text: str, dialect: Dialect) -> str | None:
    try:
        text.encode(dialect.encoding)
    except UnicodeEncodeError:
        return f"holds a character that {dialect.encoding} lacks"
    return None


def encode_unknown(code: Any, data: Any, dialect: Dialect) -> bytes:
    if not isinstance(code, str) or code not in _IDS or code in LAYOUTS:
        raise EncodeError(
            "message_code must be two letters or digits that SIP2 does not define", field="message_code"
        )
    if not isinstance(data, str) or _FRAME_END.search(data) or _unencodable(data, dialect):
        raise EncodeError(f"message_data must be one line of {dialect.encoding} text", field="message_data")
    return f"{code}{data}{dialect.terminator}".encode(dialect.encoding)
