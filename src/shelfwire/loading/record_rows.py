"""A record as the store keeps it, with the keys that find it."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from shelfwire import identifiers
from shelfwire.marc import Record, storage
from shelfwire.marc.punctuation import trim
from shelfwire.marc.record import ADDED_ENTRIES, MAIN_ENTRY
from shelfwire.marc.spec_reader import SpecReader, SpecValues, first
from shelfwire.store import records

_LONGEST_KEY = 200


class PreparedRecord(NamedTuple):
    """A record's row and keys: all that can be worked out before the write lock is taken."""

    kind: str
    values: dict[str, Any]
    keys: list[records.Key]
    stated_id: int | None = None
    is_deletion: bool = False
    exported_id: int = 0  # it gets this one, if that is above all others
    match_keys: Sequence[str] = ()  # its numbers of the kind that `--match` names
    replaces: int = 0  # the stored record that a sync has found it to be


def digest_of(packed: bytes) -> bytes:
    return hashlib.blake2b(packed, digest_size=16).digest()


def _clean(text: str) -> str:
    return text.replace("\0", "").strip()  # PostgreSQL's text cannot hold NUL


_SPECS = {spec: spec for spec in ("001", "003", "004", "020a", "035a", "901c")}
_read_specs = SpecReader(_SPECS | {"main entry": MAIN_ENTRY, "added entries": ADDED_ENTRIES})


def _oclc_numbers(by_spec: SpecValues, control_number: str) -> list[str | None]:
    numbers = [value for value in by_spec["035a"] if value.lower().startswith(("(ocolc)", "ocm", "ocn"))]
    if control_number.startswith(("ocm", "ocn", "on")) or first(by_spec["003"]).strip().lower() == "ocolc":
        numbers.append(control_number)
    return list(map(identifiers.oclc, numbers))


def prepare(record: Record, stated_id: int | None = None) -> PreparedRecord:
    packed, by_spec = storage.pack(record), _read_specs(record)
    control_number, title = first(by_spec["001"]).strip(), record.title or record.value("1**")
    found: dict[str, Sequence[str | None]] = {
        "001": [control_number],
        "004": by_spec["004"] if record.kind == "holdings" else [],
        "901c": by_spec["901c"],
        "oclc": _oclc_numbers(by_spec, control_number),
        "isbn": list(map(identifiers.isbn, by_spec["020a"])),
        "title": [records.title_key(title)],
    }
    keys = [
        (scheme, _clean(value)[:_LONGEST_KEY])
        for scheme, values in found.items()
        for value in values
        if value
    ]
    values = {
        "marc": packed,
        "digest": digest_of(packed),
        "title": _clean(title),
        "author": _clean(first(filter(None, map(trim, by_spec["main entry"] + by_spec["added entries"])))),
    }
    # An authority record is also deleted when it is split (s) or replaced (x).
    is_deletion = record.leader[5] in ("dsx" if record.kind == "authority" else "d")
    return PreparedRecord(record.kind, values, list(dict.fromkeys(keys)), stated_id, is_deletion)
