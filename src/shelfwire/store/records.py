"""The catalogue: MARC records, the keys that find them, and what items are counted under."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from shelfwire.store import rows
from shelfwire.store.tables import authorities, holdings, item_stats, record_keys, records

TABLES = {"bibliographic": records, "authority": authorities, "holdings": holdings}

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")

Key = tuple[str, str]  # scheme and value


def ids_by_key(
    db: sa.Connection, table: sa.Table, scheme: str, values: Iterable[str]
) -> dict[str, list[int]]:
    query = sa.select(record_keys.c.value, record_keys.c.record_id).where(
        record_keys.c.scheme == scheme, record_keys.c.kind == table.name
    )
    found: dict[str, list[int]] = defaultdict(list)
    for chunk in rows.chunks(set(values)):
        for value, id in db.execute(query.where(record_keys.c.value.in_(chunk))):
            found[value].append(id)
    return {value: sorted(ids) for value, ids in found.items()}


def forget_keys(db: sa.Connection, table: sa.Table, ids: Iterable[int]) -> None:
    for chunk in rows.chunks(ids):
        db.execute(
            record_keys.delete().where(record_keys.c.kind == table.name, record_keys.c.record_id.in_(chunk))
        )


def add_keys(db: sa.Connection, table: sa.Table, keys: Iterable[tuple[int, Key]]) -> None:
    rows.add_plain(db, record_keys, [(*key, table.name, id) for id, key in keys])


def title_key(title: str) -> str:
    folded = unicodedata.normalize("NFKD", title).casefold()
    return _NOT_ALPHANUMERIC.sub("", folded)[:120]


def with_title_like(db: sa.Connection, table: sa.Table, parts: Iterable[str], most: int) -> list[rows.Row]:
    """The records whose title key holds each of these."""
    holding = [record_keys.c.value.contains(title_key(part)) for part in parts]
    ids = sa.select(record_keys.c.record_id).where(
        record_keys.c.scheme == "title", record_keys.c.kind == table.name, *holding
    )
    return list(db.execute(table.select().where(table.c.id.in_(ids)).order_by(table.c.id).limit(most)))


def set_item_stats(db: sa.Connection, stats: list[tuple[int, str, str]]) -> None:
    """Each is an item's id, a category's name and its value. An empty value removes it."""
    wanted = [{"item_id": id, "name": name, "value": value} for id, name, value in stats]
    same = (item_stats.c.item_id == sa.bindparam("item_id")) & (item_stats.c.name == sa.bindparam("name"))
    db.execute(item_stats.delete().where(same), wanted)
    rows.add_many(db, item_stats, (stat for stat in wanted if stat["value"]))
