"""Write MARC-in-JSON and MARC-HASH."""

import re
from collections.abc import Iterator
from functools import lru_cache

import msgspec

from shelfwire.marc.record import Record

_encode = msgspec.json.Encoder().encode
# The separators, once JSON has escaped them. An indicator or code that needed escaping does not match.
_AT_FIELDS = re.compile(r"\\u001e()([^\\][^\\]\\u001f[^\\])").split
_AT_SUBFIELDS = re.compile(r"\\u001f([^\\])").split
_FIELD_END = '"}]}}'


def _split(record: Record) -> Iterator[tuple[str, str, list[tuple[str, str]] | None]]:
    """Yield each field's tag, with its indicators and subfields, or with its data and None."""
    for tag, body in zip(*record._parts(), strict=True):
        head, *subfields = body.split("\x1f")
        yield tag, head, [(part[0], part[1:]) for part in subfields if part] if subfields else None


@lru_cache(2048)
def _field_start(tag: str) -> str:
    return f"{_FIELD_END},{{{_encode(tag).decode()}:"


@lru_cache(8192)
def _first_subfield(head: str) -> str:
    return f'{{"ind1":"{head[0]}","ind2":"{head[1]}","subfields":[{{"{head[-1]}":"'


_NEXT_SUBFIELD = {chr(point): f'"}},{{"{chr(point)}":"' for point in range(0x20, 0x7F)}.__getitem__


def _spliced_json(record: Record) -> bytes | None:
    """Escape the data fields as one text and splice the syntax in, which is 3 times faster than a tree.

    Return None for a record that is not control fields followed by ordinary data fields.
    """
    tags, bodies = record._parts()
    controls: list[dict[str, str]] = []
    for body in bodies:
        if "\x1f" in body:
            break
        controls.append({tags[len(controls)]: body})
    text = "\x1e".join(["", *bodies[len(controls) :]])
    if not (controls and text) or ("\\" in text and "\\u" in text):
        return None
    fields = _AT_FIELDS(_encode(text).decode()[1:-1])
    count = len(fields) // 3
    if count != len(tags) - len(controls):
        return None
    fields[1::3] = map(_field_start, tags[len(controls) :])
    fields[2::3] = map(_first_subfield, fields[2::3])
    fields[1] = fields[1].removeprefix(_FIELD_END)
    parts = _AT_SUBFIELDS("".join(fields))
    if count + len(parts) // 2 != text.count("\x1f"):
        return None
    parts[1::2] = map(_NEXT_SUBFIELD, parts[1::2])
    parts.append(_FIELD_END + "]}\n")
    return _encode({"leader": record.leader, "fields": controls})[:-2] + "".join(parts).encode()


def _tree_json(record: Record) -> bytes:
    fields = [
        {
            tag: head
            if pairs is None
            else {"ind1": head[0], "ind2": head[1], "subfields": [dict([pair]) for pair in pairs]}
        }
        for tag, head, pairs in _split(record)
    ]
    return _encode({"leader": record.leader, "fields": fields}) + b"\n"


def write(record: Record) -> bytes:
    return _spliced_json(record) or _tree_json(record)


def marc_hash(record: Record) -> bytes:
    fields = [(tag, head) if pairs is None else (tag, *head, pairs) for tag, head, pairs in _split(record)]
    hashed = {"type": "marc-hash", "version": (1, 0), "leader": record.leader, "fields": fields}
    return _encode(hashed) + b"\n"
