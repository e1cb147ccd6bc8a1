"""Recognise what an OAI-PMH or SRU server sends in place of MARC records."""

import html
import re

_PREFIX = rb"(?:[\w.-]{1,99}:)?"
_OAI_ERROR = re.compile(
    rb"<" + _PREFIX + rb"""error\s[^<>]{0,300}?code\s*+=\s*+["'](\w{1,99})["'][^<>]{0,300}>([^<]{0,300})"""
)
_DIAGNOSTIC = re.compile(rb"<" + _PREFIX + rb"diagnostic[\s>]")
_DIAGNOSTIC_PART = re.compile(
    rb"<" + _PREFIX + rb"(uri|code|message|details)(?:\s[^<>]{0,300})?>(?:<!\[CDATA\[)?([^<\]]{1,300})"
)
_PAYLOAD = re.compile(rb"<" + _PREFIX + rb"(?:metadata|recordData)[\s>]")


def failure(xml: bytes) -> str:
    """Return the error or diagnostic in this XML, in words. OAI-PMH's `noRecordsMatch` is no failure."""
    for error in _OAI_ERROR.finditer(xml):
        if error[1] != b"noRecordsMatch":
            return f"the OAI-PMH error {error[1].decode()}: {_plain(error[2])}".removesuffix(": ")
    if diagnostic := _DIAGNOSTIC.search(xml):
        parts = dict(reversed(_DIAGNOSTIC_PART.findall(xml, diagnostic.start(), diagnostic.start() + 4000)))
        said = (_plain(parts[name]) for name in (b"uri", b"code", b"message", b"details") if name in parts)
        return f"the SRU diagnostic {': '.join(said)}".strip()
    return ""


def in_place_of_marc(record: bytes) -> str:
    """Return what a whole record element with no MARC fields has instead. A deleted one has nothing."""
    if said := failure(record):
        return f"the server sent {said}"
    if _PAYLOAD.search(record) and not re.search(rb"""status=["']deleted""", record):
        return "it is not in MARCXML; ask the server for that format"
    return ""


def _plain(text: bytes) -> str:
    return " ".join(html.unescape(text.decode(errors="replace")).split())
