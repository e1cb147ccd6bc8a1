"""Simple Dublin Core, as OAI-PMH's oai_dc."""

from shelfwire._support.xmltext import leaf
from shelfwire.marc.description import Description
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import Record

_OPENING = (
    '<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"'
    ' xmlns:dc="http://purl.org/dc/elements/1.1/">'
)
# The DCMI Type Vocabulary, by leader/06.
_TYPES = {
    **dict.fromkeys("acdt", "Text"),
    **dict.fromkeys("efk", "StillImage"),
    **dict.fromkeys("ij", "Sound"),
    **dict.fromkeys("op", "Collection"),
    **{"g": "MovingImage", "m": "Software", "r": "PhysicalObject"},
}


def write(record: Record) -> bytes:
    return ("\n  ".join([_OPENING, *elements_of(record)]) + "\n</oai_dc:dc>\n").encode()


def elements_of(record: Record) -> list[str]:
    """Return the record's Dublin Core elements, with the prefix dc."""
    work = Description(record)
    names = work.names(other_scripts=True)
    authors = {name.text for name in work.credits["author"]}
    written = [
        (name.tag[0] == "1" or name.text in authors, trim(name.field.text("abcdnq"))) for name in names
    ]
    others = [
        field
        for tag, field in work.fields("260", "264")
        if field.tag == "880" and (tag == "260" or field.indicators[1] == "1")
    ]
    elements = {
        "title": work.titles,
        "creator": [text for is_creator, text in written if is_creator],
        "contributor": [text for is_creator, text in written if not is_creator],
        "subject": work.subjects(other_scripts=True),
        "description": work.texts("520 500 502 505", other_scripts=True),
        "publisher": [work.imprint.publisher, *(trim(field.get("b")) for field in others)],
        "date": [work.year or work.imprint.date],
        "type": [_TYPES.get(record.leader[6], ""), *map(trim, work.texts("655", "a"))],
        "format": list(map(trim, work.texts("300", "abc"))),
        "identifier": [
            *(f"urn:isbn:{isbn}" for isbn in record.isbns),
            *(f"urn:issn:{issn}" for issn in work.issns),
            *work.urls,
        ],
        "language": work.languages,
        "relation": list(map(trim, work.texts("490 440", "av") + work.texts("773", "tg"))),
        "rights": work.texts("506 540", "a"),
    }
    return [
        leaf(f"dc:{name}", value)
        for name, values in elements.items()
        for value in dict.fromkeys(values)
        if value
    ]
