"""Times as peers write them, and as XML Schema wants them."""

import re
from datetime import date, datetime, time, timedelta

_STRICT = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})?"
)
_DAY_AND_ZONE = re.compile(r"\A([0-9]{4}-[0-9]{2}-[0-9]{2})(?=Z|[+-][0-9]{2}:)")
_WIDEST_OFFSET = timedelta(hours=14)


def read(text: str) -> datetime | None:
    """Return the time in a text, or None. A day alone is its midnight, and a time with no zone is naive."""
    text = _DAY_AND_ZONE.sub(r"\1T00:00", text.strip().upper())
    ends_the_day = "T24:00" in text
    try:
        moment = datetime.fromisoformat(text.replace("T24:00", "T00:00")) + timedelta(days=ends_the_day)
    except (ValueError, OverflowError):
        return None
    return moment if abs(moment.utcoffset() or timedelta()) <= _WIDEST_OFFSET else None


def write(value: object) -> str | None:
    """Return a time as XML Schema wants it, or None. Text that is already in that form stays as it is."""
    if isinstance(value, str):
        text, value = value.strip(), read(value)
        if value and _STRICT.fullmatch(text) and "T24" not in text:
            return text
    if not isinstance(value, date):
        return None
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    # A zone's offset before standard time has seconds, which XML Schema does not allow.
    return re.sub(r"([+-]\d\d:\d\d):[\d.]+\Z", r"\1", moment.isoformat(timespec="seconds"))
