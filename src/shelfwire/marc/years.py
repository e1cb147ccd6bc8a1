"""A record's one year, which pages, feeds, sorting, limiters and citations all use.

It is the Gregorian year of publication that the imprint states. The 008 chooses among several, and stands in
where the imprint has none. For a serial or a reprint the 008 comes first, since the imprint may be that of a
later publisher or of the original.
"""

import re
import unicodedata
from functools import lru_cache

from shelfwire._support import charsets
from shelfwire.marc.marks import without_marks
from shelfwire.marc.spec_reader import SpecValues, first

# What `year_of` reads. The names cannot clash with a field's.
SPECS = {"coded date": "008[6-10]", "date published": "260c:264|*1|c", "other dates": "264c"}

_YEAR = re.compile(r"(?<![0-9])(?:1[0-9]|20)[0-9]{2}(?![0-9])")
_VAGUE_YEAR = re.compile(r"(?<![0-9])(?:1[0-9]|20)[0-9u-][u-](?![0-9])")
_SERIAL_OR_REPRINT = frozenset("cdur")  # by 008/06
_FIRST_PRINTING = 1450  # an earlier year is more often Islamic or Persian than Gregorian

_CORRECTION = re.compile(
    r"\A\D*(\d{4})[\s,.?\[\]]*(?:i\. ?e\.?|that is|d\. ?h\.|vielmehr|richtig|c\.-à-d\.)"
    r"\D{0,12}(\d{4}|\d\d)(?!\d)"
)
# A year and its equivalent, as in "1380 [2001]", "2021 V.S. [1964]" and "1358 H. = 1939 M.".
_EQUIVALENT = re.compile(r"\A\D*(\d{4})(?:-\d*)?[^\d©℗;]*?[\[(=][^\d©℗;]*(\d{4})")
_COPYRIGHT = re.compile(r"(?:[©℗]|\b(?:[cp]|cop\.|copyright)) ?\d{4}(?:-\d*)?")
_ONLY_AN_END = re.compile(r"\A[\s\[<]*-.*")
# How far ahead of the Vikram, Ethiopian and Saka calendars the Gregorian is. Their years look like its own.
_VIKRAM = (-57, -56)
_LOOK_ALIKES = (*_VIKRAM, 7, 8, 78, 79)
# Calendars that can be told without an equivalent, each with the Gregorian year before its first.
_CALENDARS = [
    (re.compile(pattern, re.IGNORECASE), start)
    for pattern, start in (
        (r"(?:meiji|明治) ?(\d\d?)(?!\d)", 1867),
        (r"(?:taish[oō]|大正|min ?[gk]uo|民[國国]) ?(\d{1,3})(?!\d)", 1911),
        (r"(?:sh[oō]wa|昭和) ?(\d\d?)(?!\d)", 1925),
        (r"(?:heisei|平成) ?(\d\d?)(?!\d)", 1988),
        (r"(?:reiwa|令和) ?(\d\d?)(?!\d)", 2018),
        (r"(?<!\d)(2[45]\d\d)(?!\d)", -543),  # Buddhist
        (r"(?<!\d)(5[2-7]\d\d)(?!\d)", -3760),  # Hebrew
        (r"(1[2-4]\d\d) ?\[?(?:(?:h\.? ?)?sh\b|(?:هـ?\.? ?)?ش)", 621),  # Persian
    )
]
_HIJRI = re.compile(r"(1[0-4]\d\d) ?\[?(?:(?:a\.? ?)?h\b|ه)", re.IGNORECASE)


def year_of(by_spec: SpecValues) -> str:
    """Return the year, or an empty string if any digit of it is unknown."""
    stated = by_spec["date published"] or by_spec["other dates"]
    return _year(first(by_spec["coded date"]), " ; ".join(stated)[:200])


@lru_cache(8192)
def _year(coded_date: str, statement: str) -> str:
    kind, coded = coded_date[:1], coded_date[1:] if _YEAR.fullmatch(coded_date[1:]) else ""
    statement = _ONLY_AN_END.sub("", _with_plain_digits(statement))
    if stated := _corrected(statement) or _equivalent(statement):
        return stated
    if coded and kind in _SERIAL_OR_REPRINT:
        return coded
    published = _COPYRIGHT.sub("", statement)
    years = _YEAR.findall(published) or _YEAR.findall("" if _VAGUE_YEAR.search(published) else statement)
    printed = [year for year in years if int(year) >= _FIRST_PRINTING]
    if printed:
        is_vikram = coded and int(coded) - int(printed[0]) in _VIKRAM
        return coded if coded in printed or is_vikram else str(printed[0])
    if coded and int(coded) >= _FIRST_PRINTING:
        return coded
    return _converted(statement) or coded or first(years)


def _with_plain_digits(text: str) -> str:
    if text.isascii():
        return text
    composed = charsets.normalized("NFC", without_marks(text))
    return re.sub(r"\d", lambda found: str(unicodedata.digit(found[0])), composed)


def _corrected(statement: str) -> str:
    """Return the year that follows "i.e.", if that corrects the first year."""
    found = _CORRECTION.match(statement)
    if not found:
        return ""
    year = found[1][: 4 - len(found[2])] + found[2]
    is_gregorian = _YEAR.fullmatch(year) and int(year) >= _FIRST_PRINTING
    return _equivalent(statement[found.start(2) :]) or (year if is_gregorian else "")


def _equivalent(statement: str) -> str:
    """Return the Gregorian year that is given beside one of a calendar whose years look Gregorian."""
    found = _EQUIVALENT.match(statement)
    is_equivalent = found and int(found[2]) - int(found[1]) in _LOOK_ALIKES and "print" not in statement
    return found[2] if found and is_equivalent and _YEAR.fullmatch(found[2]) else ""


def _converted(statement: str) -> str:
    """Return the Gregorian year in which most of another calendar's year lies."""
    for pattern, start in _CALENDARS:
        if found := pattern.search(statement):
            return str(start + int(found[1]))
    found = _HIJRI.search(statement)
    return str(int(622.06 + 0.970224 * int(found[1]))) if found else ""
