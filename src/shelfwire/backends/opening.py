"""Open the backend or the authenticator that a table of the settings names."""

from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.remote.backend import RemoteBackend
from shelfwire.backends.sip2 import Sip2Backend
from shelfwire.circulation import Authenticator, Backend
from shelfwire.config import Settings
from shelfwire.config.backends import DEFAULT, SELECTORS, about_table, place_of
from shelfwire.errors import ConfigError

REMOTE: dict[str, Callable[[Settings, str], Backend]] = {"sip2": Sip2Backend, "ncip": NcipBackend}

# The router and the pipeline read these keys, and a backend does not.
_NOT_A_BACKENDS = (
    *SELECTORS,
    "logins",
    "remember_sign_ins_hours",
    "queue_offline",
    "queue_limit",
    "record_id_field",
)


class OpenBackend(NamedTuple):
    """Holds a backend with all that it was made from, so that a reload can tell whether it has changed."""

    backend: Backend
    made_from: object


OpenBackends = dict[tuple[str, str], OpenBackend]  # by the table's name, and the account that has a login


def remote_backends(settings: Settings) -> OpenBackends:
    """Make each SIP2 and NCIP backend, with its secrets and its profile. None connects yet."""
    return {
        (name, account): OpenBackend(backend, _made_from(backend))
        for name, table in settings.all_backends.items()
        if table.kind in REMOTE
        for account in ("", *table.logins)
        if isinstance(backend := plugged_backend(settings, name, account), RemoteBackend)
    }


def _made_from(backend: RemoteBackend) -> object:
    table = {key: value for key, value in asdict(backend.settings).items() if key not in _NOT_A_BACKENDS}
    authority = Path(backend.settings.tls_authority)
    trusted = authority.read_bytes() if authority.is_file() else b""
    return table, trusted, backend.profile, backend.zone, backend.currency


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
