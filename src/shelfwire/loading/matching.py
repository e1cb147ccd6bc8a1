"""Finds the stored records that share a number with a new one, as `--match` asks."""

from collections import defaultdict
from collections.abc import Container, Iterable
from typing import Any

from shelfwire.errors import DecodeError
from shelfwire.marc import Record, spec, storage
from shelfwire.store import Connection, records, rows

INDEXED = ("001", "901c", "oclc", "isbn", "title")  # the store keeps these for every record


def checked(match: str) -> str:
    """Return the usual spelling of what `--match` was given, or raise DecodeError."""
    match = match.replace("$", "").replace(" ", "").lower()
    try:
        if match in ("oclc", "isbn") or all(
            selector.tag.isdigit() for selector in spec.compiled(match).selectors
        ):
            return match
    except DecodeError:
        pass
    raise DecodeError(f"{match!r} is not oclc, isbn or a field such as 001 or 999c")


class Matcher:
    """Looks records up by one kind of number.

    For a field that is not `INDEXED`, it reads the stored records once, when it is first asked. It leaves out
    the catalogue's records whose ids are in `passed_over` by then.
    """

    def __init__(self, name: str, passed_over: Container[int] = ()) -> None:
        self.name, self._passed_over = name, passed_over
        self._ids: dict[str, defaultdict[str, tuple[int, ...]]] = {}

    def keys(self, record: Record, indexed: Iterable[records.Key] = ()) -> list[str]:
        """Return the record's numbers of this kind. `indexed` are the keys that the store keeps for it."""
        if self.name in INDEXED:
            return [value for scheme, value in indexed if scheme == self.name]
        return list(filter(None, map(str.strip, record.values(self.name))))

    def ids(
        self, db: Connection, table: Any, keys: Iterable[str], *, deleted: bool = False
    ) -> dict[str, list[int]]:
        """Return the ids of the live records, or else of the deleted ones, under each key that they have."""
        if self.name in INDEXED:
            return records.ids_by_key(db, table, self.name, keys, deleted=deleted)
        found = {key: self._index(db, table).get(key, ()) for key in keys}
        stored = rows.having(db, table.c.id, (id for ids in found.values() for id in ids), "id", "deleted_at")
        wanted = {row.id for row in stored if bool(row.deleted_at) == deleted}
        return {key: kept for key, ids in found.items() if (kept := sorted(wanted.intersection(ids)))}

    def add(self, table: Any, id: int, keys: Iterable[str]) -> None:
        """Note the numbers of a record that has been stored."""
        if (index := self._ids.get(table.name)) is not None:
            for key in keys:
                index[key] += (id,)

    def _index(self, db: Connection, table: Any) -> dict[str, tuple[int, ...]]:
        if table.name not in self._ids:
            self._ids[table.name] = defaultdict(tuple)
            passed_over = self._passed_over if table is records.TABLES["bibliographic"] else ()
            ids = (id for id in rows.ids(db, table) if id > 0 and id not in passed_over)
            for chunk in rows.chunks(ids):
                for row in rows.having(db, table.c.id, chunk, "id", "marc"):
                    self.add(table, row.id, self.keys(storage.unpack(row.marc)))
        return self._ids[table.name]
