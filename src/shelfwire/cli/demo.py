"""`shelfwire demo`."""

import os
import signal
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
from msgspec.structs import replace

from shelfwire._support import hangups
from shelfwire._support.startup import without_gc
from shelfwire.cli import options
from shelfwire.cli.serve import address_flags, address_options
from shelfwire.errors import ConfigError

if TYPE_CHECKING:
    from shelfwire.config import Settings
    from shelfwire.server.runtime.ports import Ports


class _Prepared(NamedTuple):
    settings: "Settings"
    read_settings: Callable[[], "Settings"]  # for a reload
    ports: "Ports"
    welcome: str
    on_ready: Callable[[], object] = lambda: None


@click.command()
@click.option("--gateway", is_flag=True, help="Be a gateway in front of two imitated library systems.")
@address_options
def demo(gateway: bool, http: str | None, sip2: str | None, ill: str | None) -> None:
    """Serve a sample library. It is made afresh each time, unless a data folder is named to keep it in."""
    hangups.hold()
    with without_gc():
        from shelfwire.server.runtime import run

    flags, had_terminal = address_flags(http, sip2, ill), os.isatty(1)
    with ExitStack() as stack:
        folder = _named_folder(flags, gateway) or stack.enter_context(
            tempfile.TemporaryDirectory(prefix="shelfwire-demo-")
        )
        read_files = options.settings_reader(flags, folder)
        prepare = _gateway if gateway else _library
        prepared = prepare(stack, Path(folder), lambda: replace(read_files(), database="", workers=1))

        def on_ready() -> None:
            click.echo(prepared.welcome)
            if exposed := prepared.ports.beyond_loopback:
                options.remark(
                    f"WARNING: the demo listens beyond loopback, on {', '.join(exposed)}. Its passwords are "
                    "public, so anyone who can reach it can change it and watch its traffic."
                )
            prepared.on_ready()

        def read_settings() -> "Settings":
            if had_terminal and not os.isatty(1):  # this SIGHUP says that its window was closed
                signal.raise_signal(signal.SIGTERM)
            return prepared.read_settings()

        run.serve(prepared.settings, prepared.ports, on_ready, read_settings=read_settings, is_demo=True)


def _named_folder(flags: dict[str, Any], is_gateway: bool) -> str | None:
    """Return the data folder that was named, if any. A real library must never get the demo's logins."""
    from shelfwire import demo
    from shelfwire.demo import gateway

    if not (folder := options.chosen_folder() or os.environ.get("SHELFWIRE_DATA")):
        return None
    if gateway.may_use(Path(folder)) if is_gateway else demo.may_use(options.settings(flags)):
        return folder
    whose = "is in use" if is_gateway else "belongs to a real library"
    if options.chosen_folder():
        raise ConfigError(f"{folder} {whose}; give the demo an empty folder, or none")
    options.remark(f"{folder} {whose}, so the demo leaves it alone")
    return None


def _library(stack: ExitStack, folder: Path, read_files: Callable[[], "Settings"]) -> _Prepared:
    from shelfwire import demo
    from shelfwire.demo import partner
    from shelfwire.server.runtime.listeners import open_ports

    written = demo.with_permissions(read_files())
    demo.build(written)
    # It gets its own symbol once its partner's port is known.
    with_ill = replace(written, ill=replace(written.ill, symbol=written.ill.symbol or "demo"))
    ports = stack.enter_context(open_ports(with_ill))
    settings, start_the_partner = stack.enter_context(partner.beside(written, ports))

    def read_settings() -> "Settings":
        found = demo.with_permissions(read_files())
        if written.ill.symbol:
            return found
        symbol, partners = found.ill.symbol or settings.ill.symbol, settings.ill.partners
        return replace(found, ill=replace(found.ill, symbol=symbol, partners=partners))

    return _Prepared(settings, read_settings, ports, demo.welcome(ports, settings), start_the_partner)


def _gateway(stack: ExitStack, folder: Path, read_files: Callable[[], "Settings"]) -> _Prepared:
    from shelfwire.demo import gateway
    from shelfwire.server.runtime.listeners import open_ports

    stack.enter_context(gateway.library_systems(folder))
    gateway.add_accounts(settings := read_files())
    ports = stack.enter_context(open_ports(settings))
    return _Prepared(settings, read_files, ports, gateway.welcome(ports, settings))
