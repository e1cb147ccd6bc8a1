"""A SIP2 message as text, since the typed messages would correct the habits that are to be imitated."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

from shelfwire.circulation import Reason
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.sip2.scan import Scan, escaped

# None leaves a field out, and a list repeats it.
Value = str | list[str] | None

_REASONS = {words: reason for reason, words in SCREEN_MESSAGES.items()}


@dataclass(frozen=True)
class Packet:
    """Holds a message's code, the text of its fixed fields, and its tagged fields in their order."""

    code: str
    fixed: str = ""
    fields: dict[str, Value] = field(default_factory=dict)
    groups: tuple[tuple[str, str], ...] = ()  # fields that repeat in turn, and come last

    @classmethod
    def read(cls, found: Scan) -> Self:
        fields: dict[str, list[str]] = {}
        for piece in found.pieces:
            fields.setdefault(piece[:2], []).append(piece[2:])
        return cls(found.text[:2], found.fixed[0] if found.fixed else "", dict(fields))

    def text(self, delimiter: str = "|") -> str:
        pairs = [*((id, text) for id in self.fields for text in self.all(id)), *self.groups]
        pieces = (id + text.replace(delimiter, escaped(delimiter)) for id, text in pairs)
        return self.code + self.fixed + "".join(" ".join(piece.splitlines()) + delimiter for piece in pieces)

    def all(self, id: str) -> list[str]:
        value = self.fields.get(id)
        return [value] if isinstance(value, str) else value or []

    def get(self, id: str) -> str | None:
        return next(iter(self.all(id)), None)

    def __getitem__(self, id: str) -> str:
        return self.get(id) or ""

    def changed(self, **fields: Value) -> "Packet":
        """Return it with these fields replaced, added at the end, or left out."""
        return replace(self, fields=self.fields | fields)

    def followed_by(self, groups: Iterable[tuple[str, str]]) -> "Packet":
        """Return it with these fields at the end, in this order."""
        return replace(self, groups=tuple(groups))

    def only(self, ids: str) -> "Packet":
        """Return it with only these fields, such as "AO AA", in this order."""
        return Packet(self.code, self.fixed, {id: self.fields.get(id) for id in ids.split()})

    def with_fixed(self, text: str, at: int = 0) -> "Packet":
        """Return it with part of its fixed fields overwritten."""
        return replace(self, fixed=self.fixed[:at] + text + self.fixed[at + len(text) :])

    @property
    def is_ok(self) -> bool:
        return self.fixed[:1] in ("1", "Y")

    @property
    def reason(self) -> Reason | None:
        """Return the reason that the ordinary server's screen message gives."""
        return next((_REASONS[words] for words in self.all("AF") if words in _REASONS), None)


def yes_no(value: object) -> str:
    return "Y" if value else "N"


def flags(values: Iterable[object]) -> str:
    """Return a patron status, of which the first flags are given."""
    return "".join("Y" if value else " " for value in values).ljust(14)
