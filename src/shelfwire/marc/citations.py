"""Write records as RIS and BibTeX citations."""

import re
import zlib

from shelfwire._support import charsets
from shelfwire.marc.description import Description, Genre, Name
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import Record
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
_TEX = {
    **{character: f"\\{character}" for character in "&%$#_"},
    # BibTeX counts even escaped braces, so a lone one would end the entry.
    **{"{": r"\textbraceleft{}", "}": r"\textbraceright{}", "\\": r"\textbackslash{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
}
_NOT_IN_A_URL = {ord(character): f"%{ord(character):02X}" for character in "{}\\ "}


def _one_line(text: str) -> str:
    return charsets.normalized("NFC", " ".join(re.sub("[\x00-\x1f]", " ", text).split()))


def _place_in_host(work: Description) -> dict[str, str]:
    where = work.first("773", "g")
    patterns = {
        "volume": r"\bv(?:ol)?\.? ?(\d+)",
        "number": r"\b(?:no|nr|issue)\.? ?(\d+)",
        "pages": r"\bpp?\. ?(\d+(?:-\d+)?)",
    }
    return {
        name: found[1] if (found := re.search(pattern, where, re.IGNORECASE)) else ""
        for name, pattern in patterns.items()
    }


def ris(record: Record) -> bytes:
    work = Description(record)
    credits, within = work.credits, _place_in_host(work)
    first_page, _, last_page = within["pages"].partition("-")
    is_part = work.genre in ("chapter", "article")
    tagged = {
        "TY": [_TYPES[work.genre][0]],
        "AU": [name.text for name in credits["author"]],
        "ED": [name.text for name in credits["editor"]],
        "A4": [name.text for name in credits["translator"]],
        "TI": work.titles[:1],
        "TT": work.titles[1:],
        "T2": [work.first("773", "t") * is_part],
        "T3": [work.first("490 440 830", "a")],
        "ET": [work.first("250", "a")],
        "CY": [work.imprint.place],
        "PB": [work.imprint.publisher],
        "PY": [work.year],
        "VL": [within["volume"]],
        "IS": [within["number"]],
        "SP": [first_page],
        "EP": [last_page],
        "SN": [*record.isbns, *work.issns],
        "DO": [work.doi],
        "LA": work.languages[:1],
        "AB": work.texts("520", "ab")[:1],
        "KW": work.subjects(),
        "UR": work.urls,
    }
    pairs = ((tag, _one_line(value)) for tag, values in tagged.items() for value in values)
    lines = [f"{tag}  - {text}\n" for tag, text in pairs if text]
    return "".join([*lines, "ER  - \n\n"]).encode()


def _tex(text: str) -> str:
    return _one_line(text).translate(str.maketrans(_TEX))


def _tex_names(names: list[Name]) -> str:
    """Join names for BibTeX. Braces keep it from splitting one at "and", or at a second comma."""

    def tex_name(name: Name) -> str:
        text = _tex(trim(name.field.get("a")) or name.text)
        is_plain = name.is_person and text.count(",") < 2 and " and " not in text
        return text if is_plain else f"{{{_tex(name.text)}}}"

    return " and ".join(map(tex_name, names))


def _key(work: Description) -> str:
    """Return a key of name, year and digest, which is the same in every run and differs between editions."""
    names = work.credits["author"] or work.credits["editor"]
    words = names[0].text.partition(",")[0] if names else "".join(work.titles[:1])
    stem = re.sub("[^a-z]", "", charsets.normalized("NFKD", words).lower())[:16] or "record"
    return f"{stem}{work.year}-{zlib.crc32(pack(work.record)):08x}"


def bibtex(record: Record) -> bytes:
    work = Description(record)
    kind, host, thesis = _TYPES[work.genre][1], work.first("773", "t"), work.first("502", "abc")
    if kind == "phdthesis" and re.search(r"\bM\. ?(?:A|S|Sc|Ed|Eng|Phil)\b|\bS\. ?M\b|[Mm]aster", thesis):
        kind = "mastersthesis"
    if kind == "proceedings" and any(name.is_person for name in work.credits["author"]):
        kind = "book"
    publisher = work.imprint.publisher
    if kind.endswith("thesis"):
        school = re.search(r"--\s*(.+?)(?:,\s*\d{4})?\Z", thesis)
        issuer = {"school": work.first("502", "c") or (school[1] if school else publisher)}
    else:
        issuer = {"institution" if kind == "techreport" else "publisher": publisher}
    texts = {
        "title": "".join(work.titles[:1]),
        "journal": host * (kind == "article"),
        "booktitle": host * (kind == "incollection"),
        **{name: value.replace("-", "--") for name, value in _place_in_host(work).items()},
        "edition": work.first("250", "a"),
        "series": work.first("490 440 830", "a"),
        **issuer,
        "address": work.imprint.place,
        "year": work.year,
        "isbn": "".join(record.isbns[:1]),
        "issn": "".join(work.issns[:1]),
        "note": "; ".join(work.titles[1:]),
    }
    fields = {role: _tex_names(names) for role, names in work.credits.items()}
    if kind == "proceedings":  # which has no author
        fields["organization"] = fields.pop("author")
    fields |= {name: _tex(text) for name, text in texts.items()}
    fields |= {
        name: _one_line(text).translate(_NOT_IN_A_URL)
        for name, text in (("doi", work.doi), ("url", "".join(work.urls[:1])))
    }
    body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@{kind}{{{_key(work)},\n{body}}}\n\n".encode()
