"""Reduce a record to what the MARCXML schema allows, for harvesters that validate."""

import re
from functools import lru_cache

from shelfwire.marc.field import SUBFIELD
from shelfwire.marc.record import Record

_CONTROL_TAG = re.compile("00[1-9A-Za-z]").fullmatch
_DATA_TAG = lru_cache(2048)(
    re.compile("0[1-9A-Z][0-9A-Z]|0[1-9a-z][0-9a-z]|[1-9A-Z][0-9A-Z]{2}|[1-9a-z][0-9a-z]{2}").fullmatch
)
_VALID_BODY = re.compile("[0-9a-z ]{2}(?:\x1f[^ @|\x1f][^\x1f]*)+").fullmatch
_BAD_SUBFIELD = re.compile("\x1f(?![^ @|\x1f])[^\x1f]*")


def schema_valid(record: Record) -> Record:
    """Return a copy with odd indicators blanked, less the fields and subfields that the schema forbids."""
    controls: list[tuple[str, str]] = []
    others = []
    for tag, body in zip(*record._parts(), strict=True):
        if _VALID_BODY(body) and _DATA_TAG(tag):
            others.append((tag, body))
        elif SUBFIELD not in body:
            controls += [(tag, body)] * bool(_CONTROL_TAG(tag))
        elif _DATA_TAG(tag):
            body = re.sub("[^0-9a-z]", " ", body[:2]) + _BAD_SUBFIELD.sub("", body[2:])
            others += [(tag, body)] * (SUBFIELD in body)
    leader = re.sub("[^0-9A-Za-z]", " ", record.leader)
    fields = controls + others
    leader = leader[:6] + (leader[6].strip() or "a") + leader[7:]
    return Record._of(leader, [tag for tag, _ in fields], [body for _, body in fields])
