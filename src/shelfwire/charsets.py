"""The nearest text that a peer's character set can show."""

import re
import unicodedata
from functools import lru_cache

_NOT_ASCII = re.compile("[^\0-\x7f]")
# Letters and marks that Unicode does not decompose.
_PLAIN = dict(
    zip(
        "ßÆæŒœØøŁłĐđÐðÞþıĦħ‘’ʻʼʹ“”ʺ«»‐–—€£©",
        """ss AE ae OE oe O o L l D d D d Th th i H h ' ' ' ' ' " " " " " - - - EUR GBP (c)""".split(),  # noqa: SIM905
        strict=True,
    )
)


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
    text = unicodedata.normalize("NFC", text)
    return text if _fits(text, encoding) else _NOT_ASCII.sub(lambda one: _nearest(one[0], encoding), text)
