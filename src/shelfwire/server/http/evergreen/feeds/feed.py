"""Holds a list of records, with all that any format needs to write it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal, NamedTuple
from urllib.parse import quote

from shelfwire.catalog import holdings
from shelfwire.catalog.entries import Entry, Link
from shelfwire.catalog.scope import Scope
from shelfwire.catalog.serials import Serial
from shelfwire.server.http.exchange import EXTRAS, Parameters, Request

XHTML = "http://www.w3.org/1999/xhtml"
OPENSEARCH = "http://a9.com/-/spec/opensearch/1.1/"

# The kinds of thing, as tags name them.
RECORD, WORK, AUTHORITY = "biblio-record_entry", "metabib-metarecord", "authority-record_entry"

Detail = Literal["", "full", "uris"]


class FeedLink(NamedTuple):
    """Links a feed or an entry to another address."""

    rel: str
    url: str
    type: str = ""


class Paging(NamedTuple):
    """Says which part of the search results a feed holds."""

    total: int
    start: int  # from 1
    per_page: int
    version: str = "1.1"  # of OpenSearch


@dataclass
class Feed:
    """Holds the records of one reply, with their scope, links and holdings."""

    request: Request
    scope: Scope
    title: str
    entries: Sequence[Entry]
    detail: Detail = ""
    kind: str = RECORD
    links: list[FeedLink] = field(default_factory=list)
    paging: Paging | None = None
    window: slice = field(default_factory=lambda: slice(None))  # of each record's volumes
    # By record, once formats.load_holdings has run.
    copies: dict[int, list[holdings.Copy]] = field(default_factory=dict)
    serials: dict[int, list[Serial]] = field(default_factory=dict)

    @property
    def url(self) -> str:
        return self.request.origin + self.request.parameters.url(self.request.path)

    @property
    def updated(self) -> datetime:
        return max((entry.edited_at for entry in self.entries), default=datetime.now(UTC))

    def tag(self, entry: Entry, scope: Scope | None = None) -> str:
        """Return the entry's tag URI. Its date is the record's own, so it never changes."""
        code = quote((scope or self.scope).code, safe="")
        return f"tag:open-ils.org,{entry.created_at:%Y-%m-%d}:{self.kind}/{entry.id}/{code}"

    def entry_id(self, entry: Entry) -> str:
        return self.tag(entry, self.scope.ancestry[0])

    def page(self, entry: Entry) -> str:
        if self.kind == AUTHORITY:
            return f"{self.request.origin}{EXTRAS}/supercat/retrieve/html/authority/{entry.id}"
        at = Parameters().replacing(locg=None if self.scope.is_root else self.scope.id)
        return self.request.origin + at.url(f"/eg/opac/record/{entry.id}")

    def entry_links(self, entry: Entry) -> list[FeedLink]:
        found = [FeedLink("alternate", self.page(entry), "text/html")]
        if self.detail:
            unapi = Parameters().replacing(id=self.tag(entry)).url(f"{self.request.origin}{EXTRAS}/unapi")
            found += [
                FeedLink("opac", self.page(entry), "text/html"),
                FeedLink("unapi", unapi, "application/xml"),
                FeedLink("unapi-id", self.tag(entry)),
            ]
        return found

    def volumes(self, entry: Entry) -> list[holdings.Volume]:
        return holdings.volumes(self.copies.get(entry.id, []))[self.window] if self.detail == "full" else []

    def runs(self, entry: Entry) -> list[Serial]:
        return [
            serial
            for serial in self.serials.get(entry.id, [])
            if serial.is_in_scope and self.detail == "full"
        ]

    def counts(self, entry: Entry) -> list[holdings.Count]:
        return holdings.counts(self.copies.get(entry.id, []), self.scope)

    def uris(self, entry: Entry) -> list[Link]:
        return entry.web_links(self.scope) if self.detail else []
