"""Count the requests, refusals and reply times in a SIP2 log, in bounded memory.

A reply belongs to the latest open request of its kind from the same process. Where a server answers from
another process than the one that read the request, the card or the item that both name joins them.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

from shelfwire.sip2 import logs
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.log_heads import Head, Repeats, read_head
from shelfwire.sip2.scan import Scan

UNKNOWN, OTHERS, NO_MESSAGE = "(unknown)", "(others)", "(no message)"

_MOST_ROWS = 2000  # of one table
_MOST_OPEN = 200
_MOST_LOGINS = 20_000
_LONGEST_NAME = 200
_LONGEST_REPLY = 3600  # seconds; a longer wait is a gap in the log
_SAYS_NO = {"ok": "0N", "item_properties_ok": "0N", "payment_accepted": "N", "end_session": "N"}


@dataclass
class _Row:
    """Counts some requests. Their reply times are kept to three digits, so that there are few of them."""

    requests: int = 0
    refused: int = 0
    unanswered: int = 0
    times: Counter[float] = field(default_factory=Counter)

    def summary(self) -> dict[str, Any]:
        counts = {"requests": self.requests, "refused": self.refused, "unanswered": self.unanswered}
        return counts | {"reply_ms": self._percentiles()}

    def _percentiles(self) -> dict[str, float] | None:
        if not (times := sorted(self.times)):
            return None
        totals = list(zip(times, accumulate(map(self.times.__getitem__, times)), strict=True))
        count = totals[-1][1]
        return {"count": count} | {
            name: next(time for time, total in totals if 100 * total >= percent * count)
            for name, percent in (("median", 50), ("p95", 95), ("p99", 99), ("max", 100))
        }


class _Request(NamedTuple):
    head: Head
    kind: str
    reply_code: str
    device: str
    hour: str
    found: Scan | None


class Sip2Stats:
    """Takes a log line by line, and gives its figures at the end."""

    def __init__(self) -> None:
        self._total = _Row()
        self._tables: dict[str, dict[str, _Row]] = {
            name: {} for name in ("by_kind", "by_device", "by_hour", "by_backend")
        }
        self._refusals: Counter[str] = Counter()
        self._lines = dict.fromkeys(("messages", "unreadable", "replies_without_request", "other"), 0)
        self._open: list[_Request] = []
        self._logins: dict[str, str] = {}  # by process
        self._span: list[tuple[float, str]] = []  # the earliest and the latest time
        self._has_fractions, self._repeats = False, Repeats()

    def add(self, line: str, dialect: Dialect) -> logs.LoggedMessage | None:
        """Count a line, and return the message in it, if it has one."""
        logged = logs.find(line, dialect)
        if logged and self._repeats.is_repeat(logged.before, logged.text):
            self._lines["other"] += 1
            return None
        head = read_head(logged.before if logged else line)
        found = logged.scan if logged and logged.scan and logged.scan.layout else None
        if not (logged or head.is_request is not None):
            self._lines["other"] += bool(line.strip())
            return None
        if head.seconds is not None:
            self._has_fractions |= bool(head.seconds % 1)
            moment = (head.seconds, head.stamp)
            self._span = [min([*self._span, moment]), max([*self._span, moment])]
        if logged or "cannot be read" in line:
            self._lines["messages" if found else "unreadable"] += 1
        layout = found.layout if found else None
        is_request = head.is_request if head.is_request is not None else layout and layout.is_request
        if is_request:
            self._add_request(head, found, "Unreadable" if logged or "cannot be" in line else "Not kept")
        elif found or head.outcome:
            self._add_reply(head, found)
        return logged

    def _add_request(self, head: Head, found: Scan | None, otherwise: str) -> None:
        layout = found.layout if found else None
        if found and found.text.startswith("93") and not head.device:
            self._logins.pop(head.process, None)
            self._logins[head.process] = _value(found, "CN")[:_LONGEST_NAME]
            if len(self._logins) > _MOST_LOGINS:
                del self._logins[next(iter(self._logins))]
        device = head.device or self._logins.get(head.process) or UNKNOWN
        hour = head.hour or _hour_in(found)
        kind, reply_code = (layout.name, layout.reply_code) if layout else (otherwise, "")
        self._open.append(_Request(head, kind, reply_code, device, hour, found))
        if len(self._open) > _MOST_OPEN:
            self._count(self._open.pop(0), is_answered=False)

    def _add_reply(self, head: Head, found: Scan | None) -> None:
        if not (request := self._take_request(head, found)):
            self._lines["replies_without_request"] += 1
            return
        # Our own log says how each exchange ended. Of a library system's side, it says only what failed.
        has_outcome = head.outcome and not head.backend
        is_refused = head.outcome != "ok" if has_outcome else bool(found and _says_no(found))
        is_answered = bool(found) and not (head.backend and head.outcome != "ok" and not is_refused)
        start, end = request.head.seconds, head.seconds
        seconds = end - start if start is not None and end is not None else -1
        self._count(request, is_answered=is_answered, is_refused=is_refused and is_answered, seconds=seconds)
        if found and is_refused and not head.backend:
            said = " ".join(piece[2:].strip() for piece in found.pieces if piece.startswith("AF")).strip()
            words = said[:_LONGEST_NAME] or (f"({head.outcome})" if head.outcome else NO_MESSAGE)
            self._refusals[_within(self._refusals, words)] += 1

    def _take_request(self, head: Head, reply: Scan | None) -> _Request | None:
        code = reply.text[:2] if reply else ""
        takes_any = head.is_request is not None or code == "96"
        newest_first = range(len(self._open) - 1, -1, -1)
        for place in newest_first:
            request = self._open[place]
            if request.head.process == head.process and (takes_any or request.reply_code == code):
                return self._open.pop(place)
        for place in newest_first if reply and not takes_any else ():
            request = self._open[place]
            if request.reply_code == code and _names_the_same(request.found, reply):
                # The process that read it serves many devices, so its last login says nothing.
                return self._open.pop(place)._replace(device=request.head.device or UNKNOWN)
        return None

    def _count(
        self, request: _Request, *, is_answered: bool, is_refused: bool = False, seconds: float = -1
    ) -> None:
        if backend := request.head.backend:
            rows = [self._row("by_backend", backend)]
        else:
            names = (("by_kind", request.kind), ("by_device", request.device), ("by_hour", request.hour))
            rows = [self._total, *(self._row(*name) for name in names)]
        is_timed = is_answered and 0 <= seconds <= _LONGEST_REPLY
        milliseconds = float(f"{1000 * round(seconds, 5):.3g}")
        for row in rows:
            row.requests += 1
            row.refused += is_refused
            row.unanswered += not is_answered
            if is_timed:
                row.times[milliseconds] += 1

    def _row(self, table: str, name: str) -> _Row:
        rows = self._tables[table]
        return rows.get(name) or rows.setdefault(_within(rows, name), _Row())

    def summary(self) -> dict[str, Any]:
        """Return the figures. The requests that are still open count as unanswered."""
        while self._open:
            self._count(self._open.pop(), is_answered=False)
        first, last = [stamp for _, stamp in self._span] or (None, None)
        figures = {
            "first": first,
            "last": last,
            "whole_seconds": bool(first) and not self._has_fractions,
        } | self._total.summary()
        for table, rows in self._tables.items():
            names = sorted(sorted(rows), key=lambda name: 0 if table == "by_hour" else -rows[name].requests)
            figures[table] = {name: rows[name].summary() for name in names}
        return figures | {"refusals": dict(self._refusals.most_common()), "lines": self._lines}


def _within(table: dict[str, Any], name: str) -> str:
    return name if name in table or len(table) < _MOST_ROWS else OTHERS


def _value(found: Scan, id: str) -> str:
    return next((piece[2:].strip() for piece in found.pieces if piece.startswith(id)), "")


def _fixed(found: Scan) -> dict[str, str]:
    layout = found.layout
    assert layout and found.fixed
    return {part.name: text or "" for part, text in zip(layout.fixed, found.fixed.groups(), strict=False)}


def _hour_in(found: Scan | None) -> str:
    """Return the hour by the device's own clock, for a log that has no times."""
    stamp = _fixed(found).get("transaction_date") if found else None
    return f"{stamp[-6:-4]}:00" if stamp else UNKNOWN


def _says_no(reply: Scan) -> bool:
    if any(text and text in _SAYS_NO.get(name, "") for name, text in _fixed(reply).items()):
        return True
    return reply.text[:2] in ("24", "26", "64") and "N" in (_value(reply, "BL"), _value(reply, "CQ"))


def _names_the_same(request: Scan | None, reply: Scan | None) -> bool:
    assert request and reply
    pairs = ((_value(request, id), _value(reply, id)) for id in ("AA", "AB"))
    return all(asked == echo for asked, echo in pairs if asked and echo)
