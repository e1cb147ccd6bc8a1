"""Serves the home page, the advanced search and the results."""

from typing import NamedTuple

from shelfwire.catalog import labels, languages, spelling
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.holdings import Availability
from shelfwire.catalog.query import LAST_HIT, Limit, leaves
from shelfwire.catalog.search import Search
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, number, redirect
from shelfwire.server.http.opac import facets, form, ils
from shelfwire.server.http.opac.page import Page

_PER_PAGE, _MOST_PER_PAGE = 10, 100
_PAGING = ("page", "startPage", "startIndex")
_NEW_TITLES = 6
_ADVANCED_ROWS = 3


class Hit(NamedTuple):
    """Holds one line of the results."""

    entry: Entry
    availability: Availability
    editions: int = 1


def hits(page: Page, groups: list[list[int]]) -> list[Hit]:
    catalog = page.site.catalog
    entries = {entry.id: entry for entry in catalog.entries([group[0] for group in groups])}
    return [
        Hit(entries[group[0]], availability, len(group))
        for group, availability in zip(groups, catalog.availability(groups, page.scope), strict=True)
        if group[0] in entries
    ]


def home(page: Page) -> Reply:
    catalog = page.site.catalog
    everything = catalog.search(Limit("sort", ("create_date.descending",)), page.scope)
    newest = everything.page(0, _NEW_TITLES)
    return page.show("home.html", total=newest.total, newest=catalog.entries(newest.ids))


def home_or_404(page: Page) -> Reply:
    if page.request.rest:
        raise Refusal(404, "This catalogue has no such page.")
    return home(page)


def advanced(page: Page) -> Reply:
    catalog = page.site.catalog
    field = catalog.fields.limiters.get("item_lang")
    known = catalog.snapshot().searcher.terms_with_prefix(field.column, "", limit=100) if field else []
    blank = [form.Row(type=name) for name in ("keyword", "title", "author")]
    return page.show(
        "advanced.html",
        rows=[*page.rows[:10], *blank[len(page.rows) : _ADVANCED_ROWS]],
        languages=sorted(
            ((code, languages.name(code)) for code, _ in known), key=lambda pair: pair[1].casefold()
        ),
        item_types=labels.ITEM_TYPES,
        audiences=labels.AUDIENCES,
        sorts=_sorts(page),
    )


def _sorts(page: Page) -> list[tuple[str, str]]:
    found = [("", "Relevance")]
    for name, field in page.site.catalog.fields.sorts.items():
        up, down = (", oldest first", ", newest first") if field.is_number else (", A to Z", ", Z to A")
        if field.normalise == "callnumber":
            found.append((name, field.label))
        else:
            found += [(name, field.label + up), (f"{name}.descending", field.label + down)]
    return [*found, ("create_date.descending", "Recently added")]


def _suggestion(page: Page, search: Search, given: Parameters) -> facets.Choice | None:
    """Return the search with its spelling corrected, if that finds something."""
    catalog = page.site.catalog
    if not (better := catalog.corrections(search)):
        return None
    mended = Parameters(
        (name, spelling.corrected(value, better) if name == "query" else value) for name, value in given.pairs
    )
    total = catalog.search(form.tree(mended, catalog.fields), page.scope).page(0, 0).total
    return facets.Choice(form.as_one_box(form.rows(mended))[0], mended, total) if total else None


def results(page: Page) -> Reply:
    asked, catalog = page.parameters, page.site.catalog
    tree = form.tree(asked, catalog.fields)
    if tree is None:
        page.notices.append("Type a title, a name or a subject to search for.")
        return home(page)
    per_page = min(number(asked.get("limit", "count")) or _PER_PAGE, _MOST_PER_PAGE)
    offset = per_page * (number(asked.get("page")) or max(number(asked.get("startPage")) - 1, 0))
    offset = offset or max(number(asked.get("startIndex")) - 1, 0)
    search = catalog.search(tree, page.scope)
    found, page.scope = search.page(offset, per_page), search.scope
    if found.total == len(found.groups) == 1 and page.site.settings.catalog.jump_to_single_hit:
        return redirect(page.link(f"record/{found.ids[0]}"))

    given = asked.without(*_PAGING)
    last_page = (min(found.total, LAST_HIT) - 1) // per_page
    current = offset // per_page
    near = {0, last_page, *range(current - 2, current + 3)}
    is_plain = all(not isinstance(leaf, Limit) or leaf.name == "sort" for leaf in leaves(tree))
    shown = hits(page, found.groups)
    return page.show(
        "results.html",
        found=found,
        hits=shown,
        holdable=ils.can_be_held(page, (hit.entry for hit in shown if hit.availability.is_holdable)),
        given=given,
        path=f"{page.base}/results",
        facets=facets.available(search, given) if found.total and not page.is_for_children else [],
        applied=facets.applied(given, catalog.fields),
        suggestion=None if found.total else _suggestion(page, search, given),
        sorts=_sorts(page),
        current=current,
        last_page=last_page,
        pages=sorted(index for index in near if 0 <= index <= last_page),
        has_feed=is_plain and bool(page.rows) and not asked.get("facet"),
    )
