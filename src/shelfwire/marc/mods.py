"""MODS 3.7. An 880 repeats its element, and `altRepGroup` pairs the two."""

import re
from collections.abc import Iterator
from urllib.parse import quote

from shelfwire import identifiers
from shelfwire._support import xmltext
from shelfwire._support.xmltext import branch
from shelfwire.marc.description import SUBJECT_TAGS, Description, link
from shelfwire.marc.field import Field
from shelfwire.marc.marks import non_sort_start, without_marks
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import Record

_RESOURCE_TYPES = {
    **dict.fromkeys("at", "text"),
    **dict.fromkeys("ef", "cartographic"),
    **dict.fromkeys("cd", "notated music"),
    **dict.fromkeys("op", "mixed material"),
    **{"i": "sound recording-nonmusical", "j": "sound recording-musical", "k": "still image"},
    **{"g": "moving image", "r": "three dimensional object", "m": "software, multimedia"},
}
_NAME_TYPES = {"00": "personal", "10": "corporate", "11": "conference"}
_TITLE_TYPES = {
    "245": "",
    "130": "uniform",
    "240": "uniform",
    "210": "abbreviated",
    "242": "translated",
    "246": "alternative",
}
_EVENTS = {"0": "production", "1": "publication", "2": "distribution", "3": "manufacture"}
_EVENT_DATES = {"0": "dateCreated", "2": "dateOther", "3": "dateOther", "4": "copyrightDate"}
_ISSUANCE = {
    **dict.fromkeys("acdm", "monographic"),
    "b": "serial",
    "s": "serial",
    "i": "integrating resource",
}
_THESAURI = {"0": "lcsh", "1": "lcshac", "2": "mesh", "3": "nal", "5": "csh", "6": "rvm"}
_SUBDIVISIONS = {"v": "genre", "x": "topic", "y": "temporal", "z": "geographic"}
_NOTES = {
    "500": "",
    "502": "thesis",
    "504": "bibliography",
    "508": "creation/production credits",
    "511": "performers",
    "546": "language",
}
_RELATIONS = {
    "773": "host",
    "774": "constituent",
    "775": "otherVersion",
    "776": "otherFormat",
    "780": "preceding",
    "785": "succeeding",
}
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://[\w.-]+(?::[0-9]+)?(?:[/?#].*)?", re.ASCII)


def leaf(name: str, text: str, **attributes: str) -> str:
    return xmltext.leaf(name, without_marks(text), **attributes)


def _pair(field: Field) -> str:
    return link(field)[1] if "6" in field else ""


def _title_parts(field: Field, skipped: str = "0", main: str = "a") -> list[str]:
    title = trim(field.text(main) or field.text("kfg"))
    cut = int(skipped) if skipped.isdigit() else 0
    # Indicators are often wrong, above all in an 880, so cut only at the end of a word.
    cut = cut if cut < len(title) and not title[cut - 1].isalnum() else 0
    cut = len(without_marks(non_sort_start(field.text(main)))) or cut
    return [
        leaf("nonSort", title[:cut]),
        leaf("title", title[cut:]),
        leaf("subTitle", trim(field.text("b")) if main == "a" else ""),
        *(
            leaf("partNumber" if code == "n" else "partName", trim(value))
            for code, value in field
            if code in "np"
        ),
    ]


def _titles(work: Description) -> Iterator[str]:
    for tag, field in work.fields(*_TITLE_TYPES):
        skipped = {"130": field.indicators[0], "210": "0", "246": "0"}.get(tag, field.indicators[1])
        parts = _title_parts(field, skipped)
        yield branch("titleInfo", parts, type=_TITLE_TYPES[tag], altRepGroup=_pair(field))


def _name(tag: str, field: Field, *, with_roles: bool = True) -> str:
    if tag.endswith("00"):
        parts = [
            leaf("namePart", trim(field.text("aq"))),
            leaf("namePart", trim(field.text("bc")), type="termsOfAddress"),
            leaf("namePart", trim(field.text("d")), type="date"),
        ]
    elif tag.endswith("10"):
        parts = [leaf("namePart", trim(value)) for value in field.values("ab")]
    else:
        parts = [leaf("namePart", trim(field.text("acdenq")))]
    if not with_roles or not any(parts):
        return branch("name", parts, type=_NAME_TYPES[tag[1:]])
    terms = [
        leaf("roleTerm", trim(term), type="text") for term in field.values("j" if tag.endswith("11") else "e")
    ]
    terms += [
        leaf("roleTerm", trim(code), type="code", authority="marcrelator") for code in field.values("4")
    ]
    roles = [branch("role", [term]) for term in terms]
    usage = "primary" if field.tag.startswith("1") else ""
    return branch("name", parts + roles, type=_NAME_TYPES[tag[1:]], usage=usage, altRepGroup=_pair(field))


def _origins(work: Description) -> Iterator[str]:
    for tag, field in work.fields("260", "264"):
        event = field.indicators[1] if tag == "264" else ""
        parts = [
            *(branch("place", [leaf("placeTerm", trim(place), type="text")]) for place in field.values("a")),
            *(leaf("publisher", trim(name)) for name in field.values("b")),
            *(leaf(_EVENT_DATES.get(event, "dateIssued"), trim(date)) for date in field.values("c")),
        ]
        yield branch("originInfo", parts, eventType=_EVENTS.get(event, ""), altRepGroup=_pair(field))
    country, year = work.fixed[15:18].strip(), work.fixed[7:11]
    coded = [
        branch(
            "place", [leaf("placeTerm", country * country.isalpha(), type="code", authority="marccountry")]
        ),
        leaf("dateIssued", year * year[0].isdigit(), encoding="marc"),
        *(leaf("edition", trim(edition)) for edition in work.texts("250", "ab", other_scripts=True)),
        leaf("issuance", _ISSUANCE.get(work.record.leader[7], "")),
        leaf("frequency", work.first("310", "ab")),
    ]
    yield branch("originInfo", coded)


def _notes(work: Description) -> Iterator[str]:
    for _, field in work.fields("245"):
        yield leaf(
            "note", trim(field.text("c")), type="statement of responsibility", altRepGroup=_pair(field)
        )
    for name, tag, codes in (
        ("abstract", "520", "ab"),
        ("tableOfContents", "505", "agrt"),
        ("targetAudience", "521", "ab"),
    ):
        yield from (leaf(name, field.text(codes), altRepGroup=_pair(field)) for _, field in work.fields(tag))
    for tag, field in work.fields(*_NOTES):
        yield leaf("note", field.text(), type=_NOTES[tag], altRepGroup=_pair(field))
    for tag, field in work.fields("506", "540"):
        kind = "restriction on access" if tag == "506" else "use and reproduction"
        yield leaf("accessCondition", field.text(), type=kind)


def _subjects(work: Description) -> Iterator[str]:
    for tag, field in work.fields(*SUBJECT_TAGS, "653"):
        if tag[1:] in _NAME_TYPES:
            heading = [
                _name(tag, field, with_roles=False),
                branch("titleInfo", [leaf("title", trim(field.text("t")))]),
            ]
        elif tag == "630":
            heading = [branch("titleInfo", _title_parts(field, field.indicators[0]))]
        else:
            element = {"648": "temporal", "651": "geographic"}.get(tag, "topic")
            heading = [leaf(element, trim(value)) for value in field.values("ab")]
        parts = [leaf(_SUBDIVISIONS[code], trim(value)) for code, value in field if code in _SUBDIVISIONS]
        thesaurus = "" if tag == "653" else _THESAURI.get(field.indicators[1]) or trim(field.get("2"))
        yield branch("subject", heading + parts, authority=thesaurus, altRepGroup=_pair(field))


def _related(work: Description) -> Iterator[str]:
    for _, field in work.fields("490", "440", "830"):
        article = without_marks(non_sort_start(field.text("anp")))
        parts = [leaf("nonSort", article), leaf("title", trim(field.text("anp")).removeprefix(article))]
        title = branch("titleInfo", [*parts, leaf("partNumber", trim(field.text("v")))])
        yield branch("relatedItem", [title], type="series")
    for tag, field in work.fields("700", "710", "711"):
        if "t" in field:
            parts = [branch("titleInfo", _title_parts(field, main="t")), _name(tag, field, with_roles=False)]
            yield branch("relatedItem", parts, type="constituent" * (field.indicators[1] == "2"))
    for tag, field in work.fields(*_RELATIONS):
        parts = [
            branch("titleInfo", [leaf("title", trim(field.text("t")))]),
            branch("name", [leaf("namePart", trim(field.text("a")))]),
            branch("part", [leaf("text", field.text("g"))]),
            leaf("identifier", field.get("x"), type="issn"),
            leaf("identifier", field.get("z"), type="isbn"),
            *(leaf("identifier", number, type="local") for number in field.values("w")),
        ]
        yield branch("relatedItem", parts, type=_RELATIONS[tag])


def _identifiers(work: Description) -> Iterator[str]:
    record = work.record
    numbers = {
        "isbn": record.values("020a"),
        "issn": record.values("022a"),
        "lccn": [identifiers.lccn(value) or value for value in record.values("010a")],
        "oclc": [
            identifiers.oclc(value) or "" for value in record.values("035a") if value.startswith("(OCoLC)")
        ],
        "doi": [work.doi],
    }
    for kind, values in numbers.items():
        yield from (leaf("identifier", trim(value), type=kind) for value in dict.fromkeys(values))
    for address in work.urls:
        # The schema wants a well-formed URI in <url>, and catalogues hold many that are not.
        before, mark, fragment = re.sub("%(?![0-9A-Fa-f]{2})", "%25", address).partition("#")
        safe = mark.join(quote(part, safe="%/:?@!$&'()*+,;=") for part in (before, fragment))
        is_url = _URL.fullmatch(safe)
        yield branch("location", [leaf("url", safe)]) if is_url else leaf("identifier", address, type="uri")


def write(record: Record) -> bytes:
    work, leader = Description(record), record.leader
    about_the_record = [
        leaf("recordContentSource", record.value("040a"), authority="marcorg"),
        leaf("recordCreationDate", work.fixed[:6].strip(), encoding="marc"),
        leaf("recordChangeDate", record.value("005").strip(), encoding="iso8601"),
        leaf("recordIdentifier", record.value("001").strip(), source=record.value("003").strip()),
        leaf("recordOrigin", "Converted from MARC 21"),
    ]
    elements = [
        *_titles(work),
        *(_name(name.tag, name.field) for name in work.names(other_scripts=True)),
        leaf(
            "typeOfResource",
            _RESOURCE_TYPES.get(leader[6], ""),
            collection="yes" * (leader[7] == "c"),
            manuscript="yes" * (leader[6] in "dfpt"),
        ),
        *(
            leaf("genre", trim(field.text("a")), authority=trim(field.get("2")))
            for _, field in work.fields("655")
        ),
        *_origins(work),
        *(
            branch("language", [leaf("languageTerm", code, type="code", authority="iso639-2b")])
            for code in work.languages
        ),
        branch("physicalDescription", [leaf("extent", extent) for extent in work.texts("300", "abcefg")]),
        *_notes(work),
        *_subjects(work),
        *(leaf("classification", number, authority="lcc") for number in work.texts("050", "ab")),
        *(leaf("classification", number, authority="ddc") for number in work.texts("082", "a")),
        *_related(work),
        *_identifiers(work),
        branch("recordInfo", about_the_record),
    ]
    return ("\n  ".join(['<mods version="3.7">', *filter(None, elements)]) + "\n</mods>\n").encode()
