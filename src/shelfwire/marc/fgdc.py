"""The citation and keywords of a record as FGDC's standard for geospatial metadata has them."""

from shelfwire._support.xmltext import branch, leaf
from shelfwire.marc.description import Description
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import Record

_BOUNDS = {"westbc": "d", "eastbc": "e", "northbc": "f", "southbc": "g"}


def write(record: Record) -> str:
    work = Description(record)
    citation = [
        *(leaf("origin", name) for name in record.authors or ["Unknown"]),
        leaf("pubdate", work.year or "Unknown"),
        leaf("title", "".join(work.titles[:1]) or "Untitled"),
        leaf("edition", work.first("250", "a")),
        branch(
            "serinfo",
            [leaf("sername", work.first("490 440", "a")), leaf("issue", work.first("490 440", "v"))],
        ),
        branch("pubinfo", [leaf("pubplace", work.imprint.place), leaf("publish", work.imprint.publisher)]),
        *(leaf("onlink", url) for url in work.urls),
    ]
    keywords = [
        branch(kind, [leaf(f"{kind}kt", "None"), *(leaf(f"{kind}key", trim(term)) for term in terms)])
        for kind, terms in (("theme", work.texts("650 653", "a")), ("place", work.texts("651", "a")))
        if terms
    ]
    bounds = [leaf(name, work.first("034", code)) for name, code in _BOUNDS.items()]
    identification = [
        branch("citation", [branch("citeinfo", citation)]),
        branch("descript", [leaf("abstract", " ".join(work.texts("520", "ab")))]),
        branch("spdom", [branch("bounding", bounds)]),
        branch("keywords", keywords),
        leaf("accconst", work.first("506", "a")),
        leaf("useconst", work.first("540", "a")),
    ]
    about_the_record = [leaf("metd", record.value("005")[:8]), leaf("metc", record.value("040a"))]
    return branch("metadata", [branch("idinfo", identification), branch("metainfo", about_the_record)])
