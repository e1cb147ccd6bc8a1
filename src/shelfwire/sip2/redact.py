"""Make a log safe to pass on. Only what is known to be harmless is kept."""

import hmac
import re
from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from shelfwire.sip2 import logs
from shelfwire.sip2.departures import matching_rules
from shelfwire.sip2.dialect import CHECKSUM_ENCODERS, Dialect
from shelfwire.sip2.fields import BY_ID, COMMON_EXTENSIONS
from shelfwire.sip2.message import PASSWORD_IDS
from shelfwire.sip2.scan import Scan, offsets

REDACTED = "REDACTED"

_NO_PATRON_IN = ("17", "18", "19", "20", "98", "99")
_PATRON_REPLIES = ("24", "26", "64")
_MAY_BE_BARCODES = ("AS", "AT", "AU", "BU", "CD", "BM", "BN")
_EMBEDDED_FIELD = re.compile(r"[|^][A-Z]{2}|@")

_DATE = r"(?:[A-Z][a-z]{2},? +){0,2}(?:\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?)"
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d{1,6})?(?: [AP]M)?(?:Z| ?[-+]\d\d:?\d\d)?"
_HOST_AND_PROGRAM = r" [A-Za-z][\w.-]* [A-Za-z][\w./-]*(?:\[\d{1,7}\])?:"
_LOG_HEAD = re.compile(rf"(?:<\d{{1,3}}>1? ?)?\[?(?:{_DATE}[ T])?{_CLOCK}\]?(?:{_HOST_AND_PROGRAM})?")
_WORD = re.compile(r"""[^\s\[\]()<>'":,;=-]+""")
_LOG_WORDS = re.compile(
    r"(?:log_)?(?:trace|debug|info|notice|warn(?:ing)?|err(?:or)?)|input|output|msg|read_sip_packet|write_msg|sip2?"
    r"|sen[dt](?:ing)?|recv|received?|request|response|reply|in|out|rx|tx|sc|acs|client|server|to|from"
    r"|(?:#01[25]|\\[rn]|\^m|cr|lf|\ufeff)+",
    re.IGNORECASE,
)


class Redactor:
    """This redacts messages. One key always gives the same pseudonyms, which cannot be traced without it."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self.messages = self.removed = 0
        self._run_together = deque[str](maxlen=100)  # the latest values that seem to end in a password

    def _pseudonym(self, text: str) -> str:
        digest = hmac.digest(self._key, text.strip().encode(errors="replace"), "sha256")
        return f"X{int.from_bytes(digest[:8]) % 10**13:013}"

    def line(self, line: str, dialect: Dialect) -> str:
        logged = logs.find(line, dialect)
        if logged and logged.scan:
            self.messages += 1
            return _around(logged.before) + self.message(logged.scan, dialect) + _around(logged.after)
        if not line.strip("\ufeff \t"):
            return line
        self.removed += 1
        if logged:
            return f"{_around(logged.before)}[removed: {logged.error}]"
        return f"{_head(line)} [removed: no message]".lstrip()

    def message(self, found: Scan, dialect: Dialect) -> str:
        if found.layout is None or found.fixed is None:
            return found.text[:2] + REDACTED + dialect.delimiter
        text, starts = found.text, offsets(found, dialect)
        parts = [text[: starts[0] if starts else found.end]]
        ends = [*starts[1:], found.end]
        for piece, start, end, continues in zip(
            found.pieces, starts, ends, self._continuations(found), strict=False
        ):
            raw, safe = text[start:end], self._value(found, piece[:2], piece[2:])
            if continues:
                continue
            punctuation = raw[len(raw.rstrip(dialect.delimiter)) :]
            parts.append(raw if safe is None else piece[:2] + safe + punctuation)
        body = "".join(parts)
        if found.checksum is None:
            return body + text[found.end :]
        summed = body + found.summed[found.end :]
        if dialect.checksum(found.summed) == found.checksum and summed.isascii():
            return summed + dialect.checksum(summed)  # the usual case, in which all rules agree
        rules = matching_rules(found, dialect)
        if not rules:
            return body + text[found.end :]  # it was wrong, and the vendor should see that
        if rules[0] in CHECKSUM_ENCODERS:
            return summed + replace(dialect, checksum_encoder=rules[0]).checksum(summed)
        return summed + Dialect(encoding=rules[0].split()[-1]).checksum(summed)

    def _continuations(self, found: Scan) -> Iterator[bool]:
        """Yield, for each piece, whether it is more likely the rest of a password or address than a field."""
        return (piece[:2] != piece[:2].upper() for piece in found.pieces)

    def repeats_a_password(self, text: str) -> bool:
        """Say whether the text has a value of a recent request that ran on into a password."""
        return any(value in text for value in self._run_together)

    def _has_a_password(self, found: Scan, id: str, text: str) -> bool:
        """Say whether a field seems to hold a password for want of a delimiter, or repeats one that did."""
        is_new = text.strip() and text.strip() not in self._run_together
        if is_new and _runs_into_a_password(found, id[1:] + text):
            self._run_together.append(text.strip())
        return self.repeats_a_password(text)

    def _value(self, found: Scan, id: str, text: str) -> str | None:
        """Return a value's replacement, or None to keep it. An empty one is kept, being often the fault."""
        assert found.layout
        field = BY_ID.get(id) or COMMON_EXTENSIONS.get(id)
        if not text or (id, text) == ("AF", "OK"):
            return None
        has_a_password = self._has_a_password(found, id, text)
        if field and (field.privacy == "identifier" or id in _MAY_BE_BARCODES):
            return self._pseudonym(text)
        if field is None:
            is_harmless = found.layout.code in _NO_PATRON_IN
        else:
            is_listed = id in found.layout.tagged or found.layout.code not in _PATRON_REPLIES
            is_harmless = field.privacy == "public" and is_listed
        return None if is_harmless and not (has_a_password or _EMBEDDED_FIELD.search(text)) else REDACTED


def _runs_into_a_password(found: Scan, text: str) -> bool:
    """Say whether the text has the ID of a password that the request lacks, with something after it."""
    assert found.layout
    return found.layout.is_request and any(
        id in text[:-1] and id in found.layout.tagged and not any(piece[:2] == id for piece in found.pieces)
        for id in PASSWORD_IDS
    )


def _head(text: str) -> str:
    found = _LOG_HEAD.match(text)
    return found[0] if found else ""


def _around(text: str) -> str:
    """Redact the text around a message, apart from its time, its program and the usual words of a log."""
    head = _head(text)
    return head + _WORD.sub(lambda word: word[0] if _LOG_WORDS.fullmatch(word[0]) else "x", text[len(head) :])
