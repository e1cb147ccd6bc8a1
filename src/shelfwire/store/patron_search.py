"""Finds patrons by what staff type at a desk."""

import re
from collections.abc import Mapping
from typing import Any

from shelfwire._support import charsets, folding

SEARCHED = ("first_name", "last_name", "email", "phone", "username")
_APOSTROPHES = re.compile("['’`]")


def _words(text: str) -> list[str]:
    return folding.words(_APOSTROPHES.sub("", text))


def username_key(username: str) -> str:
    return charsets.normalized("NFC", username.strip().casefold())


def keys(columns: Mapping[str, Any]) -> dict[str, str]:
    """Return the columns by which a patron is found. Whoever changes a `SEARCHED` one stores these anew."""
    names = _words(" ".join(columns.get(name) or "" for name in SEARCHED if name != "phone"))
    digits = "".join(filter(str.isdecimal, columns.get("phone") or ""))
    return {
        "search_key": " ".join(["", *names, digits]),
        "username_key": username_key(columns.get("username") or ""),
    }
