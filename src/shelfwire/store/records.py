"""The catalogue: MARC records, the keys that find them, and what items are counted under."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

import sqlalchemy as sa

from shelfwire._support import charsets
from shelfwire.circulation import ItemStatus
from shelfwire.store import rows
from shelfwire.store.tables import (
    authorities,
    holdings,
    holds,
    item_stats,
    items,
    loans,
    record_keys,
    records,
)

BRIEF_SOURCE = "brief"  # of a record that was made only to give an item its title
_FIRST_ID_ASIDE = 1_000_000_001
TABLES = {"bibliographic": records, "authority": authorities, "holdings": holdings}

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")

Key = tuple[str, str]  # scheme and value


def _kind(table: sa.Table, is_deleted: bool) -> str:
    """Return the kind of a record's keys. A deleted record's are kept apart, only to give it its id back."""
    return f"deleted {table.name}" if is_deleted else table.name


def ids_by_key(
    db: sa.Connection, table: sa.Table, scheme: str, values: Iterable[str], *, deleted: bool = False
) -> dict[str, list[int]]:
    query = sa.select(record_keys.c.value, record_keys.c.record_id).where(
        record_keys.c.scheme == scheme, record_keys.c.kind == _kind(table, deleted)
    )
    found: dict[str, list[int]] = defaultdict(list)
    for chunk in rows.chunks(set(values)):
        for value, id in db.execute(query.where(record_keys.c.value.in_(chunk))):
            found[value].append(id)
    return {value: sorted(ids) for value, ids in found.items()}


def _keys_of(table: sa.Table, ids: Sequence[int]) -> sa.ColumnElement[bool]:
    return record_keys.c.kind.in_([table.name, _kind(table, True)]) & record_keys.c.record_id.in_(ids)


def forget_keys(db: sa.Connection, table: sa.Table, ids: Iterable[int]) -> None:
    for chunk in rows.chunks(ids):
        db.execute(record_keys.delete().where(_keys_of(table, chunk)))


def delete(db: sa.Connection, table: sa.Table, id: int, now: datetime) -> None:
    rows.change(db, table, id, deleted_at=now, edited_at=now)
    db.execute(record_keys.update().where(_keys_of(table, [id])).values(kind=_kind(table, True)))


def move_aside(db: sa.Connection, id: int, now: datetime) -> int:
    """Give a catalogue record a new id and return that. Its old id is left to a deleted record.

    New records are numbered after it, so they too stay clear of a library system's ids.
    """
    new_id = max(rows.next_id(db, records), _FIRST_ID_ASIDE)
    rows.add(db, records, **rows.having(db, records.c.id, [id])[0]._asdict() | {"id": new_id})
    db.execute(record_keys.update().where(_keys_of(records, [id])).values(record_id=new_id))
    for table in (items, holds):
        db.execute(table.update().where(table.c.record_id == id).values(record_id=new_id))
    rows.change(db, records, id, deleted_at=now, edited_at=now, digest=b"")
    return new_id


def add_hidden(db: sa.Connection, values: rows.Values, now: datetime) -> int:
    """Add a temporary item's record. It is deleted from the start, and has an id that no import can want."""
    id = min(db.scalar(sa.select(sa.func.min(records.c.id))) or 0, 0) - 1
    stamps = dict.fromkeys(("created_at", "edited_at", "deleted_at"), now)
    return rows.add(db, records, id=id, **stamps, **{**values, "digest": b""})


def count(db: sa.Connection) -> int:
    """Count the catalogue's records, less the deleted ones."""
    return db.execute(sa.select(sa.func.count()).where(records.c.deleted_at.is_(None))).scalar_one()


def has_items_on_loan(db: sa.Connection, record_id: int) -> bool:
    is_lent = sa.exists().where(loans.c.item_id == items.c.id, loans.c.returned_at.is_(None))
    # An export may say that an item is out, and not to whom.
    is_out = is_lent | (items.c.status == ItemStatus.CHECKED_OUT.value)
    return db.scalar(sa.select(items.c.id).where(items.c.record_id == record_id, is_out).limit(1)) is not None


def newest(db: sa.Connection, table: sa.Table, moment: str, limit: int, after: datetime | None) -> list[int]:
    """Return the ids of the live records, newest first by the column `moment`."""
    query = sa.select(table.c.id).where(
        table.c.deleted_at.is_(None), table.c[moment] > after if after else sa.true()
    )
    return list(db.scalars(query.order_by(table.c[moment].desc(), table.c.id.desc()).limit(limit)))


def first_of_sources(db: sa.Connection, names: Iterable[str]) -> dict[str, int]:
    """Return the lowest record id of each source, which serves as the source's own."""
    lowest = {name: sa.select(sa.func.min(records.c.id)).where(records.c.source == name) for name in names}
    found = db.execute(sa.select(*(query.scalar_subquery() for query in lowest.values()))).one()
    return dict(zip(lowest, found, strict=True))


def sources(db: sa.Connection) -> list[str]:
    """Return the sources' names. Each is one step along the index, where DISTINCT would read all of it."""
    found = [""]
    while name := db.scalar(sa.select(sa.func.min(records.c.source)).where(records.c.source > found[-1])):
        found.append(name)
    return found[1:]


def holdings_naming(db: sa.Connection, numbers: Iterable[str]) -> list[rows.Row]:
    """Return the holdings records whose 004 is one of these. `is_a_001` says if a record has that 001."""
    link, number = record_keys.alias("link"), record_keys.alias("own")
    is_a_001 = sa.exists().where(
        number.c.scheme == "001", number.c.value == link.c.value, number.c.kind == records.name
    )
    query = sa.select(holdings, link.c.value.label("number"), is_a_001.label("is_a_001")).where(
        link.c.scheme == "004", link.c.kind == holdings.name, link.c.record_id == holdings.c.id
    )
    return list(db.execute(query.where(link.c.value.in_(set(numbers))).order_by(holdings.c.id)))


def add_keys(db: sa.Connection, table: sa.Table, keys: Iterable[tuple[int, Key]]) -> None:
    kind = str(table.name)  # SQLAlchemy's own kind of str is slow to bind
    rows.add_plain(db, record_keys, [(*key, kind, id) for id, key in keys])


def title_key(title: str) -> str:
    folded = charsets.normalized("NFKD", title).casefold()
    return _NOT_ALPHANUMERIC.sub("", folded)[:120]


def with_title_like(db: sa.Connection, table: sa.Table, parts: Iterable[str], limit: int) -> list[rows.Row]:
    """Return the records whose title key holds each of these parts."""
    holding = [record_keys.c.value.contains(title_key(part)) for part in parts]
    ids = sa.select(record_keys.c.record_id).where(
        record_keys.c.scheme == "title", record_keys.c.kind == table.name, *holding
    )
    return list(db.execute(table.select().where(table.c.id.in_(ids)).order_by(table.c.id).limit(limit)))


def set_item_stats(db: sa.Connection, stats: list[tuple[int, str, str]]) -> None:
    """Store each (item id, category, value). An empty value removes the category from the item."""
    wanted = [{"item_id": id, "name": name, "value": value} for id, name, value in stats]
    same = (item_stats.c.item_id == sa.bindparam("item_id")) & (item_stats.c.name == sa.bindparam("name"))
    db.execute(item_stats.delete().where(same), wanted)
    rows.add_many(db, item_stats, (stat for stat in wanted if stat["value"]))
