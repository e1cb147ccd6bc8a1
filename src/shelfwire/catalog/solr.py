"""A Solr schema and documents from the field map, for sites that run VuFind or Blacklight."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from stdnum import isbn

from shelfwire._support import charsets
from shelfwire._support.xmltext import DECLARATION, element, leaf
from shelfwire.catalog import documents, works
from shelfwire.catalog.entries import Entry
from shelfwire.catalog.fieldmap import FieldMap, MapField
from shelfwire.catalog.holdings import copy_counts_by_record
from shelfwire.catalog.normalisers import NORMALISERS
from shelfwire.catalog.scope import Scope
from shelfwire.circulation import ItemStatus
from shelfwire.marc import as_xml
from shelfwire.marc.marks import without_marks
from shelfwire.marc.record import article_of
from shelfwire.store import Row, Store, rows, tables

_BATCH = 500
_STANDARD_NUMBERS = ("isbn", "issn", "oclc", "stdnum")
_Step = tuple[str, str, dict[str, str]]  # an element, its factory and their options
_KEYWORD: _Step = ("tokenizer", "KeywordTokenizer", {})
# Only what comes with every Solr is used, so not ICU. Documents are in NFC, and leftover accents are dropped.
_ACCENTS = r"[\p{Mn}&&[\u0300-\u06ff\ufe20-\ufe2f]]|[\p{Cf}\u02b9-\u02bf]"
_NOT_ALNUM = r"[^\p{L}\p{N}]"
_FOLDED: list[_Step] = [("filter", f"{name}Filter", {}) for name in ("CJKWidth", "LowerCase", "ASCIIFolding")]
_ANALYSERS: dict[str, list[_Step]] = {
    "words": [
        ("charFilter", "PatternReplaceCharFilter", {"pattern": _ACCENTS, "replacement": ""}),
        ("charFilter", "PatternReplaceCharFilter", {"pattern": "['’]", "replacement": " "}),
        ("tokenizer", "StandardTokenizer", {}),
        *_FOLDED,
        ("filter", "ArabicNormalizationFilter", {}),
    ],
    "stdnum": [
        _KEYWORD,
        ("filter", "LowerCaseFilter", {}),
        ("filter", "TrimFilter", {}),
        ("filter", "PatternReplaceFilter", {"pattern": r"^0*([\d\-\.]+[xX]?).*$", "replacement": "$1"}),
        ("filter", "PatternReplaceFilter", {"pattern": r"[\-\.]", "replacement": "", "replace": "all"}),
    ],
    # The Library of Congress rule: no blanks, nothing from a slash on, and six digits after the hyphen.
    "lccn": [
        _KEYWORD,
        ("filter", "LowerCaseFilter", {}),
        ("filter", "PatternReplaceFilter", {"pattern": r"\s+|/.*", "replacement": "", "replace": "all"}),
        ("filter", "PatternReplaceFilter", {"pattern": r"-(\d{1,6})$", "replacement": "-00000$1"}),
        ("filter", "PatternReplaceFilter", {"pattern": r"-0*(\d{6})$", "replacement": "$1"}),
    ],
    "code": [
        _KEYWORD,
        *_FOLDED,
        ("filter", "PatternReplaceFilter", {"pattern": _NOT_ALNUM, "replacement": "", "replace": "all"}),
    ],
}


def _type(field: MapField) -> str:
    if field.has_words or field.normalise == "callnumber":
        return "words"
    if field.normalise in _STANDARD_NUMBERS:
        return "stdnum"
    return {"lccn": "lccn", "year": "long"}.get(field.normalise, "code")


def _field(
    name: str, kind: str, *, indexed: bool = True, stored: bool = True, many: bool = True, **more: str
) -> str:
    flags = {"indexed": indexed, "stored": stored, "multiValued": many}
    in_words = {key: str(flag).lower() for key, flag in flags.items()}
    return element("field", name=name, type=kind, **in_words, **more)


def _field_type(name: str) -> str:
    steps = "".join(
        "\n      " + element(step, **{"class": f"solr.{factory}Factory"}, **options)
        for step, factory, options in _ANALYSERS[name]
    )
    attributes = {"sortMissingLast": "true", "omitNorms": "true"}
    if name == "words":
        attributes = {"positionIncrementGap": "100"}
    analyser = "\n    " + element("analyzer", steps + "\n    ") + "\n  "
    return element("fieldType", analyser, name=name, **{"class": "solr.TextField"}, **attributes)


def schema(fields: FieldMap) -> str:
    lines = [
        element("fieldType", name=name, **{"class": f"solr.{kind}"}, docValues="true", sortMissingLast="true")
        for name, kind in (("string", "StrField"), ("long", "LongPointField"))
    ]
    lines += [
        *map(_field_type, _ANALYSERS),
        _field("id", "string", many=False, required="true"),
        _field("_version_", "long", indexed=False, stored=False, many=False),
        _field("marc", "string", indexed=False, many=False, docValues="false"),
        _field("work", "string", many=False),
        _field("library", "string"),
        _field("available_at", "string"),
    ]
    for field in fields.fields:
        if field.is_searched or field.show:
            is_stored = field.show or field.exact
            lines.append(_field(field.column, _type(field), indexed=field.is_searched, stored=is_stored))
        if field.facet:
            lines.append(_field(documents.facet_column(field), "string", stored=False))
        if field.sort:
            kind = "long" if field.is_number else "string"
            lines.append(_field(documents.sort_column(field), kind, stored=False, many=False))
    body = "".join(f"\n  {line}" for line in [*lines, element("uniqueKey", "id")])
    return DECLARATION + element("schema", body + "\n", name="shelfwire", version="1.6") + "\n"


def configuration(fields: FieldMap) -> str:
    """Return a solrconfig.xml for the schema. Solr's default one needs field types that ours lacks."""
    soft_commit, searches = leaf("maxTime", "1000"), {"defType": "edismax", "q.op": "AND"}
    commit = leaf("maxTime", "15000") + leaf("openSearcher", "false")
    updates = element("updateLog") + element("autoCommit", commit) + element("autoSoftCommit", soft_commit)
    defaults = searches | {"qf": query_fields(fields, "keyword")}
    listed = element(
        "lst", "".join(leaf("str", value, name=name) for name, value in defaults.items()), name="defaults"
    )
    lines = [
        leaf("luceneMatchVersion", "9.0"),
        element("schemaFactory", **{"class": "ClassicIndexSchemaFactory"}),
        element("updateHandler", updates, **{"class": "solr.DirectUpdateHandler2"}),
        element("requestHandler", listed, name="/select", **{"class": "solr.SearchHandler"}),
    ]
    return DECLARATION + element("config", "".join(f"\n  {line}" for line in lines) + "\n") + "\n"


def query_fields(fields: FieldMap, where: str) -> str:
    """Return the weights of a class, as edismax's `qf`."""
    return " ".join(f"{field.column}^{field.weight:g}" for field in fields.searched(where))


def _values(field: MapField, values: list[str]) -> Sequence[str | int]:
    """Return a field's values. Solr analyses text; numbers are cleaned here, to give both ISBN forms."""
    if _type(field) == "words":
        return [charsets.normalized("NFC", without_marks(value)) for value in values]
    terms = list(dict.fromkeys(term for value in values for term in NORMALISERS[field.normalise](value)))
    if field.normalise == "isbn":
        with_978 = [term for term in terms if re.fullmatch("978[0-9]{10}", term)]
        terms += [isbn.to_isbn10(term) for term in with_978 if isbn.is_valid(term)]
    return list(map(int, terms)) if field.is_number else terms


class Exporter:
    """Turns the store's records into Solr documents."""

    def __init__(self, fields: FieldMap, scope: Scope) -> None:
        self._fields, self._libraries = fields, scope.libraries
        self._extractor = documents.Extractor(fields, shown_too=True)

    def documents(self, store: Store) -> Iterator[dict[str, Any]]:
        """Yield a document for every record that the public can find."""
        last = 0
        while True:
            with store.reading() as db:
                batch = rows.after(db, tables.records, last, _BATCH)
                copy_counts = copy_counts_by_record(db, [row.id for row in batch])
            if not batch:
                return
            for row in batch:
                if not row.deleted_at and documents.is_public(row.source, copy_counts[row.id]):
                    yield self._document(Entry.of(row), copy_counts[row.id])
            last = batch[-1].id

    def _codes(self, copy_counts: list[Row]) -> list[str]:
        ids = {id for row in copy_counts for id in self._libraries.lineage(row.library_id)}
        return sorted(map(self._libraries.code, ids))

    def _document(self, entry: Entry, counts: list[Row]) -> dict[str, Any]:
        by_spec, article = self._extractor.values(entry.record, counts), article_of(entry.record)
        visible = [row for row in counts if row.is_visible]
        document: dict[str, Any] = {
            "id": str(entry.id),
            "work": str(works.keys(entry.id, by_spec, article).work),
            "library": self._codes(visible),
            "available_at": self._codes([row for row in visible if ItemStatus(row.status).is_available]),
        }
        for field in self._fields.fields:
            values = by_spec[field.column]
            if field.is_searched or field.show:
                document[field.column] = _values(field, values)
            if field.facet:
                terms = documents.facet_values(field, values)
                document[documents.facet_column(field)] = list(map(documents.facet_text, terms))
            if field.sort and (key := documents.sort_key(field, values, article)):
                document[documents.sort_column(field)] = int(key) if field.is_number else key
        document["marc"] = as_xml.write(entry.record).decode()
        return {name: value for name, value in document.items() if value}
