"""The search index on disk, and reading it.

Each build has a folder of its own. A file named for the field map's signature says which build is in use, so
a new one replaces the old in one step, and processes with different maps leave each other alone.
"""

import os
import secrets
import shutil
import threading
from contextlib import suppress
from pathlib import Path

import msgspec
import tantivy

from shelfwire.catalog import documents
from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.integrity import IntegrityCheck
from shelfwire.errors import ShelfwireError
from shelfwire.store.changes import Mark

FOLDER_NAME = "index"

_PROGRESS = "progress.json"
_CHECKED_BY_READERS = 16_000_000  # bytes; a search would wait too long for more, so the indexer does the rest


class NotIndexed(ShelfwireError):
    """There is no complete and sound index to search yet."""

    def __init__(self) -> None:
        super().__init__("The catalogue is being indexed. Please try again in a few minutes.")


class Progress(msgspec.Struct, frozen=True):
    """How far a build has got in the store's log of changes."""

    mark: Mark = Mark()
    is_complete: bool = msgspec.field(default=False, name="is_whole")  # it has reached the log's end once
    restore: str = ""  # the store's latest, when the build began
    replaces_damaged: bool = False


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(data)
    draft.replace(path)


def try_writer(index: tantivy.Index, memory: int = 15_000_000) -> tantivy.IndexWriter | None:
    """Return the index's writer, or None if another process has it."""
    try:
        return documents.with_tokenizers(index, for_writing=True).writer(memory, 1)
    except ValueError as error:
        if "LockBusy" in str(error):
            return None
        raise


class Builds:
    """The folders that hold builds of the index, and the pointer to the one in use."""

    def __init__(self, data: Path, fields: FieldMap) -> None:
        self._root = data / FOLDER_NAME
        self._pointer = self._root / fields.signature
        self._schema = documents.schema(fields)

    def current(self) -> Path | None:
        try:
            name = self._pointer.read_text("ascii", "replace")
        except OSError:
            return None
        return self._root / name if name.startswith(self._pointer.name) and name.isprintable() else None

    def progress(self, build: Path) -> Progress | None:
        """Return how far the build has got, or None if it is gone or damaged."""
        try:
            return msgspec.json.decode((build / _PROGRESS).read_bytes(), type=Progress)
        except (OSError, msgspec.DecodeError):
            return None

    def record(self, build: Path, progress: Progress) -> None:
        _replace(build / _PROGRESS, msgspec.json.encode(progress))

    def start(self, progress: Progress) -> tuple[Path, tantivy.Index]:
        build = self._root / f"{self._pointer.name}-{secrets.token_hex(4)}"
        for folder in (self._root.parent, self._root, build):
            folder.mkdir(0o700, parents=True, exist_ok=True)
        self.record(build, progress)
        return build, tantivy.Index(self._schema, str(build))

    def publish(self, build: Path) -> None:
        _replace(self._pointer, build.name.encode())

    def remove_unused(self) -> None:
        """Remove the other builds, unless a process is writing to them."""
        for build in self._root.glob("*-*"):
            if build != self.current():
                with suppress(ValueError):
                    if not try_writer(tantivy.Index.open(str(build))):
                        continue
                shutil.rmtree(build, ignore_errors=True)


class Reader:
    """Keeps the current build open for searching, whichever process writes it."""

    def __init__(self, builds: Builds) -> None:
        self._builds = builds
        self._lock = threading.Lock()
        self._seen: tuple[Path, Progress] | None = None
        self._index: tantivy.Index | None = None
        self._check: IntegrityCheck | None = None

    def index(self) -> tantivy.Index:
        """Return the index to search. During a rebuild the old one answers, unless it is damaged."""
        with self._lock:
            if self._follow() and self._index:
                return self._index
            raise NotIndexed

    def is_damaged(self) -> bool:
        """Say whether the index is damaged, and its replacement is not yet complete."""
        with self._lock:
            return not self._follow()

    def _follow(self) -> bool:
        """Open the newest complete build, and return False if there is only a damaged one."""
        build = self._builds.current()
        progress = build and self._builds.progress(build)
        if build and progress and progress.is_complete:
            if not (self._check and self._check.build == build):
                self._check = IntegrityCheck(build, interval=0.005, trust_over=_CHECKED_BY_READERS)
            if (build, progress) != self._seen and not self._check.is_damaged():
                with suppress(ValueError):  # it was removed just now
                    self._open(build)
                    self._seen = build, progress
        elif progress and progress.replaces_damaged:
            return False
        return not (self._check and self._check.is_damaged())

    def _open(self, build: Path) -> None:
        if self._index and self._seen and self._seen[0] == build:
            self._index.reload()
        else:
            index = documents.with_tokenizers(tantivy.Index.open(str(build)), for_writing=False)
            index.config_reader("manual")
            self._index = index
