"""Decides which stored record each record of a whole export is."""

from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from shelfwire._support.numerals import whole_number
from shelfwire.loading.incoming import Incoming
from shelfwire.loading.matching import Matcher
from shelfwire.loading.record_writer import matches_several
from shelfwire.marc import storage
from shelfwire.store import Connection, Row, records, rows, tables

_COLUMNS = ("id", "digest", "source", "title", "deleted_at")


class Verdict(NamedTuple):
    """Names the stored record that an export's record is, if any, or says why it is refused."""

    id: int = 0
    is_same: bool = False
    refusal: str = ""
    displaces: bool = False  # the stored record is another, which has only been given the same id


class _Candidates(NamedTuple):
    with_its_id: Row | None
    numbered: list[Row]  # those that share its number
    owning: list[Row]  # those that have its items now


class Identifier:
    """Gives each stored record to at most one record of an export."""

    def __init__(self, matcher: Matcher, source: str, passed_over: Iterable[int]) -> None:
        """`passed_over` will hold the catalogue's records that the export has byte for byte."""
        self._matcher, self._source, self._passed_over = matcher, source, passed_over
        self._claimed: dict[str, set[int]] = {kind: set() for kind in records.TABLES}

    def claimed(self, kind: str) -> Container[int]:
        """Return the ids of the stored records of this kind that the export has."""
        return self._claimed[kind]

    def identify(self, db: Connection, batches: Callable[[], Iterable[list[Incoming]]]) -> list[Verdict]:
        """Return a verdict for each record, in order."""
        self._claimed["bibliographic"].update(self._passed_over)
        same = iter([verdict for batch in batches() for verdict in self._same(db, batch)])
        verdicts = []
        for batch in batches():
            found = [next(same) for _ in batch]
            candidates = self._candidates(
                db, [new for new, twin in zip(batch, found, strict=True) if not twin]
            )
            verdicts += [
                twin or self._choose(db, new, next(candidates))
                for new, twin in zip(batch, found, strict=True)
            ]
        return verdicts

    def _same(self, db: Connection, batch: list[Incoming]) -> Iterable[Verdict | None]:
        """Yield a verdict for each record that is stored as it is, even if withdrawn, and else None."""
        stored: dict[bytes, Row] = {}
        for kind, table in records.TABLES.items():
            digests = (new.prepared.values["digest"] for new in batch if new.prepared.kind == kind)
            found = rows.having(db, table.c.digest, digests, *_COLUMNS)
            stored |= {row.digest: row for row in sorted(found, key=lambda row: not row.deleted_at)}
        for new in batch:
            if row := stored.get(new.prepared.values["digest"]):
                self._claimed[new.prepared.kind].add(row.id)
            yield Verdict(row.id, is_same=not row.deleted_at) if row else None

    def _candidates(self, db: Connection, batch: list[Incoming]) -> Iterator[_Candidates]:
        """Yield, for each record, the stored ones that share its id, its number or one of its items."""
        barcodes = (item["barcode"] for new in batch for item in new.items)
        owners = dict(map(tuple, rows.having(db, tables.items.c.barcode, barcodes, "barcode", "record_id")))
        by_kind = {}
        for kind, table in records.TABLES.items():
            of_kind = [new.prepared for new in batch if new.prepared.kind == kind]
            keys = [key for prepared in of_kind for key in prepared.match_keys]
            by_key = [
                self._matcher.ids(db, table, keys, deleted=deleted) for deleted in (False, True) if keys
            ]
            ids = [id for found in by_key for ids in found.values() for id in ids]
            ids += [prepared.stated_id for prepared in of_kind if prepared.stated_id]
            ids += owners.values() if table is tables.records else []
            by_kind[kind] = by_key, {row.id: row for row in rows.having(db, table.c.id, ids, *_COLUMNS)}
        for new in batch:
            by_key, stored = by_kind[new.prepared.kind]
            numbered = {
                id for found in by_key for key in new.prepared.match_keys for id in found.get(key, ())
            }
            owning = {owners[item["barcode"]] for item in new.items if item["barcode"] in owners}
            yield _Candidates(
                stored.get(new.prepared.stated_id or 0),
                [stored[id] for id in sorted(numbered)],
                [stored[id] for id in sorted(owning) if id > 0 and stored[id].source != records.BRIEF_SOURCE],
            )

    def _gives_way(self, db: Connection, row: Row) -> bool:
        """Say whether a record is not of this source, and has its id only because that was the next one."""
        if row.source == records.BRIEF_SOURCE:
            return True
        if not (self._source and row.source) or row.source == self._source:
            return False
        record = storage.unpack(rows.having(db, tables.records.c.id, [row.id], "marc")[0].marc)
        values = (value for field in record.fields for _, value in [("", field.data), *field.subfields])
        return all(whole_number(value.strip()) != row.id for value in values)

    def _choose(self, db: Connection, new: Incoming, found: _Candidates) -> Verdict:
        prepared, claimed = new.prepared, self._claimed[new.prepared.kind]

        def has_its_title(row: Row) -> bool:
            return records.title_key(row.title) == records.title_key(prepared.values["title"])

        def is_free(row: Row) -> bool:
            # One that was loaded with no source is taken into this one only if it is plainly the same book.
            is_unnamed_twin = not row.source and (row in found.owning or has_its_title(row))
            return row.id not in claimed and (self._source in ("", row.source) or is_unnamed_twin)

        row = found.with_its_id
        if row and row not in found.numbered and any(is_free(other) for other in found.numbered):
            row = None  # it was first loaded without its id
        if row and row.id not in claimed and prepared.kind == "bibliographic" and self._gives_way(db, row):
            claimed.add(row.id)
            return Verdict(row.id, displaces=True)
        if row:
            if not (is_free(row) or (row.deleted_at and row.id not in claimed)):
                return Verdict(refusal=f"another record has the id {row.id}")
            free = [row]
        else:
            free = list(filter(is_free, found.numbered if prepared.match_keys else found.owning))
        for is_likelier in (lambda row: not row.deleted_at, found.owning.__contains__, has_its_title):
            free = list(filter(is_likelier, free)) or free
        if len(free) > 1 and not prepared.match_keys:
            return Verdict()  # it has taken over the items of several
        claimed.update(row.id for row in free)
        if len(free) > 1 and not free[0].deleted_at:
            return Verdict(refusal=matches_several(self._matcher, [row.id for row in free]))
        return Verdict(free[0].id if free else 0)
