"""Numbers in text that anyone may have written."""


def whole_number(text: str) -> int | None:
    """None for anything but ASCII digits, and for more of them than a database's id holds."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None
