"""Find damage in a search index, by the checksum at the end of each of tantivy's files.

tantivy does not look at those itself. On damaged files it fails, or finds too little and says nothing.
"""

import json
import os
import time
import zlib
from pathlib import Path

_SEGMENT_FILES = ("term", "idx", "pos", "store", "fast", "fieldnorm")
_CHUNK = 1024 * 1024


class IntegrityCheck:
    """Checks one build again and again, reading only the files that are new or have changed."""

    def __init__(self, build: Path, *, interval: float, trust_over: float = float("inf")) -> None:
        """Look once in `interval` seconds. A file of over `trust_over` bytes is read only if it changes."""
        self.build, self._interval, self._trust_over = build, interval, trust_over
        self._seen: dict[str, tuple[int, int]] = {}
        self._next_check = 0.0
        self._is_damaged = False

    def is_damaged(self) -> bool:
        """Say whether damage has been found. A build that was removed whole is not damaged."""
        if not self._is_damaged and time.monotonic() >= self._next_check:
            listing = self._listing()
            # A merge may have removed the files since they were listed.
            self._is_damaged = bool(listing) and not self._is_sound(listing) and listing == self._listing()
            self._next_check = time.monotonic() + self._interval
        return self._is_damaged

    def _listing(self) -> bytes:
        try:
            return (self.build / "meta.json").read_bytes() or b"empty"
        except OSError:
            return b""

    def _is_sound(self, listing: bytes) -> bool:
        try:
            seen = {}
            for name in _file_names(listing):
                status = (self.build / name).stat()
                seen[name] = (status.st_size, status.st_mtime_ns)
                is_trusted = name not in self._seen and status.st_size > self._trust_over
                is_unchanged = self._seen.get(name) == seen[name]
                if not (is_trusted or is_unchanged or _has_its_checksum(self.build / name)):
                    return False
        except (OSError, ValueError, LookupError, TypeError):
            return False
        self._seen = seen
        return True


def _file_names(listing: bytes) -> list[str]:
    names = []
    for segment in json.loads(listing)["segments"]:
        deletions = [f"{segment['deletes']['opstamp']}.del"] if segment["deletes"] else []
        stem = segment["segment_id"].replace("-", "")
        names += [f"{stem}.{kind}" for kind in (*_SEGMENT_FILES, *deletions)]
    return names


def _has_its_checksum(path: Path) -> bool:
    """Compare a file with its footer, which is JSON, the length of that, and a magic number."""
    with path.open("rb") as file:
        end = file.seek(-8, os.SEEK_END)
        footer_length, magic = (int.from_bytes(file.read(4), "little") for _ in range(2))
        left = file.seek(end - footer_length)
        expected, checksum = json.loads(file.read(footer_length))["crc"], 0
        file.seek(0)
        while chunk := file.read(min(left, _CHUNK)):
            checksum, left = zlib.crc32(chunk, checksum), left - len(chunk)
    return bool(checksum == expected and magic == 1337)
