"""Words as they are typed without their punctuation: `dont`, `spiderman`, `jk`, `usa` and `20000`.

The index holds such a word both ways, in its parts and joined, and a search looks for it both ways.
"""

import re

from shelfwire.marc.marks import without_marks

_LETTER = r"[^\s\x00-@\[-`{-\x7f]"  # accents too, which \w lacks
_IN_WORD = rf"(?:{_LETTER}|[0-9])"
_MARKS = "'’‘`´‐‑–\\-"
# These go on from a mark, a stop or a comma. Starting with one set of characters is many times quicker.
_INITIALS = r"(?<=\b[^\W\d_]\.)(?: (?=[^\W\d_](?:[.,\x1d]|$))|(?=[^\W\d_]\b))"
_THOUSANDS = r"(?<=[0-9][,.])(?=[0-9]{3}(?![0-9]))"
# Nearly every name has a span of years, which nobody types as one number. A title's may be typed so.
_BESIDE_A_LETTER = rf"(?<={_LETTER}[{_MARKS}])(?={_IN_WORD})|(?<=[0-9][{_MARKS}])(?={_LETTER})"
_INSIDE_A_WORD = rf"(?<={_IN_WORD}[{_MARKS}])[{_MARKS}]*(?={_IN_WORD})"

_JOINS, _JOINS_IN_A_TITLE = (
    re.compile(rf"[{_MARKS}.,](?! [^\W\d_]{{2}})(?:{inside}|{_INITIALS}|{_THOUSANDS})")
    for inside in (_BESIDE_A_LETTER, _INSIDE_A_WORD)
)
_BLANK_BEFORE_THOUSANDS = re.compile(r"(?<=[0-9]) (?=000\b)")
_BLANK_BETWEEN_INITIALS = re.compile(r"(?<=\b[^\W\d_]\.) (?=[^\W\d_]\.)")


def joined(text: str) -> str:
    """Return a title, or what was typed, with the punctuation inside its words taken out."""
    text = _JOINS_IN_A_TITLE.sub("", without_marks(text))
    return _BLANK_BEFORE_THOUSANDS.sub("", text) if " 000" in text else text


def with_joined_forms(values: list[str], kind: str) -> str:
    """Return the values of a field of this class, parted by 0x1D, and again those that can be joined.

    Of the class keyword only the joined words are repeated, since notes are long.
    """
    text = "\x1d".join(values)
    if kind == "keyword":
        marked, count = _JOINS.subn("\0", text)
        more = [word.replace("\0", "") for word in marked.split() if "\0" in word] if count else []
    elif (together := joined(text) if kind in ("title", "series") else _JOINS.sub("", text)) != text:
        more = [value for value in together.split("\x1d") if value not in values]
    else:
        return text
    return "\x1d".join([text, *more])


def chunks(text: str) -> list[str]:
    """Return what stands between the text's blanks. Initials such as `J. K.` stay together."""
    return _BLANK_BETWEEN_INITIALS.sub("", text).split()
