"""Open the backend that the settings name, and choose the one that serves each request."""

from collections.abc import Callable
from datetime import datetime
from importlib.metadata import entry_points
from typing import Any

from shelfwire.backends.local import LocalBackend
from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Authenticator, Backend, Desk
from shelfwire.config import Settings
from shelfwire.errors import ConfigError
from shelfwire.store import Store

Clock = Callable[[], datetime]

REMOTE: dict[str, Callable[[Settings], Backend]] = {"sip2": Sip2Backend, "ncip": NcipBackend}


class BackendRouter:
    """Holds a server's backends. The settings name one, so that one serves every request."""

    def __init__(self, settings: Settings, store: Store, clock: Clock | None = None) -> None:
        """Open the backend. Only the local one can run on another `clock`."""
        self.default = plugged_backend(settings) or LocalBackend(
            store, settings, plugged_authenticator(settings), clock
        )

    def choose(self, desk: Desk, card: str, item: str) -> Backend:
        """Return the backend for a request from this desk, about this card and this item."""
        return self.default

    def close(self) -> None:
        self.default.close()


def plugged_backend(settings: Settings) -> Backend | None:
    """Return the backend that the settings name, unless it is the local one. It connects to nothing yet."""
    if settings.backend.kind in REMOTE:
        return REMOTE[settings.backend.kind](settings)
    backend: Backend | None = _plug_in("backend", "shelfwire.backends", settings)
    return backend


def plugged_authenticator(settings: Settings) -> Authenticator | None:
    """Return the authenticator that the settings name, if they name one."""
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
