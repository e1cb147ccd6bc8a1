"""The notation `245ab:650|*0|a:008[35-37]`, which names values in a record."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from shelfwire.errors import DecodeError
from shelfwire.marc.field import Field

_PART = re.compile(
    r"(?P<tag>[0-9A-Za-z*]{3})"
    r"(?:\[(?P<first>[0-9]+)(?:-(?P<last>[0-9]+))?\]|(?:\|(?P<indicators>[^|]{2})\|)?(?P<codes>[a-z0-9]*))"
)
_BLANK_SIGNS = str.maketrans("#_\\", "   ")


def matches(pattern: str, text: str) -> bool:
    """`*` stands for any one character, or alone for anything."""
    if pattern in (text, "*"):
        return True
    return len(pattern) == len(text) and all(
        want in ("*", got) for want, got in zip(pattern, text, strict=True)
    )


def indicators_match(pattern: str, field: Field) -> bool:
    return pattern == "**" or matches(pattern.translate(_BLANK_SIGNS), field.indicators)


class Selector(NamedTuple):
    tag: str
    indicators: str
    codes: str
    positions: slice | None

    def values(self, field: Field) -> Iterator[str]:
        if field.is_control:
            yield field.data[self.positions or slice(None)]
        elif self.positions or not indicators_match(self.indicators, field):
            return
        elif len(self.codes) == 1:
            yield from map(str.strip, field.values(self.codes))
        else:
            yield field.text(self.codes)


class Spec:
    def __init__(self, text: str) -> None:
        self._selectors = [_selector(part.strip(), text) for part in text.split(":")]
        self.for_tag = lru_cache(2048)(self._for_tag)

    def _for_tag(self, tag: str) -> list[Selector]:
        exact = tag == "LDR"  # no wildcard stands for the leader
        return [one for one in self._selectors if (one.tag == tag if exact else matches(one.tag, tag))]


def _selector(part: str, whole: str) -> Selector:
    found = _PART.fullmatch(part)
    if not found or int(found["first"] or 0) > int(found["last"] or found["first"] or 0):
        raise DecodeError(f"{part!r} in {whole!r} is not a field spec such as 245ab, 650|*0|a or 008[35-37]")
    first, last = found["first"], found["last"]
    positions = slice(int(first), int(last or first) + 1) if first else None
    return Selector(found["tag"], found["indicators"] or "**", found["codes"] or "", positions)


compiled = lru_cache(512)(Spec)
