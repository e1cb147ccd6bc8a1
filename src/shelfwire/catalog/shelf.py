"""Records in the order of a sort key, around a given place."""

from tantivy import Query

from shelfwire.catalog.snapshot import Snapshot, all_of

_HIGHEST = "\U0010ffff"


def beside(
    index: Snapshot, column: str, key: str, count: int, *, before: bool, among: Query | None = None
) -> list[int]:
    """The ids of the records from the key on, or of those just before it, in ascending order.

    Sorting a narrow range is much cheaper than sorting half the catalogue, so that is tried first.
    """
    for prefix in dict.fromkeys([key[:6], key[:2], ""]):
        low, high = (prefix, key) if before else (key, prefix + _HIGHEST)
        near = index.keys_between(column, low, high)
        hits, _ = index.top(all_of([near, among]) if among else near, count, column, descending=before)
        if len(hits) == count:
            break
    ids = index.numbers("id", hits)
    return ids[::-1] if before else ids
