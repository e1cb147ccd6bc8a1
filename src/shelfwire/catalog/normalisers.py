"""The ways to normalise a value. Each is run on a record's values, and again on what is looked for."""

import re
from collections.abc import Callable
from functools import lru_cache

from shelfwire import identifiers
from shelfwire._support.folding import words
from shelfwire.identifiers.shelf_order import with_plain_volumes

_YEAR = re.compile(r"(?<![0-9])(?:1[0-9]|20)[0-9u-]{2}(?![0-9])")
_LCCN_LABEL = re.compile(r"\s*lccn:?", re.IGNORECASE)
_LANGUAGE = re.compile("[a-z]{3}")


def _as_list(value: str | None) -> list[str]:
    return [value] if value else []


def _phrase(text: str) -> list[str]:
    return _as_list(" ".join(words(text)))


@lru_cache(4096)
def _code(text: str) -> list[str]:
    return _as_list(text.lower() if text.isascii() and text.isalnum() else "".join(words(text)))


def _misprinted(text: str, lengths: range) -> str | None:
    """Return a number despite its wrong check digit, since it is still the one on the book."""
    number = identifiers.stdnum(text)
    return number if number and len(number) in lengths else None


@lru_cache(4096)
def shelf_key(call_number: str) -> str:
    """Return a sort key: Dewey, then LC, then all others by their words, with numbers in order of size."""
    return identifiers.callnumber(call_number) or " ".join(
        ["~", *(word.zfill(6) if word.isdigit() else word for word in words(with_plain_volumes(call_number)))]
    ).removesuffix("~")


def class_letters(text: str) -> str:
    """Return how the keys of an LC class start, if the text is its letters alone."""
    letters = text.strip(" *")
    return letters.upper() if len(letters) <= 3 and letters.isascii() and letters.isalpha() else ""


@lru_cache(4096)
def _year(text: str) -> list[str]:
    """Return the first year in the text. An unknown digit, as in 19uu, counts as 0."""
    found = _YEAR.search(text)
    return [found[0].replace("u", "0").replace("-", "0")] if found else []


NORMALISERS: dict[str, Callable[[str], list[str]]] = {
    "words": _phrase,
    "filing": _phrase,  # and a leading article is dropped
    "code": _code,
    "isbn": lambda text: _as_list(identifiers.isbn(text) or _misprinted(text, range(8, 15))),
    "issn": lambda text: _as_list(identifiers.issn(text) or _misprinted(text, range(6, 9))),
    "lccn": lambda text: _as_list(identifiers.lccn(_LCCN_LABEL.sub("", text).lower())) or _code(text),
    "oclc": lambda text: _as_list(identifiers.oclc(text)),
    "stdnum": lambda text: _as_list(identifiers.stdnum(text.replace(" ", ""))),
    "callnumber": lambda text: _as_list(shelf_key(text)),
    "language": lambda text: _LANGUAGE.findall(text.lower()),
    "year": _year,
}
