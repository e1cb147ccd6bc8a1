"""Cut one message into its parts, still as text. Typed values, JSON and the log tools all start here.

Errors say what was expected and never quote the input, which may hold a password.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from msgspec import Struct

from shelfwire.errors import DecodeError
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.fields import BY_ID, Field
from shelfwire.sip2.layout import LAYOUTS, Layout

LONGEST_FRAME = 64 * 1024

_LEADING_JUNK = bytes(byte for byte in range(256) if not bytes([byte]).isalnum())
_LEADING_JUNK_TEXT = _LEADING_JUNK.decode("latin-1") + "\ufeff"
_CODE = re.compile("[A-Za-z0-9]{2}")
_STANDARD_ID = re.compile("[A-Z0-9]{2}")
_TRAILER = re.compile(r"AY([0-9]).?AZ([0-9A-Fa-f]{1,4}) *\Z")
_LONG_TRAILER = re.compile(r"AY([0-9]{2,9})AZ([0-9A-Fa-f]{4}) *")  # sip2-ruby counts on past 9
# The item test in Evergreen's manual has a language before its date, as a patron's request would.
_STRAY_LANGUAGE = re.compile("17[0-9]{3}(?=[0-9]{8}[ A-Z]{4}[0-9]{6})")
_HALF_TRAILER = re.compile(r"(?:AY([0-9])|AZ([0-9A-Fa-f]{4})) *\Z")
_OTHER_DELIMITER = re.compile(r"([\^~\t\x1d-\x1f])(?:[A-Z]{2}|\Z)")


class Scan(Struct):
    """A scan is one message, cut into its fixed part, its tagged fields and its trailer."""

    text: str  # without leading junk and terminator; offsets count its characters
    layout: Layout | None = None  # None for an unknown code, and then the rest is empty
    fixed: re.Match[str] | None = None
    pieces: list[str] = []  # ID and value of each tagged field
    end: int = 0  # where the trailer starts
    sequence: int | None = None
    checksum: str | None = None

    @property
    def summed(self) -> str:
        """Return the text that the checksum covers."""
        return self.text[: self.text.rindex("AZ") + 2]


def escaped(delimiter: str) -> str:
    """Return what SIPServer and Koha write for a delimiter inside a value. SIP2 itself has no escapes."""
    return f"&#{ord(delimiter)};"


def is_prose(id: str) -> bool:
    return id not in BY_ID or BY_ID[id].prose


def fault(layout: Layout, field: Field | str, offset: int, expected: str) -> DecodeError:
    name, label = (field, field) if isinstance(field, str) else (field.name, field.label)
    return DecodeError(
        f"{layout.label}: {label} at offset {offset}: expected {expected}", field=name, offset=offset
    )


def scan(data: bytes | str, dialect: Dialect) -> Scan:
    text = _text(data, dialect)
    layout = LAYOUTS.get(text[:2])
    if layout is None:
        if not _CODE.match(text):
            raise DecodeError(
                "message_code at offset 0: expected two digits or letters", field="message_code", offset=0
            )
        return Scan(text)
    stray = layout.code == "17" and _STRAY_LANGUAGE.match(text)
    fixed = layout.fixed_part.match(text, stray.end() if stray else 2)
    if fixed is None:
        raise _fixed_fault(layout, text)
    start, delimiter = fixed.end(), dialect.delimiter
    if "&#" not in text and (regular := _regular(delimiter)(text, start)):
        fields, digit, checksum = regular.groups()
        pieces = fields.split(delimiter)
        pieces.pop()
        return Scan(text, layout, fixed, pieces, start + len(fields), digit and int(digit), checksum)
    end, sequence, checksum = _trailer(layout, text, start, dialect)
    pieces = [piece for _, piece in locate(layout, text, start, end, delimiter)]
    return Scan(text, layout, fixed, pieces, end, sequence, checksum)


def _text(data: bytes | str, dialect: Dialect) -> str:
    if len(data) > LONGEST_FRAME + 2:
        raise DecodeError(f"a message is at most {LONGEST_FRAME} bytes long", offset=LONGEST_FRAME)
    if isinstance(data, str):
        text = data.lstrip(_LEADING_JUNK_TEXT)
    else:
        data = data.lstrip(_LEADING_JUNK)
        try:
            text = data.decode(dialect.encoding)
        except UnicodeDecodeError as error:
            raise _encoding_fault(data, error.start, dialect) from None
    text = text.rstrip("\r\n\0")
    if "\r" in text or "\n" in text or "\0" in text:
        offset = min(text.index(mark) for mark in "\r\n\0" if mark in text)
        raise DecodeError(
            f"offset {offset}: expected one message, with no CR, LF or NUL inside", offset=offset
        )
    return text


def _encoding_fault(data: bytes, offset: int, dialect: Dialect) -> DecodeError:
    start = data.rfind(dialect.delimiter.encode(), 0, offset) + 1
    field = BY_ID.get(data[start : start + 2].decode("latin-1"))
    return DecodeError(
        f"{field.label if field else 'the byte'} at offset {offset}: expected {dialect.encoding} text; "
        "name the right encoding (cp850 and latin-1 are common)",
        field=field.name if field else None,
        offset=offset,
    )


def _fixed_fault(layout: Layout, text: str) -> DecodeError:
    offset = 2
    for field in layout.fixed:
        found = re.compile(layout.fixed_pattern(field)).match(text, offset)
        if not found:
            break
        offset = found.end()
    return fault(layout, field, offset, field.kind.on_wire)


def _trailer(layout: Layout, text: str, start: int, dialect: Dialect) -> tuple[int, int | None, str | None]:
    """Return the trailer's offset, sequence and checksum. Some peers do not close the field before AY."""
    window = max(start, len(text.rstrip(" ")) - 10)
    found = _TRAILER.search(text, window)
    if found and (found[0][3] == dialect.delimiter or found[0][3:5] == "AZ"):
        return found.start(), int(found[1]), found[2].upper().zfill(4)
    last = max(start, text.rfind(dialect.delimiter) + 1)
    if found := _LONG_TRAILER.fullmatch(text, last):
        return last, int(found[1]), found[2].upper()
    found = _HALF_TRAILER.search(text, window)
    if found and found.start() == last and found[1]:
        return last, int(found[1]), None
    # Without AY or a delimiter before it, AZ1234 may be the end of a barcode. Only the sum can tell.
    if found and found[2]:
        checksum = found[2].upper()
        if found.start() == last or dialect.checksum(text[: found.start() + 2]) == checksum:
            return found.start(), None, checksum
    if text.startswith(("AY", "AZ"), last):
        raise fault(layout, "checksum", last, "AY and a digit, then AZ and 4 hexadecimal digits")
    return len(text), None, None


@lru_cache
def _regular(delimiter: str) -> Callable[[str, int], re.Match[Any] | None]:
    """Return a matcher for fields and a trailer that keep to the standard, as most do."""
    mark = re.escape(delimiter)
    return re.compile(f"((?:[A-Z0-9][A-Z0-9][^{mark}]*+{mark})*+)(?:AY([0-9])AZ([0-9A-F]{{4}}))?").fullmatch


def locate(layout: Layout, text: str, start: int, end: int, delimiter: str) -> list[tuple[int, str]]:
    """Return the offset and text of each tagged field, however the peer has punctuated them."""
    if delimiter not in text and (other := _OTHER_DELIMITER.search(text, start, end)):
        expected = f"{delimiter!r}; if the peer uses {other[1]!r}, name it as such"
        raise fault(layout, "delimiter", other.start(), expected)
    spans: list[tuple[int, int]] = []
    offset, before = start, ""
    for piece in text[start:end].split(delimiter):
        stop = offset + len(piece)
        may_run_on = before and is_prose(before) and (before in BY_ID or not _CODE.match(piece))
        if not piece.strip():
            pass
        elif may_run_on and not _STANDARD_ID.match(piece):
            spans[-1] = (spans[-1][0], stop)  # a delimiter inside a value
        elif _CODE.match(piece):
            spans.append((offset, stop))
            before = piece[:2]
        else:
            raise fault(layout, "field ID", offset, "two letters or digits")
        offset = stop + 1
    escape, found = escaped(delimiter), ((at, text[at:stop]) for at, stop in spans)
    return [(at, piece.replace(escape, delimiter) if is_prose(piece[:2]) else piece) for at, piece in found]


def offsets(found: Scan, dialect: Dialect) -> list[int]:
    """Return where each of `found.pieces` starts."""
    assert found.layout and found.fixed
    return [at for at, _ in locate(found.layout, found.text, found.fixed.end(), found.end, dialect.delimiter)]
