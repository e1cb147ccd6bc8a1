"""Writes the `json` format."""

from typing import Any

import msgspec

from shelfwire.catalog.entries import Entry
from shelfwire.server.http.evergreen.feeds import syndication
from shelfwire.server.http.evergreen.feeds.feed import Feed


def _record(feed: Feed, entry: Entry) -> dict[str, Any]:
    about = entry.about
    found: dict[str, Any] = {
        "id": entry.id,
        "url": feed.page(entry),
        "title": entry.title,
        "authors": syndication.creators(entry),
        "publisher": about.imprint.publisher,
        "year": int(about.year) if about.year else None,
        "formats": entry.formats,
        "languages": about.languages,
        "subjects": about.subjects(),
        "isbns": entry.record.isbns,
        "issns": about.issns,
        "summary": syndication.summary(entry),
    }
    if feed.detail:
        found["links"] = [
            {"url": link.url, "label": link.label, "note": link.note} for link in feed.uris(entry)
        ]
    if feed.detail == "full":
        found["copies"] = [
            {
                "barcode": copy.row.barcode,
                "library": copy.library.code,
                "location": copy.row.location or "",
                "call_number": copy.call_number,
                "part": copy.row.part,
                "status": copy.status_name,
                "available": copy.status.is_available,
                "lendable": copy.is_lendable,
                "holdable": copy.is_holdable,
                "due": copy.due,
            }
            for volume in feed.volumes(entry)
            for copy in volume.copies
        ]
    return found


def write(feed: Feed) -> bytes:
    paging = zip(("totalResults", "startIndex", "itemsPerPage"), feed.paging or (), strict=False)
    links = {link.rel: link.url for link in feed.links}
    records = [_record(feed, entry) for entry in feed.entries]
    return msgspec.json.encode({"title": feed.title, **dict(paging), "links": links, "records": records})
