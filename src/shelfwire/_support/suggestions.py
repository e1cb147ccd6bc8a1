"""Suggest what was meant by a name that is not known."""

import difflib
from collections.abc import Collection


def nearest(name: str, known: Collection[str], likeness: float = 0.7) -> str:
    """Return the most similar known name, or an empty string if none is near."""
    return "".join(difflib.get_close_matches(name[:100], known, 1, likeness))


def did_you_mean(name: str, known: Collection[str], likeness: float = 0.7) -> str:
    """Return a suggestion for the end of an error message, or an empty string if no name is near."""
    return f"; did you mean {near}?" if (near := nearest(name, known, likeness)) else ""


def advice(name: str, known: Collection[str], likeness: float = 0.7) -> str:
    """Return a suggestion for the end of an error message, or else all the choices."""
    return did_you_mean(name, known, likeness) or f"; choose from {', '.join(known)}"
