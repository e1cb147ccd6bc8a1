"""Numbers in text that anyone may have written."""


def whole_number(text: str) -> int | None:
    """Return the number that ASCII digits spell, or None for other text or more than a database id holds."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None
