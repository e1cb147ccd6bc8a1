"""Tell what something is, and hand it to the module that knows it."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol

from shelfwire._support import streams
from shelfwire.errors import DecodeError
from shelfwire.inspection import (
    iso10161_inspector,
    iso18626_inspector,
    marc_inspector,
    ncip_inspector,
    sip2_inspector,
)
from shelfwire.inspection.rows import MOST_ROWS, Explained, OnLoss

LARGEST = 1024 * 1024
MOST_EXPLAINED = 50

_ISO_18626 = re.compile(
    r"<(?:[\w.-]+:)?(?:ISO18626Message|requestingAgencyId|bibliographicInfo|confirmationHeader)"
)
_MARC_XML = re.compile(r"<(?:[\w.-]+:)?(?:leader|controlfield|datafield)[\s>]")
_MARC_TEXT = re.compile(
    r"\A[^\x1e]{24,}\x1e|\A[0-9]{5}[a-z]{2}"  # ISO 2709
    r"""|^[ \t]*(?:=LDR|=[0-9]{3}|LEADER) |\A[\[{].*"(?:leader|fields)\"""",
    re.MULTILINE | re.DOTALL,
)
_HEX = re.compile(r"[67][0-9A-Fa-f][0-9A-Fa-f\s:]{6,}")


class Inspector(Protocol):
    """Each format has a module with these names, which explains and converts it."""

    NAME: str
    CONVERSIONS: dict[str, str]

    def explain(self, data: bytes) -> Iterator[Explained]: ...
    def convert(self, data: bytes, to: str, on_loss: OnLoss) -> Iterator[bytes]: ...


class Inspection(NamedTuple):
    """This is what was found in one input: its format and its first messages."""

    form: Inspector
    messages: list[Explained]
    has_more: bool


def _unpacked(data: bytes) -> bytes:
    with streams.opened(data) as stream:
        data = stream.read(LARGEST + 1)
    if len(data) > LARGEST:
        raise DecodeError("this is larger than 1 MB; the other commands take files of any size")
    return data


def _inspector_for(data: bytes) -> Inspector:
    text = streams.saved_text(data).strip("\ufeff \t\r\n\x1a")
    if not text:
        raise DecodeError("there is nothing to inspect")
    if text.startswith("<") and not re.match(r"<\d+>", text):  # which is how syslog starts a line
        if _ISO_18626.search(text):
            return iso18626_inspector
        return marc_inspector if _MARC_XML.search(text) else ncip_inspector
    if _HEX.fullmatch(text) or (re.match(rb"[a-t]", data) and b"\x80\x01" in data[:16]):
        return iso10161_inspector
    if _MARC_TEXT.search(text[:20_000].replace("\r", "\n")):
        return marc_inspector
    if sip2_inspector.has_message(data):
        return sip2_inspector
    raise DecodeError("this does not look like SIP2, NCIP, ISO 18626, ISO 10161 (BER, or BER in hex) or MARC")


def inspect(data: bytes) -> Inspection:
    """Explain the input, with passwords and PINs masked. Raise DecodeError if its format is unknown."""
    form = _inspector_for(data := _unpacked(data))
    found, room = list(islice(form.explain(data), MOST_EXPLAINED + 1)), MOST_ROWS
    shown = []
    for message in found[:MOST_EXPLAINED]:
        if room <= 0:
            break
        room -= len(message.rows)
        message.faults += [f"only its first {MOST_ROWS:,} fields are shown"] * (len(message.rows) > MOST_ROWS)
        del message.rows[MOST_ROWS:]
        shown.append(message)
    return Inspection(form, shown, len(shown) < len(found))


def convert(data: bytes, to: str, on_loss: OnLoss) -> bytes:
    """Convert the input to the form `to`. `on_loss` is told of each field or message that is left out."""
    form = _inspector_for(data := _unpacked(data))
    if to not in form.CONVERSIONS:
        raise DecodeError(f"{form.NAME} converts to {', '.join(form.CONVERSIONS)}, and not to {to:.40}")
    return b"".join(form.convert(data, to, on_loss))
