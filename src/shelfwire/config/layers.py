"""Merge the settings: defaults, the data folder's shelfwire.toml, --config files, environment, then flags."""

import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from shelfwire._support import streams
from shelfwire.config.backends import DEFAULT, SECRETS, check_backends, place_of
from shelfwire.config.checking import Table, check, rows_of
from shelfwire.config.settings import Settings
from shelfwire.errors import ConfigError

FILE_NAME = "shelfwire.toml"

_TLS_FILES = ("tls_certificate", "tls_key")


def load(data: str | None = None, files: Sequence[str] = (), flags: Table | None = None) -> Settings:
    folder = data or os.environ.get("SHELFWIRE_DATA") or Settings().data
    default_file = Path(folder, FILE_NAME)
    merged: Table = {}
    for path in [*([default_file] if default_file.exists() else []), *map(Path, files)]:
        merged = merge(merged, read_file(path))
    for origin, table in [*_environment(), ("the command line", flags or {})]:
        check(table, origin)
        merged = merge(merged, table)
    return finished(merged, folder)


class SettingsReader:
    """Reads a server's settings, at its start and again at each reload."""

    def __init__(self, data: str | None, files: Sequence[str], flags: Table) -> None:
        self._data, self._files, self._flags = data, files, flags
        self._default_file: Path | None = None  # once it has been read

    def read(self) -> Settings:
        """Return the settings. A file that has gone is a fault, or its restrictions would go with it."""
        if self._default_file and not self._default_file.exists():
            raise ConfigError(f"{self._default_file} is gone; to have no settings there, leave an empty file")
        settings = load(self._data, self._files, self._flags)
        if (path := settings.folder / FILE_NAME).exists():
            self._default_file = path
        return settings


def finished(merged: Table, folder: str) -> Settings:
    """Return the merged layers as settings, after the checks that need them all."""
    settings = msgspec.convert(merged | {"data": folder}, Settings, strict=False)
    _check_backends(settings, merged)
    check_listeners(settings)
    _check_proxy_sign_in(settings)
    settings.ill.check()
    return settings


def check_listeners(settings: Settings) -> None:
    """Raise ConfigError for a SIP2 port that anyone could use with no login."""
    for listener in settings.sip2.all_listeners():
        if listener.account and not listener.allow:
            raise ConfigError(
                f"the listener {listener.address} needs no login, so `allow` must say who may use it"
            )


def _check_proxy_sign_in(settings: Settings) -> None:
    if settings.proxy_sign_in.is_on and not settings.proxy_sign_in.trusted:
        raise ConfigError('proxy_sign_in.trusted must list the proxy\'s address, such as ["127.0.0.1"]')


def _check_backends(settings: Settings, merged: Table) -> None:
    default, tables = settings.backend, settings.all_backends
    if (default.address or default.url or default.url_file or default.url_env) and "kind" not in merged[
        "backend"
    ]:
        raise ConfigError(
            '[backend] names another system, but backend.kind is "local"; set it to "sip2" or "ncip"'
        )
    if DEFAULT in settings.backends:
        raise ConfigError(f"backends.{DEFAULT}: that name stands for [backend]; choose another")
    for name in tables if settings.backends else ():
        if "kind" not in (merged["backend"] if name == DEFAULT else merged["backends"][name]):
            raise ConfigError(f'{place_of(name)}.kind is needed: "sip2", "ncip", "local" or a plug-in')
    check_backends(tables)
    chosen = {
        f"access.accounts.{name}": keys.get("backend") for name, keys in settings.access.accounts.items()
    }
    for place, wanted in ({"access": settings.access.backend} | chosen).items():
        if wanted and wanted not in tables:
            raise ConfigError(f"{place}.backend: there is no {wanted!r}; choose from {', '.join(tables)}")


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
    sip2 = table.get("sip2", {})
    ports = [table.get("http", {}), sip2, *sip2.get("listeners", [])]
    naming_files = [(section, key) for section in ports for key in _TLS_FILES]
    naming_files += [(table.get("catalog", {}), key) for key in ("fields", "logo")]
    naming_files += [(table.get("authentication", {}), "sign_in_key_file")]
    partners = table.get("ill", {}).get("partners", {})
    naming_files += [(partner, "tls_authority") for partner in partners.values()]
    for backend in (table.get("backend", {}), *table.get("backends", {}).values()):
        naming_files += [(backend, "tls_authority")]
        naming_files += [(backend, "profile")] * backend.get("profile", "").lower().endswith(".toml")
        for login in (backend, *backend.get("logins", {}).values()):
            naming_files += [(login, f"{secret}_file") for secret in SECRETS]
    for section, key in naming_files:
        if section.get(key):
            section[key] = str(path.parent / section[key])  # relative to the file that names it
    return table


def _environment() -> Iterator[tuple[str, Table]]:
    """Yield a layer for each variable. SHELFWIRE_SIP2__ENCODING is `encoding` in [sip2]."""
    for name, text in sorted(os.environ.items()):
        is_a_setting = "__" in name or name in ("SHELFWIRE_DATABASE", "SHELFWIRE_WORKERS")
        if text and name.startswith("SHELFWIRE_") and is_a_setting:
            value: Any = text
            if text.startswith("["):
                with suppress(tomllib.TOMLDecodeError):
                    value = tomllib.loads(f"value = {text}")["value"]
            keys = name.removeprefix("SHELFWIRE_").split("__")
            for depth, key in reversed(list(enumerate(keys))):
                above = [outer.lower() for outer in keys[:depth]]
                is_a_name = rows_of(above) or above[-2:] == ["eligibility", "fields"]
                value = {key if is_a_name else key.lower(): value}
            yield name, value


def merge(under: Table, over: Table) -> Table:
    """Merge two tables key by key. An array replaces the one below it."""
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = merge(under[key], value) if both_tables else value
    return merged
