"""Bring the index up to date with the store's log of changes. One process at a time does; others wait."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
import tantivy
from msgspec.structs import replace

from shelfwire.catalog import documents
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.holdings import copy_counts_by_record
from shelfwire.catalog.index import Builds, Progress, try_writer
from shelfwire.catalog.integrity import IntegrityCheck
from shelfwire.errors import StoreError
from shelfwire.store import Row, Store, changes

_BATCH = 500
_WRITER_MEMORY = 48_000_000
# Each commit costs a segment, to be merged later. So one is made this often at most, and at least.
_SECONDS_BETWEEN_COMMITS = 0.5, 5

Report = Callable[[int, int | None], object]


class Indexer:
    """Writes the store's changes to the index, while it holds the index's write lock."""

    def __init__(
        self, store: Store, fields: FieldMap, data: Path, warn: Callable[[str], object] = lambda text: None
    ) -> None:
        self._store, self._warn = store, warn
        self._builds = Builds(data, fields)
        self._extractor = documents.Extractor(fields)
        self._build: Path | None = None
        self._writer: tantivy.IndexWriter | None = None
        self._check: IntegrityCheck | None = None
        self._committed = self._added = Progress()
        self._committed_at = 0.0
        self._ids_from = 0  # no document has this id or a higher one

    def step(self) -> bool:
        """Index a batch, if no other process is indexing. Return whether more may be waiting."""
        current = self._builds.current()
        try:
            if self._build != current or not self._writer:
                self._take_over()
            if self._writer and self._build and self._is_damaged(self._build):
                self._replace_damaged()
            return bool(self._writer) and self._advance()
        except (ValueError, OSError) as error:
            was_removed = self._build and not self._builds.progress(self._build)
            # A process that publishes its build removes the others, even one that is just being started.
            was_overtaken = self._builds.current() not in (current, self._build)
            self._writer = self._build = None
            if not (was_removed or was_overtaken):
                raise StoreError(f"the search index cannot be written: {error}") from None
            return True

    def catch_up(self, report: Report = lambda done, total: None) -> None:
        """Index until all that the store holds now can be found, or wait for the process that does."""
        with self._store.reading() as db:
            last, restore = changes.last_id(db), changes.last_restore(db)
        while True:
            with self._store.reading() as db:
                if restore != changes.last_restore(db):
                    return self.catch_up(report)
            is_busy = self.step()
            if self._writer and not is_busy:
                self._commit()
            build = self._builds.current()
            progress = build and self._builds.progress(build)
            is_usable = progress and progress.is_complete and progress.restore == restore
            if progress and is_usable and progress.mark.id >= last:
                return None
            report(max(self._added.mark.id, progress.mark.id if progress else 0), last)
            if not is_busy:
                time.sleep(0.03)

    def rebuild(self, report: Report) -> None:
        """Build a new index. Searches use the old one until the new one is complete."""
        with self._store.reading() as db:
            last = changes.last_id(db)
        try:
            self._start()
            while self._advance():
                report(self._added.mark.id, last)
            self._commit()
            assert self._build
            self._builds.publish(self._build)
        except (ValueError, OSError) as error:
            raise StoreError(f"the search index cannot be written: {error}") from None
        self._builds.remove_unused()

    def close(self, *, merge: bool = True) -> None:
        """Keep what has been indexed. Merging makes searches quicker, and can be left for later."""
        if self._writer:
            with suppress(ValueError, OSError):
                self._commit()
                if merge:
                    self._writer.wait_merging_threads()
        self._writer = None

    def _is_damaged(self, build: Path) -> bool:
        if not (self._check and self._check.build == build):
            self._check = IntegrityCheck(build, interval=0.5)
        return self._check.is_damaged()

    def _replace_damaged(self) -> None:
        self._warn("the search index is damaged, and is being built again")
        self._builds.publish(self._start(replaces_damaged=True))
        self._builds.remove_unused()

    def _start(self, *, replaces_damaged: bool = False) -> Path:
        with self._store.reading() as db:
            restore = changes.last_restore(db)
        self._committed = self._added = Progress(restore=restore, replaces_damaged=replaces_damaged)
        self._build, index = self._builds.start(self._added)
        self._writer = try_writer(index, _WRITER_MEMORY)
        self._committed_at, self._ids_from = time.monotonic(), 0
        return self._build

    def _take_over(self) -> None:
        self._writer, self._build = None, self._builds.current()
        if self._build and self._is_damaged(self._build):
            self._replace_damaged()
        elif not (self._build and self._resume(self._build)):
            self._builds.publish(self._start())
        if self._writer:
            self._builds.remove_unused()

    def _resume(self, build: Path) -> bool:
        """Go on with a build, or return False if it is of no use."""
        try:
            index = tantivy.Index.open(str(build))
            if not (writer := try_writer(index, _WRITER_MEMORY)):
                return True  # another process has it, and is the judge of that
            index.reload()
            highest = index.searcher().search(tantivy.Query.all_query(), 1, False, "id").hits
        except ValueError:
            return False
        progress = self._builds.progress(build)
        with self._store.reading() as db:
            if not progress or progress.restore != changes.last_restore(db):
                return False
            if not changes.has_passed(db, progress.mark):
                return False
        self._writer, self._committed, self._added = writer, progress, progress
        self._ids_from = highest[0][0] + 1 if highest else 0
        return True

    def _advance(self) -> bool:
        with self._store.reading() as db:
            batch = changes.after(db, self._added.mark, _BATCH)
            copy_counts = copy_counts_by_record(db, [change.record_id for change in batch]) if batch else {}
            if changes.last_restore(db) != self._added.restore:
                self._builds.publish(self._start())
                self._builds.remove_unused()
                return True
        for change in batch:
            self._index(change, copy_counts.get(change.record_id, []))
        is_behind = len(batch) == _BATCH
        mark = changes.mark_of(batch[-1]) if batch else self._added.mark
        self._added = replace(self._added, mark=mark, is_complete=self._added.is_complete or not is_behind)
        if time.monotonic() - self._committed_at > _SECONDS_BETWEEN_COMMITS[is_behind]:
            self._commit()
        return is_behind

    def _index(self, change: Row, copy_counts: list[Row]) -> None:
        assert self._writer
        if change.record_id < self._ids_from:
            self._writer.delete_documents_by_term("id", change.record_id)
        if change.marc is not None and documents.is_public(change.source, copy_counts):
            self._writer.add_json(msgspec.json.encode(self._extractor.document(change, copy_counts)).decode())
            self._ids_from = max(self._ids_from, change.record_id + 1)

    def _commit(self) -> None:
        """Commit, and record the progress. After a crash in between, the same records are indexed again."""
        if self._writer and self._build and self._added != self._committed:
            self._writer.commit()
            self._builds.record(self._build, self._added)
            self._committed, self._committed_at = self._added, time.monotonic()
