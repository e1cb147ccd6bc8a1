"""Explains and converts a message that is pasted or uploaded. Nothing is kept."""

import base64
import binascii
from contextlib import suppress

from shelfwire.errors import DecodeError
from shelfwire.inspection import detection
from shelfwire.server.http.exchange import NOT_STORED, Reply, attachment, sentence
from shelfwire.server.http.workbench.page import StaffPage

_LONGEST_SHOWN = 200_000
_ENDINGS = {"json": "json", "hash": "json", "marc": "mrc", "mrk": "mrk", "ris": "ris", "bibtex": "bib"}
SAMPLES = {
    "SIP2": "11NN20270104    101500                  AOMAIN|AA2001|AB31001|AC|AD1234|AY1AZ0000",
    "NCIP": '<NCIPMessage xmlns="http://www.niso.org/2008/ncip"><LookupItem><ItemId>'
    "<ItemIdentifierValue>31001</ItemIdentifierValue></ItemId>"
    "<ItemElementType>Circulation Status</ItemElementType></LookupItem></NCIPMessage>",
    "ISO 10161": "6c 2d 80 01 02 a1 0a a1 03 1b 01 47 a2 03 1b 01 54 a2 0c a0 0a 80 08 32 30 32 37 "
    "30 31 30 34 bf 29 0d 80 08 32 30 32 37 30 32 30 31 81 01 ff",
    "MARC": "=LDR  00000nam a2200000 a 4500\n=100  1\\$aAusten, Jane,$d1775-1817.\n"
    "=245  10$aEmma /$cJane Austen.",
}


def _given(page: StaffPage) -> tuple[bytes, str]:
    """Return the message's bytes, and the text for the box."""
    parts = page.request.parts
    with suppress(binascii.Error):
        if kept := base64.b64decode(parts.get("kept", b"")):
            return kept, kept.decode(errors="replace") if "pasted" in parts else ""
    if parts.get("file"):
        return parts["file"], ""
    text = parts.get("text") or SAMPLES.get(page.request.parameters.get("sample"), "").encode()
    return text, text.decode(errors="replace")


def show(page: StaffPage) -> Reply:
    (data, text), parts = _given(page), page.request.parts
    to, losses = parts.get("to", b"").decode(errors="replace"), list[str]()
    found = converted = problem = None
    try:
        found = detection.inspect(data) if data or page.request.method == "POST" else None
        converted = detection.convert(data, to, losses.append) if to else None
    except DecodeError as error:
        problem = sentence(error)
    if converted is not None and "download" in parts:
        is_ber = found and found.form.NAME == "ISO 10161"
        ending = _ENDINGS.get(to) or ("ber" if is_ber else "xml" if converted.startswith(b"<") else "txt")
        headers = NOT_STORED | attachment(f"converted.{ending}")
        return Reply(converted, "application/octet-stream", headers=headers)
    is_binary = converted is not None and any(byte < 9 or 0x1A < byte < 0x20 for byte in converted[:2000])
    shown = None
    if converted is not None:
        shown = converted.hex(" ") if is_binary else converted.decode(errors="replace")
    return page.show(
        "inspector.html",
        400 if problem else 200,
        text=text,
        kept=base64.b64encode(data).decode() if found else "",
        samples=SAMPLES,
        found=found,
        problem=problem,
        to=to,
        converted=shown and shown[:_LONGEST_SHOWN],
        is_cut=len(shown or "") > _LONGEST_SHOWN,
        is_binary=is_binary,
        losses=losses[:100],
    )
