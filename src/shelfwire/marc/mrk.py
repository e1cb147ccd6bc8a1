"""MarcEdit's text form, which is also MARCMaker's: `=245  10$aTitle`."""

import re
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from shelfwire.marc import charset, marc8, textlines
from shelfwire.marc.builder import Builder, Reading
from shelfwire.marc.record import Record

# The Library of Congress's names for MARC-8 bytes, each row starting at the given byte. A dash is a gap.
_NAMES = {
    0x1B: "esc",
    0x8D: "joiner nonjoin",
    0xA1: "Lstrok Ostrok Dstrok THORN AElig OElig softsign middot flat reg plusmn Ohorn Uhorn mlrhring -",
    0xB0: "mllhring lstrok ostrok dstrok thorn aelig oelig hardsign inodot pound eth - ohorn uhorn",
    0xC0: "deg scriptl phono copy sharp iquest iexcl eszett euro",
    0xE0: "hooka grave acute circ tilde macr breve dot uml caron ring llig rlig rcommaa dblac candra",
    0xF0: "cedil ogon dotb dbldotb ringb dblunder under commab rcedil breveb ldbltil rdbltil - - commaa",
}
_BYTES = {
    name: first + n for first, row in _NAMES.items() for n, name in enumerate(row.split()) if name != "-"
}
_BYTES |= {"diaer": _BYTES["uml"], "szlig": _BYTES["eszett"]}
_SYNTAX = {"dollar": "$", "bsol": "\\", "lcub": "{", "rcub": "}"}
_ESCAPES = {character: f"{{{name}}}" for name, character in _SYNTAX.items()}

_LEADER = re.compile(rb"[ \t]*=(?:LDR|000)")
_FIELD = re.compile(rb"[ \t]*=[ -~]{3}(?:[ \t]|\Z)")
_MNEMONIC = re.compile(r"\{([A-Za-z0-9+]{2,10})\}")
_HEX = re.compile("[0-9A-F]{2}|U\\+[0-9A-Fa-f]{4,5}")
_NEEDS_ESCAPE = re.compile("[${}\x00-\x1e]")


def read(stream: BinaryIO, encoding: str | None) -> Iterator[Reading]:
    return textlines.read(stream, _LEADER, _FIELD, partial(_build, encoding))


def _build(encoding: str | None, builder: Builder, lines: list[bytes]) -> str | None:
    leader = None
    used = encoding or _encoding(b"\x1e".join(lines))
    for line in lines:
        faults: list[str] = []
        tag, content = line[1:4].decode(), re.sub(b"\\A(?:  ?|\t)", b"", line[4:])
        is_marc8 = used == charset.MARC8
        text = _high_bytes_named(content) if is_marc8 else charset.decode_field(content, used, faults)
        if tag in ("LDR", "000"):
            leader = _expanded(text.replace("\\", " "), faults)
            leader = leader[:24] if not leader[24:].strip() else leader
        else:
            builder.delimited(tag, _body(tag, text, faults))
        for fault in faults:
            builder.note_repair(tag, fault)
    return leader


def _encoding(data: bytes) -> str:
    """Guess the encoding from the bytes. The leader's flag says nothing once an editor has saved them."""
    try:
        data.decode()
    except UnicodeDecodeError:
        detected = charset.detect(data.replace(b"$", b"\x1f"), " ")
        return detected.encoding if detected.fits else "cp1252"
    return "utf-8"


def _high_bytes_named(data: bytes) -> str:
    return "".join(chr(byte) if byte < 0x80 else f"{{{byte:02X}}}" for byte in data)


def _body(tag: str, text: str, faults: list[str]) -> str:
    text = text.rstrip(" ") if tag in ("001", "003", "005") else text  # a blank that is meant is a backslash
    is_control = tag.startswith("00") and text[2:3] != "$"
    head, *subfields = [text] if is_control else text.split("$")
    parts = [_expanded(head.replace("\\", " "), faults)]
    for subfield in subfields:
        # A diacritic must not land on the code.
        code, value = ("", subfield) if subfield.startswith("{") else (subfield[:1], subfield[1:])
        parts.append(code + _expanded(value, faults))
    return "\x1f".join(parts)


def _expanded(text: str, faults: list[str]) -> str:
    if "{" not in text:
        return text
    pieces = _MNEMONIC.split(text)
    needs_marc8 = False
    data = []
    for number, piece in enumerate(pieces):
        byte = None
        if number % 2 and piece in _BYTES:
            byte = _BYTES[piece]
        elif number % 2 and _HEX.fullmatch(piece):
            point = int(piece.removeprefix("U+"), 16)
            byte, pieces[number] = (point, "") if len(piece) == 2 and point > 0x7F else (None, chr(point))
        elif number % 2:
            pieces[number] = _SYNTAX.get(piece, f"{{{piece}}}")
        needs_marc8 |= byte is not None
        references = "".join(char if char.isascii() else f"&#x{ord(char):04X};" for char in pieces[number])
        data.append(references.encode() if byte is None else bytes([byte]))
    return marc8.Decoder(faults).decode(b"".join(data)) if needs_marc8 else "".join(pieces)


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda found: _ESCAPES.get(found[0]) or f"{{{ord(found[0]):02X}}}", text)


def _escaped_head(text: str) -> str:
    """Escape text outside subfields, where a backslash stands for a blank."""
    return _escaped(text).replace("\\", _ESCAPES["\\"])


def write(record: Record) -> bytes:
    """Return a record in UTF-8, as MarcEdit's .mrk8 is, with mnemonics only where the syntax needs them."""
    lines = [f"=LDR  {_escaped_head(record.leader)}"]
    for tag, body in zip(*record._parts(), strict=True):
        head, *subfields = body.removesuffix("\x1f").split("\x1f")
        head = _escaped_head(head).replace(" ", "\\")
        lines.append("$".join([f"={tag}  {head}", *map(_escaped, subfields)]))
    return "\n".join([*lines, "\n"]).encode()
