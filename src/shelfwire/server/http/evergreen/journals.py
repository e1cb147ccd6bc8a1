"""Serves the list of journals' feeds, for other systems to fetch."""

import gzip

from shelfwire._support.xmltext import branch, element, leaf
from shelfwire.server.http.exchange import EXTRAS, Reply, Request, Route, Site, attachment, xml
from shelfwire.store import Row, rows, tables


def _journals(site: Site) -> list[Row]:
    with site.store.reading() as db:
        return rows.everything(db, tables.journals)


def _lines(site: Site) -> str:
    lines = ([row.code, row.title, row.url, row.issn, row.eissn] for row in _journals(site))
    return "".join("\t".join(line) + "\n" for line in lines)


def _text(site: Site, request: Request) -> Reply:
    return Reply(_lines(site))


def _gzip(site: Site, request: Request) -> Reply:
    packed = gzip.compress(_lines(site).encode(), mtime=0)
    return Reply(packed, "application/gzip", headers=attachment("journals.txt.gz"))


def _opml(site: Site, request: Request) -> Reply:
    outlines = (
        element("outline", type="rss", text=row.title, title=row.title, xmlUrl=row.url) + "\n"
        for row in _journals(site)
    )
    head = branch("head", [leaf("title", f"Journals at {site.catalog.root_scope().name}")])
    return xml(element("opml", head + element("body", "".join(outlines)), version="2.0"), "text/x-opml")


ROUTES = [
    Route(f"{EXTRAS}/journals.txt", _text),
    Route(f"{EXTRAS}/journals.txt.gz", _gzip),
    Route(f"{EXTRAS}/journals.opml", _opml),
]
