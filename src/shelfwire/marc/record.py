"""A MARC record: a leader and fields, in order."""

import re
from collections.abc import Iterable, Iterator
from itertools import compress, count
from typing import Any, Literal, Self

from shelfwire import identifiers
from shelfwire.errors import EncodeError
from shelfwire.marc import spec
from shelfwire.marc.field import Field
from shelfwire.marc.marks import non_sort_start
from shelfwire.marc.punctuation import trim

DEFAULT_LEADER = "00000nam a2200000   4500"
MAIN_ENTRY, ADDED_ENTRIES = "100abc:110ab:111an", "700abc:710ab:711an"
_LEADER = re.compile("[ -~]{24}")
_TITLE_PARTS = re.compile("\x1f([abfghknps])([^\x1f]*)").findall


class Record:
    """A record is a leader and a list of fields, both of which can be changed."""

    # A record that is only passed from a reader to a writer never makes Field objects.
    __slots__ = ("_bodies", "_fields", "_leader", "_tags")
    _tags: list[str]
    _bodies: list[str]

    def __init__(self, fields: Iterable[Field] = (), leader: str = DEFAULT_LEADER) -> None:
        self.leader = leader
        self._fields: list[Field] | None = list(fields)

    @classmethod
    def _of(cls, leader: str, tags: list[str], bodies: list[str]) -> Self:
        record = cls.__new__(cls)
        record._leader = leader
        record._tags = tags
        record._bodies = bodies
        record._fields = None
        return record

    def _parts(self) -> tuple[list[str], list[str]]:
        if self._fields is None:
            return self._tags, self._bodies
        return [field._tag for field in self._fields], [field._body for field in self._fields]

    @property
    def leader(self) -> str:
        """Return the leader, which is 24 characters."""
        return self._leader

    @leader.setter
    def leader(self, leader: str) -> None:
        if not (isinstance(leader, str) and _LEADER.fullmatch(leader)):
            raise EncodeError(f"a leader is 24 ASCII characters, not {leader!r}", field="leader")
        self._leader = leader

    @property
    def fields(self) -> list[Field]:
        """Return the record's own list of fields: changing it changes the record."""
        if self._fields is None:
            self._fields = list(map(Field._of, self._tags, self._bodies))
        return self._fields

    @fields.setter
    def fields(self, fields: Iterable[Field]) -> None:
        self._fields = list(fields)

    def find(self, tag: str = "*", ind1: str = "*", ind2: str = "*") -> list[Field]:
        """Return the fields with this tag and these indicators. `*` is a wildcard, as in `6**`."""
        if "*" in tag:
            found = [field for field in self.fields if spec.matches(tag, field._tag)]
        else:
            found = [field for field in self.fields if field._tag == tag]
        return [field for field in found if spec.indicators_match(ind1 + ind2, field)]

    def get(self, tag: str) -> Field | None:
        """Return the first field with this tag, or None."""
        return next(iter(self.find(tag)), None)

    def values(self, fields: str, *, linked: bool = False) -> list[str]:
        """Return the values that a spec such as `245ab:008[35-37]` names, in the record's order.

        One code gives a value for each subfield; several, or none, give one for each field. With `linked`, an
        880 counts as the field that it stands for.
        """
        for_tag = spec.compiled(fields).for_tag
        found = [self._leader[selector.positions or slice(None)] for selector in for_tag("LDR")]
        tags, bodies = self._parts()
        if linked:
            tags = [
                spec.linked_tag(body) if tag == "880" and not for_tag(tag) else tag
                for tag, body in zip(tags, bodies, strict=True)
            ]
        for at in compress(count(), map(for_tag, tags)):
            for selector in for_tag(tags[at]):
                found += selector.values(bodies[at])
        return [value for value in found if value]

    def value(self, fields: str) -> str:
        """Return the first of `values`, or an empty string."""
        return next(iter(self.values(fields)), "")

    def add(self, *fields: Field) -> None:
        """Put each field after the last one whose tag is not higher."""
        existing = self.fields
        for field in fields:
            at = max((n + 1 for n, other in enumerate(existing) if other.tag <= field.tag), default=0)
            existing.insert(at, field)

    def remove(self, *unwanted: str | Field) -> None:
        """Remove these fields, and every field with one of these tags (`9**` too)."""
        groups = (self.find(target) if isinstance(target, str) else [target] for target in unwanted)
        removed = {id(field) for group in groups for field in group}
        self.fields[:] = [field for field in self.fields if id(field) not in removed]

    @property
    def kind(self) -> Literal["bibliographic", "authority", "holdings"]:
        """Return the kind of record that the leader says it is."""
        letter = self._leader[6]
        return "authority" if letter == "z" else "holdings" if letter in "uvxy" else "bibliographic"

    @property
    def title(self) -> str:
        """Return the title, subtitle and part without the closing punctuation, or an empty string."""
        tags, bodies = self._parts()
        return title_of(Field._of("245", bodies[tags.index("245")])) if "245" in tags else ""

    @property
    def authors(self) -> list[str]:
        """Return the main entry, then the added entries: people, bodies and meetings."""
        names = self.values(MAIN_ENTRY) + self.values(ADDED_ENTRIES)
        return list(dict.fromkeys(filter(None, map(trim, names))))

    @property
    def isbns(self) -> list[str]:
        """Return each valid ISBN in 020 $a once, as ISBN-13."""
        return list(dict.fromkeys(filter(None, map(identifiers.isbn, self.values("020a")))))

    def to_pymarc(self) -> Any:
        """Return a copy as a `pymarc.Record`."""
        from shelfwire.marc.pymarc_bridge import to_pymarc

        return to_pymarc(self)

    @classmethod
    def from_pymarc(cls, record: Any) -> Self:
        """Build a record from a `pymarc.Record`."""
        from shelfwire.marc.pymarc_bridge import fields_of

        return cls(fields_of(record), str(record.leader))

    def __getitem__(self, tag: str) -> Field:
        field = self.get(tag)
        if field is None:
            raise KeyError(tag)
        return field

    def __contains__(self, tag: str) -> bool:
        return bool(self.find(tag)) if "*" in tag else tag in self._parts()[0]

    def __iter__(self) -> Iterator[Field]:
        return iter(self.fields)

    def __eq__(self, other: object) -> bool:
        """Compare records, apart from the leader's lengths and encoding flag, which describe one file."""
        if not isinstance(other, Record):
            return NotImplemented
        has_same_leader = normalized_leader(self._leader) == normalized_leader(other._leader)
        return has_same_leader and self._parts() == other._parts()

    def __repr__(self) -> str:
        return f"<Record {self.value('001')!r} {self.title!r}>"


def title_of(field: Field) -> str:
    words: list[str] = []
    for code, value in _TITLE_PARTS(field._body):
        if code in "abnp" or (code in "kfgs" and "a" not in field):
            words.append(value.strip())
        elif code == "h" and words and value.rstrip().endswith((":", "=", ";")):
            words.append(value.rstrip()[-1])  # the medium carries the subtitle's colon
    return trim(" ".join(filter(None, words)))


def article_of(record: Record) -> str:
    """Return the title's non-filing characters, such as `The ` or `<<Die>> `, as they are stored."""
    tags, bodies = record._parts()
    body = bodies[tags.index("245")] if "245" in tags else ""
    if "<<" in body or not body.isascii():
        marked = non_sort_start(Field._of("245", body).get("a").strip())
        if marked:
            return marked
    if not "1" <= body[1:2] <= "9":
        return ""
    title, length = Field._of("245", body).get("a").strip(), int(body[1])
    # Indicators are often wrong, so cut only at the end of a word.
    return title[:length] if length < len(title) and not title[length - 1].isalnum() else ""


def normalized_leader(leader: str) -> str:
    """Return the leader with the positions that describe a file set to constants."""
    return f"00000{leader[5:9]}a2200000{leader[17:20]}4500"
