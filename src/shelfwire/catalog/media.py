"""What kind of thing a record describes, from its leader, 007 and 008, in Evergreen's terms."""

from collections.abc import Callable
from functools import lru_cache

from shelfwire.marc.picking import Picked, first

# What `DERIVED` reads. The names cannot clash with a field's.
SPECS = {"type and level": "LDR[6-7]", "carriers": "007[0-4]", "forms": "008[23-29]"}

FORMATS = {
    "book": "Book",
    "lpbook": "Large print book",
    "ebook": "E-book",
    "braille": "Braille",
    "serial": "Serial or magazine",
    "dvd": "DVD",
    "blu-ray": "Blu-ray",
    "vhs": "VHS",
    "evideo": "E-video",
    "video": "Video",
    "eaudio": "E-audio",
    "cdaudiobook": "CD audiobook",
    "casaudiobook": "Cassette audiobook",
    "preloadedaudio": "Preloaded audio",
    "phonospoken": "Spoken record",
    "audiobook": "Audiobook",
    "cdmusic": "Music CD",
    "casmusic": "Music cassette",
    "phonomusic": "Music record",
    "music": "Music",
    "score": "Musical score",
    "map": "Map",
    "microform": "Microform",
    "picture": "Picture",
    "kit": "Kit",
    "equip": "Equipment or object",
    "software": "Software",
    "electronic": "Electronic",
}

_BY_TYPE = {
    **{"c": "score", "d": "score", "e": "map", "f": "map", "g": "video", "i": "audiobook", "j": "music"},
    **{"k": "picture", "m": "software", "o": "kit", "p": "kit", "r": "equip"},
}
_BOOKS = {"d": "lpbook", "f": "braille", **dict.fromkeys("oqs", "ebook"), **dict.fromkeys("abc", "")}
_VIDEOS = {"v": "dvd", "s": "blu-ray", "b": "vhs"}  # by 007/04
# By 007/03, the speed: the format for speech, and for music.
_SOUNDS = {
    "f": ("cdaudiobook", "cdmusic"),
    "l": ("casaudiobook", "casmusic"),
    **dict.fromkeys("abcde", ("phonospoken", "phonomusic")),
}


def _item_form(kind: str, forms: str) -> str:
    return forms[6:7] if kind in "efgkor" else forms[:1]


@lru_cache(4096)
def _formats(kind: str, level: str, form: str, carriers: tuple[str, ...]) -> list[str]:
    is_electronic = form in ("o", "q", "s")
    found = [_BY_TYPE.get(kind, ""), "electronic" * is_electronic, "microform" * (form in ("a", "b", "c"))]
    if level in "bs":
        found.append("serial")
    elif kind in "at":
        found.append(_BOOKS.get(form, "book"))
    for carrier in carriers:
        if kind == "g" and carrier[0] == "v":
            found.append(_VIDEOS.get(carrier[4:5], ""))
        elif kind in "ij" and carrier[0] == "s" and carrier[3:4] in _SOUNDS:
            found.append(_SOUNDS[carrier[3]][kind == "j"])
    if is_electronic and kind in "gi":
        found.append("evideo" if kind == "g" else "preloadedaudio" if form == "q" else "eaudio")
    return [name for name in FORMATS if name in found]


def item_form(picked: Picked) -> list[str]:
    return [_item_form(picked["type and level"][0][0], first(picked["forms"]))]


def search_formats(picked: Picked) -> list[str]:
    """The most telling comes first."""
    kind, level = picked["type and level"][0][0], picked["type and level"][0][1]
    return _formats(kind, level, _item_form(kind, first(picked["forms"])), tuple(picked["carriers"]))


DERIVED: dict[str, Callable[[Picked], list[str]]] = {"search_format": search_formats, "item_form": item_form}
