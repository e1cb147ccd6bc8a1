"""MARC's language codes, which are those of ISO 639-2/B."""

from functools import lru_cache

import pycountry


@lru_cache(1024)
def name(code: str) -> str:
    """In English, or the code itself if it is not known."""
    found = (
        pycountry.languages.get(bibliographic=code)
        or pycountry.languages.get(alpha_3=code)
        or pycountry.language_families.get(alpha_3=code)
    )
    return str(found.name).partition(" (")[0] if found else code


def marc_code(tag: str) -> str:
    """`en-US` gives `eng`, and `fr` gives `fre`. A MARC code stays as it is."""
    code = tag.lower().replace("_", "-").partition("-")[0]
    found = pycountry.languages.get(alpha_2=code) if len(code) == 2 else None
    return str(getattr(found, "bibliographic", found.alpha_3)) if found else code
