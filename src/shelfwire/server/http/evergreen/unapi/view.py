"""Reads the store for one unAPI answer."""

from collections.abc import Sequence
from functools import cached_property

from shelfwire._support.xmltext import element
from shelfwire.catalog import serials
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.holdings import Copy
from shelfwire.catalog.scope import Scope
from shelfwire.server.http.evergreen.feeds.formats import Format
from shelfwire.server.http.exchange import Refusal, Site
from shelfwire.store import Row, copies, records

# Includes lead from copies to their record and back, so a short tag can ask for a vast answer.
_MOST_CHARACTERS = 16_000_000

Includes = frozenset[str]


class View:
    """Reads what is asked of an answer's records for all of them at once, and limits the answer's size."""

    def __init__(self, site: Site, scope: Scope, form: Format, *, is_holdings_alone: bool = False) -> None:
        self.site, self.scope, self.form, self.is_holdings_alone = site, scope, form, is_holdings_alone
        self.entries: dict[int, Entry] = {}
        self._size = 0

    def open(self, ids: Sequence[int]) -> list[Entry]:
        """Say which records the answer is about, before anything else is asked."""
        found = self.site.catalog.entries(ids)
        self.entries = {entry.id: entry for entry in found}
        return found

    @cached_property
    def copies(self) -> dict[int, list[Copy]]:
        return self.site.catalog.copies(list(self.entries), self.scope)

    @cached_property
    def serials(self) -> dict[int, list[serials.Serial]]:
        return self.site.catalog.serials(list(self.entries.values()), self.scope)

    @cached_property
    def source_ids(self) -> dict[str, int]:
        with self.site.store.reading() as db:
            return records.first_of_sources(db, {entry.source for entry in self.entries.values()})

    @cached_property
    def pieces(self) -> dict[str, Row]:
        """Return the items, hidden ones too, that have the barcodes of the serials' issues."""
        barcodes = (issue.barcode for runs in self.serials.values() for run in runs for issue in run.issues)
        with self.site.store.reading() as db:
            return {row.barcode: row for row in copies.with_barcodes(db, barcodes)}

    def counted(self, written: str) -> str:
        self._size += len(written)
        if self._size > _MOST_CHARACTERS:
            raise Refusal(400, "The answer would be too large. Use fewer includes, or [limit,offset].")
        return written

    def element(self, name: str, /, *content: str, **attributes: object) -> str:
        """Write an element, leaving out the attributes that have no value."""
        stated = {
            key: str(value).lower() if isinstance(value, bool) else value
            for key, value in attributes.items()
            if value != ""
        }
        written = element(name, "".join(content), **stated)
        self._size -= sum(map(len, content))  # most of it has been counted already
        return self.counted(written)


def u2(kind: str, id: object) -> str:
    return f"tag:open-ils.org:U2@{kind}/{id}"
