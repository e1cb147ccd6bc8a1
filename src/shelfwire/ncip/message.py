"""A message of either version, and the ways to look into it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Self

from msgspec import Struct

from shelfwire._support import xmltimes
from shelfwire._support.numerals import whole_number
from shelfwire.errors import PeerError

Fields = dict[str, Any]


class Code(str):
    """A code is a value from a list, whose address is `scheme`. A plain `str` gets the standard's list."""

    scheme: str | None

    def __new__(cls, value: str, scheme: str | None = None) -> Self:
        code = super().__new__(cls, value)
        code.scheme = scheme
        return code


def each(value: Any) -> list[Any]:
    """Return the occurrences of an element, as a list."""
    if isinstance(value, list | tuple):
        return [occurrence for occurrence in value if occurrence is not None and occurrence is not False]
    return [] if value is None or value is False else [value]


def _found(value: Any, names: list[str]) -> Iterator[Any]:
    for occurrence in each(value):
        if not names:
            yield occurrence
        elif isinstance(occurrence, dict) and names[0] == "**":
            yield from _found(occurrence, names[1:])
            for child in occurrence.values():
                yield from _found(child, names)
        elif isinstance(occurrence, dict):
            yield from _found(occurrence.get(names[0]), names[1:])


class Part:
    """A part is an element's content, whose values are found by paths."""

    __slots__ = ()
    fields: Fields

    def all(self, *paths: str) -> list[Any]:
        """Return every value at paths such as `UserId/UserIdentifierValue`. `**` stands for any depth."""
        return [value for path in paths for value in _found(self.fields, path.split("/"))]

    def parts(self, *paths: str) -> list["Part"]:
        """Return the elements at the paths that hold other elements. Each has these same methods."""
        return [Inner(value) for value in self.all(*paths) if isinstance(value, dict)]

    def part(self, *paths: str) -> "Part":
        """Return the first of `parts`, or an empty one."""
        return next(iter(self.parts(*paths)), Inner({}))

    def texts(self, *paths: str) -> list[str]:
        """Return the texts at the paths, trimmed and without the empty ones."""
        values = (value.get("#text", "") if isinstance(value, dict) else value for value in self.all(*paths))
        return [text for value in values if value is not True and (text := str(value).strip())]

    def text(self, *paths: str) -> str:
        """Return the first of `texts`, or an empty string."""
        return next(iter(self.texts(*paths)), "")

    def time(self, *paths: str) -> datetime | None:
        """Return the first text as a time, or None if it is not one."""
        return xmltimes.read(self.text(*paths))

    def number(self, *paths: str) -> int | None:
        """Return the first text as a whole number, or None if it is not one."""
        text = self.text(*paths)
        digits = text[1:] if text[:1] in "+-" else text
        return None if whole_number(digits) is None else int(text)


class Inner(Part):
    """This is a part inside a message."""

    __slots__ = ("fields",)

    def __init__(self, fields: Fields) -> None:
        self.fields = fields


class Problem(Struct, frozen=True):
    """A problem is a peer's reason for saying no."""

    type: str  # such as Unknown User
    detail: str = ""
    element: str = ""  # the path of the offending one
    value: str = ""

    def __str__(self) -> str:
        """Describe the problem without its value, which may be a card's number."""
        return self.type + f" ({self.element})" * bool(self.element) + f": {self.detail}" * bool(self.detail)


class Message(Part):
    """A message is any NCIP request or reply. `fields` has version 2's names, whichever was read."""

    __slots__ = ("declared", "fields", "name", "version")

    def __init__(
        self, name: str, fields: Fields | None = None, *, version: int = 2, declared: str = ""
    ) -> None:
        """`declared` is the root's version attribute, if it is not the usual one."""
        self.name, self.fields, self.version, self.declared = name, fields or {}, version, declared

    @property
    def problems(self) -> list[Problem]:
        """Return the problems that the message reports."""
        names = ("ProblemType", "ProblemDetail", "ProblemElement", "ProblemValue")
        return [Problem(*map(part.text, names)) for part in self.parts("Problem")]

    def __eq__(self, other: object) -> bool:
        """Compare the content, whatever the version."""
        return isinstance(other, Message) and (self.name, self.fields) == (other.name, other.fields)

    def __repr__(self) -> str:
        return f"<{self.name}, version {self.version}: {', '.join(self.fields)}>"  # no PIN for a log


class ProblemError(PeerError):
    """The peer answered with a Problem. `reply` is its whole message."""

    def __init__(self, reply: Message) -> None:
        self.reply = reply
        self.problem = reply.problems[0]
        super().__init__("; ".join(map(str, reply.problems)))
