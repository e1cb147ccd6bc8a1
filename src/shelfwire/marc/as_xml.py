"""Write MARCXML."""

import re
from functools import lru_cache

from shelfwire._support import xmltext
from shelfwire.marc.record import Record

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
    """Return the opening tags for `head`, the indicators and first code, or nothing if any is unusual."""
    if not (tag.isalnum() and _DATA_FIELD_START(head)):
        return ""
    return f'  <datafield tag="{tag}" ind1="{head[0]}" ind2="{head[1]}">\n    <subfield code="{head[3]}">'


def _spliced_xml(tags: list[str], bodies: list[str]) -> str:
    """Return ordinary data fields, escaped as one text, or an empty string if any needs more care."""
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
        f'    <subfield code="{quoted[part[0]]}">{escape(part[1:])}</subfield>\n'
        for part in subfields
        if part
    ]
    start = f'  <datafield tag="{name}" ind1="{quoted[head[0]]}" ind2="{quoted[head[1]]}">\n'
    return f"{start}{''.join(lines)}  </datafield>\n"


def write(record: Record) -> bytes:
    tags, bodies = record._parts()
    controls = next((n for n, body in enumerate(bodies) if "\x1f" in body), 0)
    spliced = _spliced_xml(tags[controls:], bodies[controls:])
    fields = "".join(map(_xml_field, tags[:controls] if spliced else tags, bodies))
    leader = xmltext.escape(record.leader)
    return f"<record>\n  <leader>{leader}</leader>\n{fields}{spliced}</record>\n".encode()
