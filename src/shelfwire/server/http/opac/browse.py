"""Serves the lists of titles, authors, subjects and series."""

import re
from itertools import islice
from typing import NamedTuple

from tantivy import Query

from shelfwire.catalog import authorities, headings, query
from shelfwire.catalog.headings import Heading
from shelfwire.catalog.query import Limit
from shelfwire.catalog.snapshot import Snapshot
from shelfwire.server.http.exchange import Refusal, Reply, number
from shelfwire.server.http.opac.page import Page

_KINDS = {"title": "Titles", "author": "Authors", "subject": "Subjects", "series": "Series"}
_PER_PAGE, _MOST_PER_PAGE = 20, 100
_BEFORE_THE_MATCH = 2
_MOST_RELATED = 5
_ARTICLE = re.compile(r"(?:the|an?) +(?=\S)", re.IGNORECASE)


class Line(NamedTuple):
    """Holds one heading as the page shows it."""

    key: str
    text: str
    records: int
    link: str
    author: str = ""  # of a title that has one record
    see_also: tuple["Line", ...] = ()


def _line(page: Page, kind: str, heading: Heading, text: str) -> Line:
    named = {"fi:has_browse_entry": f"{kind},{heading.text or heading.key}"}
    return Line(heading.key, text, heading.records, page.link("results", **named))


def _title_lines(page: Page, found: list[Heading]) -> list[Line]:
    entries = {entry.id: entry for entry in page.site.catalog.entries([title.record_id for title in found])}
    lines = []
    for title in found:
        if entry := entries.get(title.record_id):
            line = _line(page, "title", title, entry.title)
            if title.records == 1:
                line = line._replace(link=page.link(f"record/{entry.id}"), author=entry.author)
            lines.append(line)
    return lines


def _heading_lines(page: Page, index: Snapshot, kind: str, found: list[Heading], among: Query) -> list[Line]:
    with page.site.store.reading() as db:
        related = authorities.see_also(db, [heading.text for heading in found])
    lines = []
    for heading in found:
        texts = {headings.key_of(text): text for text in related[heading.text]}
        counted = (
            Heading(key, headings.count(index, kind, key, among), text)
            for key, text in texts.items()
            if key != heading.key
        )
        in_use = islice((other for other in counted if other.records), _MOST_RELATED)
        see_also = tuple(_line(page, kind, other, other.text) for other in in_use)
        lines.append(_line(page, kind, heading, heading.text)._replace(see_also=see_also))
    return lines


def browse(page: Page) -> Reply:
    asked = page.parameters
    kind, term, pivot = asked.get("qtype") or "title", asked.get("bterm"), asked.get("bpivot")
    if kind not in _KINDS:
        raise Refusal(400, f"The catalogue can be browsed by {', '.join(_KINDS)}, and not by “{kind[:100]}”.")
    query.check_length(term, pivot)
    size = min(number(asked.get("blimit")) or _PER_PAGE, _MOST_PER_PAGE)
    everything = page.site.catalog.search(Limit("sort"), page.scope)
    index, among, key = everything.index, everything.query, pivot or headings.key_of(term)

    lead = 0 if pivot else min(_BEFORE_THE_MATCH, size - 1)
    earlier = list(islice(headings.from_key(index, kind, key, among, before=True), lead + size))
    later = list(islice(headings.from_key(index, kind, key, among), size + 1))
    onward = [*earlier[:lead][::-1], *later]
    shown = onward[:size]
    is_matched = bool(key and later and not pivot and later[0].key.startswith(key))
    article = _ARTICLE.match(term) if kind in ("title", "series") and not pivot else None

    def link(**parameters: str) -> str:
        return page.link("browse", qtype=kind, **parameters, blimit=asked.get("blimit") and size)

    return page.show(
        "browse.html",
        kinds=_KINDS,
        kind=kind,
        term=term,
        lines=_title_lines(page, shown)
        if kind == "title"
        else _heading_lines(page, index, kind, shown, among),
        match=later[0].key if is_matched else None,
        is_missing=bool(key and not pivot and not is_matched),
        without_article=term[article.end() :] if article else "",
        previous=link(bterm=term, bpivot=earlier[-1].key) if earlier[lead:] else "",
        next=link(bterm=term, bpivot=onward[size].key) if onward[size:] else "",
        link=link,
    )
