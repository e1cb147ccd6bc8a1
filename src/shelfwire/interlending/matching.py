"""Find the copies that a request could mean."""

import re
from collections.abc import Iterable, Iterator

from shelfwire import identifiers
from shelfwire._support.folding import words
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.query import QueryError, Text
from shelfwire.catalog.works import significant
from shelfwire.circulation import Backend, Desk, Item, Reason, Refused
from shelfwire.interlending.model import Citation

_MOST_RECORDS = 50


def _proper(title: str) -> list[str]:
    """Return the title's significant words without the subtitle, which two catalogues seldom give alike."""
    return significant(re.split(r":| / | = ", title)[0])


def _is_alike(citation: Citation, item: Item) -> bool:
    wanted, found = (
        {word for word in words(author) if word.isalpha() and word[1:]}
        for author in (citation.author, item.author)
    )
    surname = set(words(item.author.partition(",")[0]))
    return _proper(citation.title) == _proper(item.title) and (
        not (wanted and found) or bool(wanted & found & surname)
    )


class Matcher:
    def __init__(self, backend: Backend, desk: Desk, catalog: Catalog | None) -> None:
        """Find copies by ISBN or whole title in the backend, and by anything else through `catalog`."""
        self._backend, self._desk, self._catalog = backend, desk, catalog

    def copies(self, citation: Citation) -> tuple[str, list[Item]]:
        """Return what the citation was matched by, and the copies. This may raise Refused or NotIndexed."""
        for by, found in self._tries(citation):
            if found:
                return by, found
        return "", []

    def _tries(self, citation: Citation) -> Iterator[tuple[str, list[Item]]]:
        if citation.record.isdigit():  # it may be another catalogue's number
            found = self._named([citation.record])
            yield "record id", [item for item in found if not citation.title or _is_alike(citation, item)]
        if isbn := identifiers.isbn(citation.isbn):
            yield "ISBN", self._named([isbn])
        if oclc := identifiers.oclc(citation.oclc):
            yield "OCLC number", self._named([f"(OCoLC){oclc}"])
        if issn := identifiers.issn(citation.issn):
            yield (
                "ISSN",
                self._named(self._searched(Text("identifier|issn", issn)) if self._catalog else [issn]),
            )
        if proper := _proper(citation.title):
            # A title such as 1984 would be taken for a record's id, so each is looked at.
            yield "title", [item for item in self._named([citation.title]) if _is_alike(citation, item)]
            found = self._named(self._searched(Text("title", " ".join(proper[:20]))))
            yield "title", [item for item in found if _is_alike(citation, item)]

    def _searched(self, query: Text) -> list[str]:
        if self._catalog is None or not self._catalog.fields.searched(query.where):
            return []
        try:
            return list(
                map(str, self._catalog.search(query, self._catalog.root_scope()).page(0, _MOST_RECORDS).ids)
            )
        except QueryError:
            return []

    def _named(self, titles: Iterable[str]) -> list[Item]:
        found: list[Item] = []
        for title in titles:
            try:
                found += self._backend.copies(self._desk, title)
            except Refused as refusal:
                if refusal.reason not in (Reason.UNKNOWN_ITEM, Reason.DECLINED):
                    raise
        return found
