"""Records as works, from the keys that works.py gives them."""

from collections.abc import Sequence
from typing import Any

from tantivy import DocAddress

from shelfwire.catalog.query import LAST_HIT
from shelfwire.catalog.snapshot import Snapshot, any_of

Hits = Sequence[tuple[Any, DocAddress]]


def _works(index: Snapshot, hits: Hits) -> list[int]:
    keys = list(zip(index.numbers("work", hits), index.numbers("stem", hits), strict=True))
    stems = {stem for work, stem in keys if work != stem}
    uniform = set(index.numbers("stem", index.top(index.terms("uniform", stems), 10 * LAST_HIT, "id")[0]))
    return [stem if stem in uniform else work for work, stem in keys]


def grouped(index: Snapshot, hits: Hits) -> list[list[int]]:
    """Return the ids of each work's hits. Works stand in the order of their first hit."""
    groups: dict[int, list[int]] = {}
    for work, id in zip(_works(index, hits), index.numbers("id", hits), strict=True):
        groups.setdefault(work, []).append(id)
    return list(groups.values())


def editions(index: Snapshot, record_id: int) -> list[int]:
    """Return the ids of all records of this record's work, lowest first."""
    record_hits, _ = index.top(index.term("id", record_id), 1)
    if not record_hits:
        return []
    work = _works(index, record_hits)[0]
    hits, _ = index.top(any_of([index.term("work", work), index.term("stem", work)]), LAST_HIT, "id")
    return [id for (id, _), its_work in zip(hits, _works(index, hits), strict=True) if its_work == work]
