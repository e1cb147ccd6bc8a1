"""Lets a patron place a hold on a title, or on one of its volumes."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from shelfwire.catalog.holdings import Copy
from shelfwire.catalog.normalisers import shelf_key
from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing
from shelfwire.circulation.parts import part_key, with_part
from shelfwire.server.http.exchange import Parameters, Refusal, Reply
from shelfwire.server.http.opac import ils, outcomes, patron
from shelfwire.server.http.opac.outcomes import Outcome
from shelfwire.server.http.opac.page import Page
from shelfwire.server.http.opac.record import entry_named
from shelfwire.store import Row

_NOT_THERE = "The library's system does not have this title as it is shown here. Please ask at the desk."


class _Choices(NamedTuple):
    """Holds what the form offers."""

    target: ils.HoldTarget
    branches: list[Row]
    parts: list[str]


def _parts(copies: Iterable[Copy]) -> list[str]:
    """Return the volumes that have a holdable copy, in order, each in one of its spellings."""
    parts = sorted(copy.row.part for copy in copies if copy.is_holdable and copy.row.part)
    return sorted({part_key(part): part for part in parts}.values(), key=shelf_key)


def _choices(page: Page, record: str, card: Card, standing: Standing) -> _Choices:
    backends, entry = page.site.pipeline.backends, entry_named(page, record)
    system, copies = (
        backends.choose(card=card.barcode),
        page.site.catalog.copies([entry.id], page.scope)[entry.id],
    )
    if not (target := ils.hold_target(backends, system, entry, copies)):
        raise Refusal(501, patron.problem(page, Reason.UNSUPPORTED))
    # A library that has branches is a system, with no shelf of its own, unless patrons belong to it.
    libraries, with_shelves, home = (
        page.scope.libraries.by_id,
        page.scope.libraries.branches(),
        standing.patron.library,
    )
    rows = [libraries[id] for id in page.scope.tree() if id in with_shelves or libraries[id].code == home]
    branches = [row for row in rows if row.code == home or ils.serves(backends, system, row.code)]
    return _Choices(target, branches, _parts(copies))


def place_hold(page: Page) -> Reply:
    """Ask which volume is wanted and where it is to be collected, or place the hold."""
    given = Parameters([*page.request.form.pairs, *page.parameters.pairs])
    record, pickup, part = map(given.get, ("hold_target", "pickup", "part"))

    def act(backend: Backend, desk: Desk, card: Card, standing: Standing) -> Outcome:
        target, branches, parts = _choices(page, record, card, standing)
        title, names = target.entry.title, {row.code: row.name for row in branches}
        if part and not (backend.holds_parts and part_key(part) in map(part_key, parts)):
            return Outcome("No copy of that volume can be held.", [(title, "")])
        with patron.refusals_naming(title := with_part(title, part)):
            if pickup and pickup not in names:
                raise Refused(Reason.UNKNOWN_LIBRARY)
            if not (wanted := target.wanted(backend, desk)):
                return Outcome(_NOT_THERE, [(title, "")])
            backend.place_hold(desk, card, replace(wanted, part=part), pickup=pickup)
        when = "It will show as ready here when you can collect it." if standing.has_lists else ""
        return Outcome("Your hold is placed.", [(title, when)], is_done=True)

    def show(card: Card, standing: Standing) -> Reply:
        choices = _choices(page, record, card, standing)
        return page.show(
            "hold.html",
            entry=choices.target.entry,
            branches=choices.branches,
            volumes=choices.parts,
            may_choose_volume=patron.backend_of(page, card).holds_parts,
            pickup=pickup or standing.patron.library,
            part=part,
            outcome=outcomes.latest(page),
            may_hold=standing.may_hold,
            blocks=[
                patron.problem(page, reason) for reason in patron.card_blocks(standing, Reason.TOO_MANY_HOLDS)
            ],
        )

    resume_at = page.link("place_hold", hold_target=record, pickup=pickup, part=part)
    return patron.for_a_patron(page, show, act, resume_at)
