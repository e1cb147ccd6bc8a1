"""`shelfwire serve`."""

from typing import Any

import click

from shelfwire._support import hangups
from shelfwire._support.startup import without_gc
from shelfwire.cli import options
from shelfwire.cli.options import F


def address_options(command: F) -> F:
    for name, words in (
        ("--ill", "Where ISO 10161 listens. [default: 127.0.0.1:1611 if ill.symbol is set]"),
        ("--sip2", "Where SIP2 listens. [default: 127.0.0.1:6001]"),
        ("--http", "Where HTTP listens. [default: 127.0.0.1:8080]"),
    ):
        command = click.option(name, metavar="HOST:PORT", help=words)(command)
    return options.settings_options(command)


def address_flags(http: str | None, sip2: str | None, ill: str | None) -> dict[str, Any]:
    addresses = {"http": http, "sip2": sip2, "ill": ill}
    return {protocol: {"address": address} for protocol, address in addresses.items() if address}


@click.command()
@click.option(
    "--workers", type=click.IntRange(1, 64), metavar="N", help="How many processes serve. [default: 1]"
)
@address_options
def serve(workers: int | None, http: str | None, sip2: str | None, ill: str | None) -> None:
    """Serve the library in the data folder. SIGHUP reloads its settings and certificates."""
    hangups.hold()
    with without_gc():
        from shelfwire.server.runtime import run

    read_settings = options.settings_reader(
        address_flags(http, sip2, ill) | ({"workers": workers} if workers else {})
    )
    run.serve(read_settings(), read_settings=read_settings)
