"""ISO 2709, the binary form that `.mrc` files have."""

import re
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.marc import charset, directory
from shelfwire.marc.builder import LARGEST_RECORD, TOO_LARGE, Builder, Reading, Skip
from shelfwire.marc.record import Record

RECORD_END = b"\x1d"
BLOCK = 512 * 1024
_MOST_STRAY_TERMINATORS = 100
_FILLER = b"\0\t\n\r \x1a\xef\xbb\xbf\xff"
_LEADER = re.compile(rb"[0-9]{5}[a-z ][a-z][ -~]{5}([0-9]{5})[ -~]{7}[0-9A-Za-z]{3}[0-9]{9}")
_NOT_A_DATA_FIELD = re.compile("\x1e(?![ -~][ -~]\x1f)")
_BAD_CODE = re.compile("\x1f(?![ -~])")


def read(stream: BinaryIO, encoding: str | None, skip: Skip | None = None) -> Iterator[Reading]:
    for offset, block in blocks(stream):
        yield from read_block(offset, block, encoding, skip)


def blocks(stream: BinaryIO) -> Iterator[tuple[int, bytes | None]]:
    """Yield runs of whole records, with their offsets. None stands for a record too large to hold."""
    offset, pending, skipped = 0, b"", 0
    while data := stream.read(BLOCK):
        if skipped:
            end = data.find(RECORD_END) + 1
            skipped += end or len(data)
            if not end:
                continue
            offset, data, skipped = offset + skipped, data[end:], 0
        pending += data
        cut = _last_record_end(pending)
        if cut:
            yield offset, pending[:cut]
            offset, pending = offset + cut, pending[cut:]
        elif len(pending) > LARGEST_RECORD:
            yield offset, None
            pending, skipped = b"", len(pending)
    if pending:
        yield offset, pending


def _last_record_end(data: bytes) -> int:
    """Return where the last record ends. A terminator that follows no field's end may be a stray byte."""
    sure = data.rfind(b"\x1e\x1d")
    return sure + 2 if sure >= 0 else data.rfind(RECORD_END) + 1


def read_block(
    offset: int, block: bytes | None, encoding: str | None, skip: Skip | None = None
) -> Iterator[Reading]:
    if block is None:
        yield Reading(None, offset, [TOO_LARGE])
        return
    at = 0
    while at < len(block):
        end = block.find(RECORD_END, at)
        raw = block[at:end] if end >= 0 else block[at:]
        if end >= 0 and skip and skip(raw):
            yield Reading(None, offset + at, [])
        elif end >= 0 and not encoding and (record := _intact_record(raw)):
            yield Reading(record, offset + at, [])
        else:
            raw = _past_stray_terminators(block, at, raw)
            yield from _repaired_records(raw, offset + at, encoding, terminated=at + len(raw) < len(block))
        at += len(raw) + 1


@lru_cache(256)
def _entries(count: int) -> struct.Struct:
    return struct.Struct("3s9s" * count)


@lru_cache(2048)
def _tag(raw: bytes) -> str:
    return raw.decode("latin-1")


def _intact_fields(raw: bytes) -> tuple[tuple[bytes, ...], list[bytes]] | None:
    """Return the tags and contents, if the leader and the directory say exactly what the separators do."""
    head, *bodies = raw.split(b"\x1e")
    count = len(bodies) - 1
    if count < 1 or len(raw) > 99_999 or bodies.pop() or len(head) != 24 + 12 * count:
        return None
    entries = _entries(count).unpack_from(head, 24)
    end = 0
    # Each entry's length and offset, read as one number.
    numbers = [(size := len(body) + 1) * 100_000 + (end := end + size) - size for body in bodies]
    try:
        is_intact = (int(head[:5]), int(head[12:17])) == (len(raw) + 1, len(head) + 1)
        return (entries[::2], bodies) if is_intact and list(map(int, entries[1::2])) == numbers else None
    except ValueError:
        return None


def _intact_record(raw: bytes) -> Record | None:
    """Read a record the quick way, or return None if it needs repair."""
    found = _intact_fields(raw)
    if found is None:
        return None
    base = 25 + 12 * len(found[0])
    front, data = raw[: base - 1].decode("latin-1"), raw[base - 1 : -1]
    if not (front.isascii() and front.isprintable()):
        return None
    if b"\x1b" not in data and (front[9] == "a" or (data.isascii() and b"&#" not in data)):
        try:
            text = data.decode()
        except UnicodeDecodeError:
            return None
    else:
        encoding, remark, _ = charset.detect(data, front[9])
        faults = [remark] if remark else []
        text = "\x1e".join(["", *[charset.decode_field(body, encoding, faults) for body in found[1]]])
        if faults:
            return None
    if _BAD_CODE.search(text):
        return None
    tags, bodies = list(map(_tag, found[0])), text.split("\x1e")[1:]
    for n in range(len(_NOT_A_DATA_FIELD.findall(text))):
        if not tags[n].startswith("00") or "\x1f" in bodies[n]:
            return None
    return Record._of(f"{front[:9]}a{front[10:24]}", tags, bodies)


def _past_stray_terminators(block: bytes, at: int, raw: bytes) -> bytes:
    """Believe a leader whose length ends a record further on, if no other record starts on the way."""
    if raw.endswith(b"\x1e") or not raw[:5].isdigit():
        return raw
    end = at + int(raw[:5])
    if end <= at + len(raw) or not block.endswith(b"\x1e\x1d", at, end):
        return raw
    whole = block[at:end]
    is_one_record = whole.count(RECORD_END) <= _MOST_STRAY_TERMINATORS + 1 and len(_starts(whole)) <= 1
    return whole[:-1] if is_one_record else raw


def _starts(raw: bytes) -> list[int]:
    """Return where leaders stand. More than one means a record that is cut short or has no terminator."""
    found = ((leader.start(), leader.start() + int(leader[1])) for leader in _LEADER.finditer(raw))
    return [start for start, base in found if base > start + 24 and raw[base - 1 : base] == b"\x1e"]


def _repaired_records(
    raw: bytes, offset: int, encoding: str | None, *, terminated: bool
) -> Iterator[Reading]:
    if len(raw) > LARGEST_RECORD:
        yield Reading(None, offset, [TOO_LARGE])
        return
    first = len(raw) - len(raw.lstrip(_FILLER))
    if first == len(raw):
        return
    # Blanks that stand for the record's length belong to the leader.
    short = -(raw.find(b"\x1e") - first) % 12
    has_blanks = 0 < short <= min(first, 5) and raw[first - short : first].isspace()
    if has_blanks and not raw[first : first + 5].isdigit():
        first -= short
    starts = [first, *(start for start in _starts(raw) if start > first)]
    for start, end in zip(starts, [*starts[1:], len(raw)], strict=True):
        builder = Builder()
        if start == first and raw[:first].strip(b"\r\n\xef\xbb\xbf"):
            builder.repairs.append("filler before it was skipped")
        try:
            yield _repaired(raw[start:end], offset + start, encoding, builder, terminated and end == len(raw))
        except DecodeError as error:
            yield Reading(None, offset + start, [str(error)])


def _repaired(raw: bytes, offset: int, encoding: str | None, builder: Builder, terminated: bool) -> Reading:
    if not terminated:
        raw = raw.rstrip(_FILLER)
        stated = int(raw[:5]) if raw[:5].isdigit() else 0
        if len(raw) + 2 < stated or (not raw.endswith(b"\x1e") and len(raw) + 2 != stated):
            raise DecodeError(
                f"it is cut short after {len(raw)} bytes" if stated else "it is not a MARC record"
            )
        builder.repairs.append("it has no record terminator")
    elif raw.rstrip(_FILLER).endswith(b"\x1e"):
        raw = raw.rstrip(_FILLER)
    fields = directory.recover(raw, builder.repairs)
    leader = raw[:24].decode("latin-1")
    data = b"\x1e".join(body for _, body in fields)
    encoding, remark, fits = charset.Detected(encoding) if encoding else charset.detect(data, leader[9])
    builder.repairs += [remark] if remark else []
    for raw_tag, body in fields:
        tag = raw_tag.decode("latin-1")
        faults: list[str] = []
        builder.delimited(tag, charset.decode_field(body, encoding, faults))
        for fault in faults if fits else []:  # the one remark explains them all
            builder.note_repair(tag, fault)
    return builder.finish(leader, offset)


def write(record: Record) -> bytes:
    tags, texts = record._parts()
    bodies = [text.removesuffix("\x1f").encode() + b"\x1e" for text in texts]
    entries = []
    start = 0
    for tag, body in zip(tags, bodies, strict=True):
        if len(body) > 9999:
            raise EncodeError(
                f"field {tag} has {len(body):,} bytes, and ISO 2709 allows 9,999; use xml or json", field=tag
            )
        entries.append(f"{tag}{len(body):04}{start:05}")
        start += len(body)
    base = 25 + 12 * len(tags)
    size = base + start + 1
    if size > 99_999:
        raise EncodeError(f"the record has {size:,} bytes, and ISO 2709 allows 99,999; use xml or json")
    leader = record.leader
    head = f"{size:05}{leader[5:9]}a22{base:05}{leader[17:20]}4500{''.join(entries)}\x1e"
    return b"".join([head.encode(), *bodies, RECORD_END])
