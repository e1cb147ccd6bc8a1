"""A day that is given as a deadline means its end."""

from datetime import date, datetime, time, tzinfo


def end_of(day: date, zone: tzinfo | None = None) -> datetime:
    return datetime.combine(day, time(23, 59, 59), zone)
