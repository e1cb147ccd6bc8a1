"""Keep records' ids through an export and an import, since the tables name records by them.

An import numbers records in file order. So only a record that follows a gap has to carry its id.
"""

from collections.abc import Callable, Iterator

from shelfwire import marc
from shelfwire._support.numerals import whole_number
from shelfwire.errors import EncodeError
from shelfwire.marc import storage
from shelfwire.store import Connection, exports, records

_TAG, _OWNER = "997", "shelfwire"


def exported(db: Connection, encode: Callable[[marc.Record], bytes]) -> Iterator[bytes | str]:
    """Yield each record's bytes, or else why it is left out. The three kinds follow one another."""
    for kind, table in records.TABLES.items():
        last_id = 0
        for row in exports.marc(db, table):
            record = storage.unpack(row.marc)
            if row.deleted_at:
                record.leader = f"{record.leader[:5]}d{record.leader[6:]}"
            if row.deleted_at or row.id != last_id + 1:
                record.fields.append(marc.Field(_TAG, "  ", [("c", str(row.id)), ("2", _OWNER)]))
            try:
                yield encode(record)
                last_id = row.id
            except EncodeError as error:
                yield f"{kind} record {row.id} is left out: {error}"


def pop_id(record: marc.Record) -> int:
    """Remove and return the id that an export has added, or return 0 if there is none."""
    if _TAG not in record:
        return 0
    for field in record.find(_TAG):
        if field.get("2") == _OWNER and (id := whole_number(field.get("c"))) is not None:
            record.fields = [other for other in record.fields if other is not field]
            return id
    return 0
