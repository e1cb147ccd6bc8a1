"""Records to and from pymarc's. Kept apart because pymarc is slow to import."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pymarc

from shelfwire.marc.field import Field

if TYPE_CHECKING:
    from shelfwire.marc.record import Record


def to_pymarc(record: "Record") -> Any:
    converted = pymarc.Record(force_utf8=True)
    converted.leader = pymarc.Leader(record.leader[:9] + "a" + record.leader[10:])
    for field in record:
        # pymarc tells the two sorts of field apart by tag, which would empty an FMT or a Danish 001.
        copy = pymarc.Field("001" if field.is_control else "999", data=field.data)
        copy.tag = field.tag
        if not field.is_control:
            copy.indicators = pymarc.Indicators(*field.indicators)
            copy.subfields = [pymarc.Subfield(*subfield) for subfield in field]
        converted.fields.append(copy)
    return converted


def fields_of(record: Any) -> Iterator[Field]:
    for field in record.fields:
        if field.control_field:
            yield Field(field.tag, data=field.data or "")
        else:
            yield Field(field.tag, "".join(mark or " " for mark in field.indicators), field.subfields)
