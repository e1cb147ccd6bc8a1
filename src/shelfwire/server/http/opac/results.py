"""Serves the results of a search."""

from typing import NamedTuple

from shelfwire.catalog import labels, online
from shelfwire.catalog.entries import Entry, Link
from shelfwire.catalog.holdings import Availability
from shelfwire.catalog.query import LAST_HIT, Facet, Limit, leaves
from shelfwire.catalog.relaxation import Relaxed
from shelfwire.catalog.search import Results, Search
from shelfwire.marc.punctuation import trim
from shelfwire.server.http.exchange import Reply, number, redirect
from shelfwire.server.http.opac import facets, form, ils, limits, searching, start
from shelfwire.server.http.opac.page import Page


class Hit(NamedTuple):
    """Holds one line of the results."""

    entry: Entry
    place: int  # from 1
    url: str
    availability: Availability
    editions: int
    to_hold: Entry | None  # the edition that Place hold asks for
    online: Link | None

    @property
    def edition(self) -> str:
        return trim(self.entry.record.value("250a"))


def _online_link(page: Page, entry: Entry) -> Link | None:
    addresses = online.addresses(entry.record)
    return next((link for link in entry.web_links(page.scope) if link.url in addresses), None)


def _hits(page: Page, found: Results) -> list[Hit]:
    catalog = page.site.catalog
    summed = catalog.availability(found.groups, page.scope)
    holdable_ids = {copies.holdable_record for copies in summed if copies.holdable_record}
    entries = {entry.id: entry for entry in catalog.entries(list({*found.ids, *holdable_ids}))}
    holdable = ils.can_be_held(page, (entries[id] for id in holdable_ids & entries.keys()))
    hits = []
    for place, (group, copies) in enumerate(zip(found.groups, summed, strict=True), found.offset + 1):
        if entry := entries.get(group[0]):
            url = searching.record_link(page, entry.id, place)
            to_hold = entries[copies.holdable_record] if copies.holdable_record in holdable else None
            hits.append(Hit(entry, place, url, copies, len(group), to_hold, _online_link(page, entry)))
    return hits


def _feed(
    search: Search, relaxed: Relaxed | None, typed: list[form.Row], reworded: list[form.Row]
) -> tuple[str, str] | None:
    """Return the text and type of a feed with the same results. A feed is exact, and has no limits."""
    is_limited = search.options.keys() - {"sort"} or any(
        isinstance(leaf, Limit | Facet) for leaf in leaves(search.tree)
    )
    has_no_exact_form = relaxed and (relaxed.exact_hits or reworded == typed)
    return None if is_limited or has_no_exact_form or not typed else form.as_one_box(reworded)


def _page_of(search: Search, offset: int, count: int) -> Results:
    """Return a page. Past the last work it is the last page, since an estimate may have promised more."""
    found = search.page(offset, count)
    if "#metabib" in search.options and 0 < found.total <= offset:
        return search.page((found.total - 1) // count * count, count)
    return found


def results(page: Page) -> Reply:
    asked, catalog = page.parameters, page.site.catalog
    given = form.search_in(asked)
    words = searching.Searching(page, given)
    if not (search := words.search(given)):
        page.notices.append("Type a title, a name or a subject to search for.")
        return start.home(page)
    per_page = searching.per_page(given)
    offset = per_page * (number(asked.get("page")) or max(number(asked.get("startPage")) - 1, 0))
    offset = offset or max(number(asked.get("startIndex")) - 1, 0)
    found, applied = _page_of(search, offset, per_page), limits.applied(given, catalog.fields, page.scope)
    wider = [] if found.total else words.wider(applied)
    page.search, page.scope = given, search.scope
    # A search for exactly what was typed is offered the relaxed one only if its words find nothing.
    relaxed = words.relaxed if words.may_relax or not (found.total or wider) else None
    reworded = words.reworded() if relaxed else given
    if (
        found.total == len(found.groups) == 1
        and not relaxed
        and page.site.settings.catalog.jump_to_single_hit
    ):
        return redirect(page.link(f"record/{found.ids[0]}"))

    last_page = (min(found.total, LAST_HIT) - 1) // per_page
    current = min(offset, found.offset) // per_page
    near = {0, 0 if found.is_estimate else last_page, *range(current - 2, current + 3)}
    has_facets = found.total and not page.is_for_children
    return page.show(
        "results.html",
        found=found,
        hits=_hits(page, found),
        given=given,
        path=f"{page.base}/results",
        facets=facets.available(search, given, asked.get("more")) if has_facets else [],
        applied=[facets.Choice(limit.label, limits.without(given, limit)) for limit in applied],
        unlimited=limits.without(given, *applied),
        for_children=given.replacing(**{"fi:audience": labels.CHILDREN}),
        wider=wider,
        as_keywords=None if found.total or wider else words.as_keywords(),
        relaxed=relaxed,
        may_relax=words.may_relax,
        reworded=facets.Choice(form.box(reworded, is_for_children=page.is_for_children)[0], reworded),
        sorts=start.sorts(page),
        current=current,
        last_hit=LAST_HIT,
        last_page=last_page,
        pages=sorted(index for index in near if 0 <= index <= last_page),
        feed=_feed(search, relaxed, page.rows, form.rows(reworded)),
    )
