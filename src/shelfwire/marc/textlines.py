"""Group lines into records, for the two forms that have one field to a line."""

import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from shelfwire._support import streams
from shelfwire.marc.builder import LARGEST_RECORD, TOO_LARGE, Builder, Reading

_NO_BREAK_SPACE = "\xa0".encode()
_ESCAPE = 0x1B  # as a number, which bytes find far faster
COLOUR_CODE = re.compile(rb"\x1b\[[0-9;]{0,40}[mK]")  # as grep and pagers leave them; not a MARC-8 escape
_INVISIBLE = re.compile(rb"(?:[\0-\x08\x0b-\x1f\x7f]|\xe2\x80[\x8b-\x8f\xaa-\xae]|\xe2\x81\xa0)++")


class _Group(NamedTuple):
    """These are the lines of one record."""

    offset: int
    lines: list[bytes] | None  # None for a record that is too large
    repairs: set[str]


def read(
    stream: BinaryIO,
    leader: re.Pattern[bytes],
    field: re.Pattern[bytes],
    build: Callable[[Builder, list[bytes]], str | None],
) -> Iterator[Reading]:
    """Yield each record. `build` adds the fields of one record's lines, and returns its leader."""
    for offset, lines, repairs in _groups(stream, leader, field):
        if lines is None:
            yield Reading(None, offset, [TOO_LARGE])
        else:
            builder = Builder()
            builder.repairs += sorted(repairs)
            yield builder.finish(build(builder, lines), offset)


def _tag(line: bytes) -> bytes:
    return line.lstrip(b"= \t")[:3]


def _groups(stream: BinaryIO, leader: re.Pattern[bytes], field: re.Pattern[bytes]) -> Iterator[_Group]:
    """Yield each record's lines. It starts at its leader or, if there are none, after an empty line.

    A line that is no field continues the one before it.
    """
    lines: list[bytearray] = []
    offset = size = 0
    has_leader = after_gap = False
    repairs: set[str] = set()
    for line in streams.lines(stream, LARGEST_RECORD):
        data = line.data.removeprefix(b"\xef\xbb\xbf")
        data, is_cleaned = COLOUR_CODE.subn(b"", data) if _ESCAPE in data else (data, 0)
        if not data.strip(b" \t\x1a\0"):
            after_gap = True
            continue
        if _NO_BREAK_SPACE in data[:8]:  # pasted from a web page
            data = data.replace(_NO_BREAK_SPACE, b" ")
        is_leader, is_field = bool(leader.match(data)), bool(field.match(data))
        if not (is_leader or is_field) and (invisible := _INVISIBLE.match(data)):
            rest = data[invisible.end() :]
            is_leader, is_field = bool(leader.match(rest)), bool(field.match(rest))
            if is_leader or is_field:
                data, is_cleaned = rest, True
        restarts = after_gap and is_field and (not has_leader or (_tag(data) == b"001" and len(lines) > 1))
        if size and ((is_leader and (has_leader or after_gap)) or restarts):
            yield _Group(offset, list(map(bytes, lines)) if size <= LARGEST_RECORD else None, repairs)
            lines, size, has_leader, repairs = [], 0, False, set()
        if is_cleaned:
            repairs.add("terminal colour codes or invisible characters were dropped")
        if not size and not (is_leader or is_field):
            repairs.add("text before it was skipped")
            continue
        offset = offset if size else line.offset
        size += len(line.data) + 1
        if size > LARGEST_RECORD:
            lines.clear()
        elif is_leader or is_field:
            lines.append(bytearray(data.lstrip()))
        else:
            needs_blank = not lines[-1].endswith(b" ") and not data.startswith((b" ", b"$", b"|"))
            lines[-1] += b" " * needs_blank + data
        has_leader, after_gap = has_leader or is_leader, False
    if size:
        yield _Group(offset, list(map(bytes, lines)) if size <= LARGEST_RECORD else None, repairs)
