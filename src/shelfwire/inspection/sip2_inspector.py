"""Explain and convert SIP2 messages and logs."""

import dataclasses
import re
import secrets
from bisect import bisect_right
from collections.abc import Iterator
from operator import itemgetter

import msgspec

from shelfwire._support import streams
from shelfwire.errors import DecodeError
from shelfwire.inspection.rows import HIDDEN, MASK, Explained, OnLoss, Row, excerpt, in_words, meaning
from shelfwire.sip2 import gem_json, logs
from shelfwire.sip2.decoding import to_message
from shelfwire.sip2.departures import checksum_fault, departures
from shelfwire.sip2.dialect import DEFAULT, Dialect, for_reading
from shelfwire.sip2.explain import explain as rows_of
from shelfwire.sip2.message import PASSWORD_IDS
from shelfwire.sip2.redact import REDACTED, Redactor
from shelfwire.sip2.scan import LONGEST_FRAME, Scan, offsets, scan

NAME = "SIP2"
CONVERSIONS = {"json": "JSON", "redacted": "A log that is safe to pass on"}

_KEY = secrets.token_bytes(32)
_EMBEDDED_PASSWORD = re.compile(f"[^A-Za-z0-9 ](?:{'|'.join(PASSWORD_IDS)})")


class Masker(Redactor):
    """This redactor masks passwords, and hides people only if asked to."""

    def __init__(self, *, hides_people: bool) -> None:
        super().__init__(_KEY)
        self._hides_people = hides_people

    def _continuations(self, found: Scan) -> Iterator[bool]:
        """Mark also the pieces after a password, which runs on if it holds the delimiter."""
        assert found.layout
        last_known = ""
        for piece, continues in zip(found.pieces, super()._continuations(found), strict=True):
            is_known = piece[:2] in found.layout.tagged
            last_known = piece[:2] if is_known else last_known
            yield (not is_known and last_known in PASSWORD_IDS) or (self._hides_people and continues)

    def _value(self, found: Scan, id: str, text: str) -> str | None:
        if text and (id.upper() in PASSWORD_IDS or _EMBEDDED_PASSWORD.search(text)):
            return MASK
        if self._hides_people:
            return super()._value(found, id, text)
        return MASK if self._has_a_password(found, id, text) else None


def explain_scan(found: Scan, dialect: Dialect) -> Explained:
    layout = found.layout
    explained = Explained(f"{found.text[:2]} {layout.name if layout else 'Unknown Message'}", wire=found.text)
    for row in rows_of(found, dialect):
        is_hidden = row.text == REDACTED
        about = "" if is_hidden or row.meaning == "hidden" else row.meaning
        about = ": ".join(filter(None, [meaning("sip2", row.name), about]))
        name, value = in_words(row.name.replace("_", " ")), HIDDEN if is_hidden else row.text
        explained.rows.append(Row(name, value, about, row.id, path=row.name))
    starts = []
    if layout and found.fixed:
        fixed_starts = map(found.fixed.start, range(1, len(layout.fixed) + 1))
        starts = [*fixed_starts, *offsets(found, dialect), found.end]
    placed = [(start, row) for start, row in zip(starts, explained.rows, strict=False) if start >= 0]
    named = {row.path: row for row in explained.rows if row.path}
    for fault in departures(found, dialect):
        if place := re.search(r"at offset (\d+)", fault):
            after = bisect_right(placed, int(place[1]), key=itemgetter(0))
            explained.mark(placed[after - 1][1] if after else None, fault)
        else:
            explained.mark(named.get(fault.removeprefix("the ").partition(" ")[0]), fault)
    return explained


def explain_traffic(data: bytes, dialect: Dialect, masker: Masker) -> Explained:
    """Explain one message. Those of an exchange share a `masker`, since a reply may repeat a password."""
    try:
        dialect = for_reading(data, dialect)
        found = scan(data, dialect)
        to_message(found, dialect)
        if found.layout is None:
            raise DecodeError("its code is not one of SIP 2.00")
        masked = scan(masker.message(found, dialect), dialect)
    except DecodeError as error:  # which never quotes the message
        return Explained("Unreadable", faults=[f"{len(data):,} bytes that cannot be read: {error}"])
    explained = explain_scan(masked, dialect)
    if fault := checksum_fault(found, dialect):
        # The masked text has another sum, and the true one would say something of what is masked.
        explained.rows[-1].meaning, explained.rows[-1].fault = "", f"wrong; {fault.rpartition('; ')[2]}"
    return explained


def _lines(data: bytes) -> Iterator[tuple[str, Dialect]]:
    with streams.opened(data) as opened:
        for line in streams.lines(streams.as_utf8(opened)[0], 2 * LONGEST_FRAME):
            text, dialect = logs.decoded(line.data.removeprefix(b"\xef\xbb\xbf"), DEFAULT)
            is_other = "|" not in text and re.search(r"\^[A-Z]{2}.*\^", text)
            yield text, msgspec.structs.replace(dialect, delimiter="^") if is_other else dialect


def _logged_messages(data: bytes) -> Iterator[tuple[logs.LoggedMessage, Dialect]]:
    return ((found, dialect) for text, dialect in _lines(data) if (found := logs.find(text, dialect)))


def has_message(data: bytes) -> bool:
    return next(_logged_messages(data), None) is not None


def explain(data: bytes) -> Iterator[Explained]:
    for logged, dialect in _logged_messages(data):
        if logged.scan:
            # The wire text is left out, since it has the passwords.
            yield dataclasses.replace(explain_scan(logged.scan, dialect), wire="")
        else:
            at = logged.error.offset if logged.error else None
            around = None if at is None else excerpt(logged.text, at)
            yield Explained("Unreadable", faults=[str(logged.error)], excerpt=around)


def convert(data: bytes, to: str, on_loss: OnLoss) -> Iterator[bytes]:
    if to == "redacted":
        redactor = Redactor(secrets.token_bytes(32))
        yield from (f"{redactor.line(text, dialect)}\n".encode() for text, dialect in _lines(data))
        return
    for logged, dialect in _logged_messages(data):
        if logged.scan:
            yield msgspec.json.format(msgspec.json.encode(gem_json.to_json(logged.scan, dialect))) + b"\n"
        else:
            on_loss(f"a message: {logged.error}")
