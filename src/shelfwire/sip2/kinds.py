"""The kinds of value a field can hold, and how each is read and written."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from shelfwire.sip2 import timestamps

LONGEST_VALUE = 255

# For writers whose equal values give equal text. A few values make up most of what is sent.
_cached = lru_cache(256, typed=True)


class Kind(Struct, frozen=True, kw_only=True):
    """A kind reads and writes values, and raises ValueError, KeyError or TypeError at a wrong one."""

    on_wire: str  # in words, for errors and the reference
    in_python: str
    standard: str  # a pattern for what SIP 2.00 allows
    accepted: str = ""  # a wider pattern for what peers put in a fixed field
    width: int = 0
    read: Callable[[str], Any]
    convert: Callable[[str], Any] | None = None  # a quicker `read`, for text that a pattern has checked
    write: Callable[[Any], str]

    def rewrite(self, value: Any) -> str:
        """Write a value that may have been read, since peers send numbers wider than `write` allows."""
        try:
            return self.write(value)
        except ValueError:
            if type(value) not in (int, Decimal):
                raise
            return str(value)


def _checked(value: Any, *types: type) -> Any:
    if type(value) not in types and (isinstance(value, bool) or not isinstance(value, types)):
        raise ValueError
    return value


def _text(value: Any) -> str:
    return value if type(value) is str else str.__str__(_checked(value, str))


def choice(written: Mapping[str, bool | None], also_read: Mapping[str, bool] | None = None) -> Kind:
    readable = {**written, **(also_read or {})}
    letter_of = {value: letter for letter, value in written.items()}
    return Kind(
        on_wire=" or ".join(written),
        in_python=" or ".join(map(str, written.values())),
        standard=f"[{''.join(written)}]",
        accepted=f"[{''.join(readable)}]",
        width=1,
        read=readable.__getitem__,
        write=_cached(lambda value: letter_of[_checked(value, bool, type(None))]),
    )


def _read_number(text: str) -> int:
    if not (text.isascii() and text.strip().isdigit()):
        raise ValueError
    return int(text)


def number(width: int, *, standard: str = "", blank: bool = False) -> Kind:
    limit, pattern = 10**width, f"%0{width}d"

    @_cached
    def write(value: Any) -> str:
        if value is None and blank:
            return " " * width
        if not 0 <= int(_checked(value, int)) < limit:
            raise ValueError
        return pattern % (value,)

    def read_or_blank(text: str) -> int | None:
        return None if text.isspace() else int(text)

    digits = f"[0-9]{{{width}}}"
    padded = "|".join(f" {{{blanks}}}[0-9]{{{width - blanks}}}" for blanks in range(width + 1))
    return Kind(
        on_wire=f"{width} digit{'s' * (width > 1)}{' or blanks' * blank}",
        in_python=f"a whole number from 0 to {10**width - 1}{' or None' * blank}",
        standard=standard or (f"{digits}| {{{width}}}" if blank else digits),
        accepted=padded if blank else digits,
        width=width,
        read=read_or_blank if blank else _read_number,
        convert=None if blank else int,
        write=write,
    )


def code(width: int, words: str, standard: str, accepted: str = "") -> Kind:
    """Return the kind for short text of a set shape."""
    fits = re.compile(accepted or standard).fullmatch

    def check(value: Any) -> str:
        if not fits(text := _text(value)):
            raise ValueError
        return text

    return Kind(
        on_wire=words,
        in_python=f"text: {words}",
        standard=standard,
        accepted=accepted,
        width=width,
        read=check,
        convert=str,
        write=_cached(check),
    )


def flags(row: type[Struct], off: str) -> Kind:
    names = row.__struct_fields__

    @lru_cache(256)
    def read(text: str) -> Struct:
        if text.strip("YN ") or not text:
            raise ValueError
        return row(**{name: flag == "Y" for name, flag in zip(names, text, strict=False)})

    @_cached
    def letters(*values: Any) -> str:
        return "".join(["Y" if _checked(flag, bool) else off for flag in values])

    return Kind(
        on_wire=f"{len(names)} flags, each Y or {'blank' if off == ' ' else off}",
        in_python=f"a {row.__name__} of booleans",
        standard=f"[Y{off}]{{{len(names)}}}",
        accepted=f"[YN ]{{{len(names)}}}",
        width=len(names),
        read=read,
        write=lambda value: letters(*astuple(_checked(value, row))),
    )


_AMOUNT = re.compile(r"\s*(-?)[$€£]?(-?(?:\d++\.?\d*|\.\d+|\d+,\d\d?|\d{1,3}(?:,\d{3})+\.\d*))\s*", re.ASCII)


def _read_amount(text: str) -> Decimal:
    """Read an amount such as `15.`, `$0.00` or `2,50`. `1,234` is refused, since it is ambiguous."""
    if text.isascii() and text.replace(".", "", 1).isdigit():
        return Decimal(text)
    found = _AMOUNT.fullmatch(text)
    if not found or (found[1] and found[2][0] == "-"):
        raise ValueError
    digits = found[2].replace(",", "" if "." in text else ".")
    return Decimal(found[1] + digits)


def _write_amount(value: Any) -> str:
    amount = value if type(value) is Decimal else Decimal(_checked(value, Decimal, int))
    if not amount.is_finite() or abs(amount.adjusted()) > LONGEST_VALUE:
        raise ValueError
    return f"{amount:f}"


@_cached
def _write_count(value: Any) -> str:
    if _checked(value, int) < 0:
        raise ValueError
    return f"{value:d}"


def _write_timestamp(value: Any) -> str:
    return timestamps.write(value if type(value) is datetime else _checked(value, datetime))


_ANY_TEXT = f"(?s:.{{0,{LONGEST_VALUE}}})"
_TIMESTAMP_WORDS = "a timestamp, YYYYMMDDZZZZHHMMSS"

TEXT = Kind(on_wire="text", in_python="text", standard=_ANY_TEXT, read=str, write=_text)
YES_NO = choice({"Y": True, "N": False}, {"y": True, "n": False})
YES_NO_UNKNOWN = choice({"Y": True, "N": False, "U": None})
ONE_ZERO = choice({"1": True, "0": False}, {"Y": True, "N": False})
CHARACTER = code(1, "one character", "[ -{}~]")
CURRENCY = code(3, "3 capital letters", "[A-Z]{3}")
COUNT = Kind(
    on_wire="digits",
    in_python="a whole number",
    standard="[0-9]{0,255}",
    read=_read_number,
    write=_write_count,
)
AMOUNT = Kind(
    on_wire="an amount", in_python="a Decimal", standard=_ANY_TEXT, read=_read_amount, write=_write_amount
)
TIMESTAMP = Kind(
    on_wire=_TIMESTAMP_WORDS,
    in_python="a datetime",
    standard=timestamps.STANDARD,
    accepted=timestamps.ACCEPTED,
    width=18,
    read=timestamps.read,
    write=_write_timestamp,
)
TIMESTAMP_OR_BLANK = Kind(
    on_wire=f"{_TIMESTAMP_WORDS}, or blanks",
    in_python="a datetime or None",
    standard=f"{timestamps.STANDARD}| {{18}}",
    accepted=f"{timestamps.ACCEPTED}| {{18}}| {{1,17}}(?![ 0-9])",
    width=18,
    read=lambda text: timestamps.read(text) if text.strip("0 ") else None,
    write=lambda value: " " * 18 if value is None else _write_timestamp(value),
)
TAGGED_TIMESTAMP = Kind(
    on_wire=_TIMESTAMP_WORDS,
    in_python="a datetime",
    standard=timestamps.STANDARD,
    read=lambda text: timestamps.read_leading(text if text.strip("0 ") else ""),
    write=_write_timestamp,
)
DUE_DATE = Kind(
    on_wire="text, most often a date",
    in_python="a datetime or text",
    standard=_ANY_TEXT,
    read=timestamps.read_due_date,
    write=lambda value: _text(value) if isinstance(value, str) else _write_timestamp(value),
)
