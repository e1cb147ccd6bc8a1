"""The people and bodies that a record names, and which of them a citation credits."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from shelfwire._support import charsets
from shelfwire._support.folding import words
from shelfwire.marc.field import Field
from shelfwire.marc.punctuation import trim
from shelfwire.marc.roles import role_of, stated_role

_LONGEST_STATEMENT = 2000  # since it is searched for each name
_EDITED_BY = re.compile(
    r"\W*(?:edited|ed\.|compiled|herausgegeben|hrsg\.|a cura d|sous la dir|édité|editado)"
    r"|.*\b(?:editors?|eds\.|hrsg\.)\W*\Z",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"(?:^|,? )\(?([JS]n?r|II|III|IV|[23]n?r?d)\b\.?\)?(?=,|\Z)")
_QUALIFIER = re.compile(r" ?\([^()]*\)?|,? [0-9]{4}-[0-9]*")
_NOT_LATIN = re.compile("[\u0370-\u1cff\u1f00-\u1fff\u3040-\ud7ff\U00020000-\U000323af]")
_LATIN = re.compile("[A-Za-z]")


class NameParts(NamedTuple):
    """These are a name as citations take it. One that is not inverted, such as a body's, is all `family`."""

    family: str
    given: str = ""
    suffix: str = ""


class Name(NamedTuple):
    """This is a person, body or meeting that a record names."""

    field: Field
    tag: str  # for an 880, that of the field it stands for
    text: str  # without dates

    @property
    def is_person(self) -> bool:
        return self.tag.endswith("00")

    @property
    def is_latin(self) -> bool:
        return len(_LATIN.findall(self.text)) >= len(_NOT_LATIN.findall(self.text))

    @property
    def relators(self) -> list[str]:
        """Return the relator terms and codes, but not the dates that sometimes stray among them."""
        terms = self.field.values("j4" if self.tag.endswith("11") else "e4")
        return [term for term in terms if term.strip(" .,") and not re.search("[0-9]{4}", term)]

    @property
    def birth_year(self) -> str:
        found = re.search("[0-9]{3,4}", self.field.get("d")) if self.is_person else None
        return found[0] if found else ""

    @property
    def parts(self) -> NameParts:
        """Split a person's name. Titles and qualifiers go, unless there is no surname to go by."""
        if not self.is_person:
            return NameParts(self.text)
        heading = trim(self.field.get("a"))
        family, _, rest = heading.replace("،", ",").partition(",")
        suffix = next(filter(None, map(_SUFFIX.search, [rest, *map(trim, self.field.values("bc"))])), None)
        given = trim(_QUALIFIER.sub("", _SUFFIX.sub("", rest)).partition(",")[0])
        if not (given and family.strip()):
            return NameParts(trim(_QUALIFIER.sub("", self.text)) or self.text)
        return NameParts(family.strip(), given, suffix[1] + "." * (suffix[1][-1] == "r") if suffix else "")


def in_one_script(names: Sequence[Name], *, repeats_fields: bool) -> list[Name]:
    """Leave out each name that repeats an earlier one in another script.

    Some catalogues use no 880: they repeat each field, one after the other. Elsewhere only dates can tell.
    """
    kept: list[Name] = []
    unpaired: Name | None = None
    births: set[tuple[str, bool]] = set()
    for name in names:
        is_latin, dates = name.is_latin, "".join(words(name.field.get("d"))) if name.birth_year else ""
        follows_its_twin = unpaired and unpaired.tag == name.tag and unpaired.is_latin != is_latin
        if (follows_its_twin and (repeats_fields or name.tag[0] == "1")) or (dates, not is_latin) in births:
            unpaired = None
            continue
        kept.append(unpaired := name)
        if dates:
            births.add((dates, is_latin))
    return kept


def credited(names: Sequence[Name], statement: str) -> dict[str, list[Name]]:
    """Return the authors, editors and translators, by their relators or else by the statement."""
    has_main_entry = any(name.tag in ("100", "110") for name in names)
    statement = charsets.normalized("NFC", statement[:_LONGEST_STATEMENT])
    is_edited = bool(_EDITED_BY.match(statement)) and not has_main_entry
    found: dict[str, list[Name]] = {"author": [], "editor": [], "translator": [], "maker": []}
    for name in names:
        role = role_of(name.relators)
        if name.tag[0] == "1" and role in ("", "maker"):
            role = "author"
        elif not role and not name.relators and "5" not in name.field:
            if not name.is_person and (found["author"] or found["editor"] or found["translator"]):
                continue
            surname = charsets.normalized("NFC", name.text.partition(",")[0])
            role = stated_role(statement, surname)
            role = "editor" if is_edited and name.is_person and role == "author" else role
        found.get(role, []).append(name)
    makers = found.pop("maker")
    if not (found["author"] or found["editor"]):
        found["author"] = [name for name in makers if name.is_person] or makers
    return {role: _distinct(listed) for role, listed in found.items()}


def _distinct(names: list[Name]) -> list[Name]:
    """Keep each name once, however it is punctuated. Namesakes are told apart by their years of birth."""
    births: dict[str, set[str]] = {}
    kept = []
    for name in names:
        seen = births.setdefault(" ".join(words(" ".join(name.parts))), set())
        if not seen or (name.birth_year and seen.isdisjoint(["", name.birth_year])):
            kept.append(name)
        seen.add(name.birth_year)
    return kept
