"""The library systems that doors can stand in front of."""

from importlib.metadata import entry_points
from typing import Any

from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Authenticator, Backend
from shelfwire.config import Settings
from shelfwire.errors import ConfigError
from shelfwire.store import Store


def open_backend(settings: Settings, store: Store) -> Backend:
    return plugged_backend(settings) or LocalBackend(store, settings, plugged_authenticator(settings))


def plugged_backend(settings: Settings) -> Backend | None:
    backend: Backend | None = _plug_in("backend", "shelfwire.backends", settings)
    return backend


def plugged_authenticator(settings: Settings) -> Authenticator | None:
    authenticator: Authenticator | None = _plug_in("authentication", "shelfwire.authenticators", settings)
    return authenticator


def _plug_in(section: str, group: str, settings: Settings) -> Any:
    chosen = getattr(settings, section)
    if chosen.kind == "local":
        return None
    installed = entry_points(group=group)
    if chosen.kind not in installed.names:
        names = ", ".join(["local", *sorted(installed.names)])
        raise ConfigError(f"{section}.kind: no plug-in {chosen.kind!r} is installed; choose from {names}")
    try:
        return installed[chosen.kind].load()(**chosen.options)
    except Exception as error:
        raise ConfigError(f"{section}.kind: the plug-in {chosen.kind!r} did not start: {error}") from None
