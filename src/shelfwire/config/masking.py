"""Settings without their secrets."""

import re
from typing import Any

import msgspec

MASK = "********"

_SECRET_KEY = re.compile("pass|pwd|secret|token|credential|key$", re.IGNORECASE)
_SECRET_IN_URL = re.compile(r"(://[^:/@]*:).*(@)|((?:password|secret|token|key)=)[^&\s]*", re.IGNORECASE)
_TOKEN_IN_PATH = re.compile(r"(?<=/ncip/)[^?]+|(?<=\w/)[\w=%:-]{20,}(?=\?|\Z)", re.IGNORECASE)


def masked(value: Any, key: str = "") -> Any:
    """Return settings as plain data that is safe to show."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.to_builtins(value)
    if isinstance(value, dict):
        return {inner: masked(entry, inner) for inner, entry in value.items() if entry is not None}
    if value and key != "tls_key" and _SECRET_KEY.search(key):
        return MASK
    if isinstance(value, list | tuple):
        return [masked(entry) for entry in value]
    if isinstance(value, str):
        value = _TOKEN_IN_PATH.sub(MASK, value) if key == "url" else value
        return _SECRET_IN_URL.sub(lambda found: f"{found[1] or found[3]}{MASK}{found[2] or ''}", value)
    return value
