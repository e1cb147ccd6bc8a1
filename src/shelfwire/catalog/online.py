"""Says whether a record's title can be read, heard or watched online."""

import re
from collections.abc import Iterator

from shelfwire.marc import Record
from shelfwire.marc.spec_reader import SpecReader, SpecValues

# What `is_online` reads: each link with its labels. The names cannot clash with a field's.
SPECS = {"all links": "856uyz3", "related links": "856|*2|uyz3"}

_read_links = SpecReader(SPECS)
# Cataloguers often code these as a version of the title itself, so only the label or the address tells.
_PART_OR_DESCRIPTION = re.compile(
    r" (?:tables? of contents?|contents only|toc|sample (?:text|chapter|pages)|excerpts?|preview|abstract"
    r"|(?:publisher|book)(?:'s)? (?:description|information|summary)|contributor biographical|book reviews?"
    r"|(?:book |front )?cover(?: image| art)?|thumbnail|finding aid|imdb information"
    r"|inhaltsverzeichnis|inhaltstext|klappentext|leseprobe|rezension|table des mati\S+res|sommaire"
    r"|tabla de contenidos?|sumario)[.,:;)]? "
)
_WHOLE = re.compile("full.?text|volltext|texte int|texto completo")


def _leads_to_the_title(link: str) -> bool:
    text = link.lower()
    if "http://" not in text and "https://" not in text:
        return False
    if "loc.gov/catdir/" in text:  # the Library of Congress's contents, samples and blurbs
        return False
    return " " not in text or not _PART_OR_DESCRIPTION.search(f" {text} ") or bool(_WHOLE.search(text))


def _links_to_the_title(by_spec: SpecValues) -> Iterator[str]:
    related = by_spec["related links"]
    return (link for link in by_spec["all links"] if link not in related and _leads_to_the_title(link))


def is_online(by_spec: SpecValues) -> bool:
    """Say whether a link leads to the title itself, and not to its contents, cover or publisher."""
    return any(_links_to_the_title(by_spec))


def addresses(record: Record) -> set[str]:
    """Return the addresses at which the title itself is."""
    fields = (field for field in record.find("856") if is_online(_read_links(Record([field]))))
    return {url.strip() for field in fields for url in field.values("u")}
