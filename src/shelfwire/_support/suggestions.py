"""What to say about a name that is not known."""

import difflib
from collections.abc import Collection


def nearest(name: str, known: Collection[str], likeness: float = 0.7) -> str:
    """Empty if none is near."""
    return "".join(difflib.get_close_matches(name[:100], known, 1, likeness))


def did_you_mean(name: str, known: Collection[str], likeness: float = 0.7) -> str:
    """To go at the end of a message. Empty if none is near."""
    return f"; did you mean {near}?" if (near := nearest(name, known, likeness)) else ""


def advice(name: str, known: Collection[str], likeness: float = 0.7) -> str:
    """The same, or else all the choices."""
    return did_you_mean(name, known, likeness) or f"; choose from {', '.join(known)}"
