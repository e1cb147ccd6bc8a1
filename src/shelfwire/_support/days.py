"""A day that is given as a deadline means its end."""

import re
from datetime import date, datetime, time, tzinfo

_PART = r"(?:0?[1-9][0-9]{0,3}|[^\W\d_]{3,9})"  # a number but zero, or a month's name
_SOME_DAY = re.compile(rf"\s*{_PART}[/. -]{_PART}[/., -]{{1,2}}[0-9]{{1,4}}")


def end_of(day: date, zone: tzinfo | None = None) -> datetime:
    return datetime.combine(day, time(23, 59, 59), zone)


def is_end(moment: datetime) -> bool:
    """Say whether a deadline is a whole day's, and not a time in that day."""
    return (moment.hour, moment.minute, moment.second) == (23, 59, 59)


def in_words(moment: date | None) -> str:
    """Return a day, with the time unless that is the day's start or end."""
    if moment is None:
        return ""
    has_time = isinstance(moment, datetime) and time() < moment.time() < time(23, 59)
    return f"{moment.day} {moment:%b %Y}" + f", {moment:%H:%M}" * has_time


def looks_like_one(text: str) -> bool:
    """Say whether the text seems to be a day in some local form, such as 01/02/2030 or 1 Feb 30."""
    return bool(_SOME_DAY.match(text))


def unless_placeholder(day: date | None) -> date | None:
    """Return the day, or None if it is one of those before 1901 that systems give in place of none."""
    return day if day and day.year > 1900 else None
