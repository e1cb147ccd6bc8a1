"""Open the backends that the settings name, and choose the one that serves each request.

The choice is made once, from the request alone. No system is asked whether it knows a card, so a PIN reaches
only one of them.
"""

import time
from collections.abc import Callable, Collection, Mapping
from datetime import datetime

from shelfwire.backends.local import LocalBackend
from shelfwire.backends.opening import (
    OpenBackend,
    OpenBackends,
    plugged_authenticator,
    plugged_backend,
    remote_backends,
)
from shelfwire.circulation import Backend, Desk, Reason
from shelfwire.config import Settings, backends
from shelfwire.config.backends import DEFAULT
from shelfwire.config.lending import time_zone
from shelfwire.store import Store

Clock = Callable[[], datetime]

_SECONDS_TO_PROBE = 2.0
_SECONDS_BETWEEN_LOOKS = 0.01


class LibrarySystem:
    """Holds the backend of one table of the settings, and another for each account that has a login there."""

    def __init__(
        self,
        name: str,
        table: backends.Backend,
        backend: Backend,
        logins: Mapping[str, Backend] | None = None,
    ) -> None:
        self.name, self.table, self.backend, self._logins = name, table, backend, logins or {}
        self.failed_at: float | None = None  # by `time.monotonic`, unless it has answered since
        self.connections = table.connections * (1 + len(self._logins))

    @property
    def is_nowhere(self) -> bool:
        """Say whether it stands in for a system, for a request that fits none."""
        return isinstance(self.backend, _NoBackend)

    def for_account(self, account: str) -> Backend:
        """Return the backend that logs in as this account should."""
        return self._logins.get(account, self.backend)

    @property
    def has_failed(self) -> bool:
        return self.failed_at is not None

    def note_outcome(self, reason: Reason | None) -> None:
        """Note whether a call that ended for this reason, or with a yes, got an answer."""
        self.failed_at = time.monotonic() if reason in (Reason.UNAVAILABLE, Reason.OUTCOME_UNKNOWN) else None

    def is_still_down(self, wait: float = 0.5, max_age: float = 0) -> bool:
        """Say whether it has failed, and does not answer a probe within `wait` seconds."""
        if (failed_at := self.failed_at) is not None:
            max_age = min(max_age, time.monotonic() - failed_at)  # an older verdict says nothing
            if self.backend.is_online(wait=wait, max_age=max_age):
                self.failed_at = None
        return self.has_failed


class _NoBackend(Backend):
    """Takes the requests that fit no system. It knows no card or item, and is well while any system is."""

    def __init__(self, settings: Settings, systems: Collection[LibrarySystem]) -> None:
        self._zone, self._systems = time_zone(settings.lending.timezone), systems

    def supports(self, operation: str) -> bool:
        return any(system.backend.supports(operation) for system in self._systems)

    def now(self, desk: Desk) -> datetime:
        return datetime.now().astimezone(self._zone)

    def is_online(self, *, wait: float | None = None, max_age: float = 0) -> bool:
        deadline = time.monotonic() + (_SECONDS_TO_PROBE if wait is None else wait)
        # None is waited for, since the first may be the one that hangs.
        while not any(system.backend.is_online(wait=0, max_age=1) for system in self._systems):
            if time.monotonic() >= deadline:
                return False
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        return True


class Prefixes:
    """Finds the name of the backend that has the longest prefix of a barcode, whatever its case."""

    def __init__(self, tables: Mapping[str, backends.Backend], key: str) -> None:
        self._names = _by_entry(tables, key)
        self._lengths = sorted(set(map(len, self._names)), reverse=True)

    def find(self, barcode: str) -> str:
        barcode = barcode.strip().casefold()
        for length in self._lengths:
            if name := self._names.get(barcode[:length]):
                return name
        return ""


def _by_entry(tables: Mapping[str, backends.Backend], key: str) -> dict[str, str]:
    return {
        entry.strip().casefold(): name for name, table in tables.items() for entry in getattr(table, key, ())
    }


class BackendRouter:
    """Holds a server's library systems."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        clock: Clock | None = None,
        *,
        remote: OpenBackends | None = None,
        previous: "BackendRouter | None" = None,
    ) -> None:
        """Open the backends. Only the local one can run on another `clock`.

        `remote` has those that are made already. One that `previous` has just the same is shared with it.
        """
        self._settings = settings
        self._local: LocalBackend | None = previous._local if previous else None
        if not (self._local or all(table.is_gateway for table in settings.all_backends.values())):
            self._local = LocalBackend(store, settings, plugged_authenticator(settings), clock)
        self._open: OpenBackends = {}
        try:
            self._open_all(remote or remote_backends(settings), previous._open if previous else {})
        except BaseException:
            for backend in self.backends_not_in(previous):
                backend.close()
            raise
        self.systems = {name: self._system(name, table) for name, table in settings.all_backends.items()}
        systems = self.systems.values()
        self.nowhere = LibrarySystem("", backends.Backend(), _NoBackend(settings, systems))
        self._otherwise = self.systems.get(DEFAULT, self.nowhere)
        tables = settings.backends
        self._cards, self._items = Prefixes(tables, "card_prefixes"), Prefixes(tables, "item_prefixes")
        self._institutions = _by_entry(tables, "institutions")

    def _open_all(self, remote: OpenBackends, earlier: OpenBackends) -> None:
        for name, table in self._settings.all_backends.items():
            for key in [(name, account) for account in ("", *table.logins)]:
                made_from = remote[key].made_from if key in remote else (table.kind, table.options)
                if key in earlier and earlier[key].made_from == made_from:
                    self._open[key] = earlier[key]
                elif key in remote:
                    self._open[key] = remote[key]
                elif plug_in := plugged_backend(self._settings, *key):
                    self._open[key] = OpenBackend(plug_in, made_from)

    def _system(self, name: str, table: backends.Backend) -> LibrarySystem:
        if self._local and not table.is_gateway:
            return LibrarySystem(name, table, self._local)
        logins = {account: self._open[name, account].backend for account in table.logins}
        return LibrarySystem(name, table, self._open[name, ""].backend, logins)

    def take_over(self, previous: "BackendRouter") -> None:
        """Put the new lending rules in force, and keep what is known of each unchanged system's health."""
        if self._local:
            self._local.reconfigure(self._settings)
        for name, system in self.systems.items():
            if (earlier := previous.systems.get(name)) and earlier.backend is system.backend:
                system.failed_at = earlier.failed_at

    def backends_not_in(self, other: "BackendRouter | None") -> list[Backend]:
        """List the backends that the other router does not share. The local one has nothing to close."""
        shared = other._open if other else {}
        return [opened.backend for key, opened in self._open.items() if opened is not shared.get(key)]

    @property
    def local(self) -> Backend | None:
        """Return the backend that lends from shelfwire's store, if one does."""
        return next((system.backend for system in self.systems.values() if system.backend.shares_store), None)

    @property
    def default(self) -> Backend:
        """Return the backend for what is the whole site's, such as interlibrary loan."""
        if DEFAULT in self.systems or len(self.systems) == 1:
            return next(iter(self.systems.values())).backend
        return self.local or self.nowhere.backend

    def choose(self, named: str = "", card: str = "", item: str = "", institution: str = "") -> LibrarySystem:
        """Return the system that is `named` for the account, or else the first that fits, or `nowhere`."""
        name = named or self._cards.find(card) or self._items.find(item)
        return self.systems.get(
            name or self._institutions.get(institution.strip().casefold(), ""), self._otherwise
        )

    def online(self, wait: float = _SECONDS_TO_PROBE) -> dict[str, bool]:
        """Say which remote systems work, by name. They are asked together, and once a second at most."""
        remote = {
            name: system.backend for name, system in self.systems.items() if not system.backend.shares_store
        }
        for backend in remote.values() if len(remote) > 1 else ():
            backend.is_online(wait=0, max_age=1)
        return {
            name: backend.is_online(wait=wait, max_age=1 + wait * (len(remote) > 1))
            for name, backend in remote.items()
        }

    def close(self) -> None:
        for opened in self._open.values():
            opened.backend.close()
