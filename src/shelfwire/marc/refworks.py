"""The text that RefWorks imports as MARC. It does not mark $a, so it cannot hold every record exactly."""

import re
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from shelfwire._support import streams
from shelfwire.marc import charset, textlines
from shelfwire.marc.builder import Builder, Reading
from shelfwire.marc.record import Record

_LEADER = re.compile(rb" *LEADER ")
_FIELD = re.compile(rb"[0-9A-Z]{3}(?: (?:.{0,2}\Z|.. )|\Z)|00[0-9] ")
_SUBFIELD = re.compile(r" ?\|([a-z0-9])")
_LINE_BREAKS = re.compile("[\r\n]+")


def read(stream: BinaryIO, encoding: str | None) -> Iterator[Reading]:
    return textlines.read(stream, _LEADER, _FIELD, partial(_build, encoding))


def _build(encoding: str | None, builder: Builder, lines: list[bytes]) -> str | None:
    leader = None
    codec = None if encoding == charset.MARC8 else encoding
    for line in lines:
        text = line.decode(codec, "replace") if codec else streams.lenient_text(line)
        tag = text[:3]
        if text.startswith("LEADER "):
            leader = text[7:] if text[31:].strip() else text[7:31]
        elif tag.startswith("00"):
            builder.control(tag, text[7:] if text[3:7].isspace() else text[3:].lstrip())
        else:
            first, *rest = _SUBFIELD.split(text[7:])
            subfields = [("a", first)] * bool(first) + list(zip(rest[::2], rest[1::2], strict=True))
            builder.data(tag, text[4:5] or " ", text[5:6] or " ", subfields)
    return leader


def write(record: Record, between: str = " ") -> bytes:
    """Return a record as RefWorks text. Evergreen's marctxt has nothing `between` subfields."""
    lines = [f"LEADER {record.leader}"]
    for field in record:
        if field.is_control:
            lines.append(f"{field.tag}    {field.data}")
        else:
            # The form has no escape, so a bar that would start a subfield becomes a broken bar.
            values = [(code, re.sub(r"\|(?=[a-z0-9])", "¦", value)) for code, value in field]
            parts = (f" {value}" if code == "a" else f"{between}|{code}{value}" for code, value in values)
            text = "".join(parts).removeprefix(" ")
            lines.append(f"{field.tag} {field.indicators} {text}")
    return "".join(_LINE_BREAKS.sub(" ", line) + "\n" for line in [*lines, ""]).encode()
