"""An explanation is a list of rows, one for each field, with the faults marked on them."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.resources import files
from itertools import islice

from shelfwire.errors import DecodeError

MASK = "********"
HIDDEN = "(hidden)"
MOST_ROWS = 5000
MOST_FAULTS = 500

OnLoss = Callable[[str], object]

_SECRET_NAME = re.compile(
    r"pass|pwd|secret|token|credential|securitycode|apikey|pin\b|authentication(inputdata)?\b", re.IGNORECASE
)
_AROUND = 60  # characters shown on each side of a fault


@dataclass
class Row:
    """A row shows one field: its value, its meaning and what is wrong with it."""

    name: str
    value: str = ""
    meaning: str = ""
    id: str = ""  # a tag or a field's ID
    depth: int = 0
    fault: str = ""
    path: str = ""


@dataclass
class Explained:
    """This is the explanation of one message or record."""

    title: str
    rows: list[Row] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # those that belong to no row
    wire: str = ""  # the message itself, masked, where it is one line of text
    excerpt: tuple[str, str, str] | None = None  # what stands before a fault, at it, and after it
    _marked: int = field(default=0, init=False, repr=False, compare=False)

    @property
    def is_sound(self) -> bool:
        return not (self.faults or any(row.fault for row in self.rows))

    def mark(self, row: Row | None, fault: str) -> None:
        """Note a fault at a row, or at the whole message."""
        self._marked += 1
        if self._marked > MOST_FAULTS:
            if self._marked == MOST_FAULTS + 1:
                self.faults.append(f"only its first {MOST_FAULTS} faults are shown")
        elif row is None:
            self.faults.append(fault)
        elif fault not in row.fault:
            row.fault = "; ".join(filter(None, [row.fault, fault]))

    def mark_path(self, path: str, fault: str, separator: str) -> None:
        """Note a fault at an element, or else at the nearest one above it that is there."""
        while path and path not in self._by_path:
            path = path.rpartition(separator)[0]
        self.mark(self._by_path[path] if path else None, fault)

    @cached_property
    def _by_path(self) -> dict[str, Row]:
        return {row.path: row for row in reversed(self.rows)}


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """Return as many rows as are shown, and one more if there are more."""
    return list(islice(rows, MOST_ROWS + 1))


def is_secret(name: str) -> bool:
    return bool(_SECRET_NAME.search(name))


@cache
def _glossary() -> dict[str, dict[str, str]]:
    return tomllib.loads(files(__package__).joinpath("glossary.toml").read_text("utf-8"))


def meaning(section: str, name: str) -> str:
    return _glossary()[section].get(name, "")


def in_words(name: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|-", " ", name).lower()
    words = re.sub(r"\b(?:sc|acs|nb|id|url|isbn|issn|ill|apdu)\b", lambda short: short[0].upper(), words)
    return words[:1].upper() + words[1:]


def indented(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, indent=2).encode() + b"\n"


def excerpt(text: str, at: int) -> tuple[str, str, str]:
    return text[max(0, at - _AROUND) : at], text[at : at + 1] or " ", text[at + 1 : at + _AROUND]


def unreadable_xml(data: bytes, error: DecodeError, *, is_traffic: bool) -> Explained:
    """Explain unreadable XML. Traffic gets no excerpt, nor the parser's words, which may quote it."""
    if is_traffic:
        place = re.search(r"line \d+, column \d+", str(error))
        where = f", at {place[0]}" if place else ""
        return Explained("Unreadable", faults=[f"{len(data):,} bytes that cannot be read{where}"])
    found = Explained("Unreadable", faults=[str(error)])
    if place := re.search(r"line (\d+), column (\d+)\Z", str(error)):
        lines = data.decode("utf-8-sig", "replace").split("\n")
        lines[0] = re.sub(r"\A<\?xml[^>]*>", "", lines[0])  # as the parser saw it
        found.excerpt = excerpt(lines[min(int(place[1]), len(lines)) - 1], max(0, int(place[2]) - 2))
    return found
