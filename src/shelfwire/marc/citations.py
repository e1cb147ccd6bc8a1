"""Write records as RIS and BibTeX citations."""

import re
import zlib

from shelfwire._support import charsets
from shelfwire.marc.description import Description, Genre
from shelfwire.marc.names import NameParts
from shelfwire.marc.record import Record
from shelfwire.marc.references import Reference, one_line, reference_to, tidy
from shelfwire.marc.storage import pack

_TYPES: dict[Genre, tuple[str, str]] = {
    "book": ("BOOK", "book"),
    "chapter": ("CHAP", "incollection"),
    "article": ("JOUR", "article"),
    "serial": ("JFULL", "misc"),
    "thesis": ("THES", "phdthesis"),
    "proceedings": ("CONF", "proceedings"),
    "report": ("RPRT", "techreport"),
    "manuscript": ("MANSCPT", "unpublished"),
    "map": ("MAP", "misc"),
    "score": ("MUSIC", "misc"),
    "music": ("SOUND", "misc"),
    "sound": ("SOUND", "misc"),
    "video": ("VIDEO", "misc"),
    "image": ("ART", "misc"),
    "software": ("COMP", "misc"),
    "other": ("GEN", "misc"),
}
_TEX_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_"},
    # BibTeX counts even escaped braces, so a lone one would end the entry.
    **{"{": r"\textbraceleft{}", "}": r"\textbraceright{}", "\\": r"\textbackslash{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
}
_TEX = str.maketrans(_TEX_ESCAPES)
_WORD_OR_SIGN = re.compile(r"(?P<word>(?:[^\W_]|[\u0300-\u036f\ufe20-\ufe2f])+)|\S")
_NOT_IN_A_URL = {ord(character): f"%{ord(character):02X}" for character in "{}\\ "}


def _ris_names(names: list[NameParts]) -> list[str]:
    return [", ".join(filter(None, name)) for name in names]


def ris(record: Record) -> bytes:
    work = Description(record)
    cited = reference_to(work)
    first_page, _, last_page = cited.pages.partition("-")
    tagged = {
        "TY": [_TYPES[cited.genre][0]],
        "AU": _ris_names(cited.authors),
        "ED": _ris_names(cited.editors),
        "A4": _ris_names(cited.translators),
        "TI": [cited.title],
        "TT": cited.other_titles,
        "T2": [cited.host],
        "T3": [cited.series],
        "ET": [cited.edition],
        "CY": [cited.place],
        "PB": [cited.publisher or cited.school],
        "PY": [cited.year],
        "VL": [cited.volume],
        "IS": [cited.number],
        "SP": [first_page],
        "EP": [last_page],
        "SN": [*record.isbns, *work.issns],
        "DO": [cited.doi],
        "LA": work.languages[:1],
        "AB": work.texts("520", "ab")[:1],
        "KW": list(map(tidy, work.subjects())),
        "UR": work.urls,
    }
    pairs = ((tag, one_line(value)) for tag, values in tagged.items() for value in values)
    lines = [f"{tag}  - {text}\n" for tag, text in pairs if text]
    return "".join([*lines, "ER  - \n\n"]).encode()


def _tex(text: str) -> str:
    return text.translate(_TEX)


def _tex_title(text: str) -> str:
    """Brace each word with a capital, since styles put a title in lower case after its first letter."""

    def protected(found: re.Match[str]) -> str:
        word = found["word"] or ""
        has_capital = any(map(str.isupper, word[1:] if found.start() == 0 else word))
        return f"{{{word}}}" if has_capital else _tex(found[0])

    return _WORD_OR_SIGN.sub(protected, text)


def _tex_name(name: NameParts) -> str:
    """Write a name as "Family, Jr., Given". Braces keep BibTeX from splitting a part."""
    family, given, suffix = map(_tex, name)
    if not given:
        return f"{{{family}}}"
    parts = filter(None, [family, suffix, given])
    return ", ".join(f"{{{part}}}" if "and" in part.lower().split() else part for part in parts)


def _key(cited: Reference, record: Record) -> str:
    """Return a key of name, year and digest, which is the same in every run and differs between editions."""
    names = cited.authors or cited.editors
    words = names[0].family.partition(",")[0] if names else cited.title
    stem = re.sub("[^a-z]", "", charsets.normalized("NFKD", words).lower())[:16] or "record"
    return f"{stem}{cited.year}-{zlib.crc32(pack(record)):08x}"


def bibtex(record: Record) -> bytes:
    work = Description(record)
    cited, kind = reference_to(work), _TYPES[work.genre][1]
    if kind == "phdthesis" and cited.is_for_masters:
        kind = "mastersthesis"
    if kind == "proceedings" and any(name.is_person for name in work.credits["author"]):
        kind = "book"
    issuer = "school" if kind.endswith("thesis") else "institution" if kind == "techreport" else "publisher"
    names = {
        "organization" if kind == "proceedings" else "author": cited.authors,  # proceedings have no author
        "editor": cited.editors,
        "translator": cited.translators,
    }
    titles = {"title": cited.title, "booktitle": cited.host * (kind == "incollection")}
    texts = {
        "journal": cited.host * (kind == "article"),
        "volume": cited.volume,
        "number": cited.number,
        "pages": cited.pages.replace("-", "--"),
        "edition": cited.edition,
        "series": cited.series,
        issuer: cited.school or cited.publisher,
        "address": cited.place,
        "year": cited.year,
        "isbn": "".join(record.isbns[:1]),
        "issn": "".join(work.issns[:1]),
        "note": "; ".join(cited.other_titles),
    }
    links = {"doi": cited.doi, "url": one_line("".join(work.urls[:1]))}
    fields = {
        **{role: " and ".join(map(_tex_name, listed)) for role, listed in names.items()},
        **{name: _tex_title(text) for name, text in titles.items()},
        **{name: _tex(text) for name, text in texts.items()},
        **{name: text.translate(_NOT_IN_A_URL) for name, text in links.items()},
    }
    body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@{kind}{{{_key(cited, record)},\n{body}}}\n\n".encode()
