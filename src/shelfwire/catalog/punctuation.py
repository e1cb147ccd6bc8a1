"""Words as they are typed without their punctuation: `dont`, `spiderman`, `jk`, `usa` and `20000`.

The index holds such a word both ways, in its parts and joined, and a search looks for it both ways.
"""

import re

_LETTER = r"[^\s\x00-@\[-`{-\x7f]"  # accents too, which \w lacks
_IN_WORD = rf"(?:{_LETTER}|[0-9])"
_MARK = "['’‘`´‐‑–-]"
# Each pattern starts with its mark, which makes it many times quicker to find.
_INITIALS = r"\.(?<=\b[^\W\d_]\.)(?: (?=[^\W\d_](?:[.,]|$))|(?=[^\W\d_]\b))"
_THOUSANDS = r"[,.](?<=[0-9].)(?=[0-9]{3}(?![0-9]))"
_IN_ANY_TEXT = rf"{_MARK}(?:(?<={_LETTER}.)(?={_IN_WORD})|(?<=[0-9].)(?={_LETTER}))|{_INITIALS}|{_THOUSANDS}"
# Nearly every name has a span of years, which nobody types as one number. A title's may be typed so.
_IN_A_TITLE = rf"{_MARK}(?<={_IN_WORD}.){_MARK}*(?={_IN_WORD})|{_INITIALS}|{_THOUSANDS}| (?<=[0-9] )(?=000\b)"

_JOINS = re.compile(_IN_ANY_TEXT)
_JOINS_IN_A_TITLE = re.compile(_IN_A_TITLE)
_BLANK_BETWEEN_INITIALS = re.compile(r"(?<=\b[^\W\d_]\.) (?=[^\W\d_]\.)")


def joined(text: str) -> str:
    """Return a title, or what was typed, with the punctuation inside its words taken out."""
    return _JOINS_IN_A_TITLE.sub("", text)


def joined_values(values: list[str], *, is_title: bool) -> list[str]:
    """Return those of the values that have punctuation inside a word, without it."""
    pattern = _JOINS_IN_A_TITLE if is_title else _JOINS
    return [pattern.sub("", value) for value in values if pattern.search(value)]


def joined_words(values: list[str]) -> list[str]:
    """Return only the words that have punctuation inside them, without it. Notes are too long to repeat."""
    marked = _JOINS.sub("\0", " ".join(values))
    return [word.replace("\0", "") for word in marked.split() if "\0" in word] if "\0" in marked else []


def chunks(text: str) -> list[str]:
    """Return what stands between the text's blanks. Initials such as `J. K.` stay together."""
    return _BLANK_BETWEEN_INITIALS.sub("", text).split()
