"""What kind of thing a record describes, from its leader, 007 and 008, in Evergreen's terms."""

from collections.abc import Callable
from functools import lru_cache

from shelfwire.marc import years
from shelfwire.marc.spec_reader import SpecValues, first

# What `DERIVED` reads. The names cannot clash with a field's.
SPECS = {"type and level": "LDR[6-7]", "carriers": "007[0-4]", "codes": "008[22-33]"} | years.SPECS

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


def _code(by_spec: SpecValues, position: int) -> str:
    return first(by_spec["codes"])[position - 22 : position - 21]


def _is_a_book(by_spec: SpecValues) -> bool:
    kind, level = by_spec["type and level"][0][0], by_spec["type and level"][0][1]
    return kind in "at" and level not in "bis"


def _item_form(by_spec: SpecValues) -> list[str]:
    return [_code(by_spec, 29 if by_spec["type and level"][0][0] in "efgkor" else 23)]


def _audience(by_spec: SpecValues) -> list[str]:
    """Return the audience code. For serials and maps, its place in the 008 means something else."""
    has_one = _is_a_book(by_spec) or by_spec["type and level"][0][0] in "cdgijkmor"
    return [_code(by_spec, 22)] * has_one


def _literary_form(by_spec: SpecValues) -> list[str]:
    return [_code(by_spec, 33)] * _is_a_book(by_spec)


def _year(by_spec: SpecValues) -> list[str]:
    year = years.year_of(by_spec)
    return [year] if year else []


def search_formats(by_spec: SpecValues) -> list[str]:
    """Return the record's formats, the most specific first."""
    kind, level = by_spec["type and level"][0][0], by_spec["type and level"][0][1]
    return _formats(kind, level, _item_form(by_spec)[0], tuple(by_spec["carriers"]))


DERIVED: dict[str, Callable[[SpecValues], list[str]]] = {
    "search_format": search_formats,
    "item_form": _item_form,
    "audience": _audience,
    "lit_form": _literary_form,
    "year": _year,
}
