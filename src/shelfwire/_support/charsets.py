"""Normalise Unicode, and find the nearest text that a peer's character set can show."""

import codecs
import re
import unicodedata
from functools import lru_cache
from typing import Literal

_NOT_ASCII = re.compile("[^\0-\x7f]")
_RUN_OF_MARKS = re.compile(r"((?:[^\w\0-\x7f]|[\uff9e\uff9f]){100})")  # and of symbols, which does no harm
# Letters and marks that Unicode does not decompose.
_PLAIN = dict(
    zip(
        "ßÆæŒœØøŁłĐđÐðÞþıĦħ‘’ʻʼʹ“”ʺ«»‐–—€£©",
        """ss AE ae OE oe O o L l D d D d Th th i H h ' ' ' ' ' " " " " " - - - EUR GBP (c)""".split(),  # noqa: SIM905
        strict=True,
    )
)


def normalized(form: Literal["NFC", "NFD", "NFKC", "NFKD"], text: str) -> str:
    """Return the text in a normal form of Unicode, in linear time.

    Python sorts a letter's marks in quadratic time, so they are sorted a hundred at a time.
    """
    if len(text) < 500 or text.isascii():
        return unicodedata.normalize(form, text)
    return "".join(unicodedata.normalize(form, piece) for piece in _RUN_OF_MARKS.split(text))


def codec_name(label: str) -> str:
    """Return Python's name for a character set, or raise LookupError.

    The codecs for host names are no character sets, and take quadratic time.
    """
    name = codecs.lookup(label).name
    if name in ("idna", "punycode"):
        raise LookupError(label)
    return name


def likely_encoding(sample: bytes) -> str:
    """Return which of SIP2's usual character sets a sample seems to be in."""
    if sample.decode(errors="ignore").encode() == sample:
        return "utf-8"
    # CP850 has its commonest letters where Latin-1 has control codes and rare signs.
    return "cp850" if any(0x80 <= byte <= 0xA5 for byte in sample) else "latin-1"


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


@lru_cache(4096)
def _nearest(character: str, encoding: str) -> str:
    if _fits(character, encoding):
        return character
    parts = unicodedata.normalize("NFKD", character)
    plain = "".join(
        _PLAIN.get(part, part) for part in parts if unicodedata.category(part) not in ("Mn", "Cf")
    )
    return plain if _fits(plain, encoding) else "?"


def fitted(text: str, encoding: str) -> str:
    if text.isascii():
        return text
    text = normalized("NFC", text)
    return text if _fits(text, encoding) else _NOT_ASCII.sub(lambda match: _nearest(match[0], encoding), text)
