"""Take off the ISBD punctuation that cataloguers put between subfields."""

import re

from shelfwire.marc.marks import without_marks

_ABBREVIATION = re.compile(
    r"(?:\b[^\W\d][\u0300-\u036f]*"
    r"|\b(?:Jr|Sr|Dr|Mrs?|St|Inc|Ltd|Co|Corp|Bros|Dept|Univ|Pub|etc|eds?|rev|enl|cent)"
    r"|\b(?:Govt|Assn|Aufl|Ausg|Verl|izd)|t\. Off|\. ?\.)\.\Z"
)
_CLOSING = " /:;,=،؛\xa0／：；，"


def trim(text: str) -> str:
    """Strip marks and closing punctuation, as in `Emma /`. A full stop stays after an abbreviation."""
    text = without_marks(text).strip().rstrip(_CLOSING)
    if text.endswith(".") and (
        (text[-6:-1].isalnum() and len(text) > 6) or not _ABBREVIATION.search(text[-8:])
    ):
        text = text[:-1].rstrip().rstrip(_CLOSING)
        return trim(text) if text.endswith(".") and text[-2:-1].isalnum() else text
    return text
