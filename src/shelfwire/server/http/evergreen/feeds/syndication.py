"""Writes Atom and RSS 2.0."""

from collections.abc import Iterator
from datetime import UTC, datetime
from email.utils import format_datetime

from shelfwire._support.xmltext import branch, element, escape, escape_markup, leaf
from shelfwire.catalog.entries import Entry
from shelfwire.marc.punctuation import trim
from shelfwire.server.http.evergreen.feeds import holdings_xml
from shelfwire.server.http.evergreen.feeds.feed import OPENSEARCH, XHTML, Feed, FeedLink
from shelfwire.server.http.evergreen.feeds.holdings_xml import timestamp

ATOM = "http://www.w3.org/2005/Atom"
DC = "http://purl.org/dc/elements/1.1/"
_OPENSEARCH_1_0 = "http://a9.com/-/spec/opensearchrss/1.0/"
_NOTES = "520 500 501 502 504 505 508 511 518 521 538 545 586"


def summary(entry: Entry) -> str:
    return " ".join(entry.about.texts(_NOTES, "a"))


def creators(entry: Entry) -> list[str]:
    names = entry.record.values("100abcdq:110ab:111acdn") + entry.record.values("700abcdq:710ab:711acdn:720a")
    return list(dict.fromkeys(filter(None, map(trim, names))))


def _published(entry: Entry) -> datetime | None:
    return datetime(int(entry.about.year), 1, 1, tzinfo=UTC) if entry.about.year else None


def _genres(entry: Entry) -> list[str]:
    return list(map(trim, entry.about.texts("655", "a")))


def _identifiers(entry: Entry) -> Iterator[str]:
    control_number = entry.record.value("001").strip()
    found = [
        *(f"URN:ISBN:{isbn}" for isbn in entry.isbns_as_printed),
        *(link.url for link in entry.links if link.is_web),
        *[f"urn:tcn:{control_number}"] * bool(control_number),
        f"URN:BIBID:{entry.id}",
    ]
    return (leaf("dc:identifier", identifier) for identifier in found)


def paging(feed: Feed) -> str:
    if not feed.paging:
        return ""
    values = dict(zip(("totalResults", "startIndex", "itemsPerPage"), feed.paging, strict=False))
    # Evergreen's clients look for 1.1's namespace in a 1.0 feed too.
    spaces = [OPENSEARCH, *[_OPENSEARCH_1_0] * (feed.paging.version == "1.0")]
    return "".join(
        element(f"opensearch:{name}", str(value), **{"xmlns:opensearch": space})
        for space in spaces
        for name, value in values.items()
    )


def _link(name: str, link: FeedLink) -> str:
    return element(name, rel=link.rel, href=link.url, type=link.type or None)


def _atom_entry(feed: Feed, entry: Entry) -> str:
    about, published = entry.about, _published(entry)
    notice = ", ".join(filter(None, [about.year, about.imprint.publisher]))
    children = [
        leaf("id", feed.entry_id(entry)),
        leaf("title", entry.title),
        leaf("updated", timestamp(entry.edited_at)),
        leaf("published", timestamp(published) if published else ""),
        *(branch("author", [leaf("name", name)]) for name in creators(entry)),
        *(_link("link", link) for link in feed.entry_links(entry)),
        leaf("summary", summary(entry)),
        *(element("category", term=term) for term in [*about.subjects(), *_genres(entry)] if term),
        leaf("rights", " ".join([*[f"© {notice}"] * bool(notice), *about.texts("506 540", "a")])),
        *_identifiers(entry),
        holdings_xml.write(feed, entry),
    ]
    return branch("entry", children) + "\n"


def atom(feed: Feed) -> str:
    children = [
        leaf("id", feed.url),
        leaf("title", feed.title),
        leaf("updated", timestamp(feed.updated)),
        branch("author", [leaf("name", feed.request.host)]),
        *(_link("link", link) for link in [FeedLink("self", feed.url, "application/atom+xml"), *feed.links]),
        paging(feed) + "\n",
        *(_atom_entry(feed, entry) for entry in feed.entries),
    ]
    return element("feed", "".join(children), **{"xmlns": ATOM, "xmlns:dc": DC})


def _xhtml_link(link: FeedLink) -> str:
    return element("xhtml:link", escape(link.url), rel=link.rel, type=link.type or None)


def _rss_item(feed: Feed, entry: Entry) -> str:
    about, published = entry.about, _published(entry)
    dublin_core = {
        "creator": creators(entry),  # RSS's own author must be an e-mail address
        "publisher": [" : ".join(filter(None, about.imprint[:2]))],
        "subject": about.subjects(),
        "type": [entry.format_label],
        "language": about.languages[:1],
        "format": about.texts("856", "q"),
        "coverage": about.texts("752", "abcd"),
        "relation": about.texts("530 773 776 780 785", "at"),
        "rights": about.texts("506 540", "a"),
    }
    children = [
        leaf("title", entry.title),
        leaf("link", feed.page(entry)),
        leaf("guid", feed.entry_id(entry), isPermaLink="false"),
        leaf("pubDate", format_datetime(published) if published else ""),
        leaf("description", escape_markup(summary(entry))),  # readers take it for HTML
        *(leaf("category", genre) for genre in _genres(entry)),
        *(leaf(f"dc:{name}", value) for name, values in dublin_core.items() for value in values),
        *_identifiers(entry),
        *map(_xhtml_link, feed.entry_links(entry)[1:]),
    ]
    return branch("item", children) + "\n"


def rss(feed: Feed) -> str:
    links = [FeedLink("self", feed.url, "application/rss+xml"), *feed.links]
    pages = (link.url for link in feed.links if link.rel == "opac")
    children = [
        leaf("title", feed.title),
        leaf("link", next(pages, f"{feed.request.origin}/eg/opac/home")),
        leaf("description", escape_markup(feed.title)),
        leaf("generator", feed.request.host),
        leaf("lastBuildDate", format_datetime(feed.updated)),
        *(_link("atom:link", link) for link in links if link.rel in ("self", "next", "previous", "search")),
        *map(_xhtml_link, links),
        paging(feed) + "\n",
        *(_rss_item(feed, entry) for entry in feed.entries),
    ]
    spaces = {"xmlns:dc": DC, "xmlns:atom": ATOM, "xmlns:xhtml": XHTML}
    return element("rss", branch("channel", children), version="2.0", **spaces)
