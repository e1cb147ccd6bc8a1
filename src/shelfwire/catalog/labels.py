"""Coded values in words."""

from shelfwire.catalog import languages, media
from shelfwire.catalog.fieldmap import LIMITER, MapField

# The kinds that the advanced form offers.
ITEM_TYPES = {
    "a": "Books and journals",
    "i": "Spoken recordings",
    "j": "Music recordings",
    "g": "Video",
    "c": "Scores",
    "e": "Maps",
    "r": "Objects",
}
CHILDREN = "a,b,c,j"
AUDIENCES = {CHILDREN: "Children", "d": "Teenagers", "e,g": "Adults and general"}

_LABELS = {
    "search_format": media.FORMATS,
    "item_type": ITEM_TYPES
    | {"d": "Manuscript scores", "f": "Manuscript maps", "k": "Pictures", "m": "Computer files"}
    | {"o": "Kits", "p": "Mixed materials", "t": "Manuscripts"},
    "bib_level": {"a": "Part of a book", "b": "Part of a serial", "c": "Collection"}
    | {"d": "Part of a collection", "i": "Integrating resource", "m": "Monograph", "s": "Serial"},
    "audience": AUDIENCES | dict.fromkeys("abcj", "Children") | {"e": "Adults", "g": "General"},
    "lit_form": {"0": "Not fiction", "1": "Fiction"}
    | {"d": "Drama", "f": "Novels", "j": "Short stories", "p": "Poetry"},
}


def value_label(field: MapField | None, value: str) -> str:
    """Return a coded value in words, or the value itself if it has no label."""
    if field is None or field.kind != LIMITER:
        return value
    if field.normalise == "language":
        return languages.name(value)
    return _LABELS.get(field.name, {}).get(value, value)
