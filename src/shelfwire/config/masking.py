"""Settings without their secrets."""

import re
from typing import Any

import msgspec

from shelfwire.config.backends import SECRETS

MASK = "********"

_SOURCES_OF_SECRETS = {"tls_key", *(f"{secret}_{source}" for secret in SECRETS for source in ("file", "env"))}
_SECRET_KEY = re.compile("pass|pwd|secret|token|credential|key$", re.IGNORECASE)
_SECRET_IN_URL = re.compile(r"(://[^:/@]*:).*(@)|((?:password|secret|token|key)=)[^&\s]*", re.IGNORECASE)
_TOKEN_IN_PATH = re.compile(r"(?<=/ncip/)[^?]+|(?<=\w/)[\w=%:-]{20,}(?=\?|\Z)", re.IGNORECASE)


def masked(value: Any, key: str = "") -> Any:
    """Return settings as plain data that is safe to show."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.to_builtins(value)
    if isinstance(value, dict):
        return {inner: masked(entry, inner) for inner, entry in value.items() if entry is not None}
    names_a_source = key in _SOURCES_OF_SECRETS
    if value and not names_a_source and _SECRET_KEY.search(key):
        return MASK
    if isinstance(value, list | tuple):
        return [masked(entry, key) for entry in value]
    if isinstance(value, str):
        value = _TOKEN_IN_PATH.sub(MASK, value) if key in ("url", "standby") else value
        return _SECRET_IN_URL.sub(lambda found: f"{found[1] or found[3]}{MASK}{found[2] or ''}", value)
    return value
