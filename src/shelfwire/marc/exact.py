"""MARCXML, MARC-in-JSON and MARC-HASH as output."""

import re
from collections.abc import Iterator
from functools import lru_cache

import msgspec

from shelfwire import xmltext
from shelfwire.marc.record import Record

_encode = msgspec.json.Encoder().encode
# The separators, once JSON has escaped them. An indicator or code that needed escaping does not match.
_AT_FIELDS = re.compile(r"\\u001e()([^\\][^\\]\\u001f[^\\])").split
_AT_SUBFIELDS = re.compile(r"\\u001f([^\\])").split
_FIELD_END = '"}]}}'


def _split(record: Record) -> Iterator[tuple[str, str, list[tuple[str, str]] | None]]:
    """Each field's tag; its indicators and subfields, or its data and None."""
    for tag, body in zip(*record._parts(), strict=True):
        head, *subfields = body.split("\x1f")
        yield tag, head, [(one[0], one[1:]) for one in subfields if one] if subfields else None


@lru_cache(2048)
def _field_start(tag: str) -> str:
    return f"{_FIELD_END},{{{_encode(tag).decode()}:"


@lru_cache(8192)
def _first_subfield(head: str) -> str:
    return f'{{"ind1":"{head[0]}","ind2":"{head[1]}","subfields":[{{"{head[-1]}":"'


_NEXT_SUBFIELD = {chr(point): f'"}},{{"{chr(point)}":"' for point in range(0x20, 0x7F)}.__getitem__


def _spliced_json(record: Record) -> bytes | None:
    """Escape the data fields as one text and splice the syntax in, which is 3 times faster than a tree.

    None for a record that is not control fields followed by ordinary data fields.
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
            else {"ind1": head[0], "ind2": head[1], "subfields": [dict([one]) for one in pairs]}
        }
        for tag, head, pairs in _split(record)
    ]
    return _encode({"leader": record.leader, "fields": fields}) + b"\n"


def json(record: Record) -> bytes:
    return _spliced_json(record) or _tree_json(record)


def marc_hash(record: Record) -> bytes:
    fields = [(tag, head) if pairs is None else (tag, *head, pairs) for tag, head, pairs in _split(record)]
    return (
        _encode({"type": "marc-hash", "version": (1, 0), "leader": record.leader, "fields": fields}) + b"\n"
    )


_XML_CHARACTERS = {chr(point): xmltext.attribute(chr(point)) for point in range(0x20, 0x7F)}
_XML_SUBFIELD = {
    code: f'</subfield>\n    <subfield code="{quoted}">' for code, quoted in _XML_CHARACTERS.items()
}
_AT_XML_SUBFIELDS = re.compile("\x1f([0-9A-Za-z])").split
_DATA_FIELD_START = re.compile("[0-9A-Za-z ]{2}\x1f[0-9A-Za-z]").fullmatch
_XML_FIELD_END = "</subfield>\n  </datafield>\n"
_ILLEGAL_BETWEEN_SEPARATORS = re.compile(xmltext.ILLEGAL.pattern.replace("\x1f", "\x1d"))


@lru_cache(8192)
def _xml_field_start(tag: str, head: str) -> str:
    """`head` is the indicators and the first code. Empty unless all are ordinary."""
    if not (tag.isalnum() and _DATA_FIELD_START(head)):
        return ""
    return f'  <datafield tag="{tag}" ind1="{head[0]}" ind2="{head[1]}">\n    <subfield code="{head[3]}">'


def _spliced_xml(tags: list[str], bodies: list[str]) -> str:
    """Ordinary data fields, escaped as one text. Empty if any needs more care."""
    text = "\x1e".join(bodies)
    if not bodies or _ILLEGAL_BETWEEN_SEPARATORS.search(text):
        return ""
    bodies = xmltext.escape_markup(text).split("\x1e")
    starts = list(map(_xml_field_start, tags, [body[:4] for body in bodies]))
    if len(bodies) != len(tags) or not all(starts):
        return ""
    parts = _AT_XML_SUBFIELDS(_XML_FIELD_END.join(map(str.__add__, starts, [body[4:] for body in bodies])))
    parts[1::2] = map(_XML_SUBFIELD.__getitem__, parts[1::2])
    text = "".join(parts)
    return "" if "\x1f" in text else text + _XML_FIELD_END


def _xml_field(tag: str, body: str) -> str:
    escape, quoted = xmltext.escape, _XML_CHARACTERS
    head, *subfields = body.split("\x1f")
    name = tag if tag.isalnum() else xmltext.attribute(tag)
    if not subfields:
        return f'  <controlfield tag="{name}">{escape(body)}</controlfield>\n'
    lines = [
        f'    <subfield code="{quoted[one[0]]}">{escape(one[1:])}</subfield>\n' for one in subfields if one
    ]
    start = f'  <datafield tag="{name}" ind1="{quoted[head[0]]}" ind2="{quoted[head[1]]}">\n'
    return f"{start}{''.join(lines)}  </datafield>\n"


def xml(record: Record) -> bytes:
    tags, bodies = record._parts()
    controls = next((n for n, body in enumerate(bodies) if "\x1f" in body), 0)
    spliced = _spliced_xml(tags[controls:], bodies[controls:])
    fields = "".join(map(_xml_field, tags[:controls] if spliced else tags, bodies))
    return (
        f"<record>\n  <leader>{xmltext.escape(record.leader)}</leader>\n{fields}{spliced}</record>\n".encode()
    )
