"""What a record says about a work, in the terms that MODS, Dublin Core and citations share."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from shelfwire import identifiers
from shelfwire.marc import years
from shelfwire.marc.field import Field
from shelfwire.marc.marks import without_marks
from shelfwire.marc.names import Name, credited, in_one_script
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import Record, title_of
from shelfwire.marc.spec_reader import SpecReader

Genre = Literal[
    "book", "chapter", "article", "serial", "thesis", "proceedings", "report", "manuscript", "map", "score",
    "music", "sound", "video", "image", "software", "other",
]  # fmt: skip

SUBJECT_TAGS = ("600", "610", "611", "630", "648", "650", "651")

_NAME_CODES = {"00": "abcq", "10": "ab", "11": "acdenq"}
_read_dates = SpecReader(years.SPECS, linked=True)
_GENRES: dict[str, Genre] = {
    **{"c": "score", "d": "score", "e": "map", "f": "map", "g": "video", "i": "sound", "j": "music"},
    **{"k": "image", "m": "software", "t": "manuscript", "p": "manuscript"},
}


class Imprint(NamedTuple):
    """An imprint says where, by whom and when a work was published."""

    place: str = ""
    publisher: str = ""
    date: str = ""


def link(field: Field) -> tuple[str, str]:
    """Return the tag that a field has or stands for, and the number that pairs it with its other script."""
    found = re.match(r"\W*([0-9]{3})-([0-9]+)", field.get("6"))
    number = found[2].lstrip("0") if found else ""
    return (found[1] if found and field.tag == "880" else field.tag), number


def unbracketed(text: str) -> str:
    """Strip a cataloguer's brackets. Return an empty string for s.n., "not identified" and the like."""
    text = trim(text.replace("[", "").replace("]", ""))
    return "" if re.fullmatch(r"s\. ?[ln]\.?|n\.[pd]\.?|.* not identified", text, re.IGNORECASE) else text


class Description:
    """A description reads a record's titles, names, imprint and subjects for the crosswalks."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.fixed = record.value("008").ljust(40)
        self._by_tag: dict[str, list[Field]] = {}
        for field in record:
            self._by_tag.setdefault(link(field)[0] if field.tag == "880" else field.tag, []).append(field)

    def fields(self, *tags: str, other_scripts: bool = True) -> Iterator[tuple[str, Field]]:
        """Yield the fields tag by tag. An 880 with no romanised twin counts even without `other_scripts`."""
        for tag in tags:
            found = sorted(self._by_tag.get(tag, []), key=lambda field: field.tag == "880")
            has_romanised = bool(found) and found[0].tag != "880"
            for field in found:
                if not field.is_control and (other_scripts or field.tag != "880" or not has_romanised):
                    yield tag, field

    def texts(self, tags: str, codes: str | None = None, *, other_scripts: bool = False) -> list[str]:
        found = (field.text(codes) for _, field in self.fields(*tags.split(), other_scripts=other_scripts))
        return list(dict.fromkeys(filter(None, map(without_marks, found))))

    def first(self, tags: str, codes: str) -> str:
        return trim(next(iter(self.texts(tags, codes)), ""))

    @cached_property
    def titles(self) -> list[str]:
        """Return the title, then the same in other scripts."""
        return list(dict.fromkeys(filter(None, (title_of(field) for _, field in self.fields("245")))))

    def names(self, *, other_scripts: bool = False) -> list[Name]:
        """Return those responsible for this work, and not those of another work that the record names."""
        tags = ("100", "110", "111", "700", "710", "711")
        found = (
            Name(field, tag, trim(field.text(_NAME_CODES[tag[1:]].replace("q", ""))))
            for tag, field in self.fields(*tags, other_scripts=other_scripts)
            if tag[0] == "1" or "t" not in field
        )
        return [name for name in found if name.text]

    @cached_property
    def credits(self) -> dict[str, list[Name]]:
        """Return the authors, editors and translators. Anyone else is left out of a citation."""
        tags = Counter(field.tag for field in self.record)
        repeats_fields = any(tags[tag] > 1 for tag in ("100", "110", "111", "245"))
        linked = {link(field)[1] for field in self.record if field.tag != "880" and "6" in field} - {""}
        # An 880 may name another tag than that of its twin.
        names = [
            name for name in self.names() if name.field.tag != "880" or link(name.field)[1] not in linked
        ]
        return credited(in_one_script(names, repeats_fields=repeats_fields), self.first("245", "c"))

    @cached_property
    def imprint(self) -> Imprint:
        """Return the imprint of a 264 for publication, or else of a 260, or else of any other 264."""
        found = [field for _, field in self.fields("264", "260", other_scripts=False)]
        ranked = sorted(
            found,
            key=lambda field: "1 0234".find(" " if link(field)[0] == "260" else field.indicators[1]) % 7,
        )
        return Imprint._make(
            unbracketed(next(filter(None, (field.get(code) for field in ranked)), "")) for code in "abc"
        )

    @cached_property
    def year(self) -> str:
        """Return the Gregorian year of publication, if all its digits are known."""
        return years.year_of(_read_dates(self.record))

    @cached_property
    def languages(self) -> list[str]:
        codes = self.fixed[35:38] + " " + " ".join(self.texts("041", "ad"))
        return list(dict.fromkeys(re.findall("[a-z]{3}", codes)))

    def subjects(self, *, other_scripts: bool = False) -> list[str]:
        found = []
        for _, field in self.fields(*SUBJECT_TAGS, "653", other_scripts=other_scripts):
            parts = [field.text("abcdfklmnpqt"), *field.values("vxyz")]
            found.append(" -- ".join(filter(None, map(trim, parts))))
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def issns(self) -> list[str]:
        return list(dict.fromkeys(filter(None, map(identifiers.issn, self.record.values("022a:773x")))))

    @cached_property
    def doi(self) -> str:
        stated = [field.get("a") for _, field in self.fields("024") if field.get("2").lower() == "doi"]
        linked = re.findall(r"doi\.org/(10\.\S+)", " ".join(self.urls))
        return str(next(iter(stated + linked), "")).strip()

    @cached_property
    def urls(self) -> list[str]:
        return list(dict.fromkeys(self.record.values("856u")))

    @cached_property
    def genre(self) -> Genre:
        kind, level = self.record.leader[6], self.record.leader[7]
        is_text, contents = kind in "at", self.fixed[24:28]
        if self.record.kind != "bibliographic":
            return "other"
        if is_text and ("502" in self._by_tag or (level == "m" and "m" in contents)):
            return "thesis"
        if kind != "a":
            return _GENRES.get(kind, "other")
        if level in "ab":
            host = next((field for _, field in self.fields("773")), None)
            in_book = host is not None and ("z" in host or host.get("7")[3:4] == "m")
            return "chapter" if in_book or (level == "a" and host is None) else "article"
        if level in "si":
            return "serial"
        if self.fixed[29] == "1" or "111" in self._by_tag:
            return "proceedings"
        return "report" if "t" in contents or "027" in self._by_tag else "book"
