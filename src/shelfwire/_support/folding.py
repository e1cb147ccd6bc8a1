"""Text as the words that are indexed and looked for: no case, accents or punctuation."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Any

from shelfwire._support import charsets

# Separators of values pass through, so that a whole record can be folded at once.
_KEPT = "\x1d\x1e"
_ASCII = bytes(
    point if point > 127 or chr(point) in _KEPT else ord(chr(point).lower() if chr(point).isalnum() else " ")
    for point in range(256)
)
_RUN = re.compile("[^\x00-\x7f]+")
_SIGNED_LETTER = re.compile(r"(\+\+)(?<=\b[A-Za-z]\+\+)|(#)(?<=\b[A-Za-z]#)")
# Letters that Unicode does not decompose, and the variants that Arabic and Persian keyboards give.
_LETTERS = {
    **{"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i", "ħ": "h"},
    **{"ة": "ه", "ى": "ي", "ی": "ي", "ک": "ك", "ٱ": "ا", "ـ": "", "׳": "", "״": ""},
    **dict.fromkeys("ʹʺʻʼʽʾʿ", ""),
    **{"♯": " sharp ", "♭": " flat ", "♮": " natural "},
}
# Marks that only accent a letter. Those of Indic scripts and of kana make another one, and stay.
_ACCENT = re.compile(
    "[\u0300-\u036f\u0483-\u0489\u0591-\u06ed\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\ufe00-\ufe2f]"
)
# Scripts written without blanks. Each character is a word, and a run of them is looked for as a phrase.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
    "\U00020000-\U000323af]"
)
_HAN = re.compile("[\u3400-\u9fff\U00020000-\U000323af]")
_ARABIC_ARTICLE = re.compile(r"(?<!\w)ال(?=\w\w)")


@cache
def _to_simplified() -> Any:
    import opencc

    return opencc.OpenCC("t2s")


@lru_cache(16384)
def _character(char: str) -> str:
    if char in _LETTERS:
        return _LETTERS[char]
    if _HAN.match(char):  # one at a time, so that a character folds alike whatever stands beside it
        return str(_to_simplified().convert(char))
    kind = unicodedata.category(char)
    if kind == "Cf" or (kind[0] == "M" and _ACCENT.match(char)):
        return ""
    if kind == "Nd":
        return str(unicodedata.digit(char))
    return char if kind[0] in "LMN" or char == "&" else " "


@lru_cache(16384)
def _run(text: str) -> str:
    parts = charsets.normalized("NFKD", charsets.normalized("NFKD", text).casefold())
    plain = charsets.normalized("NFC", "".join(map(_character, parts)))
    return plain if plain.isascii() else _UNSPACED.sub(r" \g<0> ", _ARABIC_ARTICLE.sub("", plain))


def fold(text: str) -> str:
    """Return the text's folded words, with one or more blanks between them."""
    if not text.isascii():
        text = _RUN.sub(lambda found: _run(found[0]), text)
    if "#" in text or "++" in text:
        text = _SIGNED_LETTER.sub(lambda found: "plusplus " if found[1] else " sharp ", text)
    return text.replace("&", " and ").encode().translate(_ASCII).decode()


def words(text: str) -> list[str]:
    return fold(text).split()
