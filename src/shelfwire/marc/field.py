"""One field of a record."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from shelfwire.errors import EncodeError

SUBFIELD = "\x1f"
SEPARATORS = re.compile("[\x1d-\x1f]")
_TAG = re.compile("[ -~]{3}")
_INDICATORS = re.compile("[ -~]{2}")
_CODE = re.compile("[ -~]")


class Subfield(NamedTuple):
    """A subfield is a code and its value."""

    code: str
    value: str


class Field:
    """A field is a control field, `Field("001", data="123")`, or a data field, with subfields.

    `Field("245", "10", [("a", "Emma")])` is a data field. The tag and the content can be assigned to.
    """

    # The content is kept as ISO 2709 has it, in one string, and split on demand: that is what makes reading
    # fast. A data field's body always has a delimiter after the indicators, and a control field's has none.
    __slots__ = ("_body", "_tag")

    def __init__(
        self,
        tag: str,
        indicators: str = "  ",
        subfields: Iterable[tuple[str, str]] = (),
        *,
        data: str | None = None,
    ) -> None:
        self.tag = tag
        subfields = list(subfields)
        if data is not None:
            if subfields:
                raise EncodeError(f"field {tag}: give data or subfields, not both", field=tag)
            self.data = data
        else:
            self._body = "  " + SUBFIELD
            self.indicators = indicators
            self.subfields = subfields

    @classmethod
    def _of(cls, tag: str, body: str) -> Self:
        field = cls.__new__(cls)
        field._tag = tag
        field._body = body
        return field

    def _checked(self, text: str, shape: re.Pattern[str] | None = None, what: str = "") -> str:
        if shape and not (isinstance(text, str) and shape.fullmatch(text)):
            raise EncodeError(f"field {self._tag}: {what}, not {text!r}", field=self._tag)
        if not isinstance(text, str) or SEPARATORS.search(text):
            raise EncodeError(f"field {self._tag}: a value is text without MARC separators", field=self._tag)
        return text

    def _need_subfields(self) -> None:
        if self.is_control:
            raise EncodeError(f"field {self._tag}: a control field has only data", field=self._tag)

    @property
    def tag(self) -> str:
        """Return the tag, which is three characters."""
        return self._tag

    @tag.setter
    def tag(self, tag: str) -> None:
        if not (isinstance(tag, str) and _TAG.fullmatch(tag)):
            raise EncodeError(f"a tag is three ASCII characters, not {tag!r}")
        self._tag = tag

    @property
    def is_control(self) -> bool:
        """Say whether it is a control field."""
        return SUBFIELD not in self._body

    @property
    def data(self) -> str:
        """Return a control field's content, or an empty string for a data field."""
        return self._body if self.is_control else ""

    @data.setter
    def data(self, data: str) -> None:
        self._body = self._checked(data)

    @property
    def indicators(self) -> str:
        """Return both indicators as two characters, or an empty string for a control field."""
        return "" if self.is_control else self._body[:2]

    @indicators.setter
    def indicators(self, indicators: str) -> None:
        self._need_subfields()
        self._body = (
            self._checked(indicators, _INDICATORS, "indicators are two ASCII characters") + self._body[2:]
        )

    @property
    def subfields(self) -> tuple[Subfield, ...]:
        """Return the subfields, in order."""
        return tuple([Subfield(part[0], part[1:]) for part in self._body.split(SUBFIELD)[1:] if part])

    @subfields.setter
    def subfields(self, subfields: Iterable[tuple[str, str]]) -> None:
        self._need_subfields()
        parts = [
            self._checked(code, _CODE, "a subfield code is one ASCII character") + self._checked(value)
            for code, value in subfields
        ]
        self._body = self._body[:3] + SUBFIELD.join(parts)

    def values(self, codes: str | None = None) -> list[str]:
        """Return the values of the subfields with these codes, or of all, in the field's order."""
        parts = self._body.split(SUBFIELD)[1:]
        return [part[1:] for part in parts if part and (codes is None or part[0] in codes)]

    def get(self, code: str, default: str = "") -> str:
        """Return the value of the first subfield with this code."""
        _, found, rest = self._body.partition(SUBFIELD + code)
        return rest.partition(SUBFIELD)[0] if found else default

    def text(self, codes: str | None = None) -> str:
        """Return the named subfields, or all with a letter for a code, joined by blanks."""
        if self.is_control:
            return self._body
        values = self.values(codes or "abcdefghijklmnopqrstuvwxyz")
        return " ".join(filter(None, map(str.strip, values)))

    def add(self, code: str, value: str) -> None:
        """Append a subfield."""
        self.subfields = [*self.subfields, (code, value)]

    def __getitem__(self, code: str) -> str:
        if code not in self:
            raise KeyError(code)
        return self.get(code)

    def __setitem__(self, code: str, value: str) -> None:
        """Change the first subfield with this code, or add one."""
        subfields = list(self.subfields)
        at = next((n for n, subfield in enumerate(subfields) if subfield.code == code), len(subfields))
        subfields[at : at + 1] = [Subfield(code, value)]
        self.subfields = subfields

    def __delitem__(self, code: str) -> None:
        self.subfields = [subfield for subfield in self.subfields if subfield.code != code]

    def __contains__(self, code: str) -> bool:
        return len(code) == 1 and SUBFIELD + code in self._body

    def __iter__(self) -> Iterator[Subfield]:
        return iter(self.subfields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Field) and (self._tag, self._body) == (other._tag, other._body)

    def __repr__(self) -> str:
        if self.is_control:
            return f"Field({self._tag!r}, data={self._body!r})"
        return f"Field({self._tag!r}, {self.indicators!r}, {list(map(tuple, self.subfields))!r})"
