"""Match waiting holds with copies that are on the shelf.

The matching covers all libraries at once, so no hold is on two branches' lists. Nothing is stored: a copy is
set aside only when staff check it in.
"""

from collections import defaultdict
from collections.abc import Iterator

from shelfwire.backends.local.context import CirculationContext
from shelfwire.circulation.parts import is_wanted_part, part_key
from shelfwire.store import Row, reports


def matches(context: CirculationContext, record_id: int | None = None) -> Iterator[tuple[Row, Row]]:
    """Yield each hold that a copy on the shelf can fill, with that copy: for one record, or for all."""
    queues: dict[int, list[Row]] = defaultdict(list)
    shelves: dict[int, list[Row]] = defaultdict(list)
    for hold in reports.waiting_holds(context.db, context.now, record_id):
        queues[hold.record_id].append(hold)
    for copy in reports.wanted_copies(context.db, context.now, record_id):
        shelves[copy.record_id].append(copy)
    for id, copies in shelves.items():
        yield from _match_queue(context, queues[id], copies)


def _match_queue(
    context: CirculationContext, queue: list[Row], copies: list[Row]
) -> Iterator[tuple[Row, Row]]:
    """Serve one record's holds, oldest first. Each takes the copy that those after it can best spare."""
    for at, hold in enumerate(queue):
        if not copies:
            return
        usable = [copy for copy in copies if _can_fill(context, copy, hold)]
        if usable:
            chosen = _best(context, usable, hold, queue[at + 1 : at + len(copies)])
            copies = [copy for copy in copies if copy is not chosen]
            yield hold, chosen


def _can_fill(context: CirculationContext, copy: Row, hold: Row) -> bool:
    is_meant = hold.item_id in (None, copy.id) and hold.branch_id in (None, copy.library_id)
    is_meant = is_meant and is_wanted_part(hold.part, copy.part)
    return is_meant and context.group_policy(hold.patron_group, copy, hold.pickup_id).lendable


def _best(context: CirculationContext, copies: list[Row], hold: Row, later: list[Row]) -> Row:
    named_copies = {other.item_id for other in later}
    named_parts = {part_key(other.part) for other in later if other.part}
    named_branches = {other.branch_id for other in later}
    pickups = {other.pickup_id for other in later}
    near = set(context.libraries.lineage(hold.pickup_id))
    return min(
        copies,
        key=lambda copy: (
            copy.id in named_copies,
            part_key(copy.part) in named_parts,
            copy.library_id in named_branches,
            copy.place_id != hold.pickup_id,
            copy.place_id in pickups,
            -len(near.intersection(context.libraries.lineage(copy.place_id))),
            copy.id,
        ),
    )
