"""The catalogue as the protocols use it: search, and the records that it finds."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

from shelfwire import identifiers
from shelfwire.catalog import browsing, documents, grouping, holdings, serials
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.index import Builds, Reader
from shelfwire.catalog.query import Node, Text
from shelfwire.catalog.scope import Scope
from shelfwire.catalog.search import Search
from shelfwire.catalog.snapshot import Snapshot
from shelfwire.config import Settings
from shelfwire.store import Store, changes, records, rows, tables
from shelfwire.store.libraries import Libraries

_MOST_EDITIONS = 1000


class Catalog:
    """Searches and fetches records. Methods that need the index raise NotIndexed until it is built."""

    def __init__(self, settings: Settings, store: Store, fields: FieldMap) -> None:
        self.fields, self._store, self._settings = fields, store, settings
        self.extractor = documents.Extractor(fields)
        self._builds = Builds(settings.folder, fields)
        self._reader = Reader(self._builds)
        self._root_scope: Scope | None = None

    def reconfigure(self, settings: Settings) -> None:
        """Take the catalogue's name and time zone from these settings."""
        self._settings, self._root_scope = settings, None

    def lag(self) -> int:
        """Return how many changed records the index does not have yet."""
        progress = self._builds.progress(build) if (build := self._builds.current()) else None
        with self._store.reading() as db:
            return changes.count_after(db, progress.mark if progress else changes.Mark())

    def is_damaged(self) -> bool:
        """Say whether the index is damaged, and its replacement is not yet complete."""
        return self._reader.is_damaged()

    def snapshot(self) -> Snapshot:
        return Snapshot(self._reader.index(), self.fields)

    def root_scope(self) -> Scope:
        """Return the scope of all libraries."""
        with self._store.reading() as db:
            found, scope = rows.everything(db, tables.libraries), self._root_scope
        if not (scope and scope.libraries.matches(found)):
            libraries = Libraries(found, self._settings.lending.timezone)
            self._root_scope = scope = Scope(libraries, self._settings.catalog.name)
        return scope

    def search(self, tree: Node | None, scope: Scope) -> Search:
        return Search(self.snapshot(), tree, scope)

    def entries(self, ids: Sequence[int], table: Any = tables.records) -> list[Entry]:
        """Return the records in the order given, less those that do not exist or are deleted."""
        with self._store.reading() as db:
            found = {row.id: row for row in rows.having(db, table.c.id, ids) if not row.deleted_at}
        return [Entry.of(found[id]) for id in ids if id in found]

    def copies(self, ids: Sequence[int], scope: Scope) -> defaultdict[int, list[holdings.Copy]]:
        with self._store.reading() as db:
            return holdings.copies_by_record(db, ids, scope)

    def availability(self, groups: Sequence[Sequence[int]], scope: Scope) -> list[holdings.Availability]:
        """Return the availability of each group of records, taken together."""
        with self._store.reading() as db:
            counts = holdings.copy_counts_by_record(db, list(chain(*groups)))
        return [holdings.availability(chain(*(counts[id] for id in group)), scope) for group in groups]

    def editions(self, record_id: int) -> list[int]:
        return grouping.editions(self.snapshot(), record_id)

    def members(self, work_id: int) -> list[int]:
        """Return the ids of a work's records. Its id is the lowest of them, but any of them will do."""
        return self.editions(work_id)[:_MOST_EDITIONS]

    def with_isbn(self, text: str) -> list[int]:
        """Return the records with this ISBN in 020 $a, or else with it as misprinted or cancelled."""
        with self._store.reading() as db:
            found = records.ids_by_key(db, tables.records, "isbn", [identifiers.isbn(text) or ""])
        may_be_misprinted = 10 <= len(text) < 40 and "*" not in text
        if found or not may_be_misprinted or not self.fields.searched("identifier|isbn"):
            return list(chain(*found.values()))
        search = self.search(Text("identifier|isbn", text), self.root_scope())
        return sorted(search.page(0, _MOST_EDITIONS).ids)

    def serials(self, entries: Sequence[Entry], scope: Scope) -> defaultdict[int, list[serials.Serial]]:
        with self._store.reading() as db:
            return serials.by_record(db, entries, scope)

    def shelf_around(self, record_id: int, each_side: int) -> list[int]:
        """Return the record between its neighbours on the shelf, or nothing if it has no call number."""
        index, field = self.snapshot(), self.fields.sorts.get("callnumber")
        if field is None or field.is_number:
            return []
        column = documents.sort_column(field)
        hits, _ = index.top(index.term("id", record_id), 1, column)
        if not hits or hits[0][0] is None:
            return []
        before = browsing.by_sort_key(index, column, hits[0][0], each_side, before=True)
        after = browsing.by_sort_key(index, column, hits[0][0], each_side + 1, before=False)
        return [place.record_id for place in [*before[::-1], *after]]
