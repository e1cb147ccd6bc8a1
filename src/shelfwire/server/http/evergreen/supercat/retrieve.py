"""Serves one record, work or authority, in any format."""

from collections.abc import Iterable, Iterator

from shelfwire._support.xmltext import branch, element, leaf
from shelfwire.catalog.entries import Entry, merged
from shelfwire.catalog.scope import Scope
from shelfwire.server.http.evergreen.feeds import formats
from shelfwire.server.http.evergreen.feeds.feed import AUTHORITY, RECORD, WORK, Detail, Feed
from shelfwire.server.http.evergreen.feeds.formats import FORMATS, Format
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, Request, Site, number, redirect, xml
from shelfwire.store import tables

# The kind that tags give each type of thing, and the formats that are listed for it.
TYPES = {
    "record": (RECORD, list(FORMATS)),
    "isbn": ("isbn", list(FORMATS)),
    "metarecord": (WORK, ["mods"]),
    "authority": (AUTHORITY, ["marcxml", "marc21"]),
}


_MOST_WORKS = 10  # of one ISBN, which a publisher may have used for a whole series


def listed(names: Iterable[str]) -> Iterator[tuple[str, Format]]:
    yield "opac", Format("text/html")
    for name in names:
        for detail in ("", "-full", "-uris") if FORMATS[name].write else ("",):
            yield name + detail, FORMATS[name]


def _type(name: str) -> str:
    if name not in TYPES:
        raise Refusal(404, f"There is no type “{name[:100]}”. Choose from {', '.join(TYPES)}.")
    return name


def format_list(site: Site, request: Request) -> Reply:
    lines = []
    for name, form in listed(TYPES[_type(request.part(0) or "record")][1]):
        facts = {"name": name, "type": form.type} | form.references
        lines.append(branch("format", (leaf(*fact) for fact in facts.items())) + "\n")
    return xml(branch("formats", lines))


def find(site: Site, type: str, id: str) -> Entry:
    catalog = site.catalog
    if type == "metarecord":
        members = catalog.entries(catalog.members(number(id)) or [number(id)])
        found = [merged(members, with_constituents=True)] if members else []
    elif type == "isbn":
        found = catalog.entries(catalog.with_isbn(id)[:1])
    else:
        found = catalog.entries([number(id)], tables.authorities if type == "authority" else tables.records)
    if not found:
        raise Refusal(404, f"There is no {'record with the ISBN' if type == 'isbn' else type} “{id[:100]}”.")
    return found[0]


def opac_page(type: str, entry: Entry, at: Parameters) -> Reply:
    if type == "metarecord":
        return redirect(at.replacing(metarecord=entry.id).url("/eg/opac/results"))
    if type == "authority":
        return redirect(at.replacing(query=entry.title, contains="phrase").url("/eg/opac/results"))
    return redirect(at.url(f"/eg/opac/record/{entry.id}"))


def entry_reply(
    site: Site,
    request: Request,
    scope: Scope,
    type: str,
    entry: Entry,
    chosen: tuple[Format, Detail],
    window: slice = slice(None),
) -> Reply:
    form, detail = chosen
    if not form.write:
        return xml(formats.bare(form, entry))
    kind = RECORD if type == "isbn" else TYPES[type][0]
    return formats.reply(site, Feed(request, scope, entry.title, [entry], detail, kind, window=window), form)


def retrieve(site: Site, request: Request) -> Reply:
    name, type = request.part(0), _type(request.part(1))
    entry = find(site, type, request.part(2))
    if name == "opac":
        return opac_page(type, entry, Parameters())
    scope = site.catalog.root_scope().named(request.parameters.get("searchOrg"))
    return entry_reply(site, request, scope, type, entry, formats.chosen(name))


def related_isbns(site: Site, request: Request) -> Reply:
    """List the ISBNs of a work's editions. An unknown ISBN gives an empty list, as in Evergreen."""
    catalog = site.catalog
    works = [catalog.members(id) for id in catalog.with_isbn(request.part(0))[:_MOST_WORKS]]
    ids = sorted({id for work in works for id in work})
    lines = (
        leaf("isbn", isbn, record=str(entry.id)) + "\n"
        for entry in catalog.entries(ids)
        for isbn in entry.isbns_as_printed
    )
    return xml(element("idlist", "".join(lines), metarecord=next((work[0] for work in works if work), None)))
