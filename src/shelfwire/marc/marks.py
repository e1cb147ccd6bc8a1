"""The marks in a record's text that are not for reading: non-sort marks, and direction marks.

Non-sort marks enclose words that filing skips. They are U+0098 and U+009C in MARC 21, U+0088 and U+0089 in
records converted from UNIMARC, and `<<` and `>>` in Aleph and Alma.
"""

import re

# A blank after << is an operator's, as in "x << 1 and y >> 1".
_BRACKETED = r"<<(?=[^\s<])([^<>\x1d-\x1f]{1,60})>>"
_NON_SORT = rf"[\x88\x98][^\x88\x89\x98\x9c]*[\x89\x9c]|{_BRACKETED}"
_INVISIBLE = "\x88\x89\x98\x9c\xad\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff"

_non_sort = re.compile(_NON_SORT)
_leading = re.compile(rf"(?:{_NON_SORT})\s*")
_marks = re.compile(f"[{_INVISIBLE}]|{_BRACKETED}")


def without_marks(text: str) -> str:
    """Return the text as people should see it: `<<Die>> Boje` gives `Die Boje`."""
    if text.isascii() and "<<" not in text:
        return text
    return _marks.sub(_enclosed, text)


def _enclosed(found: re.Match[str]) -> str:
    return without_marks(found[1] or "")


def without_non_sort_words(text: str) -> str:
    """Return the text as it is filed: `<<Die>> Boje` gives `Boje`. Text that is all marked stays whole."""
    if text.isascii() and "<<" not in text:
        return text
    rest = _non_sort.sub("", text).strip()
    return rest if any(map(str.isalnum, rest)) else text


def non_sort_start(text: str) -> str:
    """Return the marked words with which the text starts, with their marks, unless no word follows them."""
    found = _leading.match(text)
    return found[0] if found and any(map(str.isalnum, text[found.end() :])) else ""
