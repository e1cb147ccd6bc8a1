"""MARC's language codes and their names, from languages.txt."""

from functools import cache
from importlib.resources import files


@cache
def _tables() -> tuple[dict[str, str], dict[str, str]]:
    """Return the name of each MARC code, and the MARC code for each ISO 639 code that differs from it."""
    names, marc_codes = {}, {}
    for line in files(__package__).joinpath("languages.txt").read_text("utf-8").splitlines():
        if not line.startswith("#"):
            code = line[:3]
            names[code], _, iso_codes = line[4:].partition(" = ")
            marc_codes.update(dict.fromkeys(iso_codes.split(), code))
    return names, marc_codes


def name(code: str) -> str:
    """Return the language's English name, or the code itself if it is not known."""
    names, marc_codes = _tables()
    return names.get(marc_codes.get(code.lower(), code.lower()), code)


def marc_code(tag: str) -> str:
    """Return the MARC code for a language tag: `en-US` gives `eng`. A three-letter code stays as it is."""
    code = tag.lower().replace("_", "-").partition("-")[0]
    return _tables()[1].get(code, code) if len(code) == 2 else code
