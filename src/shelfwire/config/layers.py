"""Later over earlier: defaults, shelfwire.toml in the data folder, each --config file, environment, flags."""

import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from shelfwire import hints, streams
from shelfwire.config.access import Grant
from shelfwire.config.ill import Partner
from shelfwire.config.lending import Rule
from shelfwire.config.settings import Caller, Settings
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import ConfigError

FILE_NAME = "shelfwire.toml"
MASK = "********"

Table = dict[str, Any]

# Tables that repeat, in an array or under names of the user's choosing.
_ARRAYS: dict[str, type[msgspec.Struct]] = {"lending.rules": Rule, "sip2.listeners": Listener}
_NAMED: dict[str, type[msgspec.Struct]] = {
    "access.accounts": Grant,
    "ill.partners": Partner,
    "ncip.accounts": Caller,
    "sip2.accounts": Device,
    "sip2.institutions": Device,
}
_TLS_FILES = ("tls_certificate", "tls_key")
_SECRET_KEY = re.compile("pass|pwd|secret|token|credential|key$", re.IGNORECASE)
_SECRET_IN_URL = re.compile(r"(://[^:/@]*:).*(@)|((?:password|secret|token|key)=)[^&\s]*", re.IGNORECASE)
_TOKEN_IN_PATH = re.compile(r"(?<=/ncip/)[^?]+|(?<=\w/)[\w=%:-]{20,}(?=\?|\Z)", re.IGNORECASE)


def load(data: str | None = None, files: Sequence[str] = (), flags: Table | None = None) -> Settings:
    folder = data or os.environ.get("SHELFWIRE_DATA") or Settings().data
    own = Path(folder, FILE_NAME)
    merged: Table = {}
    for path in [*([own] if own.exists() else []), *map(Path, files)]:
        merged = merge(merged, read_file(path))
    for origin, table in [*_environment(), ("the command line", flags or {})]:
        check(table, origin)
        merged = merge(merged, table)
    return finished(merged, folder)


def finished(merged: Table, folder: str) -> Settings:
    """With the checks that need all the layers."""
    settings = msgspec.convert(merged | {"data": folder}, Settings, strict=False)
    if (settings.backend.address or settings.backend.url) and "kind" not in merged["backend"]:
        raise ConfigError(
            '[backend] names another system, but backend.kind is "local"; set it to "sip2" or "ncip"'
        )
    for listener in settings.sip2.all_listeners():
        if listener.account and not listener.allow:
            raise ConfigError(
                f"the listener {listener.address} needs no login, so `allow` must say who may use it"
            )
    settings.ill.check()
    return settings


def read_text(path: Path) -> str:
    return re.sub("\r+\n?", "\n", streams.saved_text(path.read_bytes())).rstrip("\x1a")


def read_toml(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{path}: {error}") from None


def read_file(path: Path) -> Table:
    table = read_toml(path)
    check(table, str(path))
    sip2, backend = table.get("sip2", {}), table.get("backend", {})
    ports = [table.get("http", {}), sip2, *sip2.get("listeners", [])]
    naming_files = [(one, key) for one in ports for key in _TLS_FILES]
    naming_files += [(table.get("catalog", {}), "fields"), (backend, "tls_authority")]
    naming_files += [(one, "tls_authority") for one in table.get("ill", {}).get("partners", {}).values()]
    naming_files += [(backend, "profile")] * backend.get("profile", "").lower().endswith(".toml")
    for section, key in naming_files:
        if section.get(key):
            section[key] = str(path.parent / section[key])  # relative to the file that names it
    return table


def _environment() -> Iterator[tuple[str, Table]]:
    """SHELFWIRE_SIP2__ENCODING is `encoding` in [sip2]."""
    for name, text in sorted(os.environ.items()):
        if (
            text
            and name.startswith("SHELFWIRE_")
            and ("__" in name or name in ("SHELFWIRE_DATABASE", "SHELFWIRE_WORKERS"))
        ):
            value: Any = text
            if text.startswith("["):
                with suppress(tomllib.TOMLDecodeError):
                    value = tomllib.loads(f"value = {text}")["value"]
            keys = name.removeprefix("SHELFWIRE_").split("__")
            for depth, key in reversed(list(enumerate(keys))):
                is_a_name = ".".join(keys[:depth]).lower() in _NAMED
                value = {key if is_a_name else key.lower(): value}
            yield name, value


def merge(under: Table, over: Table) -> Table:
    """Tables merge key by key. An array replaces the one below it."""
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = merge(under[key], value) if both_tables else value
    return merged


def check(table: Table, origin: str) -> None:
    try:
        if "data" in table:
            raise ValueError("the data folder is set with --data or SHELFWIRE_DATA, not in a file")
        _check_table(table, Settings, "")
    except ValueError as error:
        raise ConfigError(f"{origin}: {error}") from None


def _check_table(table: Any, shape: type[msgspec.Struct], place: str) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{place} must be a table")
    types = {field.name: field.type for field in msgspec.structs.fields(shape)}
    for key, value in table.items():
        path = f"{place}.{key}".lstrip(".")
        if key not in types:
            raise ValueError(f"unknown setting {path}; {_nearest(key, list(types))}")
        if path in _ARRAYS and isinstance(value, list):
            for number, row in enumerate(value, 1):
                _check_table(row, _ARRAYS[path], f"{path}[{number}]")
                if path == "sip2.listeners" and "address" not in row:
                    raise ValueError(f"{path}[{number}] needs an address")
        elif path in _NAMED and isinstance(value, dict):
            for name, row in value.items():
                _check_table(row, _NAMED[path], f"{path}.{name}")
        elif isinstance(types[key], type) and issubclass(types[key], msgspec.Struct):
            _check_table(value, types[key], path)
    try:
        msgspec.convert(table, shape, strict=False)
    except msgspec.ValidationError as error:
        reason, _, inner = str(error).partition(" - at `$")
        key = inner.strip(".`")
        choices = getattr(types.get(key), "__args__", ()) if "enum" in reason else ()
        if choices:
            reason = f"must be one of {', '.join(choices)}"
        raise ValueError(f"{'.'.join(filter(None, [place, key]))}: {reason}") from None


def _nearest(key: str, known: list[str]) -> str:
    if near := hints.nearest(key.lower(), known):
        return f"did you mean {near}?"
    for section in msgspec.structs.fields(Settings):
        if key in getattr(section.type, "__struct_fields__", ()):
            return f"it belongs directly under [{section.name}]"
    return f"the nearest is {hints.nearest(key.lower(), known, 0)}"


def masked(value: Any, key: str = "") -> Any:
    """Settings as plain data, safe to show."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.to_builtins(value)
    if isinstance(value, dict):
        return {inner: masked(one, inner) for inner, one in value.items()}
    if value and key != "tls_key" and _SECRET_KEY.search(key):
        return MASK
    if isinstance(value, list | tuple):
        return [masked(one) for one in value]
    if isinstance(value, str):
        value = _TOKEN_IN_PATH.sub(MASK, value) if key == "url" else value
        return _SECRET_IN_URL.sub(lambda found: f"{found[1] or found[3]}{MASK}{found[2] or ''}", value)
    return value
