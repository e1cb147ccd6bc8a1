"""Records as works, from the keys that works.py gives them."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from tantivy import DocAddress, Query

from shelfwire.catalog.query import LAST_HIT
from shelfwire.catalog.snapshot import Snapshot, all_of, any_of

_HITS_AT_FIRST, _MOST_HITS = 200, 5 * LAST_HIT

Hits = Sequence[tuple[Any, DocAddress]]
FirstHits = Callable[[int], tuple[Hits, int]]  # returns so many hits in order, and the number of all


def _works(index: Snapshot, hits: Hits) -> list[int]:
    keys = list(zip(index.numbers("work", hits), index.numbers("stem", hits), strict=True))
    stems = {stem for work, stem in keys if work != stem}
    uniform = set(index.numbers("stem", index.top(index.terms("uniform", stems), 10 * LAST_HIT, "id")[0]))
    return [stem if stem in uniform else work for work, stem in keys]


def _by_work(index: Snapshot, hits: Hits) -> dict[int, list[int]]:
    """Return the ids of each work's hits. Works stand in the order of their first hit."""
    groups: dict[int, list[int]] = {}
    for work, id in zip(_works(index, hits), index.numbers("id", hits), strict=True):
        groups.setdefault(work, []).append(id)
    return groups


def _of_works(index: Snapshot, works: Collection[int]) -> Query:
    """Return a query for these works' records, and a few others."""
    return any_of([index.terms("work", works), index.terms("stem", works)])


class Page(NamedTuple):
    """Some of a search's works, each as the ids of its hits."""

    groups: list[list[int]]
    works: int
    is_estimate: bool


def page(index: Snapshot, query: Query, first_hits: FirstHits, offset: int, count: int) -> Page:
    """Return a page of works. Putting hits in order is the slow part, so only as many are as it takes."""
    most = _HITS_AT_FIRST + (offset + count) * 5 // 4
    while True:
        hits, total = first_hits(most)
        groups = _by_work(index, hits)
        if len(groups) >= offset + count or len(hits) == total or most >= _MOST_HITS:
            break
        most = min(most * (offset + count) // len(groups) * 5 // 4 + 1, _MOST_HITS)
    works = list(groups)[offset : offset + count]
    if len(hits) == total:
        return Page([groups[work] for work in works], len(groups), False)
    if works:  # their other editions may come much later
        later, _ = index.top(all_of([_of_works(index, works), query]), LAST_HIT, "id")
        for work, ids in _by_work(index, later).items():
            groups[work] = list(dict.fromkeys([*groups.get(work, []), *ids]))
    return Page([groups[work] for work in works], _count(index, query, total), total > LAST_HIT)


def _count(index: Snapshot, query: Query, hits: int) -> int:
    """Count the works among a query's hits, or estimate that if there are over LAST_HIT."""
    if hits > LAST_HIT:
        return min(round(index.searcher.cardinality(query, "work")), hits)
    return len(set(_works(index, index.top(query, hits, "id")[0])))


def editions(index: Snapshot, record_id: int) -> list[int]:
    """Return the ids of all records of this record's work, lowest first."""
    record_hits, _ = index.top(index.term("id", record_id), 1)
    if not record_hits:
        return []
    work = _works(index, record_hits)[0]
    hits, _ = index.top(_of_works(index, [work]), LAST_HIT, "id")
    return [id for (id, _), its_work in zip(hits, _works(index, hits), strict=True) if its_work == work]
