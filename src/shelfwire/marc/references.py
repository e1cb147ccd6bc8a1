"""The facts that a citation gives, as plain text. RIS, BibTeX and the text styles all start from these."""

import re
from dataclasses import dataclass

from shelfwire._support import charsets
from shelfwire.marc.description import Description, Genre
from shelfwire.marc.field import Field
from shelfwire.marc.marks import without_marks
from shelfwire.marc.names import Name, NameParts
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import title_of

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u200b]")
# What is left where both a cataloguer and a program have punctuated a subfield.
_DOUBLED = re.compile(r"\A[,:;/=] |(?<=[^.]\.)\.(?= |\Z)(?! \.)|,(?= ?[,:;])|[:;](?= ?[:;] )")
_BY = re.compile(r"\bby |\A(?:par|von|por) ")
_MASTERS = re.compile(r"\bM\. ?(?:A|S|Sc|Ed|Eng|Phil)\b|\bS\. ?M\b|[Mm]aster")
_SCHOOL = re.compile(r"--\s*(.+?)(?:,\s*\d{4})?\Z")
_VOLUME = re.compile(r"\bv(?:ol)?\.? ?(\d+)", re.IGNORECASE)
_NUMBER = re.compile(r"\b(?:no|nr|issue)\.? ?(\d+)", re.IGNORECASE)
_PAGES = re.compile(r"\bpp?\. ?(\d+(?:-\d+)?)", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Reference:
    """A reference holds what is cited of one work. A fact that the record lacks is empty."""

    genre: Genre
    authors: list[NameParts]
    editors: list[NameParts]
    translators: list[NameParts]
    title: str
    other_titles: list[str]  # in other scripts
    host: str  # the journal or book that it is part of
    volume: str
    number: str
    pages: str
    series: str
    edition: str
    place: str
    publisher: str
    year: str
    school: str  # of a thesis
    is_for_masters: bool
    doi: str


def one_line(text: str) -> str:
    """Return the text composed and on one line, without marks."""
    return charsets.normalized("NFC", " ".join(_CONTROLS.sub(" ", without_marks(text)).split()))


def tidy(text: str) -> str:
    """Return a name or title on one line, without doubled punctuation or a bracket that has no partner."""
    text = one_line(text)
    if ("[" in text) != ("]" in text):
        text = text.replace("[", "").replace("]", "")
    return " ".join(_DOUBLED.sub("", text).split())


def _names(names: list[Name]) -> list[NameParts]:
    return [NameParts._make(map(tidy, name.parts)) for name in names]


def _title(field: Field, names: list[Name]) -> str:
    """Return a 245's title, without a statement of responsibility that was put in with it."""
    title = tidy(title_of(field))
    before, slash, after = title.partition(" / ")
    if not slash or "c" in field:
        return title
    is_statement = (
        (field.get("a").rstrip().endswith(" /") and "b" in field)
        or _BY.search(after)
        or any(one_line(name.parts.family) in after for name in names)
    )
    return trim(before) if is_statement else title


def _titles(work: Description) -> list[str]:
    names = work.names()
    return list(dict.fromkeys(filter(None, (_title(field, names) for _, field in work.fields("245")))))


def _found(pattern: re.Pattern[str], text: str) -> str:
    return match[1] if (match := pattern.search(text)) else ""


def reference_to(work: Description) -> Reference:
    titles, in_host, thesis = _titles(work), work.first("773", "g"), work.first("502", "abc")
    school = work.first("502", "c") or trim(_found(_SCHOOL, thesis)) or work.imprint.publisher
    return Reference(
        genre=work.genre,
        authors=_names(work.credits["author"]),
        editors=_names(work.credits["editor"]),
        translators=_names(work.credits["translator"]),
        title="".join(titles[:1]),
        other_titles=titles[1:],
        host=tidy(work.first("773", "t")) * (work.genre in ("chapter", "article")),
        volume=_found(_VOLUME, in_host),
        number=_found(_NUMBER, in_host),
        pages=_found(_PAGES, in_host),
        series=tidy(work.first("490 440 830", "a")),
        edition=tidy(work.first("250", "a")),
        place=tidy(work.imprint.place),
        publisher=tidy(work.imprint.publisher),
        year=work.year,
        school=tidy(school) * (work.genre == "thesis"),
        is_for_masters=bool(_MASTERS.search(thesis)),
        doi=one_line(work.doi),
    )
