"""What a MARC holdings record says about a library's run of a serial."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property
from itertools import chain, count, islice
from typing import NamedTuple

from shelfwire._support.numerals import whole_number
from shelfwire.catalog.entries import MOST_PARTS, Entry, part_id
from shelfwire.catalog.scope import Scope
from shelfwire.marc import Field, storage
from shelfwire.store import Connection, Row, records, tables

# For each kind of issue: the tags of its captions, its numbers and its summary in words.
KINDS = {"basic": ("853", "863", "866"), "supplement": ("854", "864", "867"), "index": ("855", "865", "868")}

_ENUMERATION, _CHRONOLOGY = "abcdef", "ijkl"
_PUBLIC_CODES = "8abcdefghijklmo"
_MONTHS = dict(enumerate(["Jan.", "Feb.", "Mar.", "Apr.", "May", "June"], 1))
_MONTHS |= enumerate(["July", "Aug.", "Sept.", "Oct.", "Nov.", "Dec."], 7)
_MONTHS |= enumerate(["Spring", "Summer", "Autumn", "Winter"], 21)


class Issue(NamedTuple):
    """One issue, or a run of them if the field is compressed."""

    id: int
    kind: str
    label: str
    published: date | None
    code: list[str]  # the field's indicators, then its subfields' codes and values
    link: str  # the number of its captions
    barcode: str  # of the piece that it is, or is bound into


def _level(caption: str, value: str) -> str:
    """Return one level of numbering with its caption. A caption in parentheses is not printed."""
    if caption in ("(month)", "(season)"):
        codes = value.split("/")
        return "/".join(_MONTHS.get(int(n), n) if n.isdecimal() and len(n) < 3 else n for n in codes)
    return value if caption.startswith("(") else caption + " " * caption[-1:].isalpha() + value


def _label(captions: Field, numbers: Field) -> str:
    def levels(codes: str, end: int) -> str:
        values = ((code, numbers.get(code).split("-")[end].strip()) for code in codes)
        return ":".join(_level(captions.get(code).strip(), value) for code, value in values if value)

    def one_end(end: int) -> str:
        enumeration, chronology = levels(_ENUMERATION, end), levels(_CHRONOLOGY, end)
        return f"{enumeration} ({chronology})" if enumeration and chronology else enumeration or chronology

    first, last = one_end(0), one_end(-1)
    if any(numbers.get(code).strip().endswith("-") for code in _ENUMERATION + _CHRONOLOGY):
        return f"{first}-"
    return first if first == last else f"{first}-{last}"


def _published(captions: Field, numbers: Field) -> date | None:
    codes = "abc" if captions.get("a") == "(year)" else "ijk"
    year, month, day = (numbers.get(code).partition("-")[0].partition("/")[0].strip() for code in codes)
    with suppress(ValueError, OverflowError):
        number = int(month or 1)
        return date(int(year), 3 * (number - 20) if number > 20 else number, int(day or 1))
    return None


class Serial:
    """One holdings record. Evergreen would have a subscription, a distribution and a stream for it."""

    def __init__(self, row: Row, record_id: int, scope: Scope) -> None:
        self.id, self.record_id, self.row = row.id, record_id, row
        self._record = storage.unpack(row.marc)
        place = self._record.get("852") or Field("852")
        named = (scope.libraries.id(code) for code in [*place.values("b")[::-1], *place.values("a")])
        self.library = scope.libraries.by_id.get(next(filter(None, named), scope.ancestry[0].id))
        self.is_in_scope = scope.is_root or bool(self.library and self.library.id in scope.members)
        self.location, self.call_number, self.note = place.text("c"), place.text("khijm"), place.text("z")
        self._barcode = place.get("p").strip()

    @cached_property
    def issues(self) -> list[Issue]:
        return list(islice(self._issues(), MOST_PARTS))

    def _issues(self) -> Iterator[Issue]:
        ids = (part_id(self.id, place) for place in count())
        for kind, (captions_tag, numbers_tag, _) in KINDS.items():
            captions = {field.get("8").partition(".")[0]: field for field in self._record.find(captions_tag)}
            for field in self._record.find(numbers_tag):
                link = field.get("8").partition(".")[0]
                caption = captions.get(link) or Field(captions_tag)
                label, published = _label(caption, field), _published(caption, field)
                public = (subfield for subfield in field if subfield.code in _PUBLIC_CODES)
                code, barcode = [*field.indicators, *chain(*public)], field.get("p").strip() or self._barcode
                yield Issue(next(ids), kind, label, published, code, link, barcode)

    def coverage(self, kind: str) -> list[str]:
        return [issue.label for issue in self.issues if issue.kind == kind and issue.label]

    def held(self) -> dict[str, list[str]]:
        """Return, for each kind of issue that is held, the cataloguer's summary and then the issues."""
        return {kind: found for kind in KINDS if (found := self.statements(kind) + self.coverage(kind))}

    @cached_property
    def _by_barcode(self) -> dict[str, list[Issue]]:
        found = defaultdict(list)
        for issue in self.issues:
            found[issue.barcode].append(issue)
        return found

    def bound_with(self, issue: Issue) -> list[Issue]:
        """Return all issues that are bound in the same piece."""
        return self._by_barcode[issue.barcode]

    def statements(self, kind: str) -> list[str]:
        """Return the cataloguer's own summaries of what is held."""
        return self._record.values(KINDS[kind][2] + "az")


def _numbers(entry: Entry) -> set[str]:
    return {number.strip() for number in entry.record.values("001:901c")}


def by_record(db: Connection, entries: Sequence[Entry], scope: Scope) -> defaultdict[int, list[Serial]]:
    """Return each record's holdings. A 004 names a 001 or 901 $c, or an id that is no record's 001."""
    by_number = defaultdict(list)
    for entry in entries:
        for number in _numbers(entry):
            by_number[number].append(entry.id)
    by_id = {str(entry.id): [entry.id] for entry in entries}
    found = defaultdict(list)
    for row in records.holdings_naming(db, [*by_number, *by_id]):
        for id in by_number.get(row.number) or ([] if row.is_a_001 else by_id[row.number]):
            found[id].append(Serial(row, id, scope))
    return found


def record_of(db: Connection, holdings: Row) -> int:
    """Return the id of the record that a holdings record belongs to, or 0."""
    number = storage.unpack(holdings.marc).value("004").strip()
    for scheme in ("001", "901c"):
        if found := records.ids_by_key(db, tables.records, scheme, [number]):
            return found[number][0]
    return whole_number(number) or 0
