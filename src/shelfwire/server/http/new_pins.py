"""Gives the one rule for a new PIN, whether a patron or the desk sets it."""

SHORTEST, LONGEST = 4, 64


def fault(pin: str, barcode: str) -> str:
    """Return what is wrong with a new PIN for this card, or an empty string."""
    if not SHORTEST <= len(pin) <= LONGEST:
        return f"A PIN has {SHORTEST} to {LONGEST} characters."
    if "|" in pin or not pin.isprintable():  # a self-check could not send it
        return "A PIN cannot have a | or a control character."
    return "A PIN must differ from the card's number." if pin == barcode else ""
