"""Where a message that could be read departs from SIP 2.00."""

import re
from collections import Counter
from collections.abc import Iterator

from msgspec.structs import replace

from shelfwire.sip2.dialect import CHECKSUM_ENCODERS, Dialect
from shelfwire.sip2.kinds import LONGEST_VALUE
from shelfwire.sip2.scan import Scan, offsets


def matching_rules(found: Scan, dialect: Dialect) -> list[str]:
    """Return the rules under which the checksum is right. A log may have been saved in another encoding."""
    rules = {name: replace(dialect, checksum_encoder=name) for name in CHECKSUM_ENCODERS}
    matching = [name for name, rule in rules.items() if rule.checksum(found.summed) == found.checksum]
    others = (name for name in ("utf-8", "cp850", "latin-1") if not matching)
    return matching + [
        f"IDENTITY over {name}"
        for name in others
        if Dialect(encoding=name).checksum(found.summed) == found.checksum
    ]


def checksum_fault(found: Scan, dialect: Dialect) -> str:
    """Return what is wrong with the checksum, or an empty string if it is right or absent."""
    if found.checksum is None or (right := dialect.checksum(found.summed)) == found.checksum:
        return ""
    rules = matching_rules(found, dialect)
    verdict = f"it would be right under {' or '.join(rules)}" if rules else "no known rule gives it"
    return f"the checksum {found.checksum} is wrong: expected {right}; {verdict}"


def departures(found: Scan, dialect: Dialect) -> list[str]:
    """Return each departure in words. An unknown field is not one: the standard allows those."""
    if found.layout is None:
        return [f"the code {found.text[:2]} is not one of SIP 2.00"]
    return [*_in_fixed_part(found), *_in_fields(found, dialect), *_in_trailer(found, dialect)]


def _in_fixed_part(found: Scan) -> Iterator[str]:
    assert found.layout and found.fixed
    if found.fixed.start() > 2:
        yield "a language at offset 2 has no place in this message"
    for number, field in enumerate(found.layout.fixed, 1):
        text = found.fixed[number]
        if text is None:
            yield f"{field.name} is missing"
        elif not re.fullmatch(field.kind.standard, text):
            yield f"{field.name} at offset {found.fixed.start(number)} is not {field.kind.on_wire}"
        elif field.name == "summary" and text.count("Y") > 1:
            yield "summary asks for more than one list"


def _in_fields(found: Scan, dialect: Dialect) -> Iterator[str]:
    assert found.layout and found.fixed
    layout, mark = found.layout, dialect.delimiter
    starts = offsets(found, dialect)
    if (starts[0] if starts else found.end) > found.fixed.end():
        yield f"a delimiter follows the fixed part, at offset {found.fixed.end()}"
    for piece, start, end in zip(found.pieces, starts, [*starts[1:], found.end], strict=False):
        field, raw = layout.tagged.get(piece[:2]), found.text[start:end]
        place = f"{field.label if field else piece[:2]} at offset {start}"
        if not raw.endswith(mark):
            yield f"{place} is not closed by {mark}"
        if mark in raw.rstrip(mark + " "):
            yield f"{place} holds the delimiter"
        elif raw.count(mark) > 1:
            yield f"{place} is followed by an empty field"
        if len(piece) - 2 > LONGEST_VALUE:
            yield f"{place} is longer than {LONGEST_VALUE} characters"
        elif field and not re.fullmatch(field.kind.standard, piece[2:]):
            yield f"{place} is not {field.kind.on_wire}"
        elif piece[:2] in ("AY", "AZ"):
            yield f"{place} belongs at the end, with no delimiter after it"
    counts = Counter(piece[:2] for piece in found.pieces)
    for id, field in layout.tagged.items():
        if counts[id] > 1 and not field.repeats:
            yield f"{field.label} is repeated"
        elif not counts[id] and id in layout.required and not (id == "BX" and found.fixed.groups()[-1] < "2"):
            yield f"{field.label} is required, and missing"


def _in_trailer(found: Scan, dialect: Dialect) -> Iterator[str]:
    if found.text[:2] in ("96", "97"):
        if found.sequence is not None:
            yield "a request to resend has no sequence number"
    elif (found.sequence is None) != (found.checksum is None):
        yield "the sequence number (AY) and the checksum (AZ) go together"
    if not re.fullmatch("(?:AY.)?(?:AZ[0-9A-F]{4})?", found.text[found.end :]):
        yield f"the trailer at offset {found.end} is not AY, a digit, AZ and 4 upper-case hexadecimal digits"
    if fault := checksum_fault(found, dialect):
        yield fault
