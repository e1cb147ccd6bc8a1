"""The devices that have logged in, and the settings that their connections share."""

import time
from functools import cached_property

from msgspec import Struct

from shelfwire import sip2
from shelfwire.circulation import Reason
from shelfwire.config import Settings
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import StoreError
from shelfwire.server.pipeline import Caller, Pipeline
from shelfwire.store.accounts import Account

_RECHECK_SECONDS = 2.0  # how soon a removed or expired account loses its open connections


class Terminal(Struct, frozen=True, kw_only=True):
    """A device that has logged in."""

    caller: Caller
    device: Device
    location: str
    currency: str
    overrides: frozenset[Reason]


class Terminals:
    """Makes each connection's `Terminal`, from settings that are worked out once for an account."""

    def __init__(self, settings: Settings, pipeline: Pipeline) -> None:
        self.settings, self.pipeline = settings, pipeline
        self.listeners = settings.sip2.all_listeners()
        self._devices: dict[tuple[int, Account], tuple[Device, frozenset[Reason]]] = {}
        self._in_force_until: dict[str, float] = {}
        self._is_down_until = 0.0

    async def find(self, name: str) -> Account | None:
        """Return the account that has this name."""
        return await self.pipeline.workers.look_up(lambda: self.pipeline.accounts.find(name))

    async def is_in_force(self, name: str) -> bool:
        """Say whether the account still exists, and has not expired."""
        if (now := time.monotonic()) > max(self._in_force_until.get(name, 0), self._is_down_until):
            try:
                account = await self.find(name)
            except StoreError:
                self._is_down_until = time.monotonic() + _RECHECK_SECONDS  # asking may have taken long
                return True  # the request itself will say that the store is down
            if account is None or account.has_expired:
                return False
            self._in_force_until[name] = now + _RECHECK_SECONDS
        return True

    def device(self, listener: Listener, account: Account) -> Device:
        """Return the account's SIP2 settings on this listener."""
        if (key := (id(listener), account)) not in self._devices:
            device = self.settings.sip2.device(listener, account.name, account.library)
            self._devices[key] = device, frozenset(map(Reason, device.checkout_override))
        return self._devices[key][0]

    def terminal(self, listener: Listener, caller: Caller, location: str) -> Terminal:
        """Return the terminal of a caller whose login has named this location."""
        device = self.device(listener, caller.account)
        return Terminal(
            caller=caller,
            device=device,
            location=(location if device.client_location_code else "") or device.location_code,
            currency=self.settings.lending.currency,
            overrides=self._devices[id(listener), caller.account][1],
        )

    @cached_property
    def dialects(self) -> list[sip2.Dialect]:
        """Return every account's dialect, since a login is written in one before we know whose it is."""
        main = self.settings.sip2
        layers = [{}, *main.institutions.values()]
        found = (
            listener.overridden(layer, account).dialect()
            for listener in main.all_listeners()
            for layer in layers
            for account in [{}, *main.accounts.values()]
            if listener is main or not account or not layer
        )
        return list(dict.fromkeys(found))
