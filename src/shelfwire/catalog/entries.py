"""A stored record, and what pages and feeds show of it."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from shelfwire.catalog import media
from shelfwire.catalog.fieldmap import FieldMap, MapField
from shelfwire.catalog.public import public
from shelfwire.marc import Record, spec, storage
from shelfwire.marc.description import Description
from shelfwire.marc.picking import Picker, first
from shelfwire.marc.punctuation import trim
from shelfwire.store import Row

_pick_media = Picker(media.SPECS)
_WEB_ADDRESS = re.compile(r"https?://[^\s/\\][^\x00-\x1f]*", re.IGNORECASE)
_SUBDIVISIONS = "vxyz"


def is_web_address(text: str) -> bool:
    return bool(_WEB_ADDRESS.fullmatch(text))


class Link(NamedTuple):
    url: str
    label: str
    note: str
    libraries: list[str]  # those that may use it; all, if none is named

    @property
    def is_web(self) -> bool:
        return is_web_address(self.url)


class Entry:
    def __init__(self, row: Row) -> None:
        self.id: int = row.id
        self.created_at: datetime = row.created_at
        self.edited_at: datetime = row.edited_at
        self.source: str = row.source
        self.record: Record = public(storage.unpack(row.marc))

    @cached_property
    def about(self) -> Description:
        return Description(self.record)

    @property
    def title(self) -> str:
        return first(self.about.titles) or trim(self.record.value("1**:24*")) or "Untitled"

    @cached_property
    def author(self) -> str:
        names = self.record.values("100abcd:110ab:111acdn") or self.record.values("700abcd:710ab:711acdn")
        return trim(first(names))

    @cached_property
    def formats(self) -> list[str]:
        return media.search_formats(_pick_media(self.record))

    @property
    def format_label(self) -> str:
        return media.FORMATS.get(first(self.formats), "")

    @cached_property
    def links(self) -> list[Link]:
        return [
            Link(url.strip(), trim(field.get("y") or field.get("3")), field.text("z"), field.values("9"))
            for field in self.record.find("856")
            for url in field.values("u")
            if url.strip()
        ]

    def shown(self, fields: FieldMap) -> Iterator[tuple[MapField, list[str]]]:
        """The fields that the map says to show, with their values in every script."""
        for field in fields.fields:
            if field.show and (values := list(dict.fromkeys(filter(None, self._values(field))))):
                yield field, values

    def _values(self, field: MapField) -> Iterator[str]:
        if field.derive:
            yield from media.DERIVED[field.derive](_pick_media(self.record))
        elif field.kind != "subject":
            values = self.record.values(field.marc, linked=True)
            yield from values if field.kind == "keyword" else map(trim, values)
        else:
            for own in self.record:
                tag = spec.stands_for(own._body) if own.tag == "880" else own.tag
                for selector in spec.compiled(field.marc).for_tag(tag):
                    if selector.values(own._body):
                        parts = [(code, value) for code, value in own if code in (selector.codes or code)]
                        text = "".join(
                            (" -- " if code in _SUBDIVISIONS else " ") + value.strip()
                            for code, value in parts
                        )
                        yield trim(text.removeprefix(" -- "))
