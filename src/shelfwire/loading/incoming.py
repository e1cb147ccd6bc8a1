"""Reads MARC files for an import: each record ready to be stored, with the items that it embeds."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from shelfwire import marc
from shelfwire._support import streams
from shelfwire._support.numerals import whole_number
from shelfwire.loading import embedded, record_ids, record_rows
from shelfwire.loading.matching import Matcher
from shelfwire.loading.tables import items
from shelfwire.marc import charset, reading, spec

# Raise this when the same bytes would give other rows, so that the next sync reads every record again.
_READER_VERSION = 1


class Incoming(NamedTuple):
    """A record that waits to be saved, with its place in the file and its embedded items."""

    place: str
    prepared: record_rows.PreparedRecord
    items: list[embedded.Item]
    fingerprint: int | None  # of its bytes, unless it needed a remark or its form has none


class RecordReader:
    """Reads the files of one import, and remarks on what it cannot use."""

    def __init__(
        self, remark: Callable[[str], object], match: Matcher | None, id_field: str | None, system: str | None
    ) -> None:
        if id_field:
            spec.compiled(id_field)
        self.refused = 0
        self.barcodes: set[str] = set()
        self._remark, self._match, self._id_field, self._system = remark, match, id_field, system
        self._item_remarks: Counter[str] = Counter()

    def read(
        self,
        name: str,
        file: streams.Source,
        encoding: str | None,
        strict: bool,
        is_known: Callable[[int], bool] = lambda fingerprint: False,
    ) -> Iterator[Incoming]:
        """Yield the file's records, except those whose fingerprints are known."""
        options = repr((_READER_VERSION, encoding, self._id_field, self._system)).encode()
        seeded, fingerprints = hashlib.blake2b(options, digest_size=8), list[int]()

        def skip(raw: bytes) -> bool:
            (digest := seeded.copy()).update(raw)
            fingerprints[:] = [int.from_bytes(digest.digest(), signed=True)]
            return is_known(fingerprints[0])

        with streams.opened(file) as raw:
            readings = reading.readings(*reading.detect(raw, charset.checked_name(encoding)), skip)
            for number, found in enumerate(readings, 1):
                fingerprint = fingerprints.pop() if fingerprints else None
                record, problems = reading.record_and_problems(found, number, strict)
                for problem in problems:
                    self._remark(f"{name}: {problem}")
                if record is not None:
                    yield self._incoming(
                        f"{name}: record {number}", record, None if problems else fingerprint
                    )
                elif problems:
                    self.refused += 1

    def finish(self) -> None:
        for text, number in self._item_remarks.items():
            self._remark(f"{number:,} item{'s' * (number > 1)}: {text}")

    def _incoming(self, place: str, record: marc.Record, fingerprint: int | None) -> Incoming:
        stated_id = whole_number(record.value(self._id_field).strip()) if self._id_field else None
        exported_id = record_ids.pop_id(record)
        prepared = record_rows.prepare(record, stated_id or None)
        match_keys = self._match.keys(record, prepared.keys) if self._match else ()
        remarks: list[str] = []
        found = self._items(record, remarks.append)
        for text in remarks:
            self._remark(f"{place}: {text}")
        prepared = prepared._replace(exported_id=exported_id, match_keys=match_keys)
        return Incoming(
            place, prepared, [] if prepared.is_deletion else found, None if remarks else fingerprint
        )

    def _items(self, record: marc.Record, remark: Callable[[str], object]) -> list[embedded.Item]:
        if not self._system or record.kind != "bibliographic":
            return []
        found = []
        for item in embedded.items_of(record, self._system, remark):
            if item["barcode"] in self.barcodes:
                remark(came_before(item))
            else:
                self.barcodes.add(item["barcode"])
                self._item_remarks.update(items.adapt(item))
                found.append(item)
        return found


def came_before(item: embedded.Item) -> str:
    return f"the barcode {item['barcode']} came before, and stays with the first"
