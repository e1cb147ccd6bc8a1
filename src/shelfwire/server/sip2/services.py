"""What all SIP2 connections share."""

from functools import cached_property

from shelfwire import sip2
from shelfwire.circulation import Backend
from shelfwire.config import Settings
from shelfwire.config.sip2 import Device, Listener
from shelfwire.server.gate import Gate
from shelfwire.store.accounts import Account, Accounts


class Services:
    def __init__(self, settings: Settings, backend: Backend, accounts: Accounts, gate: Gate) -> None:
        self.gate = gate
        self.settings = settings
        self.backend = backend
        self.accounts = accounts
        self._devices: dict[tuple[int, str, str], Device] = {}

    def device(self, listener: Listener, account: Account) -> Device:
        key = (id(listener), account.name, account.library)
        if key not in self._devices:
            self._devices[key] = self.settings.sip2.device(listener, account.name, account.library)
        return self._devices[key]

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
