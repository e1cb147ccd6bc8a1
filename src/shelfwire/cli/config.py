"""`shelfwire config`."""

from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import tomlkit

from shelfwire._support.addresses import overlap
from shelfwire.backends import opening
from shelfwire.cli import options
from shelfwire.cli.options import counted, remark
from shelfwire.config import Settings, checking, layers, masked, permissions
from shelfwire.config.access import AUTHENTICATE_ONLY
from shelfwire.config.backends import DEFAULT, SELECTORS
from shelfwire.errors import ConfigError, LoadError, StoreError
from shelfwire.loading import oils_sip
from shelfwire.server.runtime.configuration import read_configuration
from shelfwire.store import Store, rows, tables
from shelfwire.store.accounts import Account, Accounts


@click.group()
@options.settings_options
def config() -> None:
    """Check, show and import settings."""


@config.command()
@options.settings_options
def check() -> None:
    """Check the settings, the field map, the TLS files and the plug-ins, and say what each account can do."""
    settings = options.settings()
    configuration = read_configuration(settings)
    opening.plugged_authenticator(settings)
    for name, table in settings.all_backends.items():
        for account in ("", *table.logins):
            if backend := opening.plugged_backend(settings, name, account):
                backend.close()
    click.echo("the settings are sound")
    accounts = _accounts(settings)
    for name, role, library in accounts:
        what = f"{role} at {library}" if role else "no such account"
        click.echo(options.printable(f"{name} ({what})"))
        for line in permissions.describe(settings, name, role or "device", library):
            click.echo(options.printable(f"  {line}"))
    expiring = filter(None, (certificate.warning for certificate in configuration.certificates))
    for warning in (*expiring, *_warnings(settings, accounts), *_rules_for_no_library(settings)):
        remark(f"warning: {warning}")


def _warnings(settings: Settings, accounts: list[tuple[str, str, str]]) -> Iterator[str]:
    """Yield what is allowed, and is unlikely to be meant."""
    for account, _, _ in accounts:
        grant = settings.access.grant(account)
        if grant.preset == AUTHENTICATE_ONLY and not grant.eligibility:
            yield (
                f'{account} has "{AUTHENTICATE_ONLY}" and no rules, so blocked and expired cards get a yes; '
                f"add [access.accounts.{account}.eligibility]"
            )
    named = {settings.access.grant(account).backend for account in ("", *settings.access.accounts)}
    for name, table in settings.backends.items():
        if name not in named and not any(getattr(table, key) for key in SELECTORS):
            yield f"no request reaches [backends.{name}]; give it one of {', '.join(SELECTORS)}"
    proxies = settings.proxy_sign_in
    if proxies.is_on and overlap(proxies.trusted, settings.http.proxy_protocol_from):
        yield (
            "proxy_sign_in.trusted has a balancer of http.proxy_protocol_from; "
            "one in TCP mode strips no header, so that anyone could sign in as anyone"
        )


def _rules_for_no_library(settings: Settings) -> list[str]:
    """Return a warning for each library that a lending rule names and the store lacks."""
    named = sorted({rule.library for rule in settings.lending.rules if rule.library is not None})
    if not (named and Store.exists(settings)):
        return []
    with suppress(StoreError), Store(settings, revision=None) as store, store.reading() as db:
        codes = {row.code.casefold() for row in rows.everything(db, tables.libraries, "code")}
        unknown = (code for code in named if code.strip().casefold() not in codes)
        return [
            f"a lending rule names the library {code}, and there is none with that code" for code in unknown
        ]
    return []  # reading the accounts has reported that


def _accounts(settings: Settings) -> list[tuple[str, str, str]]:
    """Return the name, role and library of each account in the store or the settings. Nothing is migrated."""
    named = [*settings.access.accounts, *settings.sip2.accounts, *settings.ncip.accounts]
    named += [account for table in settings.all_backends.values() for account in table.logins]
    found = dict.fromkeys(named, ("", ""))
    try:
        if Store.exists(settings):
            with Store(settings, revision=None) as store:
                stored = Accounts(store, settings.authentication).all() if store.is_reachable() else []
            found |= {account.name: (account.role, account.library) for account in stored}
    except StoreError as error:
        remark(f"the accounts cannot be read: {error}")
    return [(name, *found[name]) for name in sorted(found)]


@config.command()
@options.settings_options
def show() -> None:
    """Print the settings in effect as TOML, with secrets masked."""
    settings = options.settings()
    table = masked(settings)
    if DEFAULT not in settings.all_backends:
        del table["backend"]
    click.echo(f"# data folder: {options.printable(table.pop('data'))}\n{tomlkit.dumps(table)}", nl=False)


@config.command("import-evergreen")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@options.settings_options
def import_evergreen(file: Path) -> None:
    """Create the accounts and settings of an oils_sip.xml, and list what has no counterpart."""
    settings = options.settings()
    try:
        found = oils_sip.translate(file.read_bytes())
    except LoadError as error:
        raise LoadError(f"{file}: {error}") from None
    path = settings.folder / layers.FILE_NAME
    document = tomlkit.parse(layers.read_text(path) if path.exists() else "")
    _merge(document, {"sip2": found.sip2})
    if found.currency:
        _merge(document, {"lending": {"currency": found.currency}})
    checking.check(document.unwrap(), str(file))

    with Store(settings) as store:
        accounts, made = Accounts(store, settings.authentication), 0
        for name, password, institution in found.logins:
            try:
                if accounts.find(name):
                    accounts.set_password(name, password)
                else:
                    accounts.add(Account(name, "device", institution, None), password)
                made += 1
            except ConfigError as error:
                found.left_out.append(f"the login {name}: {error}")
        with store.reading() as db:
            codes = {row.code.casefold() for row in rows.everything(db, tables.libraries)}
    settings.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.write_text(tomlkit.dumps(document), "utf-8")

    click.echo(f"{counted(made, 'account')}; settings written to {path}")
    for listener in options.settings().sip2.all_listeners():
        click.echo(f"SIP2 will listen on {listener.address}")
    for line in found.left_out:
        click.echo(options.printable(f"not carried over: {line}"))
    for name, _, institution in found.logins:
        location = found.sip2["accounts"][name].get("location_code", "")
        if not codes & {institution.casefold(), location.casefold()}:
            advice = "import libraries, or set its location_code to one"
            remark(f"{name} is at no library in the store yet; {advice}")


def _merge(document: MutableMapping[str, Any], changes: dict[str, Any]) -> None:
    """Merge the changes into the document in place, so that its comments and other settings stay."""
    for key, value in changes.items():
        if isinstance(value, dict) and key in document:
            _merge(document[key], value)
        else:
            document[key] = value
