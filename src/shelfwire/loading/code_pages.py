"""Guess the code page of text that is not UTF-8.

Each word that has a byte above 127 is read in each code page. A reading is odd if no language would spell a
word so: `£ucja`, `JosŽ`. Windows-1252 is by far the most common, so it is kept unless a good part of its
readings are odd and another code page does clearly better. General detectors need running text, and often
misjudge a list of names from many languages.
"""

import re
from collections.abc import Collection
from typing import NamedTuple


class CodePage(NamedTuple):
    """A code page, and the spelling of the languages that are written in it."""

    name: str  # as --encoding takes it
    alphabets: str  # for each language that is written in it, the letters beyond ASCII
    misspelt: str = "(?!)"  # a pattern of what those languages do not write


_WESTERN = "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúüç áàâãçéêíóôõúü àèéìíòóùúïç åäöé æøåéóü áéèëïóöü"
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýžöü áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ äöüß"
WINDOWS_1252 = CodePage(
    "windows-1252",
    f"{_WESTERN} áðéíóúýþæö äöõüšž áéíóúýšž",
    "ñ(?:[cs]k|st)|ñcz|œ(?:ci|[nw])"  # Polish: Kamiński, Wiśniewska
    "|è[aeiouáíé]|[oy]è[kn]|[áí].*è|è.*[áí]|[mnptv]ì[a-z]|ø[ei][a-z]*[áí]"  # Czech: Kučera, Němec
    "|[cv]iæ$"  # Croatian: Petrović
    "|^[^áéíóúæ]*(?:[a-zçüö]ý[a-zçþð]|[a-zçüöý]þ|oðlu|[oa]ðan$)[^áéíóúæ]*$",  # Turkish, but not Icelandic
)
_OTHERS = [
    CodePage("windows-1250", _CENTRAL),
    CodePage("windows-1254", f"çğıöşüâîû {_WESTERN}", "^ğ"),
    CodePage("mac-roman", _WESTERN),
    CodePage("cp850", _WESTERN),
    CodePage("iso-8859-2", _CENTRAL),
    CodePage("cp852", _CENTRAL),
    CodePage("windows-1257", "ąčęėįšųūž āčēģīķļņšūž äöõüšž"),
]
_RARE_LETTERS = "ÿìòùûîïõœæêâôëĺŕďťůűđţź"
_BEFORE_A_WORD = "‘’‚“„«»‹¿¡©§•·–—…€´°µ\xa0"
_AFTER_A_WORD = "‘’“”«»›®™©°ºª²†•·–—…€´\xa0"
# Marks that join two words, as in O’Brien, l’été and 1914–18.
_JOINING = re.compile("[’‘´·–—…\xa0\xad]")
# But here they stand for a letter: García, Muñoz and León from a Mac, and Hernández from DOS.
_SWALLOWED_LETTER = re.compile("(?:[a-z]{3}’[ao]|[a-z]–[aeo][sz]?|[a-z][—\\xa0](?:n|n?[dlz]ez))$")
_UNIT = re.compile("[A-Za-z]?[¡-¿×÷‰†‡ƒ]+[A-Za-z]?|[cdm]m³")  # a sign with no word, as in £5 or m³


class Guess(NamedTuple):
    """The likeliest code page, and the evidence for it."""

    name: str
    is_convincing: bool  # whether hardly any word is odd in it
    words: list[str]  # some that it affects, the most telling first


def guess(words: Collection[bytes]) -> Guess:
    """Return the code page in which these words read best."""

    def cost(page: CodePage) -> tuple[int, int]:
        read = [word.decode(page.name, "replace") for word in words]
        rare = sum(letter in _RARE_LETTERS or not letter.isalpha() for letter in "".join(read).lower())
        return sum(_is_odd(word, page) for word in read), rare

    best, odd = WINDOWS_1252, cost(WINDOWS_1252)[0]
    if 5 * odd >= len(words) or (odd > 2 and 10 * odd >= len(words)):
        other = min(_OTHERS, key=cost)
        if 3 * (other_odd := cost(other)[0]) < odd:
            best, odd = other, other_odd

    def doubt(word: bytes) -> tuple[bool, bool]:
        western = word.decode(WINDOWS_1252.name, "replace")
        return _is_odd(western, WINDOWS_1252), western != word.decode("windows-1250", "replace")

    telling = sorted(words, key=doubt, reverse=True)[:20]
    return Guess(best.name, 10 * odd <= len(words), [word.decode(best.name, "replace") for word in telling])


def _is_odd(word: str, page: CodePage) -> bool:
    if "\ufffd" in word or _SWALLOWED_LETTER.search(word):
        return True
    for part in _JOINING.split(word.lstrip(_BEFORE_A_WORD).rstrip(_AFTER_A_WORD)):
        if part.isascii() or (page is WINDOWS_1252 and _UNIT.fullmatch(part)):
            continue
        lower = part.replace("İ", "i").lower()
        letters = {letter for letter in lower if not letter.isascii()}
        if (
            not any(letters <= set(alphabet) for alphabet in page.alphabets.split())
            or re.search(page.misspelt, lower)
            or _has_stray_capital(part)
        ):
            return True
    return False


def _has_stray_capital(word: str) -> bool:
    """Return whether a word with small letters has an accented capital inside it, as only McÉ... may."""
    rest = word.removeprefix("Mc").removeprefix("Mac")[1:]
    has_small = any(letter.islower() and letter != "ß" for letter in word)
    return has_small and any(letter.isupper() and not letter.isascii() for letter in rest)
