"""The record for an item that comes with little more than a title."""

from shelfwire import marc
from shelfwire.store import records

SOURCE = records.BRIEF_SOURCE


def record(title: str, author: str = "", isbn: str = "", control_number: str = "") -> marc.Record:
    made = marc.Record([marc.Field("245", "00", [("a", title)])], leader="00000nam a22000005  4500")
    if control_number:
        made.add(marc.Field("001", data=control_number))
    for tag, indicators, value in (("020", "  ", isbn), ("100", "1 ", author)):
        if value:
            made.add(marc.Field(tag, indicators, [("a", value)]))
    return made
