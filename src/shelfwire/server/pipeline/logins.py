"""Authenticate an account, in the same way on every protocol."""

from functools import partial
from typing import NamedTuple

from shelfwire._support import passwords
from shelfwire.config.sip2 import Listener
from shelfwire.errors import LoginError
from shelfwire.server.pipeline.access import AccessControl, Caller, TooMany
from shelfwire.server.pipeline.turns import Turns
from shelfwire.server.pipeline.workers import Pool, Workers
from shelfwire.store.accounts import Account, Accounts


class Credentials(NamedTuple):
    """Holds an account's name and password, or else its token."""

    name: str = ""
    password: str = ""
    token: str = ""

    def __repr__(self) -> str:
        return "Credentials(...)"


class Logins:
    """Turns credentials into a `Caller`. It raises LoginError, worded for the log, or TooMany."""

    def __init__(self, accounts: Accounts, access: AccessControl, workers: Workers) -> None:
        self._accounts, self._access, self._workers = accounts, access, workers
        self._turns = Turns()

    async def log_in(
        self, given: Credentials, protocol: str, address: str, listener: Listener | None = None
    ) -> Caller:
        """Check the credentials, and that the account may use this protocol from this address."""
        if given.token:
            owner = await self._workers.look_up(lambda: self._accounts.log_in_with_token(given.token))
            return self.admit(owner, protocol, address, listener)

        async with self._turns.of(given.name):
            account, is_remembered = await self._workers.look_up(partial(self._recall, given))
            if account:
                # Admission comes first, so that nobody can lock an account from where it is not allowed.
                caller = self.admit(account, protocol, address, listener)
                if not is_remembered:
                    await self._workers.run(Pool.LOGINS, partial(self._judge, given, address))
                return caller
        await self._workers.run(Pool.LOGINS, partial(self._judge_unknown_name, given, address))
        raise LoginError("no such account")  # not its name, which may be a password

    def _recall(self, given: Credentials) -> tuple[Account | None, bool]:
        return self._accounts.find(given.name), self._accounts.remembers(given.name, given.password)

    def _judge(self, given: Credentials, address: str) -> None:
        """Check a password. An address with too many failures still gets one try at each account.

        Behind a balancer all devices share one address, and a flood must not shut them out.
        """
        if self._accounts.has_recent_failures(given.name):
            self._access.check_failures("password", address)
        try:
            self._accounts.log_in(given.name, given.password)
        except LoginError:
            self._access.check_failures("password", address)
            self._access.count_failure("password", address)
            raise

    def _judge_unknown_name(self, given: Credentials, address: str) -> None:
        self._access.check_failures("password", address)
        self._access.count_failure("password", address)
        passwords.matches(given.password, None)  # to take as long as a wrong password does

    def log_in_partner(self, address: str, name: str, password: str, token: str) -> Account:
        """Log in an interlibrary loan partner, from the thread that handles its message."""
        try:
            return self._workers.wait_for(
                self.log_in(Credentials(name, password, token), "ill", address)
            ).account
        except TooMany:
            raise LoginError("too many wrong passwords from this address") from None

    def admit_by_proxy(self, name: str, protocol: str, address: str) -> Caller:
        """Return the caller for an account that a trusted proxy has signed in, if it may come in."""
        caller = self.admit(self._accounts.find(name), protocol, address)
        if self._accounts.is_locked_out(name):
            raise LoginError(f"the account {name} is locked after repeated wrong passwords")
        return caller

    def admit(
        self, account: Account | None, protocol: str, address: str, listener: Listener | None = None
    ) -> Caller:
        """Return the caller for an account that needs no password now, if it may come in this way."""
        if account is None:
            raise LoginError("no such account")  # not its name, which may be a password
        caller = self._access.caller(account, protocol, address, listener)
        if account.has_expired:
            raise LoginError(f"the account {account.name} has expired")
        if protocol == "sip2" and account.role == "partner":
            raise LoginError(
                f"the account {account.name} is a partner's; SIP2 needs a device or staff account"
            )
        if protocol not in caller.permissions.protocols:
            raise LoginError(
                f"the account {account.name} may not use {protocol}; see `shelfwire config check`"
            )
        if not caller.permissions.admits(address):
            raise LoginError(f"the account {account.name} is not allowed from this address")
        return caller
