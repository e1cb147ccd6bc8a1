"""Decide from a record's bytes what it is written in. The leader's flag is often wrong."""

import re
from typing import NamedTuple

from shelfwire._support import charsets
from shelfwire.errors import ConfigError
from shelfwire.marc import marc8

MARC8 = "marc-8"

_ESCAPE, _AMPERSAND = b"\x1b&"  # as numbers, which bytes find far faster
_HIGH_RUN = re.compile(rb"[\xc0-\xff]{4}")
# Bytes that MARC-8 leaves undefined, or a diacritic with nothing to sit on.
_UNLIKE_MARC8 = re.compile(
    rb"[\x80-\x87\x8a-\x8c\x8f-\x9f\xaf\xbb\xbe\xbf\xc9-\xdf\xfc\xfd\xff]|[\xe0-\xfe](?:[\x1e\x1f,.;:]|\Z)"
)


def checked_name(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    if re.sub("[-_ ]", "", encoding.lower()) == "marc8":
        return MARC8
    try:
        b"a".decode(encoding, "replace")
        return charsets.codec_name(encoding)
    except (LookupError, ValueError):
        raise ConfigError(f"unknown encoding {encoding!r}; try utf-8, marc-8, cp1252 or cp1251") from None


def _is_mostly_utf8(data: bytes, *, flagged: bool) -> bool:
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid >= invalid if flagged else valid > 2 * invalid


def _other_code_page(data: bytes) -> str | None:
    if marc8.has_escape(data):
        return None
    if len(_HIGH_RUN.findall(data)) > 1:
        return "a code page such as Windows-1251 (--encoding cp1251)"
    return "Windows-1252 or Latin-1 (--encoding cp1252)" if _UNLIKE_MARC8.search(data) else None


class Detected(NamedTuple):
    """This is the encoding that a record's bytes appear to be in."""

    encoding: str
    remark: str = ""  # where the leader's flag does not hold
    fits: bool = True  # false if the text is in neither of MARC's encodings


def detect(data: bytes, flag: str) -> Detected:
    flagged = flag == "a"
    if data.isascii():
        if flagged and not marc8.has_escape(data):
            return Detected("utf-8")
    elif _is_mostly_utf8(data, flagged=flagged):
        return Detected("utf-8", "" if flagged else "the leader says MARC-8, but the text is UTF-8")
    elif likely := _other_code_page(data):
        encoding = "utf-8" if flagged else MARC8
        remark = f"the text is not valid {encoding.upper()}; it may be in {likely}"
        return Detected(encoding, remark, fits=False)
    return Detected(MARC8, "the leader says UTF-8, but the text is MARC-8" if flagged else "")


def decode_field(data: bytes, encoding: str, faults: list[str]) -> str:
    if encoding != MARC8:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            faults.append(f"bytes that are not {encoding} became U+FFFD")
            return data.decode(encoding, "replace")
    if data.isascii() and _ESCAPE not in data and (_AMPERSAND not in data or b"&#" not in data):
        return data.decode("ascii")
    decoder = marc8.Decoder(faults)
    head, *subfields = data.split(b"\x1f")
    texts = [head.decode("latin-1") if subfields and len(head) <= 2 else decoder.decode(head)]
    for subfield in subfields:
        if subfield[:1].isascii() and not subfield.startswith(b"\x1b"):
            texts.append(subfield[:1].decode() + decoder.decode(subfield[1:]))
        else:
            texts.append("\ufffd" + decoder.decode(subfield))  # the code is lost, and this is all value
    return "\x1f".join(texts)
