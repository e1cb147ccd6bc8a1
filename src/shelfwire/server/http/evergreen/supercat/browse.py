"""Serves pages of records along an axis: the age of their copies, their headings or their call numbers."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar
from urllib.parse import quote

from shelfwire._support.xmltext import element, extended
from shelfwire.catalog import browsing, holdings, query
from shelfwire.catalog.limiting import Limiter
from shelfwire.catalog.normalisers import shelf_key
from shelfwire.catalog.scope import Scope
from shelfwire.server.http.evergreen.feeds import formats, holdings_xml
from shelfwire.server.http.evergreen.feeds.feed import Feed, FeedLink
from shelfwire.server.http.exchange import Refusal, Reply, Request, Site, number, xml
from shelfwire.server.http.rendering import render
from shelfwire.store import copies

T = TypeVar("T")

ITEM_AGE = "item-age"
_AGE_PAGE, _AXIS_PAGE = 10, 9


class _Page(NamedTuple):
    """Says which page is shown, and whether it has neighbours."""

    number: int
    size: int
    has_previous: bool = False
    has_next: bool = False


def _asked_page(site: Site, request: Request, at: int, default_size: int) -> _Page:
    given = request.parameters.get("startPage") or request.part(at)
    size = number(request.parameters.get("count") or request.part(at + 1)) or default_size
    page = -number(given[1:]) if given.startswith("-") else number(given)
    return _Page(page, min(size, site.settings.catalog.max_feed))


def _links(request: Request, parts: list[str], page: _Page, content_type: str) -> list[FeedLink]:
    """Return the links to the previous and next pages. `parts` are the path's, up to the page."""
    path = "/".join([request.origin, *request.segments[:3], *(quote(part, safe="") or "-" for part in parts)])
    kept = request.parameters.without("startPage", "count", "start")
    return [
        FeedLink(rel, kept.url(f"{path}/{page.number + step}/{page.size}"), content_type)
        for rel, step, exists in (("previous", -1, page.has_previous), ("next", 1, page.has_next))
        if exists
    ]


def browse(site: Site, request: Request) -> Reply:
    axis = request.part(1)
    if axis != ITEM_AGE and axis not in browsing.AXES:
        axes = ", ".join([ITEM_AGE, *browsing.AXES])
        raise Refusal(404, f"There is no axis “{axis[:100]}”. Choose from {axes}.")
    scope = site.catalog.root_scope().named(request.parameters.get("searchOrg") or request.part(2))
    return (_by_item_age if axis == ITEM_AGE else _along_an_axis)(site, request, scope)


def _ids(request: Request, name: str) -> set[int]:
    return {
        min(query.whole_number(part.strip(), name), 2**31 - 1)
        for value in request.parameters.all(name)
        for part in value.split(",")
    }


def _by_item_age(site: Site, request: Request, scope: Scope) -> Reply:
    form, detail = formats.chosen(request.part(0))
    page = _asked_page(site, request, 3, _AGE_PAGE)
    page = page._replace(number=max(page.number, 1))
    offset = (page.number - 1) * page.size
    query.check_offset(offset)
    wanted = {
        "library_id": set() if scope.is_root else set(scope.members),
        "status": _ids(request, "status"),
        "location_id": _ids(request, "copyLocation"),
    }
    with site.store.reading() as db:
        filters = {name: values for name, values in wanted.items() if values}
        ids = copies.records_by_newest_copy(db, filters, offset, page.size + 1)
    has_next = len(ids) > page.size and offset + page.size < query.LAST_HIT
    page = page._replace(has_previous=page.number > 1, has_next=has_next)
    links = _links(request, [request.part(0), ITEM_AGE, scope.code], page, form.type)
    entries = site.catalog.entries(ids[: page.size])
    feed = Feed(request, scope, f"New items at {scope.name}", entries, detail, links=links)
    return formats.reply(site, feed, form)


def _window(
    request: Request, page: _Page, outwards: Callable[[bool, int], Iterator[T]]
) -> tuple[list[T], _Page]:
    """Return one page of an axis. Page 0 has the term in its middle, or for `startwith` at its top.

    `outwards` gives what lies before the term or from it on, nearest first, up to the number asked.
    """
    first = page.number * page.size - (page.size // 2 if request.segments[2] == "browse" else 0)
    query.check_offset(abs(first))
    last = first + page.size
    # One more on each side tells whether there is a further page.
    earlier, later = (
        list(islice(outwards(before, most), most))
        for before, most in ((True, max(-first, 0) + 1), (False, max(last, 0) + 1))
    )
    line = [*earlier[::-1], *later]
    shown = line[max(len(earlier) + first, 0) : max(len(earlier) + last, 0)]
    has_previous = bool(line) and len(earlier) + first > 0
    return shown, page._replace(has_previous=has_previous, has_next=bool(line) and len(later) > last)


def _along_an_axis(site: Site, request: Request, scope: Scope) -> Reply:
    name, axis, catalog = request.part(0), request.part(1), site.catalog
    term = request.parameters.get("start") or request.part(3).replace("+", " ")
    query.check_length(term)
    index, page = catalog.snapshot(), _asked_page(site, request, 4, _AXIS_PAGE)
    options = {"statuses": _ids(request, "status"), "locations": _ids(request, "copyLocation")}
    is_of_volumes = axis == "call_number" and name in ("xml", "html")
    copy_filter = Limiter(index, scope).copies({key: list(map(str, ids)) for key, ids in options.items()})
    title = f"{scope.name} by {axis.replace('_', ' ')}, from {term or 'the start'}"
    parts = [name, axis, scope.code, term]

    def places(before: bool, most: int) -> Iterator[browsing.Place]:
        return browsing.browse(index, axis, term, most, before=before, among=copy_filter)

    if is_of_volumes:
        volumes, page = _window(
            request, page, lambda before, most: _volumes(site, scope, places(before, most), most, before)
        )
        feed = Feed(request, scope, title, [], links=_links(request, parts, page, ""))
        return _volume_list(site, feed, name, volumes)
    form, detail = formats.chosen(name)
    found, page = _window(request, page, places)
    entries = catalog.entries(list(dict.fromkeys(place.record_id for place in found)))
    links = _links(request, parts, page, form.type)
    return formats.reply(site, Feed(request, scope, title, entries, detail, links=links), form)


def _volumes(
    site: Site, scope: Scope, places: Iterator[browsing.Place], most: int, before: bool
) -> Iterator[holdings.Volume]:
    """Yield the volumes at the places. Another library's call number, or one with no copies, has none."""
    places = islice(places, query.LAST_HIT + most)
    while batch := list(islice(places, most)):
        found = site.catalog.copies([place.record_id for place in batch], scope)
        for key, id in batch:
            here = [
                volume
                for volume in holdings.volumes(found[id])
                if shelf_key(volume.first.row.call_number) == key
            ]
            yield from here[::-1] if before else here
        most = min(2 * most, 2000)


def _volume_list(site: Site, feed: Feed, name: str, volumes: list[holdings.Volume]) -> Reply:
    entries = {
        entry.id: entry for entry in site.catalog.entries([volume.first.row.record_id for volume in volumes])
    }
    pairs = [(volume, entries[id]) for volume in volumes if (id := volume.first.row.record_id) in entries]
    if name == "html":
        return Reply(render("feed_volumes.html", feed=feed, volumes=pairs), "text/html")
    marcxml = formats.FORMATS["marcxml"]
    lines = (
        extended(holdings_xml.volume(volume), formats.bare(marcxml, entry)) + "\n" for volume, entry in pairs
    )
    return xml(element("volumes", "".join(lines), xmlns=holdings_xml.HOLDINGS))
