"""Make a valid record of whatever a reader found, and say what had to be repaired."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from shelfwire.marc.field import SEPARATORS, SUBFIELD
from shelfwire.marc.record import DEFAULT_LEADER, Record

LARGEST_RECORD = 16 * 1024 * 1024
TOO_LARGE = "it is larger than 16 MB"

_NOT_ASCII = re.compile("[^ -~]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_VALID_DATA_FIELD = re.compile("[ -~]{2}(?:\x1f[ -~][^\x1d-\x1f\ud800-\udfff]*+)++")


class Reading(NamedTuple):
    """This is one record of a file. If it is None, the one note says why; else the notes are repairs."""

    record: Record | None
    offset: int
    notes: list[str]


# Given a record's bytes, it says whether to leave them unread. The reading then has no record and no note.
Skip = Callable[[bytes], bool]


class Builder:
    """A builder collects the fields of one record, and the repairs that they needed."""

    def __init__(self) -> None:
        self.repairs: list[str] = []
        self._tags: list[str] = []
        self._bodies: list[str] = []

    def note_repair(self, tag: str, what: str) -> None:
        self.repairs.append(f"field {tag[:9]}: {what}")

    def _add(self, tag: str, body: str) -> None:
        if len(tag) != 3 or _NOT_ASCII.search(tag):
            bare = _NOT_ASCII.sub("?", tag.strip())
            repaired = bare.zfill(3)[-3:] if bare.isdigit() else bare.ljust(3, "?")[:3]
            self.repairs.append(f"the tag {tag[:20]!r} became {repaired}")
            tag = repaired
        self._tags.append(tag)
        self._bodies.append(body)

    def _clean(self, tag: str, value: str) -> str:
        if value.isprintable():
            return value
        if SEPARATORS.search(value):
            self.note_repair(tag, "a MARC separator inside a value became a blank")
        if _SURROGATE.search(value):
            self.note_repair(tag, "what is not valid Unicode became U+FFFD")
        return _SURROGATE.sub("\ufffd", SEPARATORS.sub(" ", value))

    def control(self, tag: str, data: str) -> None:
        self._add(tag, self._clean(tag, data))

    def data(
        self, tag: str, ind1: str | None, ind2: str | None, subfields: Iterable[tuple[str, str]]
    ) -> None:
        marks = [mark if mark and len(mark) == 1 and " " <= mark <= "~" else " " for mark in (ind1, ind2)]
        if marks != [ind1, ind2]:
            self.note_repair(tag, "a missing or unusable indicator became a blank")
        parts = []
        for code, value in subfields:
            if len(code) != 1 or not " " <= code <= "~":
                self.note_repair(tag, "an unusable subfield code became ?")
                # A letter here is most often the first of the value, whose code was left out.
                code, value = "?", (code if code.isprintable() and code != "\ufffd" else "") + value
            parts.append(code + self._clean(tag, value))
        self._add(tag, "".join(marks) + SUBFIELD + SUBFIELD.join(parts))

    def delimited(self, tag: str, body: str) -> None:
        """Add a field as ISO 2709 has it, where only the tag and the delimiters tell control from data."""
        if _VALID_DATA_FIELD.fullmatch(body):
            self._add(tag, body)
            return
        head, *parts = body.split(SUBFIELD)
        if tag.startswith("00") or (not parts and not tag.isdigit()):
            self.control(tag, body)
            return
        subfields = [(part[0], part[1:]) for part in parts if part]
        if len(subfields) < len(parts):
            self.note_repair(tag, "a subfield delimiter with nothing after it was dropped")
        if any(character.isprintable() for character in head[2:].strip()):
            self.note_repair(tag, "text before the first subfield became $a")
            has_indicators = not head[:2].strip(" 0123456789")
            subfields.insert(0, ("a", head[2:] if has_indicators else head))
            head = head[:2] if has_indicators else "  "
        elif head[2:]:
            self.note_repair(tag, "blanks or invisible marks after the indicators were dropped")
        self.data(tag, head[:1], head[1:2], subfields)

    def finish(self, leader: str | None, offset: int) -> Reading:
        if sum(map(len, self._bodies)) > LARGEST_RECORD:
            return Reading(None, offset, [TOO_LARGE])
        if not leader:
            self.repairs.append("the missing leader became that of a book")
            leader = DEFAULT_LEADER
        elif len(leader) != 24 or _NOT_ASCII.search(leader):
            self.repairs.append("the leader was not 24 ASCII characters, and was mended with blanks")
            leader = _NOT_ASCII.sub(" ", leader)[:24].ljust(24)
        # The text is Unicode now, whatever the file held.
        record = Record._of(f"{leader[:9]}a{leader[10:]}", self._tags, self._bodies)
        return Reading(record, offset, list(dict.fromkeys(self.repairs)))
