"""SIP2's YYYYMMDDZZZZHHMMSS. A blank zone is the sender's local time, and gives a naive datetime."""

import re
from datetime import UTC, datetime, timedelta, timezone

_LETTERS = dict(zip("YXWVUTSRQPONZABCDEFGHIKLM", range(-12, 13), strict=True))
# Names with several meanings (IST) are left out, except the North American ones of RFC 2822.
_NAMES = {
    **{"HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6},
    **{"CDT": -5, "EST": -5, "EDT": -4, "ADT": -3, "NST": -3.5, "NDT": -2.5, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "SAST": 2},
    **{"HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
ZONES: dict[str, timezone | None] = {
    **{name: timezone(timedelta(hours=hours), name) for name, hours in (_LETTERS | _NAMES).items()},
    **dict.fromkeys(("Z", "UT", "UTC", "GMT"), UTC),
    **dict.fromkeys(("", "J", "0000"), None),  # Sierra writes 0000 for local time
}
_LETTER_OF_OFFSET = {timedelta(hours=hours): letter for letter, hours in _LETTERS.items()}

STANDARD = r"[0-9]{8}[ A-Z]{4}[0-9]{6}"
# Mail and web pages collapse runs of blanks. The digits on both sides leave no doubt about the parts.
ACCEPTED = r"[0-9]{8}(?:[ A-Z]{4}|0000| {1,8})[0-9]{6}"
_WRITTEN = "%04d%02d%02d%4s%02d%02d%02d"  # twice as quick as an f-string
_LEADING = re.compile(ACCEPTED)
_ISO_LIKE = re.compile(r"(\d{4}-\d\d-\d\d|\d{8})(?:[ T](\d\d:\d\d(?::\d\d)?) ?(\S*))?", re.ASCII)


class ImpossibleDateError(ValueError):
    """The text has the shape of a date, and no calendar has that date."""


def read(text: str) -> datetime:
    """Read text that matches ACCEPTED."""
    try:
        clock = text[-6:]
        if clock >= "24":
            raise ValueError  # Python 3.14 would roll it over to the next day
        moment = datetime.fromisoformat(f"{text[:8]}T{clock}")
    except ValueError:
        raise ImpossibleDateError("a date and time that exist") from None
    zone = text[8:-6]
    if zone == "    ":
        return moment
    if zone.strip() not in ZONES:
        raise ValueError("a time zone that is blank, a letter or a known name")
    return moment.replace(tzinfo=ZONES[zone.strip()])


def read_leading(text: str) -> datetime:
    """Read the timestamp at the start of a text, since some systems append words to it."""
    found = _LEADING.match(text.strip())
    if not found:
        raise ValueError("a timestamp")
    return read(found[0])


def read_due_date(text: str) -> datetime | str:
    """Read AH, which is free text: as a time if it can mean only one, or else as text."""
    try:
        found = _ISO_LIKE.fullmatch(text.strip())
        if not found:
            return read_leading(text)
        day, clock, zone = found.groups("")
        if zone in ZONES:
            return datetime.fromisoformat(f"{day}T{clock or '23:59:59'}").replace(tzinfo=ZONES[zone])
        return datetime.fromisoformat(f"{day}T{clock}{zone}")
    except ValueError:
        return text


def write(moment: datetime) -> str:
    if moment.tzinfo is None or (offset := moment.utcoffset()) is None:
        zone = ""
    elif (name := moment.tzname()) in _NAMES and ZONES[name] is moment.tzinfo:
        zone = name
    elif offset in _LETTER_OF_OFFSET:
        zone = _LETTER_OF_OFFSET[offset]
    else:
        return write(moment.astimezone(UTC))
    parts = moment.year, moment.month, moment.day, zone, moment.hour, moment.minute, moment.second
    return _WRITTEN % parts


def now() -> datetime:
    return datetime.now().replace(microsecond=0)
