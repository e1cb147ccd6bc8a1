"""MARC-8 to Unicode, in all its scripts. The tables are pymarc's; the decoder survives broken escapes."""

import re
from functools import cache

from shelfwire._support import charsets

_ASCII, _ANSEL, _EACC = 0x42, 0x45, 0x31
_MOST_MARKS = 30  # the limit of Unicode's stream-safe text; composing more takes quadratic time
_ESCAPE = re.compile(rb"\x1b(?:([gbps])|([(,)\-])!?([BE1234NQSgbp])|\$([(,)\-]?)(1))")
_BROKEN_ESCAPE = re.compile(rb"\x1b[$(,)\-!]*")
# MARC-8 draws a mark over two letters in halves, where Unicode has one mark after the first letter.
_SECOND_HALF = re.compile("(\ufe20[^\ufe21]{1,3})\ufe21|(\ufe22[^\ufe23]{1,3})\ufe23")
_REFERENCE = re.compile(r"&#[xX]([0-9A-Fa-f]{2,6});")

Table = dict[int, tuple[str, bool]]


@cache
def _table(final: int) -> Table:
    """Return a set's characters by their seven-bit codes, so that it serves as G0 or as G1."""
    from pymarc.marc8_mapping import CODESETS, ODD_MAP

    mask = 0x7F7F7F
    table = {code & mask: (chr(point), bool(combines)) for code, (point, combines) in CODESETS[final].items()}
    if final == _EACC:
        table = {code: (chr(point), False) for code, point in ODD_MAP.items()} | table
    return table


def has_escape(data: bytes) -> bool:
    return bool(_ESCAPE.search(data))


def expand_references(text: str) -> str:
    """Expand each &#xXXXX;, which is how MARC-8 writes a character that it lacks."""

    def character(found: re.Match[str]) -> str:
        point = int(found[1], 16)
        return chr(point) if 0x20 <= point < 0xD800 or 0xE000 <= point <= 0x10FFFF else found[0]

    return _REFERENCE.sub(character, text) if "&#" in text else text


class Decoder:
    """This decodes the values of one field. `faults` collects what was wrong with them."""

    def __init__(self, faults: list[str]) -> None:
        self._faults = faults
        self._sets = [_ASCII, _ANSEL]

    def decode(self, data: bytes) -> str:
        # A subfield starts in ASCII. That also ends a script which never escaped back.
        self._sets[0] = _ASCII
        if data.isascii() and b"\x1b" not in data:
            text = data.decode("ascii")
        else:
            text = self._decode(data)
            if "\ufe20" in text or "\ufe22" in text:
                text = _SECOND_HALF.sub(r"\1\2", text).replace("\ufe20", "\u0361").replace("\ufe22", "\u0360")
        return charsets.normalized("NFC", expand_references(text))

    def _decode(self, data: bytes) -> str:
        out: list[str] = []
        marks = ""  # they come before their letter here, and after it in Unicode
        at, end = 0, len(data)
        while at < end:
            byte = data[at]
            if byte == 0x1B:
                at = self._escape(data, at)
                continue
            final = self._sets[byte >> 7]
            size, combines = 1, False
            if byte <= 0x20 or (final == _ASCII and byte < 0x80):
                character = chr(byte)
                if (
                    marks
                    and byte == 0x26
                    and (found := _REFERENCE.match(data[at : at + 10].decode("latin-1")))
                ):
                    character, size = expand_references(found[0]), found.end()
            elif 0x80 <= byte <= 0xA0:
                character = self._look_up(_ANSEL, byte & 0x7F)[0] if byte != 0xA0 else " "
            elif final == _EACC:
                character, size = self._east_asian(data[at : at + 3])
            else:
                character, combines = self._look_up(final, byte & 0x7F)
            at += size
            if combines and len(marks) == _MOST_MARKS:
                self._faults.append(f"more than {_MOST_MARKS} diacritics on one letter were dropped")
            elif combines:
                marks += character
            else:
                out.append(character + marks)
                marks = ""
        if marks:
            self._faults.append("a MARC-8 diacritic has no letter after it")
        return "".join(out) + marks

    def _escape(self, data: bytes, at: int) -> int:
        found = _ESCAPE.match(data, at)
        if not found:
            self._faults.append("a broken MARC-8 escape was dropped")
            found = _BROKEN_ESCAPE.match(data, at)
            assert found
            if len(found[0]) > 1:
                self._sets[0] = _ASCII  # most often the way back, cut short
        elif found[1]:
            self._sets[0] = _ASCII if found[1] == b"s" else found[1][0]
        else:
            self._sets[(found[2] or found[4]) in (b")", b"-")] = (found[3] or found[5])[0]
        return found.end()

    def _look_up(self, final: int, code: int) -> tuple[str, bool]:
        entry = _table(final).get(code)
        if entry:
            return entry
        if final != _ANSEL and 0x20 < code < 0x7F:
            self._faults.append("a character that its MARC-8 script lacks was read as ASCII")
            return chr(code), False
        self._faults.append("a byte that MARC-8 does not define became U+FFFD")
        return "\ufffd", False

    def _east_asian(self, three: bytes) -> tuple[str, int]:
        entry = _table(_EACC).get(int.from_bytes(three) & 0x7F7F7F) if len(three) == 3 else None
        if entry:
            return entry[0], 3
        self._faults.append("a malformed East Asian character became U+FFFD")
        return "\ufffd", len(three.partition(b"\x1b")[0].partition(b" ")[0])
