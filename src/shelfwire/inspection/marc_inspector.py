"""Explain and convert MARC records in any form."""

import re
from collections.abc import Iterator

from shelfwire import marc
from shelfwire._support import streams
from shelfwire.errors import EncodeError
from shelfwire.inspection.rows import Explained, OnLoss, Row, first_rows, meaning
from shelfwire.marc.reading import detect, readings
from shelfwire.marc.writing import FORMS

NAME = "MARC"
CONVERSIONS = {
    "marc": "ISO 2709",
    "xml": "MARCXML",
    "json": "MARC-in-JSON",
    "hash": "MARC-HASH",
    "mrk": "MarcEdit's text",
    "refworks": "RefWorks",
    "mods": "MODS",
    "dc": "Dublin Core",
    "ris": "RIS",
    "bibtex": "BibTeX",
}


def _rows(record: marc.Record) -> Iterator[Row]:
    coding = "Unicode" if record.leader[9] == "a" else "MARC-8"
    yield Row("Leader", record.leader, f"A {record.kind} record, in {coding}", "LDR", path="leader")
    for field in record.fields:
        name = meaning("marc", field.tag) if record.kind == "bibliographic" or field.tag < "010" else ""
        name = name or meaning("marc", f"{field.tag[0]}XX") or "A field with no standard tag"
        if not field.subfields:
            yield Row(name, field.data or "", id=field.tag, path=field.tag)
            continue
        indicators = field.indicators.replace(" ", "#")
        yield Row(name, meaning=f"Indicators {indicators}", id=field.tag, path=field.tag)
        for code, value in field.subfields:
            about = meaning("marc", f"{field.tag}{code}") if record.kind == "bibliographic" else ""
            yield Row(f"${code}", value, about or meaning("marc", f"${code}"), depth=1)


def explain(data: bytes) -> Iterator[Explained]:
    with streams.opened(data) as stream:
        for number, reading in enumerate(readings(*detect(stream, None)), 1):
            record = reading.record
            title = f"Record {number}, at byte {reading.offset}"
            title += f": {record.title}" if record and record.title else ""
            explained = Explained(title, [] if record is None else first_rows(_rows(record)))
            for note in reading.notes:
                place = re.search(r"(?<=field )\w{3}|leader", note)
                explained.mark_path(place[0] if place else "", note, "/")
            yield explained


def convert(data: bytes, to: str, on_loss: OnLoss) -> Iterator[bytes]:
    form = FORMS[to]
    yield form.opening
    records = marc.read(data, on_problem=lambda problem: problem.lost and on_loss(str(problem)))
    for number, record in enumerate(records, 1):
        try:
            yield form.encoder()(record)
        except EncodeError as error:
            on_loss(f"record {number}: {error}")
    yield form.closing
