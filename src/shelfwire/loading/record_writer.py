"""Put records into the store: new, replacing another, deleting one, or found to be there already."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import chain, groupby
from typing import Any, Literal, NamedTuple

from shelfwire.loading.matching import Matcher
from shelfwire.loading.record_rows import PreparedRecord, digest_of
from shelfwire.marc import storage
from shelfwire.store import Connection, records, rows, withdrawals


class SaveResult(NamedTuple):
    """What became of one record, and why if it was refused."""

    outcome: Literal["added", "replaced", "unchanged", "deleted", "refused"]
    id: int
    reason: str = ""


def _refused(reason: str) -> SaveResult:
    return SaveResult("refused", 0, reason)


def matches_several(match: Matcher, ids: list[int]) -> str:
    return f"its {match.name} matches records {', '.join(map(str, ids[:10]))}, so it replaced none"


def save(
    db: Connection,
    batch: Sequence[PreparedRecord],
    *,
    match: Matcher | None = None,
    source: str = "",
    restores_items: bool = False,
) -> list[SaveResult]:
    """Add, replace or delete each record, and return the results in order. It needs a bulk transaction.

    With `restores_items`, a record that comes back brings the items that were withdrawn with it.
    """
    outcomes = []
    for is_deletion, run in groupby(batch, key=lambda record: record.is_deletion):
        if is_deletion:
            outcomes += [_delete(db, record, match, source) for record in run]
        else:
            outcomes += _store(db, list(run), match, source, restores_items)
    return outcomes


def _store(
    db: Connection,
    batch: list[PreparedRecord],
    match: Matcher | None,
    source: str,
    restores_items: bool = False,
) -> list[SaveResult]:
    by_kind = {}
    for kind in {record.kind for record in batch}:
        of_kind = [record for record in batch if record.kind == kind]
        by_kind[kind] = _TableBatch(db, records.TABLES[kind], of_kind, match)
    outcomes = [by_kind[record.kind].place(record) for record in batch]
    if restores_items and "bibliographic" in by_kind:
        withdrawals.restore_items_of(db, by_kind["bibliographic"].replacing)
    for table_batch in by_kind.values():
        table_batch.write(source)
    return outcomes


def _ids_to_delete(db: Connection, deletion: PreparedRecord, match: Matcher | None) -> list[int]:
    """Return the records that a deletion names. Without --match, 001s may clash, so a title must agree."""
    table, packed = records.TABLES[deletion.kind], deletion.values["marc"]

    def sharing(matcher: Matcher) -> set[int]:
        keys = matcher.keys(storage.unpack(packed), deletion.keys)
        for deleted in (False, True):
            if found := matcher.ids(db, table, keys, deleted=deleted):
                return set(chain(*found.values()))
        return set()

    if deletion.stated_id:
        return [row.id for row in rows.having(db, table.c.id, [deletion.stated_id], "id")]
    twins = [digest_of(packed[:5] + bytes([status]) + packed[6:]) for status in b" acdnposx"]
    if same := [row.id for row in rows.having(db, table.c.digest, twins, "id")]:
        return same[:1]
    if deletion.exported_id and not match:
        return []
    found = sharing(match or Matcher("001"))
    return sorted(found & sharing(Matcher("title")) if deletion.values["title"] and not match else found)


def _delete(db: Connection, deletion: PreparedRecord, match: Matcher | None, source: str) -> SaveResult:
    """Delete a record. An unknown one is stored as deleted, so that ids follow the file's order."""
    table, ids = records.TABLES[deletion.kind], _ids_to_delete(db, deletion, match)
    if len(ids) > 1:
        listed = ", ".join(map(str, ids[:10]))
        return _refused(f"it is marked deleted and matches records {listed}, so it deleted none")
    if ids and rows.having(db, table.c.id, ids, "deleted_at")[0].deleted_at:
        return SaveResult("unchanged", ids[0])
    if ids and deletion.kind == "bibliographic" and records.has_items_on_loan(db, ids[0]):
        return _refused(f"it is marked deleted, but record {ids[0]} has items on loan and stays")
    outcome = SaveResult("deleted", ids[0]) if ids else _store(db, [deletion], None, source)[0]
    records.delete(db, table, outcome.id, datetime.now(UTC))
    return outcome


class _TableBatch:
    """One table's share of a batch, decided in memory and then written with a few statements."""

    def __init__(
        self, db: Connection, table: Any, batch: list[PreparedRecord], match: Matcher | None
    ) -> None:
        self._db, self._table, self._match = db, table, match
        digests = [record.values["digest"] for record in batch]
        same = rows.having(db, table.c.digest, digests, "id", "digest", "deleted_at")
        self._by_digest = {row.digest: row.id for row in same if not row.deleted_at}
        self._deleted = {row.digest: row.id for row in same if row.deleted_at}
        self._digests = {id: digest for digest, id in self._by_digest.items()}
        stated_ids = [record.stated_id for record in batch if record.stated_id]
        with_stated_ids = rows.having(db, table.c.id, stated_ids, "id", "deleted_at")
        self._taken = {row.id for row in with_stated_ids}
        self._vacant = {row.id for row in with_stated_ids if row.deleted_at}
        self._free = max(rows.next_id(db, table), max(stated_ids, default=0) + 1)
        keys = [key for record in batch for key in record.match_keys]
        self._by_key: dict[str, list[int]] = {}
        self._deleted_by_key: dict[str, list[int]] = {}
        if match:
            self._by_key = match.ids(db, table, keys)
            self._deleted_by_key = match.ids(db, table, keys, deleted=True)
        self._new: dict[int, PreparedRecord] = {}
        self.replacing: dict[int, PreparedRecord] = {}

    def _undeleted_id(self, record: PreparedRecord) -> list[int]:
        """Return the id of a deleted record that comes again, so that it gets its items back."""
        if not (self._vacant or self._deleted or self._deleted_by_key):
            return []
        if record.stated_id:
            ids = [record.stated_id] * (record.stated_id in self._vacant)
        else:
            ids = [id for key in record.match_keys for id in self._deleted_by_key.get(key, [])]
            ids = [self._deleted[digest]] if (digest := record.values["digest"]) in self._deleted else ids
        return [id for id in ids if id not in self.replacing][:1]

    def place(self, record: PreparedRecord) -> SaveResult:
        digest = record.values["digest"]
        if digest in self._by_digest:
            return SaveResult("unchanged", self._by_digest[digest])
        matches = sorted({id for key in record.match_keys for id in self._by_key.get(key, [])})
        if record.stated_id in matches:
            matches = [record.stated_id]
        if self._match and len(matches) > 1:
            return _refused(matches_several(self._match, matches))
        matches = [record.replaces] if record.replaces else matches or self._undeleted_id(record)
        if not matches and record.stated_id in self._taken:
            return _refused(f"another record has the id {record.stated_id}; --match says when to replace")
        id = matches[0] if matches else record.stated_id or max(self._free, record.exported_id)
        self._free = max(self._free, id + 1)
        (self.replacing if matches and id not in self._new else self._new)[id] = record
        self._taken.add(id)
        self._by_digest.pop(self._digests.get(id), None)
        self._by_digest[digest], self._digests[id] = id, digest
        if self._match:
            self._by_key |= {key: [id] for key in record.match_keys}
            self._match.add(self._table, id, record.match_keys)
        return SaveResult("replaced" if matches else "added", id)

    def write(self, source: str) -> None:
        db, table, now = self._db, self._table, datetime.now(UTC)
        stamp = {"edited_at": now, "source": source}
        added = ({"id": id, "created_at": now} | stamp | new.values for id, new in self._new.items())
        rows.add_many(db, table, added)
        changes = (
            # A sync that names no source leaves each record its own.
            (
                id,
                (stamp if source or not new.replaces else {"edited_at": now})
                | new.values
                | {"deleted_at": None},
            )
            for id, new in self.replacing.items()
        )
        rows.change_many(db, table, changes)
        records.forget_keys(db, table, self.replacing)
        written = self._new | self.replacing
        records.add_keys(db, table, ((id, key) for id, record in written.items() for key in record.keys))
