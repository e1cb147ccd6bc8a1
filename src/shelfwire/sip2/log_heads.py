"""Read what a log puts before a message: the time, the process and the device."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

# A line of shelfwire's own wire log, up to its message.
WIRE_LOG = re.compile(
    r"\d{4}-\d\d-\d\dT\S+ (?P<protocol>sip2|ncip|rest) (?P<who>\S*@\S*)(?: backend=(?P<backend>\S+))?"
    r"(?: outcome=(?P<outcome>\S+))?(?: delimiter=(?P<delimiter>\S+))? "
    r"(?P<direction>INPUT|SENT|RECEIVED|OUTPUT) (?P<form>MSG|XML|NOTE): "
)

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_STAMP = re.compile(
    r"(?:(?P<date>\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|[A-Z][a-z]{2} +\d\d?)(?:T|,? +))?"
    r"(?<![\d:])(?P<hour>[012]?\d):(?P<minute>[0-5]\d):(?P<second>[0-6]\d(?:[.,]\d{1,9})?)"
    r"(?: ?(?P<half>[AP]M)\b)?(?P<zone>Z|[-+]\d\d:?\d\d)?"
)
_PROCESS = re.compile(r"(?:\S+ [^\s\[\]]+)?\[\d{1,8}\]")  # syslog's host and program, or Koha's bare id
_DEVICE = re.compile(r"(?<!\S)([^\s@]+)@\[?[\w.:]+")  # as Koha writes it
_QUOTING = re.compile(r"MsgType|processing duration|error detection|[Cc]hecksum")
_MOST_PROCESSES = 1000
_WITHIN = 80  # characters in which a log's time stands
_LEAP_YEAR = 2000  # for syslog, which names none


class Head(NamedTuple):
    """Holds what a line says besides its message. Only shelfwire's own log has the last three."""

    stamp: str = ""  # as it is written
    seconds: float | None = None  # since some moment that is the same for the whole log
    hour: str = ""
    process: str = ""
    device: str = ""
    is_request: bool | None = None
    backend: str = ""
    outcome: str = ""


class Repeats:
    """Tells which lines only quote a message again. SIPServer and Koha may log one request six times."""

    def __init__(self) -> None:
        self._being_read: dict[str, str] = {}  # by process

    def is_repeat(self, before: str, text: str) -> bool:
        """Say whether this message, with what stands before it, is one that the log has given already."""
        is_being_read = "read_SIP_packet" in before
        if "MSG" not in before and _QUOTING.search(before):
            return True
        if not (is_being_read or self._being_read):
            return False
        process, text = read_head(before).process, text.rstrip("|^ ")  # it trims the last delimiter
        earlier = self._being_read.pop(process, None)
        if is_being_read and len(self._being_read) < _MOST_PROCESSES:
            self._being_read[process] = text
        return earlier == text


def has_time(line: str) -> bool:
    """Say whether the line has a time near its start, as a log's lines do and a bare message does not."""
    return bool(_STAMP.search(line[:_WITHIN].partition("|")[0]))


def unquoted(word: str) -> str:
    """Return a name that the wire log has written as one word."""
    if "%" not in word:
        return word
    from urllib.parse import unquote

    return unquote(word)


def read_head(before: str) -> Head:
    """Return what the start of a line says, as far as it can be told."""
    stamp = _STAMP.search(before, 0, _WITHIN)
    written, seconds, hour = _when(stamp) if stamp else ("", None, "")
    if (ours := WIRE_LOG.match(before)) and ours["protocol"] == "sip2":
        account, _, address = ours["who"].partition("@")
        backend, outcome = (unquoted(ours[name] or "") for name in ("backend", "outcome"))
        device, is_request = address if account == "-" else unquoted(account), not outcome
        return Head(written, seconds, hour, f"{ours['who']} {backend}", device, is_request, backend, outcome)
    rest = before[stamp.end() if stamp else 0 :][:400]
    process, device = _PROCESS.search(rest), _DEVICE.search(rest)
    account = device[1] if device and device[1] != "[undef]" else ""
    return Head(written, seconds, hour, process[0] if process else account, account)


def _when(stamp: re.Match[str]) -> tuple[str, float, str]:
    day, hour, minute, second, half, zone = stamp.groups()
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(second.replace(",", "."))
    return stamp[0], _start_of(day, zone) + seconds, f"{hours:02}:00"


@lru_cache(maxsize=64)
def _start_of(day: str | None, zone: str | None) -> int:
    """Return a day's first second. One that could be read in two ways is 0, since only differences count."""
    east = int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:])) if zone and zone != "Z" else 0
    parts = re.split(r"[-/. ]+", day or "")
    try:
        if parts[0] in _MONTHS:
            known = date(_LEAP_YEAR, _MONTHS.index(parts[0]) + 1, int(parts[1]))
        elif len(parts[0]) == 4:
            known = date(*map(int, parts))
        else:
            return -east
    except ValueError:
        return -east
    return 86_400 * (known - date(_LEAP_YEAR, 1, 1)).days - east
