"""Check one layer of settings, and name the key that is wrong."""

from typing import Any

import msgspec

from shelfwire._support import suggestions
from shelfwire.config.access import Grant
from shelfwire.config.ill import Partner
from shelfwire.config.lending import Rule
from shelfwire.config.settings import NcipAccount, Settings
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import ConfigError

Table = dict[str, Any]

# Tables that repeat, in an array or under names of the user's choosing.
_ARRAYS: dict[str, type[msgspec.Struct]] = {"lending.rules": Rule, "sip2.listeners": Listener}
NAMED: dict[str, type[msgspec.Struct]] = {
    "access.accounts": Grant,
    "ill.partners": Partner,
    "ncip.accounts": NcipAccount,
    "sip2.accounts": Device,
    "sip2.institutions": Device,
}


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
            raise ValueError(f"unknown setting {path}; {_nearest(key, list(types), place)}")
        if path in _ARRAYS and isinstance(value, list):
            for number, row in enumerate(value, 1):
                _check_table(row, _ARRAYS[path], f"{path}[{number}]")
                if path == "sip2.listeners" and "address" not in row:
                    raise ValueError(f"{path}[{number}] needs an address")
        elif path in NAMED and isinstance(value, dict):
            for name, row in value.items():
                _check_table(row, NAMED[path], f"{path}.{name}")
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


def _nearest(key: str, known: list[str], place: str) -> str:
    _, is_for_an_account, account = place.partition(".accounts.")
    if is_for_an_account and key in Grant.__struct_fields__:
        return f"it belongs under [access.accounts.{account}]"
    if near := suggestions.nearest(key.lower(), known):
        return f"did you mean {near}?"
    for section in msgspec.structs.fields(Settings):
        if key in getattr(section.type, "__struct_fields__", ()):
            return f"it belongs directly under [{section.name}]"
    return f"the nearest is {suggestions.nearest(key.lower(), known, 0)}"
