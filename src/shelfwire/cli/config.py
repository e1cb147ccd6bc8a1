"""`shelfwire config`."""

import click
import tomli_w

from shelfwire import backends
from shelfwire.cli import options
from shelfwire.config import masked
from shelfwire.server.sip2.listener import tls_context


@click.group()
@options.settings_options
def config() -> None:
    """Check and show the settings."""


@config.command()
@options.settings_options
def check() -> None:
    """Check every layer of settings, the TLS files and the plug-ins. The store is not opened."""
    settings = options.settings()
    for listener in settings.sip2.all_listeners():
        tls_context(listener)
    backends.plugged_authenticator(settings)
    if backend := backends.plugged_backend(settings):
        backend.close()
    click.echo("the settings are sound")


@config.command()
@options.settings_options
def show() -> None:
    """Print the settings in effect as TOML, with secrets masked."""
    table = masked(options.settings())
    click.echo(f"# data folder: {options.printable(table.pop('data'))}\n{tomli_w.dumps(table)}", nl=False)
