"""The index's schema, and each record as a document in it. Both come from the field map."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from itertools import chain
from typing import Any

import tantivy

from shelfwire._support import charsets
from shelfwire._support.folding import fold, words
from shelfwire.catalog import media, online, punctuation, works
from shelfwire.catalog.fieldmap import FieldMap, MapField
from shelfwire.catalog.normalisers import NORMALISERS, shelf_key
from shelfwire.marc import Record, storage
from shelfwire.marc.marks import without_non_sort_words
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import article_of
from shelfwire.marc.spec_reader import SpecReader, SpecValues
from shelfwire.store import Row
from shelfwire.store.records import BRIEF_SOURCE

# Each value's words stand between these, so that a query can be anchored and no phrase spans two values.
START, END = "^", "$"
# A sort key ends with the record's id, so that equal keys keep one order from page to page.
ID_BITS = 40

_BETWEEN = f" {END} {START} "
_SORTED = "sorted"
_LONGEST_KEY = 80
_LONGEST_FACET = 200

Document = dict[str, Any]


def facet_column(field: MapField) -> str:
    return f"{field.column}_facet"


def sort_column(field: MapField) -> str:
    return f"{field.column}_sort"


def schema(fields: FieldMap) -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()

    def add_terms(name: str, *, fast: bool = False) -> None:
        builder.add_text_field(name, fast=fast, tokenizer_name="raw", index_option="basic")

    for name in ("id", "work", "stem"):
        builder.add_integer_field(name, indexed=True, fast=True)
    builder.add_integer_field("uniform", indexed=True)
    for name in ("create_date", "edit_date"):
        builder.add_integer_field(name, fast=True)
    builder.add_float_field("tie", fast=True)
    builder.add_integer_field("libraries", fast=True)  # those that have a visible copy
    builder.add_integer_field("online", indexed=True)  # 1, or absent
    add_terms("copies")
    add_terms("source")
    for field in fields.fields:
        if field.is_searched and field.has_words:
            builder.add_text_field(field.column, tokenizer_name="whitespace")
        elif field.is_searched:
            add_terms(field.column)
        if field.facet or field.browse:
            add_terms(facet_column(field), fast=True)
        if field.sort and field.is_number:
            builder.add_integer_field(sort_column(field), fast=True)
        elif field.sort:
            column = sort_column(field)
            builder.add_text_field(column, fast=True, tokenizer_name=_SORTED, index_option="basic")
    return builder.build()


def with_tokenizers(index: tantivy.Index, *, for_writing: bool) -> tantivy.Index:
    """Register the sort keys' tokenizer. They need no terms, but Python's tantivy demands a tokenizer."""
    raw = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.raw()).build()
    empty = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.raw()).filter(tantivy.Filter.remove_long(0)).build()
    index.register_tokenizer(_SORTED, empty if for_writing else raw)
    index.register_fast_field_tokenizer(_SORTED, raw)
    return index


def as_sorted(key: str) -> str:
    return key[:_LONGEST_KEY].replace(" ", "\2")


def moment_key(moment: datetime, id: int) -> int:
    """Return a sort key: milliseconds, then the end of the id. Times past the 23rd century are alike."""
    return min(max(int(moment.timestamp() * 1000), 0), (1 << 43) - 1) << 20 | id % (1 << 20)


def copy_term(row: Row) -> str:
    """Return one term for a copy's library, status and location, so that a query can ask for them together.

    A status that the site made up has its id below zero, since such a copy may not be on the shelf.
    """
    return f"{row.library_id} {-row.status if row.made_up_status else row.status} {row.location_id or 0}"


@lru_cache(16384)
def _heading(value: str) -> str:
    text = trim(value)[:_LONGEST_FACET].strip()
    return facet_term(text if text.isascii() else charsets.normalized("NFC", text))


def facet_term(text: str) -> str:
    """Return a facet's term: a key that puts it in order for browsing, and then the text."""
    return text and f"{as_sorted(' '.join(words(text)))}\1{text}"


def facet_text(term: str) -> str:
    """Return the text in a facet's term."""
    return term.partition("\1")[2] or term


def facet_values(field: MapField, values: list[str], terms: list[str] | None = None) -> list[str]:
    """Return a facet's distinct terms. `terms` are the values normalised, if that has been done."""
    if field.has_words:
        return list(dict.fromkeys(filter(None, map(_heading, values))))
    return list(dict.fromkeys(terms or chain(*map(NORMALISERS[field.normalise], values))))


def sort_key(field: MapField, values: list[str], article: str) -> str:
    for value in values:
        filed = without_non_sort_words(value.removeprefix(article * (field.normalise == "filing")))
        for key in NORMALISERS[field.normalise](filed):
            return key
    return ""


def is_public(source: str, copy_counts: Sequence[Row]) -> bool:
    """Say whether the public can find a record. It is hidden only if it has copies and all are hidden.

    A withdrawn copy is as if it had never been loaded, and so is a brief record that has no other.
    """
    counted = [row for row in copy_counts if not row.is_withdrawn or source == BRIEF_SOURCE]
    return not counted or any(row.is_visible for row in counted)


class Extractor:
    """Turns records into documents, as the field map says."""

    def __init__(self, fields: FieldMap, *, shown_too: bool = False) -> None:
        indexed = [
            field for field in fields.fields if field.is_searched or field.facet or field.browse or field.sort
        ]
        if shown_too:
            indexed = fields.fields
        specs = {field.column: field.marc for field in indexed if not field.derive}
        self._read_specs = SpecReader(specs | media.SPECS | online.SPECS | works.SPECS, linked=True)
        self._derived = [(field.column, media.DERIVED[field.derive]) for field in indexed if field.derive]
        self._call_number_columns = [field.column for field in indexed if field.normalise == "callnumber"]
        searched = [field for field in indexed if field.is_searched]
        self._text_columns = [field.column for field in searched if field.has_words]
        self._titles = [field.column for field in searched if field.has_words and field.kind == "title"]
        self._kinds = {field.column: field.kind for field in searched if field.has_words}
        self._term_columns = [
            (field.column, NORMALISERS[field.normalise]) for field in searched if not field.has_words
        ]
        self._facets = [(field, field.column, facet_column(field)) for field in fields.with_headings]
        self._sorts = [(field, field.column, sort_column(field)) for field in fields.sorts.values()]

    def values(self, record: Record, copy_counts: Sequence[Row] = ()) -> SpecValues:
        """Return what each field holds, before it is normalised."""
        by_spec = self._read_specs(record)
        for column, derive in self._derived:
            by_spec[column] = derive(by_spec)
        if labels := {row.call_number for row in copy_counts if row.is_visible and row.call_number}:
            by_spec.update(dict.fromkeys(self._call_number_columns, sorted(labels, key=shelf_key)))
        return by_spec

    def document(self, change: Row, copy_counts: Sequence[Row]) -> Document:
        id, record = change.record_id, storage.unpack(change.marc)
        by_spec, article = self.values(record, copy_counts), article_of(record)
        keys = works.keys(id, by_spec, article)
        document: Document = {
            "id": id,
            "work": keys.work,
            "stem": keys.stem,
            "create_date": moment_key(change.created_at, id),
            "edit_date": moment_key(change.edited_at, id),
            "tie": (1 - id % 65536 / 65536) / 100,  # enough to order equal scores, and no more
        }
        if keys.is_uniform:
            document["uniform"] = keys.stem
        if change.source:
            document["source"] = change.source.casefold()
        if copy_counts:
            document["copies"] = list({copy_term(row) for row in copy_counts if row.is_visible})
            document["libraries"] = list({row.library_id for row in copy_counts if row.is_visible})
        if online.is_online(by_spec):
            document["online"] = 1
        for column, normalise in self._term_columns:
            if values := by_spec.get(column):
                document[column] = (
                    normalise(values[0]) if len(values) == 1 else list(chain(*map(normalise, values)))
                )
        for field, column, name in self._facets:
            if values := by_spec.get(column):
                document[name] = facet_values(field, values, document.get(column))
        for field, column, name in self._sorts:
            if (key := sort_key(field, by_spec[column], article)) and field.is_number:
                document[name] = int(key) << ID_BITS | id % (1 << ID_BITS)
            elif key:
                document[name] = f"{as_sorted(key)}\1{id:08}"
        self._add_words(document, by_spec, article)
        return document

    def _add_words(self, document: Document, by_spec: SpecValues, article: str) -> None:
        """Add the text fields. Folding them in one call is several times quicker than value by value."""
        if article:  # a title also starts after its article
            for column in self._titles:
                titles = by_spec[column]
                titles += [title.removeprefix(article) for title in titles if title.startswith(article)]
        columns = [column for column in self._text_columns if by_spec.get(column)]
        texts = [punctuation.with_joined_forms(by_spec[column], self._kinds[column]) for column in columns]
        text = fold("\x1e".join(texts))
        marked = f"{START} {text} {END}".replace("\x1d", _BETWEEN).replace("\x1e", f" {END}\x1e{START} ")
        document.update(zip(columns, marked.split("\x1e"), strict=False))
