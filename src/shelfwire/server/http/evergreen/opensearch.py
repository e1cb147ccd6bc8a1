"""Serves OpenSearch 1.0 and 1.1, at Evergreen's addresses."""

from urllib.parse import quote

from shelfwire._support.xmltext import element, leaf
from shelfwire.catalog import languages, query, syntax
from shelfwire.catalog.query import LAST_HIT, And, Limit, Node
from shelfwire.catalog.scope import Scope
from shelfwire.server.http.evergreen.feeds import formats
from shelfwire.server.http.evergreen.feeds.feed import OPENSEARCH, Feed, FeedLink, Paging
from shelfwire.server.http.exchange import (
    EXTRAS,
    Parameters,
    Refusal,
    Reply,
    Request,
    Route,
    Site,
    number,
    redirect,
    xml,
)

_BASE = f"{EXTRAS}/opensearch"
_DEFAULT_COUNT = 10
# What each part of the path after the version stands for.
_PATH = ("searchOrg", "responseType", "searchClass", "terms", "searchSort", "searchSortDir", "searchLang")
_CLASS_PARAMETERS = {"kw": "keyword", "ti": "title", "au": "author", "su": "subject", "se": "series"}
_DESCRIBED = {
    "application/rss+xml": "rss2-full",
    "application/atom+xml": "atom-full",
    "application/x-mods3+xml": "mods3",
    "application/x-mods+xml": "mods",
    "application/octet-stream": "marc21",
    "application/x-marcxml+xml": "marcxml",
    "application/json": "json",
}
_PAGING = "startPage={startPage?}&startIndex={startIndex?}&count={count?}"


def description_path(scope: Scope) -> str:
    return f"{_BASE}/1.1/{quote(scope.code, safe='')}/-/osd.xml"


def _search_class(site: Site, name: str) -> str:
    where = syntax.search_target("keyword" if name in ("", "-") else name, site.catalog.fields)
    if where is None:
        raise Refusal(400, f"There is no search class “{name[:100]}”.")
    return where


def _answer(site: Site, request: Request) -> Reply:
    version = request.part(0)
    if version not in ("1.0", "1.1"):
        raise Refusal(404, f"There is no OpenSearch version “{version[:100]}”. Use 1.0 or 1.1.")
    if request.rest[-1] == "osd.xml" and len(request.rest) <= 4:
        library, name = ["-", "-", *request.rest[1:-1]][-2:]
        scope = site.catalog.root_scope()
        if len(request.rest) == 3 and scope.libraries.id(name):
            library, name = name, "-"
        return _description(site, request, version, scope.named(library), _search_class(site, name))
    return _search(site, request, version)


def _description(site: Site, request: Request, version: str, scope: Scope, where: str) -> Reply:
    library, origin, name = quote(scope.code, safe=""), request.origin, scope.name
    where = quote(where)

    def template(form: str) -> str:
        return f"{origin}{_BASE}/{version}/{library}/{form}/{where}/?searchTerms={{searchTerms}}"

    about = [
        leaf("ShortName", (scope.code if scope.id else name)[:16]),
        leaf("LongName", f"Search {name}"[:48]),
        leaf("Description", f"Search the catalogue of {name}."[:1024]),
        leaf("Tags", "library catalogue books"),
        leaf("Developer", "shelfwire"),
        leaf("Contact", site.settings.catalog.contact),
        leaf("SyndicationRight", "open"),
        leaf("AdultContent", "false"),
    ]
    if version == "1.0":
        namespace = "http://a9.com/-/spec/opensearchdescription/1.0/"
        urls = [
            leaf("Url", template("rss2") + "&startPage={startPage}&startIndex={startIndex}&count={count}"),
            leaf("Format", "http://a9.com/-/spec/opensearchrss/1.0/"),
            leaf("SampleSearch", "history"),
        ]
    else:
        namespace = OPENSEARCH
        # Evergreen fills `page`, which counts from 0, with a number that counts from 1.
        page = f"{origin}/eg/opac/results?locg={library}&qtype={where}&query={{searchTerms}}&{_PAGING}"
        urls = [
            element("Url", type="text/html", method="get", template=page),
            *(
                element("Url", type=kind, template=f"{template(form)}&{_PAGING}&searchLang={{language?}}")
                for kind, form in _DESCRIBED.items()
            ),
            element(
                "Url",
                type="application/opensearchdescription+xml",
                rel="self",
                template=origin + request.path,
            ),
            leaf("Image", f"{origin}/static/icon.svg", width="16", height="16", type="image/svg+xml"),
            element("Query", role="example", searchTerms="history"),
            *(leaf("Language", "*"), leaf("OutputEncoding", "UTF-8"), leaf("InputEncoding", "UTF-8")),
        ]
    document = element("OpenSearchDescription", "\n".join(["", *about, *urls, ""]), xmlns=namespace)
    return xml(document, "application/opensearchdescription+xml")


def _terms(given: Parameters) -> str:
    parts = [given.get("terms"), given.get("searchTerms")]
    parts += [f"{where}: {text}" for name, where in _CLASS_PARAMETERS.items() for text in given.all(name)]
    return " ".join(filter(None, parts))


def _tree(site: Site, given: Parameters, terms: str, where: str) -> Node | None:
    tree, language = syntax.parse(terms, site.catalog.fields, where), given.get("searchLang")
    parts = [
        Limit("item_lang", (languages.marc_code(language.strip("*")),)),
        Limit("sort", (given.get("searchSort"),)),
        Limit("#descending") if given.get("searchSortDir").lower().startswith("desc") else None,
    ]
    return tree and query.joined(And, [tree, *parts])


def _search(site: Site, request: Request, version: str) -> Reply:
    in_path = [(name, value) for name, value in zip(_PATH, request.rest[1:], strict=False) if value != "-"]
    in_path = [(name, value.replace("+", " ") if name == "terms" else value) for name, value in in_path]
    given = Parameters([*request.parameters.without("terms").pairs, *in_path])
    terms, where = _terms(given), _search_class(site, given.get("searchClass"))
    scope, tree = site.catalog.root_scope().named(given.get("searchOrg")), _tree(site, given, terms, where)
    in_opac = Parameters().replacing(query=terms, qtype=where, locg=scope.id)
    page = in_opac.url(f"{request.origin}/eg/opac/results")
    name = "rss2" if version == "1.0" else given.get("responseType").removeprefix("-") or "atom"
    if name == "opac":
        return redirect(page)
    form, detail = formats.chosen(name)

    count = min(number(given.get("count"), _DEFAULT_COUNT), site.settings.catalog.max_count)
    page_number = number(given.get("startPage"))
    offset = (page_number - 1) * count if page_number > 1 else max(number(given.get("startIndex")), 1) - 1
    results = site.catalog.search(tree, scope).page(offset, count)

    def link(rel: str, kind: str = form.type, **changes: object) -> FeedLink:
        changed = request.parameters.without("startPage").replacing(**{"startIndex": offset + 1} | changes)
        return FeedLink(rel, request.origin + changed.url(request.path), kind)

    has_next = count and results.offset + count < min(results.total, LAST_HIT)
    links = [
        *[link("next", startIndex=offset + count + 1)] * bool(has_next),
        *[link("previous", startIndex=max(offset - count, 0) + 1)] * bool(offset and count),
        link("alternate", "application/rss+xml", responseType="rss2-full"),
        link("html", "text/html", responseType="html"),
        link("html-full", "text/html", responseType="html-full"),
        FeedLink("opac", page, "text/html"),
        FeedLink("search", request.origin + description_path(scope), "application/opensearchdescription+xml"),
        FeedLink("unapi-server", f"{request.origin}{EXTRAS}/unapi", "application/xml"),
    ]
    title = f"Search results for [{terms}] at {results.scope.name}"
    paging = Paging(results.total, results.offset + 1, count, version)
    entries = site.catalog.entries(results.ids)
    feed = Feed(request, results.scope, title, entries, detail, links=links, paging=paging)
    return formats.reply(site, feed, form)


ROUTES = [Route(f"{_BASE}/*", _answer)]
