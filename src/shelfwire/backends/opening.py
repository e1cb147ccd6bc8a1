"""Open the backend or the authenticator that a table of the settings names."""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from msgspec.structs import replace

from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Authenticator, Backend
from shelfwire.config import Settings
from shelfwire.config.backends import DEFAULT, about_table, place_of
from shelfwire.errors import ConfigError

REMOTE: dict[str, Callable[[Settings, str], Backend]] = {"sip2": Sip2Backend, "ncip": NcipBackend}


def plugged_backend(settings: Settings, name: str = DEFAULT, account: str = "") -> Backend | None:
    """Return the backend of this name, as an account uses it, unless it is the local one.

    It connects to nothing yet.
    """
    table, place = settings.all_backends[name], place_of(name)
    if table.kind not in REMOTE:
        backend: Backend | None = _plug_in(place, "shelfwire.backends", table.kind, table.options)
        return backend
    if login := table.logins.get(account):
        table = table.with_login(login).with_secrets(f"{place}.logins.{account}")
    else:
        table = table.with_secrets(place)
    try:
        return REMOTE[table.kind](replace(settings, backend=table), name)
    except ConfigError as error:
        raise ConfigError(about_table(str(error), place)) from None


def plugged_authenticator(settings: Settings) -> Authenticator | None:
    """Return the authenticator that the settings name, if they name one."""
    table = settings.authentication
    found: Authenticator | None = _plug_in(
        "authentication", "shelfwire.authenticators", table.kind, table.options
    )
    return found


def _plug_in(place: str, group: str, kind: str, options: dict[str, Any]) -> Any:
    if kind == "local":
        return None
    installed = entry_points(group=group)
    if kind not in installed.names:
        built_in = ["local", *(() if place == "authentication" else REMOTE)]
        names = ", ".join([*built_in, *sorted(installed.names)])
        raise ConfigError(f"{place}.kind: no plug-in {kind!r} is installed; choose from {names}")
    try:
        return installed[kind].load()(**options)
    except Exception as error:
        raise ConfigError(f"{place}.kind: the plug-in {kind!r} did not start: {error}") from None
