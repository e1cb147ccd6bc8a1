"""A stored record, and what pages and feeds show of it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Self

from shelfwire import identifiers
from shelfwire.catalog import languages, media
from shelfwire.catalog.fieldmap import FieldMap, MapField
from shelfwire.catalog.public import public
from shelfwire.catalog.scope import Scope
from shelfwire.identifiers.numbers import plain
from shelfwire.marc import Field, Record, spec, storage, styles
from shelfwire.marc.description import Description
from shelfwire.marc.marks import without_marks
from shelfwire.marc.punctuation import trim
from shelfwire.marc.spec_reader import SpecReader, first
from shelfwire.store import Row

MOST_PARTS = 10_000

_read_media = SpecReader(media.SPECS, linked=True)
_WEB_ADDRESS = re.compile(r"https?://[^\s/\\][^\x00-\x1f]*", re.IGNORECASE)
_ISBN = re.compile("[0-9]{9,13}X?")
_SEPARATORS = dict.fromkeys("vxyz", " -- ")  # before a subject's subdivisions


def part_id(parent_id: int, place: int) -> int:
    """Return an id for something that has no row of its own, such as a record's third link."""
    return (parent_id - 1) * MOST_PARTS + place + 1


def parent_of(part: int) -> int:
    """Return the id from which `part_id` made this one."""
    return (part - 1) // MOST_PARTS + 1


def is_web_address(text: str) -> bool:
    return bool(_WEB_ADDRESS.fullmatch(text))


class Link(NamedTuple):
    """A link from a record's 856 field."""

    id: int
    url: str
    label: str
    note: str
    libraries: list[str]  # those that may use it; all, if none is named

    @property
    def is_web(self) -> bool:
        return is_web_address(self.url)

    def owner(self, scope: Scope) -> Row | None:
        """Return the first library that the link names, or else the top one."""
        id = next(filter(None, map(scope.libraries.id, self.libraries)), scope.ancestry[0].id)
        return scope.libraries.by_id.get(id)

    def is_for(self, scope: Scope) -> bool:
        named = set(map(scope.libraries.id, self.libraries)) - {None}
        return not named or not named.isdisjoint([*scope.members, *scope.libraries.lineage(scope.id)])


@dataclass
class Entry:
    """A stored record, as the public may see it."""

    id: int
    created_at: datetime
    edited_at: datetime
    source: str
    record: Record
    editions: Sequence["Entry"] = ()  # if it stands for a work

    @classmethod
    def of(cls, row: Row) -> Self:
        return cls(row.id, row.created_at, row.edited_at, row.source, public(storage.unpack(row.marc)))

    @property
    def members(self) -> Sequence["Entry"]:
        return self.editions or [self]

    @cached_property
    def about(self) -> Description:
        return Description(self.record)

    @property
    def title(self) -> str:
        return first(self.about.titles) or trim(self.record.value("1**:24*")) or "Untitled"

    @cached_property
    def author(self) -> str:
        names = self.record.values("100abcdq:110ab:111acdn") or self.record.values("700abcdq:710ab:711acdn")
        return trim(first(names))

    @property
    def citations(self) -> dict[str, list[styles.Span]]:
        return styles.entries(self.about)

    @cached_property
    def isbns_as_printed(self) -> list[str]:
        """Return the ISBNs of 020 $a, without hyphens and qualifiers."""
        found = (_ISBN.match(plain(value).replace("-", "").upper()) for value in self.record.values("020a"))
        return list(dict.fromkeys(match[0] for match in found if match))

    @property
    def issns(self) -> set[str]:
        """Return its own ISSN, its other medium's and its host's, even with a wrong check digit."""
        values = self.record.values("022a:022l:773x:776x")
        return {identifiers.issn(value) or value[:9].upper() for value in values}

    @property
    def language(self) -> str:
        code = first(self.about.languages)
        return languages.name(code) if code not in ("", "und", "zxx") else ""

    @cached_property
    def formats(self) -> list[str]:
        return media.search_formats(_read_media(self.record))

    @property
    def format_label(self) -> str:
        return media.FORMATS.get(first(self.formats), "")

    @cached_property
    def links(self) -> list[Link]:
        stated = [(url.strip(), field) for field in self.record.find("856") for url in field.values("u")]
        links = []
        for number, (url, field) in enumerate(stated[:MOST_PARTS]):
            if url:
                label = trim(field.get("y") or field.get("3"))
                links.append(Link(part_id(self.id, number), url, label, field.text("z"), field.values("9")))
        return links

    def web_links(self, scope: Scope) -> list[Link]:
        return [link for link in self.links if link.is_web and link.is_for(scope)]

    def call_number(self, fields: FieldMap) -> str:
        """Return the record's own call number, which stands in where its copies have none."""
        field = fields.sorts.get("callnumber")
        return self.record.value(field.marc) if field and field.marc else ""

    def shown(self, fields: FieldMap) -> Iterator[tuple[MapField, list[str]]]:
        """Yield the fields that the map says to show, with their values in every script."""
        for field in fields.fields:
            if field.show and (values := list(dict.fromkeys(filter(None, self._values(field))))):
                yield field, values

    def _values(self, field: MapField) -> Iterator[str]:
        if field.derive:
            yield from media.DERIVED[field.derive](_read_media(self.record))
        elif field.kind != "subject":
            values = self.record.values(field.marc, linked=True)
            yield from map(without_marks if field.kind == "keyword" else trim, values)
        else:
            for heading in self.record:
                tag = spec.linked_tag(heading._body) if heading.tag == "880" else heading.tag
                for selector in spec.compiled(field.marc).for_tag(tag):
                    if selector.values(heading._body):
                        parts = [(code, value) for code, value in heading if code in (selector.codes or code)]
                        text = "".join(_SEPARATORS.get(code, " ") + value.strip() for code, value in parts)
                        yield trim(text.removeprefix(" -- "))


def merged(editions: Sequence[Entry], *, with_constituents: bool) -> Entry:
    """Return a work: its first edition, with the others' subjects and their numbers or a 774 for each."""
    shared = re.compile("6.." if with_constituents else "020|022|024|6..")
    fields = list(editions[0].record)
    others = [field for entry in editions[1:] for field in entry.record if shared.fullmatch(field.tag)]
    known = {(field.tag, field._body) for field in fields}
    by_content = {(field.tag, field._body): field for field in others}
    fields += [field for content, field in by_content.items() if content not in known]
    for entry in editions if with_constituents else ():
        stated = [("a", entry.author), ("t", entry.title), ("z", first(entry.isbns_as_printed))]
        fields.append(Field("774", "0 ", [*(part for part in stated if part[1]), ("w", str(entry.id))]))
    record = Record(sorted(fields, key=lambda field: field.tag), editions[0].record.leader)
    edited_at = max(entry.edited_at for entry in editions)
    return replace(editions[0], record=record, edited_at=edited_at, editions=editions)
