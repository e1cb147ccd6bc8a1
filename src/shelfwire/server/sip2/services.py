"""What all SIP2 connections share."""

import time
from functools import cached_property

from shelfwire import sip2
from shelfwire.backends.remote import RemoteBackend
from shelfwire.circulation import Backend, Reason
from shelfwire.config import Settings
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import StoreError
from shelfwire.server.gate import Gate
from shelfwire.server.sip2 import answers
from shelfwire.server.sip2.context import Terminal
from shelfwire.store.accounts import Account, Accounts

_RECHECK_SECONDS = 2.0  # how soon a removed or expired account loses its open connections


class Services:
    def __init__(self, settings: Settings, backend: Backend, accounts: Accounts, gate: Gate) -> None:
        self.gate = gate
        self.settings = settings
        self.backend = backend
        self.accounts = accounts
        self._terminals: dict[tuple[int, str, str], Terminal] = {}
        self._in_force_until: dict[str, float] = {}
        self._is_down_until = 0.0

    def is_in_force(self, name: str) -> bool:
        if (now := time.monotonic()) > max(self._in_force_until.get(name, 0), self._is_down_until):
            try:
                account = self.accounts.find(name)
            except StoreError:
                self._is_down_until = time.monotonic() + _RECHECK_SECONDS  # asking may have taken long
                return True  # the request itself will say that the store is down
            if account is None or account.has_expired:
                return False
            self._in_force_until[name] = now + _RECHECK_SECONDS
        return True

    def device(self, listener: Listener, account: Account) -> Device:
        return self.terminal(listener, account).device

    def terminal(self, listener: Listener, account: Account) -> Terminal:
        """What the account's connections have in common."""
        key = (id(listener), account.name, account.library)
        if key not in self._terminals:
            device = self.settings.sip2.device(listener, account.name, account.library)
            privacy, own = self.gate.privacy(account.name), self.settings.backend
            self._terminals[key] = Terminal(
                backend=self.backend,
                device=device,
                account=account.name,
                library=account.library,
                location=device.location_code,
                currency=self.settings.lending.currency,
                gate=self.gate,
                privacy=privacy,
                client="",
                refuses_blank_pins=own.is_remote and not own.allow_blank_pin,
                overrides=frozenset(map(Reason, device.checkout_override)),
                allowed=answers.allowed(device, privacy, self.backend),
                is_remote=isinstance(self.backend, RemoteBackend),
            )
        return self._terminals[key]

    @cached_property
    def dialects(self) -> list[sip2.Dialect]:
        """Each that some account has. A login is written in its account's, before we know which that is."""
        own = self.settings.sip2
        layers = [{}, *own.institutions.values()]
        found = (
            listener.overridden(layer, account).dialect()
            for listener in own.all_listeners()
            for layer in layers
            for account in [{}, *own.accounts.values()]
            if listener is own or not account or not layer
        )
        return list(dict.fromkeys(found))
