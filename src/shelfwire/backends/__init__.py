"""The library systems that doors can stand in front of."""

from collections.abc import Callable
from datetime import datetime
from importlib.metadata import entry_points
from typing import Any

from shelfwire.backends.local import LocalBackend
from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.remote import RemoteBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Authenticator, Backend
from shelfwire.config import Settings
from shelfwire.errors import ConfigError
from shelfwire.store import Store

Clock = Callable[[], datetime]

REMOTE: dict[str, Callable[[Settings], RemoteBackend]] = {"sip2": Sip2Backend, "ncip": NcipBackend}


def open_backend(settings: Settings, store: Store, clock: Clock | None = None) -> Backend:
    """Only the local one can run on another clock."""
    return plugged_backend(settings) or LocalBackend(store, settings, plugged_authenticator(settings), clock)


def plugged_backend(settings: Settings) -> Backend | None:
    """Any but the local one. Nothing is connected to yet."""
    if settings.backend.kind in REMOTE:
        return REMOTE[settings.backend.kind](settings)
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
        names = ", ".join(["local", *(REMOTE if section == "backend" else ()), *sorted(installed.names)])
        raise ConfigError(f"{section}.kind: no plug-in {chosen.kind!r} is installed; choose from {names}")
    try:
        return installed[chosen.kind].load()(**chosen.options)
    except Exception as error:
        raise ConfigError(f"{section}.kind: the plug-in {chosen.kind!r} did not start: {error}") from None
