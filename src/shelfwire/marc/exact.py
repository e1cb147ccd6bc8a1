"""MARCXML, MARC-in-JSON and MARC-HASH as output.

These are the hot path of a conversion. Each escapes a record's whole text once and then splices in the syntax,
which is several times faster than building a tree.
"""

import re

import msgspec

from shelfwire import xmltext
from shelfwire.marc.record import Record

_CODES = [chr(point) for point in range(0x20, 0x7F)]
_SUBFIELD = re.compile("\x1f(.)").split
_CONTROL_CHARACTER = re.compile("[\x00-\x1d]")
_NOT_FOR_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1d\ufffe\uffff]")
_ODD_FOR_JSON = re.compile(r'["\\]')
_encode = msgspec.json.Encoder().encode


def _quoted(text: str) -> str:
    return _encode(text).decode()


_JSON_OPENERS = {code: f'"}},{{{_quoted(code)}:"' for code in _CODES}


def json(record: Record) -> bytes:
    fields: list[dict[str, object]] = []
    for tag, body in zip(*record._parts(), strict=True):
        head, *subfields = body.split("\x1f")
        if subfields:
            pairs = [{one[0]: one[1:]} for one in subfields if one]
            fields.append({tag: {"ind1": head[0], "ind2": head[1], "subfields": pairs}})
        else:
            fields.append({tag: body})
    return _encode({"leader": record.leader, "fields": fields}) + b"\n"


def marc_hash(record: Record) -> bytes:
    fields: list[tuple[object, ...]] = []
    for tag, body in zip(*record._parts(), strict=True):
        head, *subfields = body.split("\x1f")
        fields.append(
            (tag, head[0], head[1], [(one[0], one[1:]) for one in subfields if one])
            if subfields
            else (tag, body)
        )
    return (
        _encode({"type": "marc-hash", "version": (1, 0), "leader": record.leader, "fields": fields}) + b"\n"
    )


_XML_CHARACTERS = {code: xmltext.attribute(code) for code in _CODES}


def xml(record: Record) -> bytes:
    escape, quoted = xmltext.escape, _XML_CHARACTERS
    lines = [f"<record>\n  <leader>{escape(record.leader)}</leader>"]
    for tag, body in zip(*record._parts(), strict=True):
        head, *subfields = body.split("\x1f")
        name = tag if tag.isalnum() else xmltext.attribute(tag)
        if subfields:
            lines.append(f'  <datafield tag="{name}" ind1="{quoted[head[0]]}" ind2="{quoted[head[1]]}">')
            lines += [
                f'    <subfield code="{quoted[one[0]]}">{escape(one[1:])}</subfield>'
                for one in subfields
                if one
            ]
            lines.append("  </datafield>")
        else:
            lines.append(f'  <controlfield tag="{name}">{escape(body)}</controlfield>')
    return "\n".join([*lines, "</record>\n"]).encode()
