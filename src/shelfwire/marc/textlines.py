"""Group lines into records, for the two forms that have one field to a line."""

import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from shelfwire._support import streams
from shelfwire.marc.builder import LARGEST_RECORD, TOO_LARGE, Builder, Reading

_NO_BREAK_SPACE = "\xa0".encode()


class _Group(NamedTuple):
    """These are the lines of one record."""

    offset: int
    lines: list[bytes] | None  # None for a record that is too large
    preamble: bool = False  # whether text that is no field stood before it


def read(
    stream: BinaryIO,
    leader: re.Pattern[bytes],
    field: re.Pattern[bytes],
    build: Callable[[Builder, list[bytes]], str | None],
) -> Iterator[Reading]:
    """Yield each record. `build` adds the fields of one record's lines, and returns its leader."""
    for offset, lines, preamble in _groups(stream, leader, field):
        if lines is None:
            yield Reading(None, offset, [TOO_LARGE])
        else:
            builder = Builder()
            builder.repairs += ["text before it was skipped"] * preamble
            yield builder.finish(build(builder, lines), offset)


def _groups(stream: BinaryIO, leader: re.Pattern[bytes], field: re.Pattern[bytes]) -> Iterator[_Group]:
    """Yield each record's lines. It starts at its leader or, if there are none, after an empty line.

    A line that is no field continues the one before it.
    """
    lines: list[bytearray] = []
    offset = size = 0
    has_leader = after_gap = preamble = False
    for line in streams.lines(stream, LARGEST_RECORD):
        data = line.data.removeprefix(b"\xef\xbb\xbf")
        if not data.strip(b" \t\x1a\0"):
            after_gap = True
            continue
        if _NO_BREAK_SPACE in data[:8]:  # pasted from a web page
            data = data.replace(_NO_BREAK_SPACE, b" ")
        is_leader, is_field = bool(leader.match(data)), bool(field.match(data))
        restarts = (
            after_gap
            and is_field
            and (not has_leader or (data.lstrip(b"= ")[:3] == b"001" and len(lines) > 1))
        )
        if size and ((is_leader and (has_leader or after_gap)) or restarts):
            yield _Group(offset, list(map(bytes, lines)) if size <= LARGEST_RECORD else None, preamble)
            lines, size, has_leader, preamble = [], 0, False, False
        if not size and not (is_leader or is_field):
            preamble = True
            continue
        offset = offset if size else line.offset
        size += len(data) + 1
        if size > LARGEST_RECORD:
            lines.clear()
        elif is_leader or is_field:
            lines.append(bytearray(data.lstrip()))
        else:
            lines[-1] += (
                b" " * (not lines[-1].endswith(b" ") and not data.startswith((b" ", b"$", b"|"))) + data
            )
        has_leader, after_gap = has_leader or is_leader, False
    if size:
        yield _Group(offset, list(map(bytes, lines)) if size <= LARGEST_RECORD else None, preamble)
