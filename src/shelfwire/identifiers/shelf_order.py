"""Keys that sort bytewise in shelf order, for Library of Congress and Dewey call numbers.

After the class, a key is a row of parts with blanks between. A part's first character gives its sort:
numbers, then words, then a letter on a year (1990b), then cutters, then a map's subdivision (:2).
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from shelfwire.identifiers.perl_key import MEDIA_PREFIX, perl_key

_LONGEST = 300
_LC_CLASS = re.compile(r"([A-Za-z]{1,3}) ?([0-9]{1,6})(?![0-9])(?: ?\. ?([0-9]+))?")
_DEWEY_CLASS = re.compile(r"([0-9]{1,3})(?![0-9])[/']?(?:\.([0-9]+(?:[/'][0-9]+)*))?")
_CLASS_LETTERS = re.compile("[A-Za-z]{1,3}")
_PART = re.compile(
    r"(?P<before>[\W_]*)(?:(?P<number>[0-9]+)(?P<tail>[^\W\d_]+(?![^\W_]))?"
    r"|(?P<letters>[^\W\d_]+)(?P<digits>[0-9]*))"
)
_ORDINAL = re.compile("ST|ND|RD|TH")
# C, D and M alone are more often letters, as in v.A, v.B, v.C. Three digits before a comma start a list.
_VOLUME = re.compile(
    r"(?<![\w.])((?:v|vols?|volume|t|tom[eo]?|bd|band|pt|part|no|nr|bk|book|ser|heft|teil)(?:\. ?| ))"
    r"(?:([0-9]{1,2}(?:,[0-9]{3})+)|(?![CDM]\b)(?=[IVXLCDM])(M{0,3}(?:C[MD]|D?C{0,3})(?:X[CL]|L?X{0,3})"
    r"(?:I[XV]|V?I{0,3})))(?<=\w)(?!\w)",
    re.IGNORECASE | re.ASCII,
)
_ROMAN = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}


def with_plain_volumes(text: str) -> str:
    """Return the text with its volumes in digits alone: `v.IX` gives `v.9`, and `v.1,000` gives `v.1000`."""
    return _VOLUME.sub(lambda found: found[1] + (found[2] or _from_roman(found[3])).replace(",", ""), text)


def _from_roman(numeral: str) -> str:
    values = [_ROMAN[letter] for letter in numeral.upper()]
    return str(sum(-value if value < after else value for value, after in pairwise([*values, 0])))


def callnumber(text: str, *, compat: bool = False) -> str | None:
    """Return a call number's sort key, or None if the text is no call number. Dewey sorts before LC.

    With `compat`, it is the key of Perl's Library::CallNumber::LC, faults and all, for an existing index.
    """
    if len(text) > _LONGEST:
        return None
    if compat:
        return perl_key(text)
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(part for part in parts if unicodedata.category(part) not in ("Mn", "Cf"))
    plain = " ".join(text.split())
    if dewey := _DEWEY_CLASS.match(plain):
        head = _class_number(dewey[1].zfill(3), re.sub("[/']", "", dewey[2] or ""))
        rest = with_plain_volumes(plain[dewey.end() :])
        return " ".join([head, *_parts(rest, is_dewey=True, has_case=plain != plain.lower())])
    # Some systems have stored apostrophes where the label has line breaks.
    plain = MEDIA_PREFIX.sub("", plain).replace("'", " ")
    if lc := _LC_CLASS.match(plain):
        head = f"{lc[1].upper()} {_class_number(lc[2].zfill(6), lc[3] or '')}"
        rest = with_plain_volumes(plain[lc.end() :])
        return " ".join([head, *_parts(rest, is_dewey=False, has_case=plain != plain.lower())])
    return None


def callnumber_range(first: str, last: str | None = None, *, compat: bool = False) -> tuple[str, str] | None:
    """Return the keys that enclose everything from `first` to `last`, and all that begins like `last`.

    Class letters alone will do: `callnumber_range("QA", "QC")`.
    """

    def key(text: str) -> str | None:
        letters = text.strip()
        return letters.upper() if _CLASS_LETTERS.fullmatch(letters) else callnumber(text, compat=compat)

    start, end = key(first), key(first if last is None else last)
    return (start, end + "~") if start and end else None


def _class_number(whole: str, decimals: str) -> str:
    return f"{whole}.{decimals}".rstrip("0").rstrip(".") if decimals else whole


def _number(digits: str) -> str:
    digits = digits.lstrip("0").zfill(6)
    return ":" * (len(digits) - 6) + digits  # a colon sorts after the digits


def _parts(rest: str, *, is_dewey: bool, has_case: bool) -> Iterator[str]:
    cutters, has_unusual_spelling, previous = 0, False, ""
    for found in _PART.finditer(rest):
        before, number, tail, letters, digits = found.groups("")
        if number:
            if before == ":" and previous == "cutter":
                yield "_"
            yield _number(number)
            tail = tail.upper()
            is_ordinal = _ORDINAL.fullmatch(tail) or (tail == "D" and len(number) < 4 and number[-1] in "23")
            if tail and not is_ordinal:
                yield f">{tail}"
            previous = "number"
            continue
        # After "v." or "no." the full stop closes the word, and does not open a cutter.
        has_point = before.rstrip().endswith(".") and (previous != "word" or before.startswith(" "))
        if not cutters:
            is_lone_letter = len(letters) == 1 and not rest.startswith(".", found.end())
            is_cutter = is_dewey or is_lone_letter or bool(digits)
        elif has_point:
            is_cutter = bool(digits) and (len(letters) == 1 or before.startswith(" "))
        else:
            is_volume = letters in "vV" and (cutters > 1 or previous == "number")
            is_lower = has_case and letters.islower()
            is_cutter = bool(digits) and len(letters) == 1 and not is_volume and not is_lower
        if is_cutter:
            cutters += 1
            yield letters.upper() + digits
        else:
            yield f"={letters.upper()}"
            if digits:
                has_unusual_spelling = True
                yield _number(digits)
        previous = "cutter" if is_cutter else "number" if digits else "word"
    if has_unusual_spelling:
        yield "!"  # v2 stands just after v.2
