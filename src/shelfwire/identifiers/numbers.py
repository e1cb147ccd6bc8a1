"""Standard numbers in one form each, from what catalogues and people write. None means invalid."""

import re

from shelfwire._support import charsets

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")
_INVISIBLE = re.compile("[\u00ad\u061c\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_ISBN_LABEL = re.compile(r"ISBN[- ]?(?:1[03](?=[:\s]))?")
_ISBN_RUN = re.compile(r"(?<![0-9])[0-9](?:[-. ]{0,3}[0-9]){7,}(?:[-. ]?X(?![A-Z]))?")
_ISSN = re.compile(r"(?<![0-9])(?<![0-9]-)([0-9]{4}) ?-? ?([0-9]{3}[0-9X])(?!-?[0-9])")
_OCLC = re.compile(r"(?:\(?OCOLC\)?|OCLC)?[\s:#]*+(?:OCM|OCN|OCL7|ON)?\s*0*([1-9][0-9]{0,14})[\s\\.]*")
_LCCN = re.compile(r"(?:[a-z]{0,3}|[a-z]{0,2}[0-9]{2})[0-9]{8}")
_STDNUM = re.compile(r"\s*0*([0-9.-]+x?)")


def plain(text: str) -> str:
    """Return the text with ASCII digits and hyphens for those of any script, and without invisible marks."""
    if text.isascii():
        return text
    text = _INVISIBLE.sub("", charsets.normalized("NFKC", text)).translate(_DASHES)
    return re.sub(r"\d", lambda found: str(int(found[0])), text)


def isbn(text: str) -> str | None:
    """Return the ISBN-13 without hyphens, or None: `0-13-699900-X (pbk.)` gives `9780136999003`."""
    from stdnum import ean  # 20 ms to import, which a MARC filter should not pay

    run = _ISBN_RUN.search(_ISBN_LABEL.sub(" ", plain(text).upper()))
    # A blank may part the groups of the number, or the number from a price or volume that follows.
    words = run[0].split()[:13] if run else []
    for count in range(len(words), 0, -1):
        digits = re.sub("[-.]", "", "".join(words[:count]))
        if len(digits) == 13 and digits.startswith(("978", "979")) and ean.is_valid(digits):
            return digits
        if (
            len(digits) in (9, 10)
            and _has_valid_check_digit(digits)
            and (len(digits) == 10 or count == len(words))
        ):
            stem = "978" + digits.zfill(10)[:9]  # nine digits are an SBN, or have lost their zero
            return stem + str(ean.calc_check_digit(stem))
    return None


def _has_valid_check_digit(digits: str) -> bool:
    """Apply the modulus 11 check that ISBN-10 and ISSN share."""
    values = [10 if digit == "X" else int(digit) for digit in reversed(digits)]
    return any(values) and sum(weight * value for weight, value in enumerate(values, 1)) % 11 == 0


def issn(text: str) -> str | None:
    """Return the ISSN with its hyphen, or None: `ISSN 0028792x` gives `0028-792X`."""
    found = _ISSN.search(plain(text).upper())
    return f"{found[1]}-{found[2]}" if found and _has_valid_check_digit(found[1] + found[2]) else None


def oclc(text: str) -> str | None:
    """Return the bare OCLC number: `(OCoLC)ocm00012345` gives `12345`, and another agency's gives None."""
    found = _OCLC.fullmatch(plain(text).upper().strip())
    return found[1] if found else None


def lccn(text: str) -> str | None:
    """Return the LCCN by the Library of Congress rule, or None: `n 78-890351 //r85` gives `n78890351`."""
    number = "".join(plain(text).split()).partition("/")[0]
    year, hyphen, serial = number.partition("-")
    if hyphen:
        if not (serial.isdigit() and len(serial) <= 6):
            return None
        number = year + serial.zfill(6)
    return number if _LCCN.fullmatch(number) else None


def stdnum(text: str) -> str | None:
    """Return one loose form of any number, with no check digit tested: `0123-45-6-X` gives `123456x`."""
    found = _STDNUM.match(plain(text).lower())
    number = re.sub("[-.]", "", found[1]) if found else ""
    return number if number.strip("x") else None
