"""The notation `245ab:650|*0|a:008[35-37]`, which names values in a record."""

import re
from functools import lru_cache

from shelfwire.errors import DecodeError
from shelfwire.marc.field import SUBFIELD, Field

_PART = re.compile(
    r"(?P<tag>[0-9A-Za-z*]{3})"
    r"(?:\[(?P<first>[0-9]+)(?:-(?P<last>[0-9]+))?\]|(?:\|(?P<indicators>[^|]{2})\|)?(?P<codes>[a-z0-9]*))"
)
_BLANK_SIGNS = str.maketrans("#_\\", "   ")


def matches(pattern: str, text: str) -> bool:
    """Say whether text fits a pattern, in which `*` stands for any one character, or alone for anything."""
    if pattern in (text, "*"):
        return True
    return len(pattern) == len(text) and all(
        want in ("*", got) for want, got in zip(pattern, text, strict=True)
    )


def indicators_match(pattern: str, field: Field) -> bool:
    return pattern == "**" or matches(pattern.translate(_BLANK_SIGNS), field.indicators)


class Selector:
    """A selector is one part of a spec, such as `650|*0|a`."""

    def __init__(self, tag: str, indicators: str, codes: str, positions: slice | None) -> None:
        self.tag, self.indicators, self.codes, self.positions = tag, indicators, codes, positions
        self.subfields = re.compile(f"{SUBFIELD}[{codes or 'a-z'}]([^{SUBFIELD}]*)").findall
        self._fits = indicators != "**" and re.compile(_pattern(indicators.translate(_BLANK_SIGNS))).match

    def values(self, body: str) -> list[str]:
        """Return the values that are not empty, from a field's body as `Field` keeps it."""
        found = self.subfields(body)
        if not found:
            data = "" if SUBFIELD in body else body[self.positions or slice(None)]
            return [data] if data else []
        if self.positions or (self._fits and not self._fits(body)):
            return []
        if len(found) == 1:
            text = found[0].strip()
        elif len(self.codes) == 1:
            return list(filter(None, map(str.strip, found)))
        else:
            text = " ".join(filter(None, map(str.strip, found)))
        return [text] if text else []


def _pattern(wildcards: str) -> str:
    return "".join("." if char == "*" else re.escape(char) for char in wildcards)


class Spec:
    """A spec is a list of selectors, which are looked up by tag."""

    def __init__(self, text: str) -> None:
        self.selectors = [_selector(part.strip(), text) for part in text.split(":")]
        self.for_tag = lru_cache(2048)(self._for_tag)

    def _for_tag(self, tag: str) -> list[Selector]:
        exact = tag == "LDR"  # no wildcard stands for the leader
        return [
            selector
            for selector in self.selectors
            if (selector.tag == tag if exact else matches(selector.tag, tag))
        ]


def linked_tag(body: str) -> str:
    """Return the tag of the field that an 880 gives in another script."""
    return Field._of("880", body).get("6").lstrip("\u200e\u200f ")[:3]


def _selector(part: str, whole: str) -> Selector:
    found = _PART.fullmatch(part)
    if not found or int(found["first"] or 0) > int(found["last"] or found["first"] or 0):
        raise DecodeError(f"{part!r} in {whole!r} is not a field spec such as 245ab, 650|*0|a or 008[35-37]")
    first, last = found["first"], found["last"]
    positions = slice(int(first), int(last or first) + 1) if first else None
    return Selector(found["tag"], found["indicators"] or "**", found["codes"] or "", positions)


compiled = lru_cache(512)(Spec)
