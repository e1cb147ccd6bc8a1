"""Decide what a caller may send, and how often."""

import hashlib
import ipaddress
import math
from pathlib import Path
from typing import Literal

from msgspec import Struct

from shelfwire.circulation import Reason, Refused
from shelfwire.config import Settings
from shelfwire.config.permissions import Permissions, permissions
from shelfwire.config.sip2 import Listener
from shelfwire.server.pipeline.privacy import Privacy
from shelfwire.server.pipeline.rate_limiter import RateLimiter
from shelfwire.store.accounts import Account

Secret = Literal["password", "PIN"]

_FOR_AUTHENTICATING = ("23", "35", "63", "AuthenticateUser", "LookupUser")
_ADDRESS_BUCKETS = 65_536


class TooMany(Refused):
    """Refuses a request that is past a rate limit, and says when to try again."""

    def __init__(self, seconds: float) -> None:
        super().__init__(Reason.TOO_MANY_REQUESTS)
        self.headers = {"retry-after": str(math.ceil(seconds))}


class NotAllowed(Refused):
    """Refuses a kind of request that the account may not send."""

    def __init__(self) -> None:
        super().__init__(Reason.NOT_PERMITTED)


class Caller(Struct, frozen=True):
    """An account as it is used on one protocol from one address. The public's has no name."""

    account: Account
    protocol: str
    address: str
    permissions: Permissions
    privacy: Privacy

    def may_send(self, message: str) -> bool:
        """Say whether its settings allow this SIP2 code or NCIP service."""
        if self.privacy.only_authenticates and message not in _FOR_AUTHENTICATING:
            return False
        return message not in self.permissions.refused_messages

    @property
    def allow_empty_pin(self) -> bool:
        """Say whether it may act for a patron without that patron's PIN."""
        return self.permissions.allow_empty_pin and not self.privacy.only_authenticates

    @property
    def is_staff(self) -> bool:
        """Say whether it may do staff's work, which an account that only authenticates may not."""
        return self.account.role == "staff" and not self.privacy.only_authenticates

    @property
    def may_report_loans(self) -> bool:
        """Say whether its word about a patron's loan is taken as it is, with no PIN and no lending rule."""
        return self.allow_empty_pin and self.permissions.offline


class AccessControl:
    """Knows each account's permissions, and counts its requests and each address's failures."""

    def __init__(self, settings: Settings, shared: Path | None = None) -> None:
        """`shared` is a folder in which a node's processes keep one count."""
        self._settings, self._shared = settings, shared
        self._known: dict[tuple[Account, int], tuple[Permissions, Privacy]] = {}
        self._rates: dict[str, RateLimiter] = {}
        self._failures = RateLimiter(
            settings.authentication.address_attempts,
            60 * settings.authentication.lockout_minutes,
            shared and shared / "failures",
            _ADDRESS_BUCKETS,
        )
        public = permissions(Settings(), "", "device", "")
        self._public = (public, Privacy(public.grant))

    def reconfigure(self, settings: Settings) -> None:
        """Go by these settings from now on. The counts stay."""
        self._settings = settings
        self._known = {}
        limits = settings.authentication
        self._failures.set_rate(limits.address_attempts, 60 * limits.lockout_minutes)

    def caller(
        self, account: Account, protocol: str, address: str, listener: Listener | None = None
    ) -> Caller:
        """Return the account with its permissions, without asking whether it may come in."""
        all_known = self._known  # before the settings, so that a reload meanwhile keeps nothing of the old
        if not (known := all_known.get(key := (account, id(listener)))):
            found = permissions(self._settings, account.name, account.role, account.library, listener)
            known = all_known[key] = (found, Privacy(found.grant))
        return Caller(account, protocol, address, *known)

    def public(self, protocol: str, address: str) -> Caller:
        """Return the caller for a patron who uses our own pages, with no account but their card."""
        return Caller(Account("", "device", "", None), protocol, address, *self._public)

    def count_request(self, caller: Caller) -> None:
        """Count a request against the account's rate, or raise TooMany."""
        if most := caller.permissions.grant.requests_per_minute:
            if not (rate := self._rates.get(name := caller.account.name)):
                file = self._shared and self._shared / hashlib.sha256(name.encode()).hexdigest()
                rate = self._rates.setdefault(name, RateLimiter(most, 60, file))
            rate.set_rate(most, 60)  # a reload may have changed it
            if seconds := rate.take():
                raise TooMany(seconds)

    def check_failures(self, secret: Secret, address: str) -> None:
        """Raise TooMany if this address has sent too many wrong secrets of that kind."""
        if seconds := self._failures.wait(f"{secret} {_network(address)}"):
            raise TooMany(seconds)

    def count_failure(self, secret: Secret, address: str) -> None:
        """Count a wrong secret against the address of a client that has not logged in."""
        self._failures.take(f"{secret} {_network(address)}")


def _network(address: str) -> str:
    """Return an IPv6 address's /64, all of which one client has, and any other address as it is."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or int(parsed) >> 64)
