"""The pickup places that a broker names until it is told a real one."""

from collections.abc import Callable
from typing import TypeVar

from shelfwire.circulation import Desk, Reason, Refused

T = TypeVar("T")

_PLACEHOLDERS = ("ill office", "main library")  # CrossLink's


def is_placeholder(desk: Desk, place: str) -> bool:
    """Say whether the name asks for the usual place, if no library is called so."""
    return desk.role != "device" and place.strip().casefold() in _PLACEHOLDERS


def at_place(desk: Desk, place: str, act: Callable[[str], T]) -> T:
    """Ask another system to act at the place, or at its usual one if it refuses a placeholder."""
    try:
        return act(place)
    except Refused as refused:
        if refused.reason not in (Reason.UNKNOWN_LIBRARY, Reason.DECLINED) or not is_placeholder(desk, place):
            raise
    return act("")
