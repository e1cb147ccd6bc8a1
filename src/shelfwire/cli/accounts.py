"""`shelfwire account`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import click

from shelfwire.cli import options
from shelfwire.errors import ConfigError
from shelfwire.store import Store, rows, tables
from shelfwire.store.accounts import ROLES, Account, Accounts
from shelfwire.store.libraries import Libraries

_password_stdin = click.option(
    "--password-stdin", is_flag=True, help="Read the password from stdin, not a prompt."
)


@contextmanager
def _accounts() -> Iterator[Accounts]:
    settings = options.settings()
    with Store(settings) as store:
        yield Accounts(store, settings.authentication)


def _password(from_stdin: bool) -> str:
    return options.secret("password", "--password-stdin", from_stdin=from_stdin, is_new=True)


def _day(text: str | None) -> date | None:
    try:
        return None if text in (None, "never") else date.fromisoformat(text or "")
    except ValueError:
        raise click.UsageError(f"{text!r} is not a date such as 2030-12-31, or never") from None


def _library_code(code: str) -> str:
    settings = options.settings()
    with Store(settings) as store, store.reading() as db:
        libraries = Libraries(rows.everything(db, tables.libraries), "")
    if libraries.by_id and libraries.id(code) is None and not settings.is_gateway:
        codes = ", ".join(map(libraries.code, list(libraries.by_id)[:20]))
        raise ConfigError(f"there is no library {code}; the store has {codes}")
    return libraries.code(libraries.id(code)) or code.strip()


@click.group()
@options.settings_options
def account() -> None:
    """Manage the logins of devices, partners and staff."""


@account.command()
@click.argument("name")
@click.option("--role", type=click.Choice(ROLES), default="device", show_default=True)
@click.option(
    "--library",
    metavar="CODE",
    required=True,
    help="Where the device stands, or whose patrons and items the account may reach.",
)
@click.option("--expires", metavar="DATE", help="The last day on which it can log in.")
@_password_stdin
@options.settings_options
def add(name: str, role: str, library: str, expires: str | None, password_stdin: bool) -> None:
    """Add an account."""
    new = Account(name, role, _library_code(library), _day(expires))
    with _accounts() as accounts:
        accounts.add(new, _password(password_stdin))
    options.remark(f"added the {role} account {name} at {new.library}")


@account.command("list")
@options.settings_options
def list_() -> None:
    """List the accounts: name, role, library and expiry, with tabs between."""
    with _accounts() as accounts:
        for login in accounts.all():
            verb = "expired" if login.has_expired else "expires"
            expiry = f"{verb} {login.expires}" if login.expires else "no expiry"
            click.echo("\t".join([login.name, login.role, login.library, expiry]))


@account.command()
@click.argument("name")
@options.settings_options
def remove(name: str) -> None:
    """Remove an account. Its open connections end at their next request."""
    with _accounts() as accounts:
        accounts.remove(name)
    options.remark(f"removed the account {name}")


@account.command()
@click.argument("name")
@_password_stdin
@options.settings_options
def password(name: str, password_stdin: bool) -> None:
    """Set an account's password. This also ends a lock-out."""
    with _accounts() as accounts:
        accounts.set_password(name, _password(password_stdin))
    options.remark(f"set the password of {name}")


@account.command()
@click.argument("name")
@click.option("--revoke", is_flag=True, help="Leave the account with no token.")
@options.settings_options
def token(name: str, revoke: bool) -> None:
    """Print a new token for NCIP and REST, in place of the last. It cannot be shown again."""
    with _accounts() as accounts:
        if revoke:
            accounts.change(name, token_digest=None)
            options.remark(f"revoked the token of {name}")
        else:
            click.echo(accounts.new_token(name))


@account.command()
@click.argument("name")
@click.argument("day", metavar="DATE")
@options.settings_options
def expire(name: str, day: str) -> None:
    """Set the last day on which an account can log in: YYYY-MM-DD, or never."""
    with _accounts() as accounts:
        accounts.change(name, expires=_day(day))
    options.remark(f"the account {name} expires: {day}")
