"""Names, titles and editions as the citation styles write them."""

import re

from shelfwire.marc.names import NameParts
from shelfwire.marc.references import tidy

# A letter with its accents and any that is tied to it, as in the romanised I︠U︡.
_INITIAL = re.compile(r"[^\W\d_ʻʼʹ](?:[\u0361\ufe20]\w\ufe21?)?[\u0300-\u036f]*")
_WITHOUT_CASE = re.compile("[\u0590-\u1cff\u3040-\ud7ff]")
_EAST_ASIAN = re.compile("[\u3040-\ud7ff]")
_PARTICLES = re.compile(r"(?: (?:[a-z]{1,3}['’-]?))+\Z")
_SMALL_WORDS = re.compile(
    "a|an|the|and|but|for|nor|or|as|at|by|from|in|into|of|on|onto|over|per|to|upon|via|with|about|above|across"
    "|after|against|along|among|around|before|behind|below|between|beyond|during|through|throughout|towards?"
    "|than|plus|under|until|within|without|vs?|de|van|von|et|al"
)
_WORD = re.compile(r"\w[\w'’.\u0300-\u036f]*")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_NUMBERED_EDITION = re.compile(
    rf"({'|'.join(_ORDINALS)}|[0-9]{{1,3}})(?:st|nd|rd|th|d)?\.?(?: ed(?:ition|n)?\.?)?"
)


def initialled(name: NameParts) -> NameParts:
    """Return the name with initials: `Jean-Paul de` gives `J.-P. de`. Scripts without capitals have none."""
    if _WITHOUT_CASE.search(name.given):
        return name
    given = _PARTICLES.sub("", name.given)
    words = [
        word
        if word.islower() and not given.islower()
        else "-".join(f"{found[0]}." for found in map(_INITIAL.search, word.split("-")) if found)
        for word in re.split(r"[ ]|\.(?!-)", given)
    ]
    return name._replace(given=" ".join(filter(None, words)) + name.given[len(given) :])


def inverted(name: NameParts) -> str:
    return direct(name) if _EAST_ASIAN.match(name.family) else ", ".join(filter(None, name))


def direct(name: NameParts) -> str:
    if _EAST_ASIAN.match(name.family):
        return name.family + name.given
    return " ".join(filter(None, [name.given, name.family, name.suffix]))


def listed(names: list[str], conjunction: str, *, comma_for_two: bool = False) -> str:
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])}{',' * (comma_for_two or len(names) > 2)} {conjunction} {names[-1]}"


def with_subtitles(title: str, *, is_english: bool) -> str:
    """Close up the catalogue's blanks before colons, and start each English subtitle with a capital."""
    title = re.sub(r"(?<=[?!]) :(?= )", "", title).replace(" : ", ": ").replace(" ; ", "; ")
    if not is_english:
        return title
    return re.sub(r"(?<=[:?!] )[a-z]+\b", lambda found: found[0].capitalize(), title)


def in_title_case(title: str) -> str:
    """Capitalise each word but the small ones. A word that has a capital, such as pH, stays as it is."""
    last = max((found.start() for found in _WORD.finditer(title)), default=0)

    def capitalised(found: re.Match[str]) -> str:
        word, at = found[0], found.start()
        is_small = _SMALL_WORDS.fullmatch(word.rstrip(".")) and 0 < at < last
        return word if is_small or not word.islower() or not word[0].isalpha() else word[0].title() + word[1:]

    return _WORD.sub(capitalised, title)


def quoted(title: str) -> str:
    """Put a title in quotation marks, and make those within it single."""
    return "“" + re.sub(r'["“]([^"“”]*)["”]', r"‘\1’", title) + "”"


def edition(statement: str) -> str:
    """Return `2nd ed.` for `Second edition`, nothing for a first edition, and any other as it is stated."""
    statement = tidy(statement.replace("[", "").replace("]", ""))
    found = _NUMBERED_EDITION.fullmatch(statement.lower())
    if not found:
        return re.sub(r"\bedition\Z", "ed.", statement)
    number = int(found[1]) if found[1].isdigit() else _ORDINALS.index(found[1]) + 1
    ending = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending} ed." * (number > 1)


def paged(pages: str) -> str:
    return pages and f"{'pp.' if '–' in pages else 'p.'} {pages}"
