"""Take off the ISBD punctuation that cataloguers put between subfields."""

import re

_ABBREVIATION = re.compile(
    r"(?:\b[^\W\d][\u0300-\u036f]*|\b(?:Jr|Sr|Dr|Mrs?|St|Inc|Ltd|Co|Corp|Bros|Dept|Univ|Pub|etc|eds?|rev|enl|cent)|\.)\.\Z"
)


def trim(text: str) -> str:
    """Strip closing punctuation, as in `Emma /`. A full stop stays after an initial or an abbreviation."""
    text = text.strip().rstrip(" /:;,=،؛")
    if text.endswith(".") and (
        (text[-6:-1].isalnum() and len(text) > 6) or not _ABBREVIATION.search(text[-8:])
    ):
        text = text[:-1].rstrip()
    return text
