"""The accounts of devices, partners and staff."""

import hashlib
import secrets
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from shelfwire._support import passwords
from shelfwire.config.settings import Authentication
from shelfwire.errors import ConfigError, LoginError
from shelfwire.store import rows
from shelfwire.store.engine import Store
from shelfwire.store.lockouts import RowLockouts, Verdict
from shelfwire.store.prepared import Prepared
from shelfwire.store.tables import accounts

ROLES = ("device", "partner", "staff")

_BY_NAME = Prepared(accounts.select().where(accounts.c.name == sa.bindparam("name")))


class Account(NamedTuple):
    """The account of a device, a partner or a member of staff."""

    name: str
    role: str
    library: str
    expires: date | None  # the last day on which it works

    @property
    def has_expired(self) -> bool:
        return self.expires is not None and self.expires < date.today()


def _account(row: rows.Row) -> Account:
    return Account(row.name, row.role, row.library, row.expires)


def _hashed(password: str) -> str:
    if not password or len(password) > 255 or not password.isprintable():
        raise ConfigError("a password is one line of 1 to 255 characters")
    return passwords.hashed(password)


def _digest(token: str) -> bytes:
    """Hash a token. It is random, so it needs no slow hash."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


class Accounts:
    """Adds and changes accounts, and checks their passwords and tokens."""

    def __init__(self, store: Store, settings: Authentication) -> None:
        self._store = store
        self._lockouts = RowLockouts(store, accounts, settings)

    def reconfigure(self, settings: Authentication) -> None:
        self._lockouts.reconfigure(settings)

    def _row(self, name: str) -> rows.Row | None:
        with self._store.reading() as db:
            return _BY_NAME.first(db, name=name)

    def find(self, name: str) -> Account | None:
        row = self._row(name)
        return _account(row) if row else None

    def password_hash(self, name: str) -> str:
        """Return the account's stored hash, or an empty string if there is no such account."""
        return row.password_hash if (row := self._row(name)) else ""

    def all(self) -> list[Account]:
        with self._store.reading() as db:
            return sorted(map(_account, rows.everything(db, accounts, *Account._fields)))

    def add(self, account: Account, password: str) -> None:
        name = account.name
        if not name or len(name) > 255 or not name.isprintable() or name != name.strip():
            raise ConfigError("an account's name is 1 to 255 characters, with no blank at either end")
        password_hash = _hashed(password)
        with self._store.writing(bulk=True) as db:
            if rows.having(db, accounts.c.name, [name]):
                raise ConfigError(f"the account {name} exists already")
            rows.add(db, accounts, **account._asdict(), password_hash=password_hash)

    def change(self, name: str, **values: Any) -> None:
        self._apply(name, accounts.update().values(values))

    def set_password(self, name: str, password: str) -> None:
        self.change(name, password_hash=_hashed(password), failures=0, failed_at=None)

    def new_token(self, name: str) -> str:
        """Return a new token, which replaces the account's last one."""
        token = secrets.token_urlsafe(32)
        self.change(name, token_digest=_digest(token))
        return token

    def remove(self, name: str) -> None:
        self._apply(name, accounts.delete())

    def _apply(self, name: str, statement: Any) -> None:
        with self._store.writing() as db:
            if not db.execute(statement.where(accounts.c.name == name)).rowcount:
                raise ConfigError(f"there is no account {name}")

    def remembers(self, name: str, password: str) -> bool:
        """Say, without hashing or waiting, whether `log_in` would accept this."""
        row = self._row(name)
        return bool(
            row
            and self._lockouts.has_no_failures(row.id, row.failures)
            and passwords.is_remembered(password, row.password_hash)
            and not _account(row).has_expired
        )

    def has_recent_failures(self, name: str) -> bool:
        """Say whether any wrong password counts towards the account's lock-out."""
        return bool((row := self._row(name)) and self._lockouts.failures(row.id, datetime.now(UTC)))

    def is_locked_out(self, name: str) -> bool:
        return bool((row := self._row(name)) and self._lockouts.is_locked_out(row.id, datetime.now(UTC)))

    def log_in(self, name: str, password: str) -> Account:
        """Return the account, or raise LoginError. That quotes no unknown name, which may be a password."""
        row, now = self._row(name), datetime.now(UTC)
        if row is None:
            passwords.matches(password, None)
            raise LoginError("no such account")
        verdict = self._lockouts.attempt(row.id, now, lambda: passwords.matches(password, row.password_hash))
        if verdict is Verdict.LOCKED_OUT:
            passwords.matches(password, None)
            raise LoginError(f"the account {name} is locked after repeated wrong passwords")
        if verdict is Verdict.WRONG:
            raise LoginError(f"wrong password for the account {name}")
        if _account(row).has_expired:
            raise LoginError(f"the account {name} has expired")
        return _account(row)

    def log_in_with_token(self, token: str) -> Account:
        with self._store.reading() as db:
            found = list(map(_account, rows.having(db, accounts.c.token_digest, [_digest(token)])))
        if not found:
            raise LoginError("no account has this token")
        if found[0].has_expired:
            raise LoginError(f"the account {found[0].name} has expired")
        return found[0]
