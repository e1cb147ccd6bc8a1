"""`shelfwire serve` and `shelfwire demo`."""

import os
import signal
import tempfile
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click
from msgspec.structs import replace

from shelfwire._support import hangups
from shelfwire._support.startup import without_gc
from shelfwire.cli import options
from shelfwire.cli.options import F
from shelfwire.errors import ConfigError

if TYPE_CHECKING:
    from shelfwire.config import Settings


def _address_options(command: F) -> F:
    for name, words in (
        ("--ill", "Where ISO 10161 listens. [default: 127.0.0.1:1611 if ill.symbol is set]"),
        ("--sip2", "Where SIP2 listens. [default: 127.0.0.1:6001]"),
        ("--http", "Where HTTP listens. [default: 127.0.0.1:8080]"),
    ):
        command = click.option(name, metavar="HOST:PORT", help=words)(command)
    return options.settings_options(command)


def _flags(http: str | None, sip2: str | None, ill: str | None) -> dict[str, Any]:
    addresses = {"http": http, "sip2": sip2, "ill": ill}
    return {protocol: {"address": address} for protocol, address in addresses.items() if address}


@click.command()
@click.option(
    "--workers", type=click.IntRange(1, 64), metavar="N", help="How many processes serve. [default: 1]"
)
@_address_options
def serve(workers: int | None, http: str | None, sip2: str | None, ill: str | None) -> None:
    """Serve the library in the data folder. SIGHUP reloads its settings and certificates."""
    hangups.hold()
    with without_gc():
        from shelfwire.server.runtime import run

    read_settings = options.settings_reader(
        _flags(http, sip2, ill) | ({"workers": workers} if workers else {})
    )
    run.serve(read_settings(), read_settings=read_settings)


@click.command()
@_address_options
def demo(http: str | None, sip2: str | None, ill: str | None) -> None:
    """Serve a sample library. It is made afresh each time, unless a data folder is named to keep it in."""
    hangups.hold()
    with without_gc():
        from shelfwire import demo
        from shelfwire.demo import partner
        from shelfwire.server.runtime import run
        from shelfwire.server.runtime.listeners import open_ports

    flags, folder = _flags(http, sip2, ill), options.chosen_folder() or os.environ.get("SHELFWIRE_DATA")
    # A real library must never get the demo's logins.
    if folder and not demo.may_use(options.settings(flags)):
        if options.chosen_folder():
            raise ConfigError(f"{folder} belongs to a real library; give the demo an empty folder, or none")
        options.remark(f"{folder} belongs to a real library, so the demo leaves it alone")
        folder = None
    with ExitStack() as stack:
        folder = folder or stack.enter_context(tempfile.TemporaryDirectory(prefix="shelfwire-demo-"))
        read_files, had_terminal = options.settings_reader(flags, folder), os.isatty(1)
        written = read_files()
        settings = replace(written, database="", workers=1)
        demo.build(settings)
        # It gets its own symbol once its partner's port is known.
        with_ill = replace(settings, ill=replace(settings.ill, symbol=settings.ill.symbol or "demo"))
        ports = stack.enter_context(open_ports(with_ill))
        settings, start_the_partner = stack.enter_context(partner.beside(settings, ports))

        def on_ready() -> None:
            click.echo(demo.welcome(ports, settings))
            if exposed := ports.beyond_loopback:
                options.remark(
                    f"WARNING: the demo listens beyond loopback, on {', '.join(exposed)}. Its passwords are "
                    "public, so anyone who can reach it can change it and watch its traffic."
                )
            start_the_partner()

        def read_settings() -> "Settings":
            if had_terminal and not os.isatty(1):  # this SIGHUP says that its window was closed
                signal.raise_signal(signal.SIGTERM)
            found = replace(read_files(), database="", workers=1)
            if written.ill.symbol:
                return found
            symbol, partners = found.ill.symbol or settings.ill.symbol, settings.ill.partners
            return replace(found, ill=replace(found.ill, symbol=symbol, partners=partners))

        run.serve(settings, ports, on_ready, read_settings=read_settings, is_demo=True)
