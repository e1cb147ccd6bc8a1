"""Check one layer of settings, and name the key that is wrong."""

import re
from collections.abc import Sequence
from typing import Any, get_args

import msgspec

from shelfwire._support import suggestions
from shelfwire.config.access import Grant
from shelfwire.config.backends import Backend, Login, NamedBackend
from shelfwire.config.eligibility import Eligibility, FieldTest
from shelfwire.config.ill import Partner
from shelfwire.config.lending import Rule
from shelfwire.config.settings import NcipAccount, Settings
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import ConfigError

Table = dict[str, Any]

# Tables that repeat, in an array or under names of the user's choosing.
_ARRAYS: dict[str, type[msgspec.Struct]] = {"lending.rules": Rule, "sip2.listeners": Listener}
_NAMED: dict[str, type[msgspec.Struct]] = {
    "access.accounts": Grant,
    "backend.logins": Login,
    "backends": NamedBackend,
    "backends.*.logins": Login,
    "ill.partners": Partner,
    "ncip.accounts": NcipAccount,
    "sip2.accounts": Device,
    "sip2.institutions": Device,
}


def rows_of(keys: Sequence[str]) -> type[msgspec.Struct] | None:
    """Return the shape of each table under these keys, if users choose their names."""
    pattern = ["backends", "*", *keys[2:]] if len(keys) > 1 and keys[0] == "backends" else keys
    return _NAMED.get(".".join(pattern))


def check(table: Table, origin: str) -> None:
    try:
        if "data" in table:
            raise ValueError("the data folder is set with --data or SHELFWIRE_DATA, not in a file")
        _check_table(table, Settings, ())
    except ValueError as error:
        raise ConfigError(f"{origin}: {error}") from None


def _check_table(table: Any, shape: type[msgspec.Struct], keys: tuple[str, ...]) -> None:
    place = ".".join(keys)
    if not isinstance(table, dict):
        raise ValueError(f"{place} must be a table")
    types = {field.encode_name: field.type for field in msgspec.structs.fields(shape)}
    for key, value in table.items():
        path = f"{place}.{key}".lstrip(".")
        if key not in types:
            raise ValueError(
                f"unknown setting {path}; {_misplaced(key, value, shape, keys) or _nearest(key, shape, keys)}"
            )
        if path in _ARRAYS and isinstance(value, list):
            for number, row in enumerate(value, 1):
                _check_table(row, _ARRAYS[path], (*keys, f"{key}[{number}]"))
                if path == "sip2.listeners" and "address" not in row:
                    raise ValueError(f"{path}[{number}] needs an address")
        elif (row_shape := rows_of((*keys, key))) and isinstance(value, dict):
            for name, row in value.items():
                _check_table(row, row_shape, (*keys, key, name))
        elif inner_shape := _struct_in(types[key]):
            _check_table(value, inner_shape, (*keys, key))
        elif shape is Eligibility and key == "fields" and isinstance(value, dict):
            for id, test in value.items():
                if isinstance(test, dict):
                    _check_table(test, FieldTest, (*keys, key, id))
    try:
        msgspec.convert(table, shape, strict=False)
    except msgspec.ValidationError as error:
        reason, _, inner = str(error).partition(" - at `$")
        key = inner.strip(".`")
        choices = getattr(types.get(key), "__args__", ()) if "enum" in reason else ()
        if choices:
            reason = f"must be one of {', '.join(choices)}"
        elif reason == "Invalid decimal string":
            reason = 'must be an amount such as "5.00"'
        path = ".".join(filter(None, [place, key]))
        raise ValueError(f"{path}: {reason}" if path else reason) from None


def _struct_in(kind: Any) -> type[msgspec.Struct] | None:
    """Return the struct that a field holds, even if it may be left out."""
    options = get_args(kind) if type(None) in get_args(kind) else [kind]
    return next(
        (each for each in options if isinstance(each, type) and issubclass(each, msgspec.Struct)), None
    )


def _misplaced(key: str, value: Any, shape: type[msgspec.Struct], keys: tuple[str, ...]) -> str:
    """Return a hint for a name of the user's choosing that stands among our keys, or an empty string."""
    if shape is Eligibility and re.fullmatch("[A-Z0-9]{2}", key):
        return f"a test on a SIP2 field is written fields.{key}"
    if keys == ("backend",) and isinstance(value, dict) and "kind" in value:
        return f"one of several systems is written [backends.{key}]"
    return ""


def _nearest(key: str, shape: type[msgspec.Struct], keys: tuple[str, ...]) -> str:
    """Return a hint for an unknown key: where it belongs if it is one of ours, or else what it resembles."""
    known = list(shape.__struct_encode_fields__)
    nearby = _tables_nearby(keys)
    for place, other in nearby.items():
        if key in other.__struct_fields__:
            return f"it belongs under [{place}]"
    homes = [f"[{section.name}]" for section in msgspec.structs.fields(Settings) if _has(section.type, key)]
    rows = {f"[{path}.NAME]": row for path, row in _NAMED.items() if "logins" not in path}
    rows |= {f"[[{path}]]": row for path, row in _ARRAYS.items()}
    rows["[access.accounts.NAME.eligibility]"] = Eligibility
    homes += ["[backends.NAME]"] * ("[backend]" in homes)
    others = homes or [place for place, row in rows.items() if _has(row, key)]
    # Another table's key is still a slip of the pen if it is nearly one of this table's.
    if near := suggestions.nearest(key.lower(), known, 0.85 if others else 0.7):
        return f"did you mean {near}?"
    if homes and not nearby:
        return f"it belongs directly under {' or '.join(homes)}"
    if others:
        return f"it is a key of {' and of '.join(others)}"
    for place, other in nearby.items():
        if near := suggestions.nearest(key.lower(), list(other.__struct_fields__)):
            return f"did you mean {near}, under [{place}]?"
    return f"the nearest is {suggestions.nearest(key.lower(), known, 0)}"


def _has(shape: Any, key: str) -> bool:
    return key in getattr(shape, "__struct_fields__", ())


def _tables_nearby(keys: tuple[str, ...]) -> dict[str, type[msgspec.Struct]]:
    """Return the other tables that speak of the same account or backend, the likeliest first."""
    tables: dict[str, type[msgspec.Struct]] = {}
    match keys:
        case (_, "accounts", name, *_):
            tables = {f"access.accounts.{name}": Grant, f"access.accounts.{name}.eligibility": Eligibility}
            tables |= {f"sip2.accounts.{name}": Device, f"ncip.accounts.{name}": NcipAccount}
        case ("access", *_):
            tables = {"access": Grant, "access.eligibility": Eligibility}
        case ("backends", name, "logins", _):
            tables = {f"backends.{name}": NamedBackend}
        case ("backend", *_):
            tables = {"backend": Backend, "backends.NAME": NamedBackend}
    return {place: shape for place, shape in tables.items() if place != ".".join(keys)}
